"""What a family provides to run on real wind and prices, and the parts that the families share."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np

from windstore_env.core.errors import InputError, warn
from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array
from windstore_env.core.problem import Problem
from windstore_env.core.scenarios import Replay, Scenarios
from windstore_env.history.calendar import Calendar
from windstore_env.history.series import History

MIN_FIT_HOURS = 7 * 24
Kind = TypeVar("Kind", bound=Problem)


class OnHistory(ABC, Generic[Kind]):
    """What a family's module `on_history` returns from its function `on_history(problem)`."""

    # Columns that `fit` and `replay` use where present. Their gaps stay NaN.
    optional_columns: tuple[str, ...] = ()
    # The step at which a history is read.
    step = "1h"

    def __init__(self, problem: Kind, calendar: Calendar) -> None:
        self.problem = problem
        self.calendar = calendar

    @abstractmethod
    def columns(self, history: History) -> tuple[str, ...]:
        """The columns that `fit` and `replay` read. `History.first_of` names a missing one."""

    def usable(self, history: History) -> History:
        """The columns that the problem needs, without gaps, and beside them those it can do without."""
        complete = history.without_gaps(self.columns(history))
        first_step = history.index_of(complete.start)
        period = history.between(first_step, first_step + len(complete))
        optional = {name: period[name] for name in self.optional_columns if period.has(name)}
        return replace(complete, columns={**optional, **complete.columns})

    @abstractmethod
    def fit(self, past: History, settings: Mapping[str, Any]) -> Kind:
        """The problem fitted to `past`. The user's `settings`, which made it, win over what is fitted."""

    def refit(self, past: History, settings: Mapping[str, Any]) -> Kind:
        """The same for a problem that is already fitted, which may keep what no method uses."""
        return self.fit(past, settings)

    def placed(self, start: np.datetime64, steps: int) -> Kind:
        """The problem set to a period that is about to be traded."""
        return self.problem

    @abstractmethod
    def replay(self, history: History, first_step: int) -> Replay:
        """One scenario, from `first_step` to the end. What a row shows depends on no later news."""

    def resumed(self, whole: Replay, history: History, first_step: int, end_step: int) -> Replay:
        """The same for some steps within `whole`, which an earlier fit replayed to the history's end."""
        return self.replay(history.before(end_step), first_step)

    @abstractmethod
    def caveats(self, history: History) -> list[str]:
        """What flatters the problem's result on a history, in sentences."""

    def compared(self, scenarios: Scenarios) -> dict[str, Array]:
        """The series by which a fit is judged, with `hour_of_day`, where they are not those of the panels."""
        return {}

    def simulated(self, start: datetime.date, days: int, noise: Noise) -> History:
        """A history of so many local days, drawn from the problem's model."""
        raise InputError(f"The model of {type(self.problem).__name__} makes no history: use HybridPlant-v0.")

    def own_prices(self, history: History) -> str:
        """Where the problem trades at a stand-in: the name of the history's prices that would settle it."""
        return ""

    def resettled(self, traded: History, dispatch: Mapping[str, Array]) -> Array:
        """Each step's profit from the same trades at `own_prices`. `traded` begins with the dispatch."""
        return dispatch["profit"]


def check_enough(past: History, count: int, least: int = MIN_FIT_HOURS, unit: str = "hours") -> None:
    if count < least:
        raise InputError(
            f"Fitting needs at least {least} {unit}, and {past.name} has {count} before trading starts. "
            "Trade from a later date, or give a longer history."
        )


def produced_mw(history: History, first_step: int) -> Array:
    """The farm's power, without what idle turbines draw."""
    if drawing := int((history["wind_mw"][first_step:] < 0).sum()):
        warn(f"{history.name} has wind_mw below zero in {drawing:,} traded hour(s): it counts as zero.")
    return np.maximum(history["wind_mw"], 0)
