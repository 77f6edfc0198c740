"""Bensoussan and Brouste's Proposition 1.

With x in the battery and z last produced, the value is p·x + K(z) (8) and the best bid is x + S(z), where

    p − (p(1 − α) + ϖ)·F(S|z) − αp·F(S + M|z) = 0.                                              (11)

In terms of the shortfall L(a|z) = E(a − Z)⁺, the recursion (12) reads

    K(z) = p·S − (p + ϖ)·L(S|z) + αp·(M − L(S + M|z) + L(S|z)) + α·E K′(Z).

In the last period nothing is carried over, which is the same with α = 0. Only the expectation of K′ needs
a grid.
"""

import numpy as np

from windstore_baselines.next_period.chain import Chain, by_periods_left, induct
from windstore_env.core.ops import Array
from windstore_env.next_period.problem import NextPeriodBid, Observation


def best_margin(problem: NextPeriodBid, last_mwh: Array, carry: float) -> Array:
    """S, by bisection on (11). `carry` is α, or 0 in the last period."""
    price, model = problem.price, problem.production
    low, width = np.zeros((len(last_mwh), 1)), model.max_mwh
    for _ in range(40):
        width /= 2
        short, fits = model.next.below(low + width + np.array([0, problem.storage_mwh]), last_mwh).T
        slope = price - (price * (1 - carry) + problem.penalty) * short - carry * price * fits
        low[slope > 0] += width
    return low[:, 0]


def period_worth(problem: NextPeriodBid, margin_mwh: Array, last_mwh: Array, carry: float) -> Array:
    """The terms of K for this period: the margin's income and fines, and the energy carried over."""
    short = problem.production.next.shortfall(margin_mwh, last_mwh)
    stored = _stored_mwh(problem, margin_mwh, last_mwh, short)
    return problem.price * (margin_mwh + carry * stored) - (problem.price + problem.penalty) * short


def carried_worth(problem: NextPeriodBid, seen: Observation, margin_mwh: Array) -> Array:
    """αp times the next level's mean, for one margin in each observation."""
    short = problem.production.next.shortfall(margin_mwh[:, None], seen.last_wind_mwh)
    stored = _stored_mwh(problem, margin_mwh[:, None], seen.last_wind_mwh, short)[:, 0]
    return problem.discount * problem.price * stored * (seen.steps_left > 1.5)


def _stored_mwh(problem: NextPeriodBid, margin_mwh: Array, last_mwh: Array, short_mwh: Array) -> Array:
    model = problem.production
    # Room that no surplus can fill would only cost digits.
    room = np.minimum(problem.storage_mwh, model.max_mwh - margin_mwh)
    return room - model.next.shortfall(margin_mwh + room, last_mwh) + short_mwh


class ClosedForm:
    """The solution at a positive price and without wear."""

    intervals = (256, 512, 1024, 2048)

    def __init__(self, problem: NextPeriodBid, intervals: int) -> None:
        chain, discount = Chain(problem.production, intervals), problem.discount
        carries = 0.0, discount
        margins = [best_margin(problem, chain.starts, carry) for carry in carries]
        last, usual = (
            period_worth(problem, margin[:, None], chain.starts, carry)[:, 0]
            for margin, carry in zip(margins, carries, strict=True)
        )

        def step(later: Array) -> Array:
            return usual + discount * (chain.moves @ later[:-1])

        self._problem = problem
        self._induced = induct(step, last, problem.periods, discount, 10_000)
        self.value = float(self._induced.at(problem.periods)[-1])
        self.nbytes = len(self._induced.rows) * last.nbytes
        self._nodes, self._margins = chain.nodes, [margin[:-1] for margin in margins]

    def bid_mwh(self, seen: Observation) -> Array:
        last, usual = (np.interp(seen.last_wind_mwh, self._nodes, margin) for margin in self._margins)
        return seen.level_mwh + np.where(seen.steps_left < 1.5, last, usual)

    def values(self, seen: Observation) -> Array:
        values = self._problem.price * seen.level_mwh
        for periods, rows in by_periods_left(seen.steps_left):
            values[rows] += np.interp(seen.last_wind_mwh[rows], self._nodes, self._induced.at(periods)[:-1])
        return values

    def later_worth(self, seen: Observation, margin_mwh: Array) -> Array:
        """The discounted value after a bid, less α·E K′, which no bid changes."""
        return carried_worth(self._problem, seen, margin_mwh)
