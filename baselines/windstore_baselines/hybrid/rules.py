"""Policies that need no forecast of prices."""

import numpy as np

from windstore_baselines.solution import PolicySolution, Solution
from windstore_env.core.ops import ARRAYS, Array, Values
from windstore_env.hybrid.page import slots_of
from windstore_env.hybrid.problem import HybridPlant

_CHARGING_HOUR, _DISCHARGING_HOUR = 2, 18


class NoStorage(PolicySolution):
    """Leave the battery idle: offer the forecast, and generate what the connection and the price allow."""

    simulated_steps = 500_000
    problem: HybridPlant

    def act(self, observed: Array) -> Values:
        return self.problem.action_for(np.zeros(observed.shape[1]))


class Naive(PolicySolution):
    """Charge from 02:00 and discharge from 18:00, at full power and with no reserves."""

    simulated_steps = 500_000
    problem: HybridPlant

    def act(self, observed: Array) -> Values:
        problem, at = self.problem, self.problem.places
        if not problem.is_day_ahead:
            return problem.action_for(self._power_mw(observed[at["hour_of_day"]]))
        battery_mw: Array | float = 0.0
        if observed[at["at_gate"]].any():
            battery_mw = self._power_mw(
                slots_of(problem, problem.page_of(observed), ARRAYS).clock * problem.step_hours
            )
        return problem.action_for(np.zeros(observed.shape[1]), battery_mw)

    def reference(self) -> Solution:
        return NoStorage(self.problem)

    def _power_mw(self, hours: Array) -> Array:
        is_filling = (hours >= _CHARGING_HOUR) & (hours < _DISCHARGING_HOUR)
        return self.problem.limits.power_mw * np.where(is_filling, -1.0, 1.0)
