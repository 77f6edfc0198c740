"""The day-ahead bids that maximise the expected profit.

Bidding one more MWh earns the day-ahead price and costs what an MWh is worth in that hour. The solver's
forward pass gives the mean of that worth for all 24 hours at once, and L-BFGS-B climbs with it.
"""

from typing import Any

import numpy as np

from windstore_baselines.intraday.chains import grid_for, quantized
from windstore_baselines.intraday.induction import Induction, aligned_levels
from windstore_baselines.intraday.no_storage import profit_without_storage
from windstore_baselines.intraday.policies import NODES, PATHS
from windstore_env.case import case_of
from windstore_env.core.errors import InputError, warn
from windstore_env.core.ops import Array
from windstore_env.intraday.factors import HOURS
from windstore_env.intraday.problem import Intraday

# Bids stay within this many deviations of expected production, plus what the battery moves in an hour.
_REACH = 4.0
_MAX_SOLVES = 200


def optimal_bids(env: Any) -> tuple[float, ...]:
    """The best MWh to sell for each hour of an Intraday environment, whatever its own bids.

    One forward pass through the solved day gives the derivative by all 24 bids, and L-BFGS-B climbs with it.

    Where the expected intraday price differs from the day-ahead one by more than the spread, the best bid is
    infinite. So bids stay within four deviations of expected production, plus an hour of the battery's power.
    One that reaches this limit brings a warning.

    Args:
        env: An Intraday-v0.

    Returns:
        24 bids, for the parameter `bids`.

    Raises:
        InputError: `env` is another environment.
    """
    from scipy.optimize import minimize

    problem = case_of(env).problem
    if not isinstance(problem, Intraday):
        raise InputError("Optimal day-ahead bids belong to Intraday-v0: pass one of its environments.")
    day = problem.day
    expected, deviation = day.means[:, 0], np.sqrt(day.covariances[:, 0, 0])
    reach = _REACH * deviation + problem.plant.rate_mwh / problem.charge_efficiency
    # Bids and money are searched in units that make the curvature of order one.
    unit_mwh = float(reach.mean()) / _REACH or 1.0
    unit_price = float(np.abs(day.means[:, 1]).mean() + np.sqrt(day.covariances[:, 1, 1]).mean()) or 1.0
    unit_money = unit_mwh * unit_price * max(problem.spread, 0.01)
    at_start = profit_without_storage(problem, expected)[0]

    def loss(point: Array) -> tuple[float, Array]:
        bids = expected + unit_mwh * point
        profit, slope = profit_without_storage(problem, bids)
        gain, gain_slope = _gain_and_gradient(problem, bids)
        return (at_start - profit - gain) / unit_money, -(slope + gain_slope) * unit_mwh / unit_money

    limits = reach / unit_mwh
    options = {"maxfun": _MAX_SOLVES, "ftol": 1e-6, "gtol": 1e-4, "maxls": 8}
    best = minimize(
        loss, np.zeros(HOURS), jac=True, method="L-BFGS-B", bounds=np.c_[-limits, limits], options=options
    )
    if best.nfev >= _MAX_SOLVES:
        warn(f"The bids were still improving after {best.nfev} solves, and may fall short of the best.")
    if (at_limit := np.flatnonzero((np.abs(best.x) >= limits) & (deviation > 0))).size:
        warn(
            f"At hour {', '.join(map(str, at_limit))} the expected intraday price differs from the day-ahead "
            "one by more than the spread, so the bid stops at its limit: raise spread, or set price.drift=0."
        )
    return tuple((expected + unit_mwh * best.x).tolist())


def _gain_and_gradient(problem: Intraday, bids: Array) -> tuple[float, Array]:
    if problem.plant.rate_mwh == 0:
        return 0.0, np.zeros(HOURS)
    dynamics = problem.day.dynamics
    chain = (
        grid_for(problem, bids, (80, 20))
        if len(dynamics.reversion) == 2
        else quantized(dynamics, NODES, PATHS)
    )
    return Induction(problem, chain, aligned_levels(problem, 24)).gain_and_gradient(bids)
