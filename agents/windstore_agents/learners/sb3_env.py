"""Stable-Baselines3's vector interface over a stream, with the aids applied to whole arrays."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn

from windstore_agents.aids.base import ChosenAids
from windstore_agents.learners.stream import Stream
from windstore_agents.wrappers import feature_space
from windstore_env.case import Case
from windstore_env.core.channels import Row
from windstore_env.core.ops import ARRAYS, Array, Values, stack_columns
from windstore_env.core.rollout import action_columns


class StreamVecEnv(VecEnv):
    def __init__(self, case: Case, aids: ChosenAids, count: int, seed: int) -> None:
        self.render_mode = None
        self._case, self._aids = case, aids
        self.stream_seed = seed
        super().__init__(count, feature_space(aids), Box(-1.0, 1.0, (aids.choice_size,), np.float32))
        self._no_news: list[dict[str, Any]] = [{} for _ in range(count)]

    def reset(self) -> Array:
        self._stream = Stream(self._case, self.num_envs, self.stream_seed)
        self._tick = self._stream.tick()
        self._state = self._case.problem.initial_state(self._tick.now)
        self._observed = self._observe(self._state, self._tick.now)
        return self._aids.feature_rows(self._observed)

    def step_async(self, actions: Array) -> None:
        self._choices = action_columns(actions, self.num_envs, self._aids.choice_size)

    def step_wait(self) -> VecEnvStepReturn:
        problem, aids, tick, observed = self._case.problem, self._aids, self._tick, list(self._observed)
        action = aids.action(observed, list(self._choices), ARRAYS)
        state, cash, info = problem.transition(self._state, tick.now, action, ARRAYS)
        after = self._observe(state, tick.after)
        reward = aids.reward(observed, cash, info, list(after), tick.terminal, ARRAYS)
        self._tick, infos = self._stream.tick(), self._no_news
        if tick.ends.any():
            ended, infos = np.flatnonzero(tick.ends), list(infos)
            for index, last in zip(ended, aids.feature_rows(after[:, ended]), strict=True):
                infos[index] = {"terminal_observation": last, "TimeLimit.truncated": not tick.terminal[index]}
            fresh = problem.initial_state(self._tick.now)
            state = [np.where(tick.ends, new, old) for new, old in zip(fresh, state, strict=True)]
            after = self._observe(state, self._tick.now)
        self._state, self._observed = state, after
        return aids.feature_rows(after), reward.astype(np.float32), tick.ends, infos

    def _observe(self, state: Values, now: Row) -> Array:
        return stack_columns(self._case.problem.observe(state, now, ARRAYS), self.num_envs).T.copy()

    def close(self) -> None:
        """Nothing is held open."""

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        raise NotImplementedError("The environments are rows of arrays, and have no methods of their own.")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
