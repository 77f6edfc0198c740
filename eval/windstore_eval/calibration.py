"""Fitting a problem to a history, with the fit beside its data, and drawing a history from a model."""

import datetime
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from windstore_env.case import case_of, fit_before, on_history, placed_case, usable_history
from windstore_env.core.channels import named_row
from windstore_env.core.errors import InputError, WindstoreWarning
from windstore_env.core.noise import Noise, checked_seed, reserved_seed
from windstore_env.core.ops import ARRAYS, Array
from windstore_env.core.problem import Problem
from windstore_env.core.scenarios import Scenarios
from windstore_env.history import History
from windstore_env.history.series import MAX_HOURS
from windstore_env.history.times import HOUR, HOURS_A_YEAR, format_times, parse_day, parse_hour
from windstore_env.registry import env_id_of, problem_class

# The fit uses every hour, and the comparison the last of them.
_MOST_HOURS_COMPARED = 2 * 8784
_SIMULATED_STEPS = 200_000


class Paths(NamedTuple):
    """A quantity by step and scenario, and each step's hour of the day where the problem tells it."""

    values: Array
    hour_of_day: Array | None

    def autocorrelation(self, lag: int) -> float | None:
        centred = self.values - self.values.mean()
        if lag >= len(centred) or np.ptp(self.values) == 0:
            return None
        return float(np.mean(centred[lag:] * centred[: len(centred) - lag]) / np.mean(centred**2))

    def statistics(self) -> dict[str, float | None]:
        low, high = np.quantile(self.values, [0.05, 0.95]).tolist()
        moments = {"mean": float(self.values.mean()), "deviation": float(self.values.std())}
        return {**moments, "quantile_5": low, "quantile_95": high, "autocorrelation": self.autocorrelation(1)}


@dataclass(frozen=True)
class Calibration:
    problem: Problem
    history: History
    # By quantity, such as the price.
    data: Mapping[str, Paths]
    model: Mapping[str, Paths]

    def summary(self) -> dict[str, Any]:
        first, last = format_times(self.history.times[[0, -1]]).tolist()
        fit = {
            name: {"data": paths.statistics(), "model": self.model[name].statistics()}
            for name, paths in self.data.items()
        }
        return {
            "env": env_id_of(self.problem),
            "first": first,
            "last": last,
            "hours": self.history.hours,
            "fit": fit,
        }


def calibrate(env_id: str, history: Any, settings: Mapping[str, Any], before: Any = None) -> Calibration:
    """Fit to all of a history, or to its hours `before` a date."""
    kind = problem_class(env_id)
    # A bad setting is refused before the file is read.
    past = usable_history(kind.create(settings), history)
    if before is not None:
        steps = past.index_of(parse_hour(before))
        if steps <= 0:
            raise InputError(
                f"{past.name} starts at {format_times(past.start)}: it has no hours before {before}."
            )
        past = past.before(steps)
    problem = fit_before(kind, past, len(past), settings)

    with warnings.catch_warnings():
        # They speak of traded hours, and nothing is traded here.
        warnings.simplefilter("ignore", WindstoreWarning)
        case = placed_case(
            problem, past, max(len(past) - int(_MOST_HOURS_COMPARED * HOUR // past.step), 0), None
        )
    placed = case.problem
    data = _given(placed, case.scenarios(Noise.of(0, 0)))
    count = max(_SIMULATED_STEPS // placed.steps, 2)
    model = _given(placed, placed.sample(Noise.of(0, np.arange(count))))
    shown = [name for name in data if name in model and np.ptp(data[name].values) > 0]
    return Calibration(
        problem, past, {name: data[name] for name in shown}, {name: model[name] for name in shown}
    )


def simulate(env: Any, years: float = 1.0, *, start: Any = "2030-01-01", seed: int = 0) -> History:
    """Draw a history from an environment's model. It is labelled synthetic, in a file too.

    Args:
        env: A HybridPlant-v0. With a history or a saved model, that fit is drawn from.
        years: Its length, up to 30. A part of a year is rounded to whole days.
        start: Its first day, on the market's clock.
        seed: One seed gives one history, which no episode of an environment shares.

    Returns:
        The history, which can be given wherever a file can.

    Raises:
        InputError: An argument is not valid, or the environment's model makes no history.
    """
    problem, first = case_of(env).problem, parse_day(start)
    if not isinstance(years, int | float) or not 1 / 366 <= years <= MAX_HOURS / HOURS_A_YEAR:
        raise InputError(
            f"years={years!r} is not valid: give from a day's share to {MAX_HOURS / HOURS_A_YEAR:g}."
        )
    whole_years, rest = divmod(years, 1)
    days = (datetime.date(first.year + int(whole_years), first.month, 1) - first.replace(day=1)).days
    days = min(days + max(round(rest * 365), not days), MAX_HOURS // 24)
    return on_history(problem).simulated(
        first, days, Noise.of(reserved_seed("simulate", checked_seed(seed)), 0)
    )


def _given(problem: Problem, scenarios: Scenarios) -> dict[str, Paths]:
    """The plotted quantities that no action changes: wind and prices, whatever a family calls them."""
    if series := on_history(problem).compared(scenarios):
        hours = series.pop("hour_of_day")
        return {name: Paths(values, hours) for name, values in series.items()}
    shape, size = (scenarios.steps, scenarios.count), scenarios.steps * scenarios.count
    now = named_row({name: values[:-1].ravel() for name, values in scenarios.channels.items()})

    def info_after(*actions: float) -> dict[str, Array]:
        state = problem.initial_state(now)
        for action in actions:
            state, _, info = problem.transition(
                state, now, [np.full(size, action)] * len(problem.action_names), ARRAYS
            )
        return {name: np.broadcast_to(values, size) for name, values in info.items()}

    # The second starts from another state too, as a contract's effect comes a step later at the earliest.
    one, other = info_after(-1.0), info_after(1.0, 0.5)
    clock = scenarios["hour_of_day"][:-1] if "hour_of_day" in scenarios.channels else None
    plotted = (name for panel in problem.panels for name in panel.series)
    return {
        name: Paths(one[name].reshape(shape), clock)
        for name in plotted
        if np.array_equal(one[name], other[name])
    }
