"""The periodic Riccati equations of a discounted linear-quadratic problem.

The state x ends in a constant one. With z = (x, u), step t of the period earns zᵀ·R_t·z and moves to
F_t·z. The value is xᵀ·P_t·x, where P_t is R_t + β·F_tᵀ·P_{t+1}·F_t with u maximised out, and u = K_t·x.
"""

from typing import NamedTuple

import numpy as np

from windstore_env.core.errors import warn
from windstore_env.core.ops import Array

_MAX_PERIODS, _TOLERANCE = 5000, 1e-10


class Riccati(NamedTuple):
    # Up to a constant, which changes no decision.
    values: list[Array]
    gains: list[Array]


def solve_riccati(rewards: list[Array], dynamics: list[Array], discount: float) -> Riccati:
    period, states = len(rewards), len(dynamics[0])
    values: list[Array] = [np.zeros((states, states))] * period
    gains = values.copy()
    for _ in range(_MAX_PERIODS):
        before = values[0]
        for phase in reversed(range(period)):
            moved = dynamics[phase]
            total = rewards[phase] + discount * moved.T @ values[(phase + 1) % period] @ moved
            gains[phase] = -np.linalg.solve(total[states:, states:], total[states:, :states])
            value = total[:states, :states] + total[:states, states:] @ gains[phase]
            value[-1, -1] = 0.0
            values[phase] = (value + value.T) / 2
        if np.abs(values[0] - before).max() <= _TOLERANCE * np.abs(values[0]).max():
            break
    else:
        warn(f"The Riccati equations had not settled after {_MAX_PERIODS:,} days: the LQ policy is rough.")
    return Riccati(values, gains)
