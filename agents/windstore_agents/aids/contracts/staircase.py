"""Drawing amounts towards the corners of a discrete market.

Where the wind takes a few levels and the battery is lossless, profit is piecewise linear, with its corners
at sums of wind levels and the battery's limits. The best amounts lie on corners, which a noisy choice would
never hit. The staircase is nearly flat there, yet always rises, so gradients still pass.
"""

import math

import numpy as np

from windstore_agents.aids.contracts.matrices import Matrices
from windstore_env.contracts.base import ContractMarket
from windstore_env.core.ops import Value

_SLOPE_ON_A_STAIR = 0.1


def stair_mwh(problem: ContractMarket) -> int:
    """The whole number of MWh that divides all corners, or 0 if there is none."""
    if not problem.market.tied or not problem.lossless:
        return 0
    winds = [problem.market.wind_points(phase, 0).values for phase in range(problem.period)]
    amounts = np.concatenate([*winds, [problem.usable_mwh, problem.rate_mwh]])
    whole = amounts.round()
    return math.gcd(*map(int, whole)) if np.abs(amounts - whole).max() < 1e-6 else 0


def on_stairs(kind: Matrices, amounts_mwh: Value, stair_mwh: int) -> Value:
    if not stair_mwh:
        return amounts_mwh
    stairs = kind.plain(amounts_mwh) / stair_mwh
    off, curve = stairs - stairs.round(), 1 - _SLOPE_ON_A_STAIR
    fourth = (4 * off * off) ** 2
    value = stairs.round() + off * (_SLOPE_ON_A_STAIR + curve * fourth)
    return kind.linearised(value * stair_mwh, _SLOPE_ON_A_STAIR + 5 * curve * fourth, amounts_mwh)
