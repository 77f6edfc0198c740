"""How an episode starts: the options of `reset`, the first state, and the first `info`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from windstore_env.core.channels import Row
from windstore_env.core.errors import InputError, unknown_name
from windstore_env.core.ops import Ops, Value, Values
from windstore_env.core.problem import Problem

# A level read from a float32 observation may lie this share beyond the battery's limits.
_ROUNDING = 1e-6


def asked_level_mwh(problem: Problem, options: Any, count: int | None = None) -> Value | None:
    """The level that `reset`'s options ask for, if any: a float, or for a batch one or `count` of them."""
    if options is None:
        return None
    if not isinstance(options, Mapping):
        raise InputError(f"options={options!r} is not valid: give a dict, such as {{'level_mwh': 50}}.")
    known = ("level_mwh",) if count is None else ("level_mwh", "reset_mask")
    for name in options:
        if name not in known:
            raise unknown_name("reset option", str(name), known)
    if "level_mwh" not in options:
        return None

    low, high = problem.starting_levels_mwh()
    given = options["level_mwh"]
    wanted = "a number" if count is None else f"one number or {count}"
    mistake = InputError(f"level_mwh={given!r:.60} is not valid: give {wanted} from {low:g} to {high:g}.")
    try:
        level = np.asarray(given)
    except ValueError:
        raise mistake from None
    if level.dtype.kind not in "iuf" or level.shape not in ((), (count,)):
        raise mistake
    level = level.astype(np.float64)
    # A NaN fails this test too.
    if not np.all(np.abs(level.clip(low, high) - level) <= _ROUNDING * high):
        raise mistake
    return level.clip(low, high) if level.ndim else float(level.clip(low, high))


def first_state(problem: Problem, now: Row, level_mwh: Value | None) -> Values:
    return problem.initial_state(now) if level_mwh is None else problem.state_with_level(now, level_mwh)


def no_flows(problem: Problem, state: Values, now: Row, xp: Ops) -> dict[str, Value]:
    """A step's `info` with every entry zero. Its true values would give away what is hidden until then."""
    action = [0.0 * now[0] for _ in problem.action_names]
    return dict.fromkeys(problem.transition(state, now, action, xp)[2], 0.0)
