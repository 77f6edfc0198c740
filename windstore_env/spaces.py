"""A case's Gymnasium spaces, and the check on actions."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from windstore_env.case import Case
from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.history.series import MAX_MAGNITUDE

# Room for quantities derived from a history's values, such as a marked-up price.
_OPEN_END = 1000 * MAX_MAGNITUDE


def observation_space(case: Case) -> Box:
    observed = case.problem.observed
    low, high = np.array([(entry.low, entry.high) for entry in observed]).T
    # Gymnasium wants no empty range, which a battery of size zero would give.
    high = np.where(high > low, high, low + 1)
    if case.trading:
        open_ended = [entry.open_ended for entry in observed]
        low[open_ended], high[open_ended] = -_OPEN_END, _OPEN_END
    return Box(low.astype(np.float32), high.astype(np.float32))


def action_space(case: Case) -> Box:
    return Box(-1.0, 1.0, (len(case.problem.action_names),), np.float32)


def action_columns(actions: Any, count: int, size: int) -> Array:
    """A batch of actions as `size` contiguous columns within [-1, 1]."""
    actions = np.asarray(actions)
    if actions.shape != (count, size):
        raise InputError(f"Expected actions of shape {(count, size)}, not {actions.shape}.")
    columns = np.array(actions.T, dtype=np.float64, order="C")
    # A NaN fails this test too.
    if columns.min() >= -1.0 and columns.max() <= 1.0:
        return columns
    if not np.isfinite(columns).all():
        index = int(np.argmin(np.isfinite(columns).all(axis=0)))
        raise not_finite(actions[index])
    return columns.clip(-1.0, 1.0, out=columns)


def not_finite(action: Any) -> InputError:
    return InputError(f"The action {action} holds a NaN or an infinity. The step was not taken.")
