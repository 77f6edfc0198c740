"""What the WST policies that look ahead share.

Each puts a value, its *gain* over an empty battery, on every level that it might leave, and takes the move
with the largest cash flow plus gain. Of equal moves it keeps the higher inventory.
"""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from windstore_baselines.solution import PolicySolution
from windstore_baselines.wst import dp_kernels
from windstore_baselines.wst.flows import Flows, expected_flows
from windstore_baselines.wst.grid import grid_plant
from windstore_baselines.wst.payoff import Plant
from windstore_env.core.ops import ARRAYS, Array, Values
from windstore_env.core.statistics import Estimate
from windstore_env.wst.problem import WST, Observation, processes

# Rows times levels of gains that are held at a time.
_MAX_ENTRIES = 1_000_000


class GreedyPolicy(PolicySolution):
    problem: WST
    levels: int

    @abstractmethod
    def gains(self, hour: int, needed: Array) -> Array:
        """By speed, deviation and level left. Only the states marked in `needed` have to be right."""

    @cached_property
    def plant(self) -> Plant:
        """The plant as the policy sees it."""
        return grid_plant(self.problem)

    def believed_price(self, price: Array) -> Array:
        """The price as the policy sees it. It never falls as the true one rises."""
        return price

    @cached_property
    def flows(self) -> Flows:
        return expected_flows(self.problem, self.plant, self.levels, self.gains, self.believed_price)

    @cached_property
    def estimate(self) -> Estimate:
        return Estimate(self.flows.value, 0.0)

    def act(self, observed: Array) -> Values:
        seen = Observation.of(observed)
        prices, changes_mwh = self.believed_price(seen.price), np.empty(observed.shape[1])
        state = seen.level_mwh.clip(0, self.problem.storage_mwh), seen.wind_mw.clip(0), prices
        for rows, gains in self.gains_seen(seen):
            changes_mwh[rows] = dp_kernels.decide(self.plant, gains, *(column[rows] for column in state))
        return self.problem.action_for(changes_mwh, prices, ARRAYS)

    def places_seen(self, seen: Observation) -> tuple[Array, Array, Array]:
        """Each observation's hour, and its place among the speeds and among the deviations."""
        problem, deviations = self.problem, processes(self.problem).deviations
        hours = np.clip(problem.hours - np.rint(seen.steps_left), 0, problem.hours - 1).astype(np.int64)
        speeds = seen.wind_speed.clip(0, problem.wind.speeds[-1])
        # Rounding puts a single-precision deviation back on its node.
        nodes = np.asarray(np.interp(seen.price_deviation, deviations, np.arange(len(deviations)))).round(5)
        return hours, speeds, nodes

    def gains_seen(self, seen: Observation) -> Iterator[tuple[Array, Array]]:
        """Indices into a batch of observations, and a row of gains for each, a part at a time."""
        problem, deviations = self.problem, processes(self.problem).deviations
        hours, speeds, nodes = self.places_seen(seen)
        for hour in np.unique(hours).tolist():
            rows = np.flatnonzero(hours == hour)
            needed = np.zeros((len(problem.wind.speeds), len(deviations)), dtype=bool)
            corners = [np.array([np.floor(at[rows]), np.ceil(at[rows])], np.intp) for at in (speeds, nodes)]
            needed[corners[0][:, None], corners[1]] = True
            gains, size = self.gains(hour, needed), max(_MAX_ENTRIES // self.levels, 1)
            for first in range(0, len(rows), size):
                part = rows[first : first + size]
                yield part, dp_kernels.blend(gains, speeds[part], nodes[part], seen.price_scale[part])
