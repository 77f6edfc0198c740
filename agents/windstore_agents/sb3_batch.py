"""Stable-Baselines3's vector interface over a batch environment."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn

from windstore_env.case import case_of
from windstore_env.core.errors import InputError, unknown_name
from windstore_env.core.ops import Array


class SB3Batch(VecEnv):
    """See `sb3_vec_env`. `envs` is the batch, with its wrappers."""

    def __init__(self, envs: VectorEnv, info_keys: Iterable[str]) -> None:
        self.envs = envs
        self.case = case_of(envs)
        self.windows = self._holder_of("windows").windows
        self.spec = envs.spec
        self._info_keys = tuple(info_keys)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Array:
        options = _merged(self._options)
        seed = self._seeds[0]
        self._reset_seeds()
        self._reset_options()
        observations, info = self.envs.reset(seed=seed, options=options)
        names = _entries(info)
        for name in self._info_keys:
            if name not in names:
                raise unknown_name("info key", name, names)
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        dones = terminated | truncated
        infos: list[dict[str, Any]]
        if "cash" in info:
            infos = [{"cash": cash} for cash in info["cash"].tolist()]
        else:
            infos = [{} for _ in range(self.num_envs)]
        for name in self._info_keys:
            for each, value in zip(infos, info[name].tolist(), strict=True):
                each[name] = value
        if dones.any():
            last = info.get("final_obs", observations)
            last_info = info.get("final_info", info)
            names = _entries(last_info)
            ended = np.flatnonzero(dones)
            rows = zip(*(last_info[name].take(ended).tolist() for name in names), strict=True)
            for index, values in zip(ended.tolist(), rows, strict=True):
                infos[index] = dict(zip(names, values, strict=True))
                infos[index]["terminal_observation"] = last[index].copy()
                infos[index]["TimeLimit.truncated"] = not terminated[index]
            if "final_obs" not in info:
                observations, _ = self.envs.reset(options={"reset_mask": dones.copy()})
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[Any]:
        return self.envs.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._holder_of(attr_name), attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self._check_all(indices)
        setattr(self._holder_of(attr_name), attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """The batch's method is called once, and its result stands for every environment."""
        self._check_all(indices)
        return [getattr(self._holder_of(method_name), method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        found = any(isinstance(layer, wrapper_class) for layer in self._layers())
        return [found for _ in self._get_indices(indices)]

    def _layers(self) -> list[Any]:
        layers: list[Any] = [self.envs]
        while layers[-1] is not self.envs.unwrapped:
            layers.append(layers[-1].env)
        return layers

    def _holder_of(self, name: str) -> Any:
        return next((layer for layer in self._layers() if hasattr(layer, name)), self.envs.unwrapped)

    def _check_all(self, indices: Any) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("The environments are rows of one batch, and change together: give no indices.")


def _entries(info: dict[str, Any]) -> list[str]:
    """The names in a batch's `info` that hold a value for each environment, without their masks."""
    return [name for name, values in info.items() if name[0] != "_" and isinstance(values, np.ndarray)]


def _merged(options: list[dict[str, Any]]) -> dict[str, Any]:
    """Each environment's options for `reset`, as those of the batch."""
    if any(each.keys() != options[0].keys() for each in options):
        raise InputError("The environments of a batch reset together: give the same options to each.")
    return {name: [each[name] for each in options] for name in options[0]}
