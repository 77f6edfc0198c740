"""From a user's arguments to a problem and the source of its wind and prices."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from windstore_env.core.errors import InputError
from windstore_env.core.layers import innermost
from windstore_env.core.noise import Noise
from windstore_env.core.parameters import Parameters
from windstore_env.core.problem import Problem
from windstore_env.core.progress import doing
from windstore_env.core.scenarios import Replay, Scenarios
from windstore_env.history import History, read_history
from windstore_env.history.on_history import Kind, OnHistory
from windstore_env.history.times import format_times, parse_hour
from windstore_env.model_file import load_model
from windstore_env.registry import env_id_of, problem_class

# Where a setting's value came from: the user, a saved model, the fit to a history, or its default.
Source = Literal["user", "model", "history", "default"]


@dataclass(frozen=True)
class Trading:
    """A history, the step at which trading starts, and its replay from there.

    Only the problem's optional columns can have gaps.
    """

    history: History
    first_step: int
    replay: Replay
    # What the user set before the fit, or None where a saved model stands in for a fit.
    settings: Mapping[str, Any] | None = None
    # The history was cut where the user's trading starts, and this replays what came before.
    for_training: bool = field(default=False, metadata={"added": True})


@dataclass(frozen=True)
class Case:
    """A problem, run on its model or else on a replayed history."""

    problem: Problem
    trading: Trading | None = None
    # Read it through `source_of`. It changes no figure.
    sources: Mapping[str, Source] | None = field(default=None, compare=False, metadata={"added": True})

    def source_of(self, setting: str) -> Source:
        """A model's file does not say who set what, so a value at its default counts as one."""
        if self.sources and setting in self.sources:
            return self.sources[setting]
        default = type(self.problem).model_fields[setting].default
        return "default" if getattr(self.problem, setting) == default else "model"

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
            case = Case(self.problem.replace(**changes))
        elif trading.settings is None:
            case = placed_case(self.problem.replace(**changes), trading.history, trading.first_step, None)
        else:
            settings = {**trading.settings, **changes}
            problem = fit_before(type(self.problem), trading.history, trading.first_step, settings)
            case = placed_case(problem, trading.history, trading.first_step, settings)
        return replace(case, sources={**(self.sources or {}), **dict.fromkeys(changes, "user")})

    def refitted(self, first_step: int, end_step: int) -> "Case":
        """These steps of the history, with the wind and price models fitted anew to all earlier ones.

        Plain numbers describe the plant and the market's rules, so they stay as they were first fitted.
        A contract cap that grew with a refit would let a policy pass the bound on the whole period.
        """
        trading, problem = self.trading, self.problem
        if trading is None:
            raise InputError("Only a problem on a history can be fitted anew.")
        if trading.settings is not None and first_step != trading.first_step:
            family = on_history(problem)
            fitted = family.refit(_known_before(family, trading.history, first_step), trading.settings)
            # Iterating the model itself would yield its cached properties too.
            values = {name: getattr(fitted, name) for name in type(fitted).model_fields}
            models = {name: value for name, value in values.items() if isinstance(value, Parameters | tuple)}
            problem = problem.replace(**models)
        history = trading.history.before(end_step)
        placed = _placed(problem, history, first_step)
        replay = on_history(placed).resumed(trading.replay, trading.history, first_step, len(history))
        return Case(placed, Trading(history, first_step, replay, trading.settings))


def build_case(
    env_id: str,
    settings: Mapping[str, Any],
    model: str | Path | Problem | None = None,
    history: Any = None,
    trade_from: Any = None,
    trade_to: Any = None,
) -> Case:
    """With a history, fit to the hours before `trade_from` (unless `model` is given) and replay the rest.

    The history ends before `trade_to`, if that is given.
    """
    kind = problem_class(env_id)
    # Built first, so that a bad setting is refused before any slow work.
    problem = kind.create(settings) if model is None else _saved(kind, env_id, model).replace(**settings)
    # A setting that only follows another, as a delay follows the blocks, is still at its default.
    sources: dict[str, Source] = dict.fromkeys(kind.model_fields if model is None else (), "default")
    sources |= dict.fromkeys(kind.spelt_out(settings), "user")
    if history is None:
        if trade_from is not None or trade_to is not None:
            raise InputError(f"A date to trade {'to' if trade_from is None else 'from'} needs a history.")
        return Case(problem, sources=sources)

    if trade_from is not None and trade_to is not None and parse_hour(trade_to) <= parse_hour(trade_from):
        raise InputError(f"The period would end at {trade_to} and start at {trade_from}: give a later end.")
    complete = usable_history(problem, history, trade_to)
    first_step = _first_step(complete, trade_from)
    if model is None:
        unfitted = problem
        with doing(f"Fitting to {complete.name}"):
            problem = fit_before(kind, complete, first_step, settings)
        fitted = (name for name in kind.model_fields if getattr(problem, name) != getattr(unfitted, name))
        sources |= dict.fromkeys(fitted, "history")
    case = placed_case(problem, complete, first_step, dict(settings) if model is None else None)
    for name in settings.keys() & kind.model_fields.keys():
        if getattr(case.problem, name) != getattr(problem, name):
            raise InputError(f"The history and the date to trade from decide {name!r}: leave it out.")
    return replace(case, sources=sources)


def on_history(problem: Kind) -> OnHistory[Kind]:
    """The part of a problem's family that fits it to a history, and replays one."""
    module = f"windstore_env.{problem.family}.on_history"
    if find_spec(module) is None:
        raise InputError(f"{type(problem).__name__} runs on its built-in model only: leave out the history.")
    return import_module(module).on_history(problem)


def usable_history(problem: Problem, source: Any, trade_to: Any = None) -> History:
    """A history as the problem reads it, up to a date."""
    family = on_history(problem)
    history = read_history(source, family.step)
    if trade_to is not None:
        end_step = history.index_of(parse_hour(trade_to))
        if end_step <= 0:
            raise InputError(
                f"Cannot trade to {trade_to}: {history.name} starts at {format_times(history.start)}."
            )
        history = history.before(end_step)
    return family.usable(history)


def fit_before(kind: type[Kind], history: History, step: int, settings: Mapping[str, Any]) -> Kind:
    """A problem fitted to what was known, as this step began, of the steps before it."""
    family = on_history(kind.create(settings))
    return family.fit(_known_before(family, history, step), settings)


def _known_before(family: OnHistory[Kind], history: History, step: int) -> History:
    return family.calendar.known_at(history, history.start + step * history.step).before(step)


def case_of(env: Any) -> Case:
    """The case behind an environment, however it is wrapped or batched."""
    if isinstance(env, Problem):
        return Case(env)
    if isinstance(env, Case):
        return env
    plants = innermost(env)
    cases: list[Any] = [getattr(getattr(each, "unwrapped", None), "case", None) for each in plants]
    if hasattr(plants[0], "processes"):
        raise InputError(
            f"The environments of {type(plants[0]).__name__} are in other processes: give a single one, "
            "a DummyVecEnv or a SyncVectorEnv, in the same wrappers."
        )
    if not all(isinstance(case, Case) for case in cases):
        raise InputError(f"Expected an environment from gymnasium.make('windstore/...'), not {env!r}.")
    if any(case.problem != cases[0].problem for case in cases):
        raise InputError("These environments have different settings: give one of them.")
    return cases[0]


def placed_case(
    problem: Problem, history: History, first_step: int, settings: Mapping[str, Any] | None
) -> Case:
    placed = _placed(problem, history, first_step)
    return Case(
        placed, Trading(history, first_step, on_history(placed).replay(history, first_step), settings)
    )


def _placed(problem: Problem, history: History, first_step: int) -> Problem:
    return on_history(problem).placed(history.times[first_step], len(history) - first_step)


def _saved(kind: type[Problem], env_id: str, model: str | Path | Problem) -> Problem:
    problem = model if isinstance(model, Problem) else load_model(Path(model))
    if problem_class(env_id_of(problem)) is not kind:
        raise InputError(f"The model was fitted for {env_id_of(problem)}, not for {env_id}.")
    return problem


def _first_step(history: History, trade_from: Any) -> int:
    if trade_from is None:
        return len(history) // 2
    first_step = history.index_of(parse_hour(trade_from))
    if not 0 <= first_step < len(history):
        first, last = format_times(history.times[[0, -1]])
        raise InputError(f"Cannot trade from {trade_from}: {history.name} runs from {first} to {last}.")
    return first_step
