"""Backward induction over level and production, for a battery that wears.

A cost w on each MWh discharged breaks Proposition 1: it can pay to keep energy rather than bid it all.
With the bid x + s, the battery gives L(x + s|z) − L(s|z) on average, so the value is p·x + R(x, z) with

    R(x, z) = max over s ≥ −x of  c(s, z) − w·(L(x + s|z) − L(s|z)) + α·E R′(min(M, (Z − s)⁺), Z),

where c is the closed form's worth of a period. Only R, which vanishes with w, is interpolated in x.
"""

import math

import numpy as np
from scipy.ndimage import map_coordinates

from windstore_baselines.next_period.chain import Chain, induct
from windstore_baselines.next_period.closed_form import ClosedForm, period_worth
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
        self._nodes = chain.nodes
        spacing = model.max_mwh / intervals
        margins = spacing * np.arange(-math.ceil(storage / spacing), intervals + 1)

        # Axes: last production, level, margin.
        wear = np.empty((len(chain.starts), len(levels), len(margins)))
        short = model.next.shortfall(margins[None], chain.starts)
        for index, level in enumerate(levels):
            discharged = model.next.shortfall(level + margins[None], chain.starts) - short
            wear[:, index] = np.where(level + margins < 0, np.inf, problem.wear_per_mwh * discharged)
        last, usual = (period_worth(problem, margins[None], chain.starts, carry) for carry in (0, discount))
        next_levels = chain.nodes[:, None] - margins
        self._margins: list[Array] = []

        def best_of(worth: Array) -> Array:
            totals = worth[:, None] - wear
            best = totals.argmax(axis=2)
            self._margins.append(margins[best[:-1]].astype(np.float32))
            return np.take_along_axis(totals, best[..., None], 2)[..., 0]

        def step(later: Array) -> Array:
            reached = [np.interp(at, levels, row) for at, row in zip(next_levels, later[:-1], strict=True)]
            return best_of(usual + discount * (chain.moves @ np.array(reached)))

        self.value = float(induct(step, best_of(last), problem.periods, discount, 2000)[-1, 0])
        # Most of this grid's error is in the wind's own income, and the closed form shows how much.
        self.value += ClosedForm(problem, 8 * intervals).value - ClosedForm(problem, intervals).value
        self._table = np.array(self._margins)

    def bid_mwh(self, seen: Observation) -> Array:
        """With more periods left than the table has, the margins have settled and its last row serves."""
        position = (
            np.rint(seen.steps_left) - 1,
            np.interp(seen.last_wind_mwh, self._nodes, np.arange(len(self._nodes))),
            np.interp(seen.level_mwh, self._levels, np.arange(len(self._levels))),
        )
        return seen.level_mwh + map_coordinates(self._table, position, np.float64, order=1, mode="nearest")
