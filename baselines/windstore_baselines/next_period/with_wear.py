"""Backward induction over level and production, for a battery that wears.

A cost w on each MWh discharged breaks Proposition 1: it can pay to keep energy rather than bid it all.
With the bid x + s, the battery gives L(x + s|z) − L(s|z) on average, so the value is p·x + R(x, z) with

    R(x, z) = max over s ≥ −x of  c(s, z) − w·(L(x + s|z) − L(s|z)) + α·E R′(min(M, (Z − s)⁺), Z),

where c is the closed form's worth of a period. Only R, which vanishes with w, is interpolated in x.
"""

import math

import numpy as np

from windstore_baselines.next_period.chain import Chain, by_periods_left, induct
from windstore_baselines.next_period.closed_form import ClosedForm, carried_worth, period_worth
from windstore_baselines.tables import position_on, read_at
from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.next_period.problem import NextPeriodBid, Observation

# In periods of full production. The work and the memory grow in proportion.
MAX_STORAGE_PERIODS = 24


class WithWear:
    intervals = (64, 128)

    def __init__(self, problem: NextPeriodBid, intervals: int) -> None:
        model, storage, discount = problem.production, problem.storage_mwh, problem.discount
        if storage > MAX_STORAGE_PERIODS * model.max_mwh:
            raise InputError(
                f"With wear, dp takes a battery of up to {MAX_STORAGE_PERIODS} periods of full production, "
                f"{MAX_STORAGE_PERIODS * model.max_mwh:g} MWh. Lower storage_mwh, or set wear_per_mwh=0."
            )
        chain = Chain(model, intervals)
        # The battery is mostly near empty, so the levels crowd there.
        self._levels = levels = storage * np.linspace(0, 1, intervals // 4 + 1) ** 2
        self._problem = problem
        self._chain = chain
        spacing = model.max_mwh / intervals
        self._margins_tried = margins = spacing * np.arange(-math.ceil(storage / spacing), intervals + 1)

        # Axes: last production, level, margin.
        wear = np.empty((len(chain.starts), len(levels), len(margins)))
        short = model.next.shortfall(margins[None], chain.starts)
        for index, level in enumerate(levels):
            discharged = model.next.shortfall(level + margins[None], chain.starts) - short
            wear[:, index] = np.where(level + margins < 0, np.inf, problem.wear_per_mwh * discharged)
        last, usual = (period_worth(problem, margins[None], chain.starts, carry) for carry in (0, discount))
        self._margins: list[Array] = []

        def best_of(worth: Array) -> Array:
            totals = worth[:, None] - wear
            best = totals.argmax(axis=2)
            self._margins.append(margins[best[:-1]].astype(np.float32))
            return np.take_along_axis(totals, best[..., None], 2)[..., 0]

        def step(later: Array) -> Array:
            return best_of(usual + self._expected(later))

        self._induced = induct(step, best_of(last), problem.periods, discount, 2000)
        # Most of this grid's error is in the wind's own income, and the closed form shows how much.
        self._fine = ClosedForm(problem, 8 * intervals)
        self._coarse = ClosedForm(problem, intervals)
        self.value = float(self._induced.at(problem.periods)[-1, 0]) + (self._fine.value - self._coarse.value)
        self._table = np.array(self._margins)
        self.nbytes = 2 * self._table.nbytes + sum(row.nbytes for row in self._induced.rows)

    def bid_mwh(self, seen: Observation) -> Array:
        """With more periods left than the table has, the margins have settled and its last row serves."""
        position = np.rint(seen.steps_left) - 1, *self._places(seen)
        return seen.level_mwh + read_at(self._table, *position)

    def values(self, seen: Observation) -> Array:
        values = self._problem.price * seen.level_mwh + self._fine.values(seen) - self._coarse.values(seen)
        nodes, levels = self._places(seen)
        for periods, rows in by_periods_left(seen.steps_left):
            values[rows] += read_at(self._induced.at(periods)[:-1], nodes[rows], levels[rows])
        return values

    def later_worth(self, seen: Observation, margin_mwh: Array) -> Array:
        """The discounted value after a bid, less what no bid changes."""
        worth = carried_worth(self._problem, seen, margin_mwh)
        nodes, _ = self._places(seen)
        margins = position_on(self._margins_tried, margin_mwh)
        # Once the values have settled, more periods only add a constant.
        for periods, rows in by_periods_left(np.minimum(seen.steps_left - 1, len(self._induced.rows))):
            if periods:
                worth[rows] += read_at(
                    self._expected(self._induced.at(periods))[:-1], nodes[rows], margins[rows]
                )
        return worth

    def _expected(self, later: Array) -> Array:
        """α·E R′ by last production and margin."""
        next_levels = self._chain.nodes[:, None] - self._margins_tried
        reached = [np.interp(at, self._levels, row) for at, row in zip(next_levels, later[:-1], strict=True)]
        return self._problem.discount * (self._chain.moves @ np.array(reached))

    def _places(self, seen: Observation) -> tuple[Array, Array]:
        return position_on(self._chain.nodes, seen.last_wind_mwh), position_on(self._levels, seen.level_mwh)
