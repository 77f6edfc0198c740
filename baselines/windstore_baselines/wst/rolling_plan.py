"""Each hour, plan the coming ones on the observed outlook, and carry out the first step.

The plan is a backward induction on the battery's level alone. Each coming hour has its expected wind and
three equally likely prices: the expected one, and that plus or minus 1.5 recent errors, which has the
forecast's mean absolute error. So it keeps some energy and some room for surprises, which a plan on one
path would not. The present hour is then decided on its true wind and price.
"""

import math
from functools import cached_property

import numpy as np

from windstore_baselines.level_grid import best_change, interpolate
from windstore_baselines.solution import PolicySolution, Solution
from windstore_baselines.wst.foresight import step_back
from windstore_baselines.wst.payoff import KNOTS, Plant, fill_knots, plant_of
from windstore_baselines.wst.rules import NoStorage
from windstore_env.core.compiled import compiled
from windstore_env.core.ops import ARRAYS, Array, Values
from windstore_env.wst.problem import OUTLOOK_HOURS, WST, Observation, Outlook, processes

_ERRORS = (-1.5, 0.0, 1.5)
_MAX_PLAN_HOURS = 7 * 24
_MIN_STEPS, _MAX_STEPS = 20, 100


class RollingPlan(PolicySolution):
    """Plan anew each hour on the expected prices and wind, with day-ahead news where a history has it."""

    simulated_steps = 50_000
    problem: WST

    def act(self, observed: Array) -> Values:
        problem, seen = self.problem, Observation.of(observed)
        if problem.storage_mwh == 0:
            return problem.action_for(0.0, seen.price, ARRAYS)
        outlook = Outlook.of(observed) if problem.outlook_hours else self._seasonal_outlook(seen)
        changes_mwh = _decide(
            self._plant,
            problem.discount,
            self._grid_steps,
            ARRAYS.clip(np.rint(seen.steps_left) - 1, 0, len(self._rows)).astype(np.int64),
            ARRAYS.clip(seen.level_mwh, 0.0, problem.storage_mwh),
            np.maximum(np.concatenate([seen.wind_mw[None], outlook.wind_mw[self._rows]]), 0.0),
            np.concatenate([seen.price[None], outlook.price[self._rows]]),
            outlook.price_error,
        )
        return problem.action_for(changes_mwh, seen.price, ARRAYS)

    def reference(self) -> Solution:
        return NoStorage(self.problem)

    @cached_property
    def _plant(self) -> Plant:
        return plant_of(self.problem)

    @cached_property
    def _rows(self) -> Array:
        """The outlook's row for each hour of the plan. A slow battery plans on, repeating the last day."""
        known = self.problem.outlook_hours or OUTLOOK_HOURS
        wanted = min(math.ceil(3 * self.problem.storage_hours), _MAX_PLAN_HOURS) if known >= 24 else 0
        return np.append(np.arange(known), known - 24 + np.arange(max(wanted - known, 0)) % 24)

    @cached_property
    def _grid_steps(self) -> int:
        """For whole storage hours, a move at the rate limit ends on the grid."""
        hours = max(self.problem.storage_hours, 1.0)
        return min(round(hours * math.ceil(_MIN_STEPS / hours)), _MAX_STEPS)

    @cached_property
    def _season(self) -> Outlook:
        return processes(self.problem).outlook(OUTLOOK_HOURS)

    def _seasonal_outlook(self, seen: Observation) -> Outlook:
        hour = np.clip(self.problem.hours - np.rint(seen.steps_left), 0, self.problem.hours).astype(np.int64)
        error, price, wind_mw = (part[..., hour] for part in self._season)
        return Outlook(error * seen.price_scale, price * seen.price_scale, wind_mw)


@compiled()
def _decide(
    plant: Plant,
    discount: float,
    steps: int,
    plan_hours: Array,
    levels_mwh: Array,
    wind_mw: Array,
    prices: Array,
    errors: Array,
) -> Array:
    """Inventory changes in MWh. `wind_mw` and `prices` have the present hour in row 0."""
    step_mwh = plant.storage_mwh / steps
    decided, kept = np.empty(len(levels_mwh)), np.empty(steps + 1)
    later, earlier = np.empty(steps + 1), np.empty(steps + 1)
    widths, slopes = np.empty(steps + KNOTS), np.empty(steps + KNOTS)
    changes, cash = np.empty(KNOTS), np.empty(KNOTS)
    for i in range(len(decided)):
        later[:] = 0.0
        for hour in range(plan_hours[i], 0, -1):
            earlier[:] = 0.0
            for error in _ERRORS:
                for piece in range(steps):
                    widths[piece], slopes[piece] = step_mwh, (later[piece + 1] - later[piece]) / step_mwh
                fill_knots(plant, wind_mw[hour, i], prices[hour, i] + error * errors[i], changes, cash)
                _, pieces = step_back(plant, widths, slopes, steps, changes, cash, discount)
                _add_on_grid(earlier, step_mwh, 1 / len(_ERRORS), widths[:pieces], slopes)
            later, earlier = earlier, later
        for level in range(steps + 1):
            kept[level] = discount * interpolate(later, level * plant.retention)
        fill_knots(plant, wind_mw[0, i], prices[0, i], changes, cash)
        for knot in range(KNOTS):
            changes[knot] /= step_mwh
        decided[i] = step_mwh * best_change(kept, levels_mwh[i] / step_mwh, changes, cash)
    return decided


@compiled()
def _add_on_grid(values: Array, step_mwh: float, weight: float, widths: Array, slopes: Array) -> None:
    """Add a piecewise linear function that is zero at an empty battery."""
    piece, start_mwh, start_value = 0, 0.0, 0.0
    for level in range(1, len(values)):
        while piece < len(widths) - 1 and start_mwh + widths[piece] < level * step_mwh:
            start_mwh, start_value = start_mwh + widths[piece], start_value + widths[piece] * slopes[piece]
            piece += 1
        values[level] += weight * (start_value + (level * step_mwh - start_mwh) * slopes[piece])
