"""The farm without a battery, and its expected profit.

An hour sells its surplus S at the price F and earns b·(day-ahead price) + F·S − spread·|F|·|S|.
The two are jointly normal, so E|S| given F has a closed form, and one integral over F remains.
"""

from functools import cached_property

import numpy as np
from scipy.special import erf

from windstore_baselines.solution import Kind, PolicySolution
from windstore_env.core.ops import ARRAYS, Array, Values
from windstore_env.core.statistics import Estimate
from windstore_env.intraday.day import Observation
from windstore_env.intraday.factors import HOURS
from windstore_env.intraday.problem import Intraday

_REACH, _POINTS = 8.0, 64


def model_bids(problem: Intraday) -> Array:
    return problem.bid_mwh(np.arange(HOURS), problem.day.forecast_mwh, ARRAYS)


def profit_without_storage(problem: Intraday, bids: Array) -> tuple[float, Array]:
    """The expected profit of a day, and its derivative by each bid."""
    day = problem.day
    surplus, price = (day.means - np.outer(bids, (1, 0))).T
    covariance, price_deviation = day.covariances[:, 0, 1], np.sqrt(day.covariances[:, 1, 1]) + 1e-100
    pull = covariance / price_deviation
    rest = np.sqrt(np.maximum(day.covariances[:, 0, 0] - pull**2, 0)) + 1e-100

    # Gauss-Legendre on each side of the zero price, where |F| bends.
    zero = np.clip(-price / price_deviation, -_REACH, _REACH)
    points, weights = (part[:, None] for part in np.polynomial.legendre.leggauss(_POINTS))
    halves = np.array([zero + _REACH, _REACH - zero])[:, None] / 2
    z = zero + np.array([-1, 1])[:, None, None] * halves * (1 + points)
    weighted_price = halves * weights * _density(z) * np.abs(price + price_deviation * z)
    ratio = (surplus + pull * z) / rest
    mean_sign = erf(ratio / np.sqrt(2))
    mean_size = rest * (ratio * mean_sign + 2 * _density(ratio))

    traded = price * surplus + covariance - problem.spread * (weighted_price * mean_size).sum(axis=(0, 1))
    slope = day.day_ahead_price - price + problem.spread * (weighted_price * mean_sign).sum(axis=(0, 1))
    discounts = problem.discount ** np.arange(HOURS)
    return float(discounts @ (bids * day.day_ahead_price + traded)), discounts * slope


def _density(z: Array) -> Array:
    return np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)


class NoStorage(PolicySolution):
    """No battery: every hour trades its whole forecast error."""

    kind: Kind = "exact"
    problem: Intraday

    def __init__(self, problem: Intraday) -> None:
        super().__init__(problem.without_storage())
        self._asked = problem

    def act(self, observed: Array) -> Values:
        # Without a battery all actions are alike. This one also leaves that of the problem asked about idle.
        if self._asked.plant.rate_mwh == 0:
            return (0.0,)
        return self._asked.action_for(Observation.of(observed), 0.0, ARRAYS)

    @cached_property
    def estimate(self) -> Estimate:
        return Estimate(profit_without_storage(self.problem, model_bids(self.problem))[0], 0.0)
