"""A policy's own actions once more, to find what they earn with the battery taken away.

A user's policy may keep state or draw at random, so it is not asked twice.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from windstore_env.core.ops import Array, Value
from windstore_env.core.problem import Problem
from windstore_env.core.rollout import Episodes


class RecordedEpisodes(Episodes):
    """Their dispatch holds the actions too, as `action_0`, `action_1` and so on."""

    def advance(self, actions: Array) -> tuple[Array, dict[str, Value]]:
        cash, info = super().advance(actions)
        return cash, info | {f"action_{k}": column for k, column in enumerate(np.asarray(actions).T)}


class Replayer:
    """Repeats the actions of one recorded episode."""

    def __init__(self, problem: Problem, dispatch: Mapping[str, Array]) -> None:
        columns = [dispatch[f"action_{k}"] for k in range(len(problem.action_names))]
        self._actions = iter(np.column_stack(columns)[:, None])

    def predict(self, observation: Array, *, deterministic: bool = True) -> tuple[Array, Any]:
        return next(self._actions), None
