"""The optimal WST policy: equation (3) of Zhou et al. by backward induction.

The inventory is continuous. Its value is held on an even grid and interpolated, and each decision is the
exact maximum against that value. The grid is refined until the value stops changing.
"""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from windstore_baselines.oracle import Oracle
from windstore_baselines.solution import Kind
from windstore_baselines.tables import read_at
from windstore_baselines.wst.greedy import GreedyPolicy
from windstore_baselines.wst.grid import TOLERANCE, Refined, checked_levels, refine
from windstore_baselines.wst.sweeping import Sweeper
from windstore_env.core.ops import ARRAYS, Array, Values
from windstore_env.core.problem import Outcome
from windstore_env.core.progress import tracked
from windstore_env.core.statistics import Estimate
from windstore_env.wst.problem import WST, Observation, processes

_BLOCK_BYTES = 200_000_000


class ValueTable:
    """The value of stored energy in every hour, on one grid.

    A long horizon is cut into blocks. Only one block's table is held, and another is recomputed from the
    value at its end when it is asked for, so memory stays bounded.
    """

    def __init__(self, problem: WST, sweeper: Sweeper, is_kept: bool = True) -> None:
        """A table that is not kept gives only its `value`."""
        nodes, speeds, self.levels = sweeper.shape
        self.problem, self._sweeper = problem, sweeper
        hour_bytes = 4 * math.prod(sweeper.shape) + 8 * speeds**2
        self._block_hours = min(max(_BLOCK_BYTES // hour_bytes, 1), problem.hours)
        self._block_shape = self._block_hours, speeds, nodes, self.levels
        self.nbytes = 4 * math.prod(self._block_shape)
        self._held = {0: np.empty(self._block_shape, dtype=np.float32)} if is_kept else {}
        self._value_after: dict[int, Array] = {}
        worth = np.zeros(sweeper.shape)
        blocks = range(math.ceil(problem.hours / self._block_hours))[::-1]
        for block in tracked(f"Solving on {self.levels:,} levels", blocks) if len(blocks) > 1 else blocks:
            self._value_after[block] = worth
            worth = self._sweep(block, self._held.get(block))
        self.value = float(worth[nodes // 2, problem.wind.first_speed(processes(problem).seasonal_speed), 0])

    def gains(self, hour: int) -> Array:
        """By speed, deviation and level left: its value over an empty battery's."""
        block, hour_of_block = divmod(hour, self._block_hours)
        gains = self._held.get(block)
        if gains is None:
            # A new array, as another thread may still be reading the old one.
            self._held = {}
            gains = np.empty(self._block_shape, dtype=np.float32)
            self._sweep(block, gains)
            self._held = {block: gains}
        return gains[hour_of_block]

    @cached_property
    def empty_values(self) -> Array:
        """By hour, speed and deviation: the value of leaving the battery empty, which `gains` add to.

        No decision needs it, so it takes a sweep of its own.
        """
        values = np.empty((self.problem.hours, *self._block_shape[1:3]))
        for block in self._value_after:
            self._sweep(block, None, values[block * self._block_hours :])
        return values

    def _sweep(self, block: int, gains: Array | None, empties: Array | None = None) -> Array:
        first = block * self._block_hours
        end = min(first + self._block_hours, self.problem.hours)
        return self._sweeper.back(first, end, self._value_after[block], gains, empties)


class TablePolicy(GreedyPolicy):
    """The policy that is optimal for its `plant`, with prices below `lowest_price` raised to it."""

    lowest_price = -math.inf

    def __init__(self, problem: WST, tolerance: float = TOLERANCE, levels: int | None = None) -> None:
        """`tolerance` is the value's relative error. A number of `levels` fixes the grid instead."""
        super().__init__(problem)

        def on_grid(levels: int, is_kept: bool = True) -> ValueTable:
            return ValueTable(problem, Sweeper(problem, self.plant, levels, self.lowest_price), is_kept)

        self.table, self._grid_change, converged = (
            refine(problem, on_grid, tolerance, partial(on_grid, is_kept=False))
            if levels is None
            else Refined(on_grid(checked_levels(problem, levels)), None, False)
        )
        self.levels, self.held_bytes = self.table.levels, self.table.nbytes
        self.kind: Kind = "exact" if converged else "approximation"

    def gains(self, hour: int, needed: Array) -> Array:
        return self.table.gains(hour)

    @cached_property
    def estimate(self) -> Estimate:
        # The table's own value is that of a market with other prices, if they were raised.
        return Estimate(self.table.value if self.lowest_price == -math.inf else self.flows.value, 0.0)

    def details(self) -> dict[str, Any]:
        return {"levels": self.levels, "last_grid_change": self._grid_change}


class OptimalPolicy(TablePolicy, Oracle):
    """The optimal policy, by backward induction."""

    kind: Kind = "exact"
    situation = ("hour_of_day", "level_mwh", "price", "wind_mw")
    decided = ("level_mwh", "generated_mwh")
    countdown = "hours_left"

    def outcome(self, observed: Array, action: Values) -> Outcome:
        seen = Observation.of(observed)
        return self.problem.transition([seen.level_mwh], seen, action, ARRAYS)

    def action_values(self, observed: Array, action: Values) -> Array:
        _, worth, info = self.outcome(observed, action)
        # Gains are by the level before it leaks.
        left = info["level_mwh"] / self.problem.retention / self.plant.storage_mwh * (self.levels - 1)
        below = left.astype(np.intp).clip(0, self.levels - 2)
        for rows, gains in self.gains_seen(Observation.of(observed)):
            low, high = np.take_along_axis(gains, below[rows, None] + (0, 1), axis=1).T
            worth[rows] += low + (left - below)[rows] * (high - low)
        return worth

    def state_values(self, observed: Array) -> Array:
        places = self.places_seen(Observation.of(observed))
        return read_at(self.table.empty_values, *places) + self.best_values(observed)
