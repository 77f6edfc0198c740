"""A policy's own actions once more, to find what they earn with the battery taken away.

A user's policy may keep state or draw at random, so it is not asked twice.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from windstore_env.core.ops import Array
from windstore_env.core.policy import Predictor


class Recorder:
    """Acts as its policy does, and keeps the actions."""

    def __init__(self, policy: Predictor) -> None:
        self.policy = policy
        self.actions: list[Array] = []

    def predict(self, observation: Array, **options: Any) -> tuple[Array, Any]:
        actions, state = self.policy.predict(observation, **options)
        self.actions.append(np.array(actions))
        return actions, state


class Replayer:
    def __init__(self, actions: Iterable[Array]) -> None:
        self._actions = iter(actions)

    def predict(self, observation: Array, **options: Any) -> tuple[Array, None]:
        return next(self._actions), None
