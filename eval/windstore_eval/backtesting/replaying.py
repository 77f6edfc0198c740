"""A policy's own actions once more, to find what they earn with the battery taken away.

A user's policy may keep state or draw at random, so it is not asked twice.
"""

from collections.abc import Mapping

import numpy as np

from windstore_env.core.ops import Array, Value
from windstore_env.core.problem import Problem
from windstore_env.core.rollout import OneEpisode
from windstore_eval.scoring.stepping import Script


class RecordedEpisode(OneEpisode):
    """Its dispatch holds the actions too, as `action_0`, `action_1` and so on."""

    def advance(self, actions: Array) -> tuple[Array, dict[str, Value]]:
        cash, info = super().advance(actions)
        return cash, info | {f"action_{k}": entry for k, entry in enumerate(np.asarray(actions)[0].tolist())}


def same_actions(problem: Problem, dispatch: Mapping[str, Array]) -> Script:
    """A policy that repeats the actions of one recorded episode."""
    columns = [dispatch[f"action_{k}"] for k in range(len(problem.action_names))]
    return Script(np.column_stack(columns)[:, None])
