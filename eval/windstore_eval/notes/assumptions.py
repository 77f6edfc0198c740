"""The sentences with which a result begins: its plant and market, and who chose each part of them."""

import json
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

from windstore_env.case import Case, Source, on_history
from windstore_env.core.ops import Array
from windstore_env.core.parameters import Parameters
from windstore_env.core.terms import Term
from windstore_env.registry import env_id_of

_OPENINGS: dict[Source, str] = {
    "user": "You chose",
    "model": "From the saved model",
    "history": "Not chosen by you, but set for this history",
    "default": "Not chosen by you, but left at the default",
}


class Assumed(NamedTuple):
    """A term as plain values, which a job can return."""

    setting: str
    source: Source
    # The phrase, and then the setting that changes it.
    text: str
    warning: str = ""


def terms_of(case: Case) -> list[Term]:
    """A family that declares no terms has every plain setting listed by its meaning."""
    problem = case.problem
    module = f"windstore_env.{problem.family}.terms"
    if find_spec(module) is None:
        plain = (each for each in problem.described() if not isinstance(each.value, tuple))
        return [Term(each.name, each.meaning) for each in plain if "." not in each.name]
    history = case.trading.history if case.trading else None
    return import_module(module).terms(problem, history)


def steps_at_limits(terms: Iterable[Term], dispatch: Mapping[str, Array]) -> dict[str, int]:
    return {term.setting: int(term.binds(dispatch).sum()) for term in terms if term.binds}


def assumed_in(case: Case, at_limits: Sequence[Mapping[str, int]], steps: int) -> list[Assumed]:
    """`at_limits` holds `steps_at_limits` for each policy that ran for these `steps`."""
    found = []
    for term in terms_of(case):
        source = case.source_of(term.setting)
        warning = term.doubt if source == "default" else ""
        bound_steps = max((each.get(term.setting, 0) for each in at_limits), default=0)
        if bound_steps and source != "user":
            up_to = "up to " if len(at_limits) > 1 else ""
            warning = (
                f"A limit that you did not set binds in {up_to}{bound_steps:,} of {steps:,} steps: "
                f"{term.phrase}. Set {term.setting} to your own."
            )
        text = f"{term.phrase} ({_spelt(term.setting, getattr(case.problem, term.setting))})"
        found.append(Assumed(term.setting, source, text, warning))
    return found


def opening(case: Case, assumed: Sequence[Assumed]) -> list[str]:
    """The market, the terms by their source, and then the warnings."""
    found = [f"{_market(case)} Brackets name what changes each term, with --set unless it is an option."]
    for source, words in _OPENINGS.items():
        if texts := [each.text for each in assumed if each.source == source]:
            found.append(f"{words}: {'; '.join(texts)}.")
    warnings = dict.fromkeys(each.warning for each in assumed if each.warning)
    return found + [f"Warning: {warning}" for warning in warnings]


def listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def _market(case: Case) -> str:
    problem = case.problem
    market = f"The market is {env_id_of(problem)}"
    if case.trading:
        history = case.trading.history
        return f"{market}, on {listed(on_history(problem).columns(history))} of {history.name}."
    values = {name: getattr(problem, name) for name in type(problem).model_fields}
    models = [name for name, value in values.items() if isinstance(value, Parameters | tuple)]
    if any(case.source_of(name) == "model" for name in models):
        return f"{market}, on wind and prices drawn from the saved model."
    return f"{market}, on {problem.model_source} wherever you did not set them, and not on your site's."


def _spelt(setting: str, value: Any) -> str:
    """As `--set` takes it. A list is too long to show, and None shows nothing."""
    if value is None or isinstance(value, tuple):
        return setting
    if isinstance(value, float):
        return f"{setting}={value:.8g}"
    return f"{setting}={value if isinstance(value, str) else json.dumps(value)}"
