"""The Hamilton-Jacobi-Bellman equation (32), by a semi-Lagrangian scheme.

Book each bid when it is made. The balance net of pending bids, x, and the speed z are then the whole
state (29), and a bid v earns l(x, z, v) (28): the tariff on the wind expected at delivery, less the
fines ϖθ + πχ expected then. Following the characteristic for a step τ, with γ = exp(−ατ), gives

    Φ(x, z) = max over v of  τ·p·E min(φ(z_h), v) + P(γΦ − τϖθ − τπχ)(x + τφ(z) − τv, z).

The right side is a maximum of sums with positive weights, so the scheme is monotone, and it is consistent
with (32) as τ and the grid shrink. With τ the environment's step, it is also that environment's own
Bellman equation. The value at reset is ρ + exp(−αh)·Φ (27), where ρ holds the fines of the first delay.

Modified policy iteration finds the fixed point. It ends when a sweep adds the same at every speed and at
every balance within a few delays' production of reset: all later sweeps are then a geometric series. Balances
much farther out settle slowly, and count only through what they add to those.
"""

from typing import NamedTuple

import numpy as np

from windstore_baselines.delayed_bid.grid import Grid, read
from windstore_baselines.delayed_bid.kernels import best_bids
from windstore_env.core.errors import warn
from windstore_env.core.ops import ARRAYS, Array

_MOST_IMPROVEMENTS = 200
_SWEEPS_PER_IMPROVEMENT = 30
# As shares of the money at stake in a step.
_SETTLED, _TIE = 1e-5, 1e-9


class Solved(NamedTuple):
    grid: Grid
    # Φ, and the bid that earns it.
    values: Array
    bids_mw: Array
    value_at_reset: float
    settled: bool


def solve_hjb(grid: Grid) -> Solved:
    problem, hours, discount = grid.problem, grid.problem.step_hours, grid.problem.discount
    fines, first_fines = expected_fines(grid)
    incomes, wear = _incomes(grid), expected_wear(grid)
    changes = hours * (grid.wind_mw[:, None] - grid.bids_mw)
    stake = hours * problem.capacity_mw * max(problem.price, hours * problem.penalty, 1e-9)
    rows, columns = np.arange(len(grid.speeds))[:, None], np.arange(len(grid.balances))
    near = np.abs(grid.balances) <= 4 * (problem.delay + 1) * hours * problem.capacity_mw

    values = -fines / (1 - discount)
    for _ in range(_MOST_IMPROVEMENTS):
        later = grid.moves @ (discount * values - fines)
        chosen = best_bids(later, grid.balances, changes, incomes, wear, _TIE * stake)
        earned = incomes[rows, chosen] - (wear[chosen, rows, columns] if len(wear) else 0.0)
        reached = grid.locate((grid.balances + changes[rows, chosen]).clip(*grid.balances[[0, -1]]))
        gains = earned + read(later, *reached) - values
        common_gain = grid.at_reset(gains)
        unsettled = np.abs(gains - common_gain)[:, near].max() / stake
        if unsettled <= _SETTLED:
            break
        values = values + gains
        for _ in range(_SWEEPS_PER_IMPROVEMENT):
            values = earned + read(grid.moves @ (discount * values - fines), *reached)
    else:
        warn(f"The HJB iteration stopped at a relative residual of {unsettled:.2g}: lower the discount.")
    values = values + common_gain / (1 - discount)
    at_reset = discount**problem.delay * grid.at_reset(values) - first_fines
    return Solved(grid, values, grid.bids_mw[chosen], at_reset, bool(unsettled <= _SETTLED))


def expected_fines(grid: Grid) -> tuple[Array, float]:
    """τ(ϖθ + πχ) at the delay, and −ρ. The PDE is linear, so θ and χ are solved for in one sum."""
    problem, first_fines = grid.problem, 0.0
    fines = grid.for_all_speeds(problem.step_hours * problem.hourly_fine(grid.balances, ARRAYS))
    for step in range(problem.delay):
        fines = grid.carried_back(fines)
        first_fines += problem.discount**step * grid.at_reset(fines)
    return fines, first_fines


def _incomes(grid: Grid) -> Array:
    """By speed and bid, the tariff expected at delivery (18), or −∞ for a bid above the limit (30)."""
    problem, wind_mw = grid.problem, grid.wind_mw[:, None]
    sold_mw = np.linalg.matrix_power(grid.moves, problem.delay) @ np.minimum(wind_mw, grid.bids_mw)
    allowed = grid.bids_mw <= wind_mw + problem.overbid_mw
    return np.where(allowed, problem.step_hours * problem.price * sold_mw, -np.inf)


def expected_wear(grid: Grid) -> Array:
    """By bid, speed and balance, the wear expected at delivery, from the same PDE as θ and χ."""
    problem = grid.problem
    if problem.wear_per_mwh == 0 or problem.storage_mwh == 0:
        return np.empty((0, 0, 0), np.float32)
    wear = np.empty((len(grid.bids_mw), len(grid.speeds), len(grid.balances)), np.float32)
    for index, bid_mw in enumerate(grid.bids_mw):
        wear[index] = problem.wear_per_mwh * grid.carried_back(discharged_mwh(grid, bid_mw), problem.delay)
    return wear


def discharged_mwh(grid: Grid, due_mw: float) -> Array:
    """By speed and balance, what the battery gives in a step in which this rate is due."""
    storage_mwh = grid.problem.storage_mwh
    after = grid.balances + grid.problem.step_hours * (grid.wind_mw[:, None] - due_mw)
    return np.maximum(grid.balances.clip(0, storage_mwh) - after.clip(0, storage_mwh), 0)
