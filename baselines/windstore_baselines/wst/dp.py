"""The optimal WST policy: equation (3) of Zhou et al. by backward induction.

The inventory is continuous. Its value is held on an even grid and interpolated, and each decision is the
exact maximum against that value. The grid is refined until the value stops changing.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from windstore_baselines.solution import Kind, PolicySolution
from windstore_baselines.wst import dp_kernels
from windstore_baselines.wst.payoff import plant_of
from windstore_baselines.wst.rules import NoStorage
from windstore_env.errors import InputError, warn
from windstore_env.ops import ARRAYS, Array, Values
from windstore_env.statistics import Estimate
from windstore_env.wst.problem import WST, Observation, processes

MAX_LEVELS = 20_001
# Hours × wind speeds × price deviations × levels: some minutes of work.
MAX_STATES = 20_000_000_000
_BLOCK_BYTES = 200_000_000


class ValueTable:
    """The value of stored energy in every hour, on one grid.

    A long horizon is cut into blocks. Only one block's table is held, and another is recomputed from the
    value at its end when it is asked for, so memory stays bounded.
    """

    def __init__(self, problem: WST, levels: int) -> None:
        model = processes(problem)
        self.problem, self.levels = problem, levels
        self._market = dp_kernels.Market(
            model.wind_mw,
            model.deviations,
            model.lattice,
            model.spikes,
            model.spike_probabilities,
            problem.discount,
        )
        shape = len(model.wind_mw), len(model.deviations), levels
        hour_bytes = 4 * math.prod(shape) + 8 * len(model.wind_mw) ** 2
        self.block_hours = min(max(_BLOCK_BYTES // hour_bytes, 1), problem.hours)
        self._gains = np.empty((self.block_hours, *shape), dtype=np.float32)
        self._value_after: dict[int, Array] = {}
        worth = np.zeros(shape)
        for block in reversed(range(math.ceil(problem.hours / self.block_hours))):
            self._value_after[block] = worth
            worth = self._sweep(block)
        self.value = float(worth[problem.wind.first_speed(model.seasonal_speed), shape[1] // 2, 0])

    def gains(self, block: int) -> Array:
        """By hour of the block, speed, deviation and level left: its value over an empty battery's."""
        if block != self._held_block:
            self._sweep(block)
        return self._gains

    def _sweep(self, block: int) -> Array:
        model, first = processes(self.problem), block * self.block_hours
        end = min(first + self.block_hours, self.problem.hours)
        self._held_block = block
        return dp_kernels.sweep_back(
            plant_of(self.problem),
            self._market,
            model.seasonal_price[first:end],
            model.wind_transitions(first, end),
            self._value_after[block],
            self._gains,
        )


class OptimalPolicy(PolicySolution):
    """The optimal policy, by backward induction."""

    kind: Kind = "exact"
    problem: WST

    def __init__(self, problem: WST, tolerance: float = 1e-4, levels: int | None = None) -> None:
        """`tolerance` is the value's relative error. A number of `levels` fixes the grid instead."""
        super().__init__(problem)
        if not 0 < tolerance < 1 or (levels is not None and levels < 2):
            raise InputError("The tolerance should lie between 0 and 1, and levels should be 2 or more.")
        self._table: ValueTable | None = None
        self._grid_change: float | None = None
        if problem.storage_mwh == 0 or problem.line_mw == 0:
            return
        if levels is None:
            self._refine(tolerance)
        else:
            self._table, self.kind = ValueTable(problem, _checked_levels(problem, levels)), "approximation"

    @cached_property
    def estimate(self) -> Estimate:
        return Estimate(self._table.value, 0.0) if self._table else NoStorage(self.problem).estimate

    def details(self) -> dict[str, Any]:
        return {"levels": self._table.levels, "last_grid_change": self._grid_change} if self._table else {}

    def act(self, observed: Array) -> Values:
        problem, table, seen = self.problem, self._table, Observation.of(observed)
        changes_mwh = np.zeros(observed.shape[1])
        if table is not None:
            deviations = processes(problem).deviations
            hours = np.clip(problem.hours - np.rint(seen.hours_left), 0, problem.hours - 1).astype(np.int64)
            blocks, hours = np.divmod(hours, table.block_hours)
            state = (
                hours,
                seen.wind_speed.clip(0, problem.wind.speeds[-1]),
                np.interp(seen.price_deviation, deviations, np.arange(len(deviations))),
                seen.level_mwh.clip(0, problem.storage_mwh),
                seen.wind_mw.clip(0),
                seen.price,
                seen.price_scale,
            )
            for block in np.unique(blocks):
                rows = blocks == block
                changes_mwh[rows] = dp_kernels.decide(
                    plant_of(problem), table.gains(block), *(column[rows] for column in state)
                )
        return problem.action_for(changes_mwh, seen.price, ARRAYS)

    def _refine(self, tolerance: float) -> None:
        """Halve the grid's step until that changes the value by less than half the tolerance.

        The error falls at least in proportion to the step, so what remains is at most the last change.
        """
        problem = self.problem
        steps = _first_steps(problem)
        _checked_levels(problem, 2 * steps + 1)
        coarser_value = ValueTable(problem, steps + 1).value
        while True:
            steps *= 2
            self._table = None  # Frees the coarser table before the finer one is made.
            self._table = table = ValueTable(problem, steps + 1)
            self._grid_change = abs(table.value - coarser_value)
            if self._grid_change <= tolerance / 2 * abs(table.value):
                return
            if 2 * steps + 1 > _most_levels(problem):
                self.kind = "approximation"
                warn(
                    f"At the limit of {steps + 1:,} levels the value still moved by {self._grid_change:.3g}."
                )
                return
            coarser_value = table.value


def _first_steps(problem: WST) -> int:
    """A grid that resolves an hour's largest move and, for whole storage hours, holds the rate limit."""
    per_rate = max(4 * problem.rate_mwh / min(problem.rate_mwh, problem.line_mw), 1)
    hours = max(problem.storage_hours, 1.0)
    return math.ceil(hours * math.ceil(min(max(per_rate, 40 / hours), MAX_LEVELS)))


def _most_levels(problem: WST) -> int:
    model = processes(problem)
    return min(MAX_LEVELS, MAX_STATES // (problem.hours * len(model.wind_mw) * len(model.deviations)))


def _checked_levels(problem: WST, levels: int) -> int:
    if levels > (most := _most_levels(problem)):
        raise InputError(
            f"dp would need at least {levels:,} battery levels, and over {problem.hours:,} hours its limit is "
            f"{most:,}. Use fewer hours or a smaller or faster battery, or the method perfect-foresight."
        )
    return levels
