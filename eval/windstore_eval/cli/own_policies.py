"""`--policy package.module:name`: the one place where windstore imports a user's code."""

import importlib
import inspect
import re
import sys
from collections.abc import Iterable
from contextlib import redirect_stdout
from functools import reduce
from pathlib import Path
from typing import Any

import gymnasium

from windstore_env.case import Case
from windstore_env.core.errors import InputError
from windstore_env.history.times import format_times
from windstore_env.registry import NAMESPACE, env_id_of
from windstore_eval.scoring.policies import has_own_env, is_policy

_DOTTED = r"[^\W\d]\w*(\.[^\W\d]\w*)*"
_IMPORTABLE = re.compile(f"{_DOTTED}:{_DOTTED}")


def with_imports(typed: Iterable[str], case: Case) -> dict[str, Any]:
    """Policies by what was typed for them. Methods and run folders stay names."""
    # What the user's code prints must not spoil --json.
    with redirect_stdout(sys.stderr):
        return {
            text: _policy(text, case) if ":" in text and not Path(text).exists() else text for text in typed
        }


def _policy(text: str, case: Case) -> Any:
    found = imported(text, "run folder", "policy")
    if _builds_a_policy(found):
        takes_env = any(map(_is_env_or_required, inspect.signature(found).parameters.values()))
        found = found(_plain_env(case)) if takes_env else found()
    if not is_policy(found) and not has_own_env(found):
        raise InputError(
            f"{text} gives something of type {type(found).__name__}: name a policy, or a function of `env` "
            "that returns one."
        )
    return found


def imported(text: str, otherwise: str, kind: str) -> Any:
    """The `kind` of thing that `text` names, where it could `otherwise` have named something built in."""
    module_name, _, name = text.partition(":")
    if not _IMPORTABLE.fullmatch(text) or module_name.endswith(".py"):
        raise InputError(f"{text} is no {otherwise}. For a {kind} in agents/mine.py, write agents.mine:NAME.")
    # As under `python -m`. An installed command does not look there by itself.
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.insert(0, here)
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        raise InputError(
            f"Cannot import {text}: there is no module {error.name!r}, here or installed."
        ) from None
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        raise InputError(f"Cannot import {text}: {module_name} has no {name!r}.") from None


def _builds_a_policy(thing: Any) -> bool:
    """A class, or a function that takes `env` or nothing, where a policy takes an observation."""
    if isinstance(thing, type):
        return True
    if hasattr(thing, "predict") or not callable(thing):
        return False
    first = next(iter(inspect.signature(thing).parameters), "env")
    return "env" in first


def _is_env_or_required(parameter: inspect.Parameter) -> bool:
    is_single = parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return is_single and ("env" in parameter.name or parameter.default is parameter.empty)


def _plain_env(case: Case) -> gymnasium.Env[Any, Any]:
    replayed: dict[str, Any] = {}
    if trading := case.trading:
        replayed["history"] = trading.history
        replayed["trade_from"] = format_times(trading.history.times[trading.first_step])
    return gymnasium.make(f"{NAMESPACE}/{env_id_of(case.problem)}", model=case.problem, **replayed)
