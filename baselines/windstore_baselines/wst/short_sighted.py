"""WST policies that leave out information (Zhou et al., section 4.3): the far future, or uncertainty.

Each works out its gains when it is asked to act, on a fixed grid of levels.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from windstore_baselines.solution import Kind
from windstore_baselines.wst import dp_kernels
from windstore_baselines.wst.flows import Flows
from windstore_baselines.wst.greedy import GreedyPolicy
from windstore_baselines.wst.grid import MAX_STATES, checked_levels, first_steps
from windstore_baselines.wst.sweeping import Sweeper
from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.wst.problem import WST, processes

# The present state shapes a forecast until this share of its effect is left, or for a week.
_FORGOTTEN, _MAX_MEMORY_HOURS = 1e-3, 168
_HOURS_AT_A_TIME = 1000
_MAX_PLAN_ENTRIES = 50_000_000


class FixedGridPolicy(GreedyPolicy):
    kind: Kind = "approximation"

    def __init__(self, problem: WST, levels: int | None = None) -> None:
        super().__init__(problem)
        self.levels = checked_levels(problem, 2 * first_steps(problem) + 1 if levels is None else levels)
        model = processes(problem)
        self._shape = len(model.wind_mw), len(model.deviations), self.levels

    def details(self) -> dict[str, Any]:
        return {"levels": self.levels}


class TwoPeriod(FixedGridPolicy):
    """Act optimally as if the next hour were the last."""

    def gains(self, hour: int, needed: Array) -> Array:
        gains = np.empty((2, *self._shape), dtype=np.float32)
        self._sweeper.back(hour, min(hour + 2, self.problem.hours), np.zeros(self._sweeper.shape), gains)
        return gains[0]

    @cached_property
    def _sweeper(self) -> Sweeper:
        return Sweeper(self.problem, self.plant, self.levels)


class RollingHorizon(FixedGridPolicy):
    """Each hour, plan to the end as if wind and prices will equal their expected values.

    Far ahead, every forecast is the model's mean path. So the plan for that path is made once, and each
    hour plans anew only the hours that its own wind and price still shape.
    """

    def __init__(self, problem: WST, levels: int | None = None) -> None:
        super().__init__(problem, levels)
        if problem.hours * self.levels > _MAX_PLAN_ENTRIES:
            raise InputError(
                f"rolling-horizon would hold {problem.hours:,} hours of {self.levels:,} battery levels, and "
                f"its limit is {_MAX_PLAN_ENTRIES:,} in all. Use fewer hours, or a smaller or faster battery."
            )
        model = processes(problem)
        slowest = min(max(problem.wind.persistence, 1 - problem.price.reversion, _FORGOTTEN), 0.999)
        self._memory_hours = min(math.ceil(math.log(_FORGOTTEN, slowest)), _MAX_MEMORY_HOURS)
        self._mean_prices = model.seasonal_price + model.spikes @ model.spike_probabilities
        self._held_moves: tuple[int, Array] | None = None

    def gains(self, hour: int, needed: Array) -> Array:
        problem, model = self.problem, processes(self.problem)
        last = min(hour + self._memory_hours, problem.hours - 1)
        speeds = np.flatnonzero(needed.any(axis=1))
        laws, wind_mw = np.eye(len(needed))[speeds], np.empty((len(speeds), last - hour))
        for ahead, moves in enumerate(self._wind_moves(hour)[: last - hour]):
            laws = laws @ moves
            wind_mw[:, ahead] = laws @ model.wind_mw
        fading = (1 - problem.price.reversion) ** np.arange(1, last - hour + 1)
        prices = self._mean_prices[hour + 1 : last + 1] + model.deviations[:, None] * fading
        gains = np.zeros(self._shape, dtype=np.float32)
        for row, node in np.argwhere(needed[speeds]).tolist():
            plan = self._mean_path_gains[last].copy()
            dp_kernels.plan_back(self.plant, wind_mw[row], prices[node], problem.discount, plan)
            gains[speeds[row], node] = plan
        return gains

    @cached_property
    def flows(self) -> Flows:
        if (states := self.problem.hours * self._memory_hours * math.prod(self._shape)) > MAX_STATES:
            raise InputError(
                f"The value of rolling-horizon takes {states:.1e} states here, and its limit is "
                f"{MAX_STATES:.0e}. Use fewer hours, or estimate it with `evaluate`."
            )
        return super().flows

    @cached_property
    def _mean_path_gains(self) -> Array:
        """By hour and level left, if all later hours follow the mean path."""
        problem, model = self.problem, processes(self.problem)
        law = np.eye(len(model.wind_mw))[problem.wind.first_speed(model.seasonal_speed)]
        wind_mw = np.empty(problem.hours)
        for hour in range(problem.hours):
            wind_mw[hour], law = law @ model.wind_mw, law @ self._wind_moves(hour)[0]
        gains = np.zeros((problem.hours, self.levels))
        for hour in range(problem.hours - 1, 0, -1):
            gains[hour - 1] = gains[hour]
            known = wind_mw[hour : hour + 1], self._mean_prices[hour : hour + 1]
            dp_kernels.plan_back(self.plant, *known, problem.discount, gains[hour - 1])
        return gains

    def _wind_moves(self, hour: int) -> Array:
        """The wind's transitions from this hour on, for at least as long as a forecast remembers."""
        first = hour - hour % _HOURS_AT_A_TIME
        # Read once, as another thread may replace it.
        held = self._held_moves
        if held is None or held[0] != first:
            end = first + _HOURS_AT_A_TIME + self._memory_hours
            held = self._held_moves = first, processes(self.problem).wind_transitions(first, end)
        return held[1][hour - first :]
