"""The learning aids as Gymnasium wrappers, for any RL library."""

from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import RecordConstructorArgs

from windstore_agents.aids.base import ChosenAids
from windstore_env.case import case_of
from windstore_env.core.errors import InputError
from windstore_env.core.ops import FLOATS, Array
from windstore_env.core.rollout import action_columns

Step = tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]


class _Aid(gymnasium.Wrapper[Array, Array, Array, Array], RecordConstructorArgs):
    """Remembers the latest plain observation, which every aid reads."""

    def __init__(self, env: gymnasium.Env[Array, Array]) -> None:
        if isinstance(env, gymnasium.vector.VectorEnv):
            raise InputError(
                "The aids wrap one environment. For many, use "
                "gymnasium.make_vec(..., vectorization_mode='sync', wrappers=[with_aids])."
            )
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        if env.observation_space != env.unwrapped.observation_space:
            raise InputError(
                f"{type(self).__name__} needs the plain observation: put Features, and any other wrapper "
                "that changes it, on the outside."
            )
        self._aids = ChosenAids(case_of(env).problem)
        self._observed: list[float] = []

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._observed = observation.tolist()
        return observation, info

    def step(self, action: Array) -> Step:
        result = self.env.step(action)
        self._observed = result[0].tolist()
        return result


class ShapedReward(_Aid):
    """Rewards of order one that rank policies as money does. The money is in `info["cash"]`."""

    def step(self, action: Array) -> Step:
        before = self._observed
        observation, cash, terminated, truncated, info = super().step(action)
        reward = self._aids.reward(before, float(cash), info, self._observed, terminated, FLOATS)
        return observation, float(reward), terminated, truncated, {**info, "cash": cash}


class ActionMap(_Aid):
    """Actions in the shape of the solution, such as a price for stored energy."""

    def __init__(self, env: gymnasium.Env[Array, Array]) -> None:
        super().__init__(env)
        self.action_space = Box(-1.0, 1.0, (self._aids.choice_size,), np.float32)

    def step(self, action: Array) -> Step:
        if not self._observed:
            raise gymnasium.error.ResetNeeded("Call reset() before step().")
        choice = action_columns(np.asarray(action)[None], 1, self._aids.choice_size)[:, 0].tolist()
        return super().step(np.array(self._aids.action(self._observed, choice, FLOATS), np.float32))


class Features(_Aid):
    """Observations of order one, whatever the size of the plant and the level of prices."""

    def __init__(self, env: gymnasium.Env[Array, Array]) -> None:
        super().__init__(env)
        self.observation_space = feature_space(self._aids)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        _, info = super().reset(seed=seed, options=options)
        return self._features(), info

    def step(self, action: Array) -> Step:
        _, reward, terminated, truncated, info = super().step(action)
        return self._features(), reward, terminated, truncated, info

    def _features(self) -> Array:
        return np.array(self._aids.features(self._observed, FLOATS), np.float32)


def with_aids(env: gymnasium.Env[Array, Array]) -> gymnasium.Env[Array, Array]:
    """All three wrappers, in the order that they need."""
    return Features(ActionMap(ShapedReward(env)))


def feature_space(aids: ChosenAids) -> Box:
    largest = np.finfo(np.float32).max / 4
    return Box(-largest, largest, (aids.feature_size,), np.float32)
