"""From a user's arguments to a problem and the source of its wind and prices."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from windstore_env.core.errors import InputError
from windstore_env.core.noise import Noise
from windstore_env.core.parameters import Parameters
from windstore_env.core.problem import Problem
from windstore_env.core.scenarios import Replay, Scenarios
from windstore_env.history import History, read_history
from windstore_env.history.calendar import HOUR, format_times, parse_hour
from windstore_env.model_file import load_model
from windstore_env.registry import env_id_of, problem_class


@dataclass(frozen=True)
class Trading:
    """A history, the hour at which trading starts, and its replay from there.

    Only the problem's optional columns can have gaps.
    """

    history: History
    first_hour: int
    replay: Replay
    # What the user set before the fit, or None where a saved model stands in for a fit.
    settings: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Case:
    """A problem, run on its model or else on a replayed history."""

    problem: Problem
    trading: Trading | None = None

    @property
    def steps(self) -> int:
        return self.trading.replay.scenario.steps if self.trading else self.problem.steps

    def scenarios(self, noise: Noise) -> Scenarios:
        if self.trading is None:
            return self.problem.sample(noise)
        return self.trading.replay.scenario.repeated(noise.count)

    def replace(self, /, **changes: Any) -> "Case":
        """The case as it would have been built with these settings too."""
        trading = self.trading
        if trading is None:
            return Case(self.problem.replace(**changes))
        if trading.settings is None:
            return placed_case(self.problem.replace(**changes), trading.history, trading.first_hour, None)
        settings = {**trading.settings, **changes}
        problem = type(self.problem).fit(trading.history.before(trading.first_hour), settings)
        return placed_case(problem, trading.history, trading.first_hour, settings)

    def refitted(self, first_hour: int, end_hour: int) -> "Case":
        """These hours of the history, with the wind and price models fitted anew to all earlier ones.

        Plain numbers describe the plant and the market's rules, so they stay as they were first fitted.
        A contract cap that grew with a refit would let a policy pass the bound on the whole period.
        """
        trading, problem = self.trading, self.problem
        if trading is None:
            raise InputError("Only a problem on a history can be fitted anew.")
        if trading.settings is not None and first_hour != trading.first_hour:
            fitted = type(problem).fit(trading.history.before(first_hour), trading.settings)
            # Iterating the model itself would yield its cached properties too.
            values = {name: getattr(fitted, name) for name in type(fitted).model_fields}
            models = {name: value for name, value in values.items() if isinstance(value, Parameters | tuple)}
            problem = problem.replace(**models)
        return placed_case(problem, trading.history.before(end_hour), first_hour, trading.settings)


def build_case(
    env_id: str,
    settings: Mapping[str, Any],
    model: str | Path | Problem | None = None,
    history: Any = None,
    trade_from: Any = None,
) -> Case:
    """With a history, fit to the hours before `trade_from` (unless `model` is given) and replay the rest."""
    kind = problem_class(env_id)
    # Built first, so that a bad setting is refused before any slow work.
    problem = kind.create(settings) if model is None else _saved(kind, env_id, model).replace(**settings)
    if history is None:
        if trade_from is not None:
            raise InputError("A date to trade from needs a history.")
        return Case(problem)

    complete = usable_history(kind, history)
    first_hour = _first_hour(complete, trade_from)
    if model is None:
        problem = kind.fit(complete.before(first_hour), settings)
    case = placed_case(problem, complete, first_hour, dict(settings) if model is None else None)
    for name in settings.keys() & kind.model_fields.keys():
        if getattr(case.problem, name) != getattr(problem, name):
            raise InputError(f"The history and the date to trade from decide {name!r}: leave it out.")
    return case


def usable_history(kind: type[Problem], source: Any) -> History:
    """The columns that a problem needs, without gaps, and over the same hours those it can do without."""
    raw = read_history(source)
    complete = raw.without_gaps(kind.history_columns(raw))
    first_hour = int((complete.start - raw.start) // HOUR)
    period = raw.between(first_hour, first_hour + len(complete))
    optional = {name: period[name] for name in kind.optional_columns if period.has(name)}
    return History(raw.name, complete.start, {**optional, **complete.columns})


def case_of(env: Any) -> Case:
    """The case behind an environment, however it is wrapped or batched."""
    if isinstance(env, Problem):
        return Case(env)
    case = env if isinstance(env, Case) else getattr(getattr(env, "unwrapped", None), "case", None)
    if not isinstance(case, Case):
        raise InputError(f"Expected an environment from gymnasium.make('windstore/...'), not {env!r}.")
    return case


def placed_case(
    problem: Problem, history: History, first_hour: int, settings: Mapping[str, Any] | None
) -> Case:
    placed = problem.for_period(history.times[first_hour], len(history) - first_hour)
    return Case(placed, Trading(history, first_hour, placed.replay(history, first_hour), settings))


def _saved(kind: type[Problem], env_id: str, model: str | Path | Problem) -> Problem:
    problem = model if isinstance(model, Problem) else load_model(Path(model))
    if type(problem) is not kind:
        raise InputError(f"The model was fitted for {env_id_of(problem)}, not for {env_id}.")
    return problem


def _first_hour(history: History, trade_from: Any) -> int:
    if trade_from is None:
        return len(history) // 2
    first_hour = int((parse_hour(trade_from) - history.start) // HOUR)
    if not 0 <= first_hour < len(history):
        first, last = format_times(history.times[[0, -1]])
        raise InputError(f"Cannot trade from {trade_from}: {history.name} runs from {first} to {last}.")
    return first_hour
