"""Which steps an environment's episodes cover: all of a case, its first ones, or a window of a history."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from windstore_env.case import Case, build_case, case_of, placed_case
from windstore_env.core.channels import Row, row_type
from windstore_env.core.errors import InputError, checked_count, unknown_name, warn
from windstore_env.core.layers import innermost
from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array
from windstore_env.core.problem import Problem
from windstore_env.core.scenarios import MAX_BATCH_STEPS, Scenarios
from windstore_env.history.times import HOUR
from windstore_env.registry import problem_class

PARTS = ("trade", "train")


class Windows(NamedTuple):
    """An episode has `steps` steps of a scenario, and starts at any of them from 0 to `last_start`."""

    steps: int
    last_start: int = 0

    def starts(self, noise: Noise) -> Array:
        return (noise.uniform(0, 1)[0] * (self.last_start + 1)).astype(np.intp)


class WindowsOfOne(Scenarios):
    """Windows of one scenario, for stepping. A row is gathered when it is due, so they take no memory."""

    def __init__(self, scenario: Scenarios, starts: Array, steps: int) -> None:
        self._names = tuple(scenario.channels)
        self._columns = [np.ascontiguousarray(values[:, 0]) for values in scenario.channels.values()]
        self.pages = scenario.pages
        self._starts = starts
        self.steps = steps
        self.count = len(starts)

    def row(self, step: int) -> Row:
        places = self._starts + step
        entries = [column.take(places) for column in self._columns]
        if self.pages is not None:
            entries[-1] = self.pages[entries[-1].astype(np.intp), :, 0].T
        return row_type(self._names)._make(entries)


class OnCase:
    """What the single and the batch environment share."""

    case: Case
    windows: Windows

    @property
    def problem(self) -> Problem:
        return self.case.problem

    @problem.setter
    def problem(self, problem: Problem) -> None:
        raise AttributeError("An environment keeps its problem: make a new one, with model=problem.")


class _NoFrameskip(InputError, TypeError):
    """After a TypeError in Python's own words, TorchRL repeats the actions itself."""


def case_and_windows(
    env_id: str, settings: Mapping[str, Any], model: Any, history: Any, trade_from: Any, part: str
) -> tuple[Case, Windows]:
    """What an environment's keywords ask for. Raises InputError for any that cannot be honoured."""
    settings = dict(settings)
    # TorchRL passes this to every environment.
    if settings.pop("frameskip", 1) != 1:
        raise _NoFrameskip(
            "A step is never skipped, so there is an unexpected keyword argument 'frameskip': "
            "repeat actions with a wrapper."
        )
    trade_to = settings.pop("trade_to", None)
    if part not in PARTS:
        raise unknown_name("part", str(part), PARTS)
    is_parameter = "episode_steps" in problem_class(env_id).model_fields
    if history is None:
        if part == "train":
            raise InputError("part='train' needs a history: give one, or leave out part.")
        if "episode_steps" in settings and not is_parameter:
            raise InputError(
                f"{env_id} takes episode_steps only with a history: give max_episode_steps, or set the "
                "problem's own horizon (see: windstore list)."
            )
        case = build_case(env_id, settings, model, history, trade_from, trade_to)
        return case, Windows(case.steps)

    steps = settings.get("episode_steps")
    if steps is None or part == "train" or not is_parameter:
        settings.pop("episode_steps", None)
    if steps is not None:
        steps = checked_count("episode_steps", steps, 1, MAX_BATCH_STEPS)
    case = build_case(env_id, settings, model, history, trade_from, trade_to)
    if part == "trade":
        return case, Windows(min(steps or case.steps, case.steps))
    case = _training_part(case)
    steps = steps or case.steps
    if steps > case.steps:
        raise InputError(
            f"episode_steps={steps:,} is more than the {case.steps:,} steps before trading starts: "
            "give fewer, or trade from a later date."
        )
    return case, Windows(steps, case.steps - steps)


def whole_case_of(env: Any) -> Case:
    """The case of an environment that is to be scored. Raises InputError if its episodes are only a part."""
    case = case_of(env)
    refuse_training_part(case)
    steps = min(getattr(plant, "windows", case).steps for plant in innermost(env))
    if steps == case.steps:
        return case
    # As a parameter it is also the length of the fitted model's episodes, which a run learns on.
    if case.trading and getattr(case.problem, "episode_steps", None) == steps:
        warn(f"episode_steps={steps:,} does not shorten a backtest: all {case.steps:,} steps are traded.")
        return case
    raise InputError(
        f"Scores cover whole episodes of {case.steps:,} steps, and these are cut after {steps:,}: leave out "
        f"max_episode_steps{' and episode_steps' if case.trading else ''}."
    )


def refuse_training_part(case: Case) -> None:
    """A result on the steps that were fitted and learnt from would flatter."""
    if case.trading and case.trading.for_training:
        raise InputError(
            "This environment holds only the steps before trading starts, for an agent of your own to "
            "learn from: make it again without part='train'."
        )


def _training_part(case: Case) -> Case:
    """Replayed from a history that ends where trading starts, so no row can show later news."""
    assert case.trading is not None
    history, end = case.trading.history, case.trading.first_step
    # Where a problem's step spans several of the history's, its blocks lie as the traded ones do.
    span = max(round(case.problem.step_hours / (history.step / HOUR)), 1)
    if end < span:
        raise InputError(f"{history.name} has no step before trading starts: trade from a later date.")
    part = placed_case(case.problem, history.before(end), end % span, None)
    assert part.trading is not None
    return replace(case, problem=part.problem, trading=replace(part.trading, for_training=True))
