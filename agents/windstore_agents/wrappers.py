"""The learning aids as Gymnasium wrappers, for any RL library."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, SupportsFloat, overload

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorRewardWrapper, VectorWrapper
from gymnasium.vector.utils import batch_space
from gymnasium.wrappers import ClipAction, NormalizeReward, vector

from windstore_agents.aids.base import ChosenAids
from windstore_env.case import Case, case_of
from windstore_env.core.errors import InputError
from windstore_env.core.ops import ARRAYS, FLOATS, Array
from windstore_env.core.rollout import action_columns
from windstore_env.vector_env import WindstoreVectorEnv

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

Env = gymnasium.Env[Array, Array]
Step = tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]
# Every problem's `info` has the level, so its mask tells the environments that took a step from those reset.
_STEPPED = "_level_mwh"
_CLIPPING = (ClipAction, vector.ClipAction)
_CHANGING_REWARDS = (gymnasium.RewardWrapper, NormalizeReward, VectorRewardWrapper, vector.NormalizeReward)


class _Aid(gymnasium.Wrapper[Array, Array, Array, Array], RecordConstructorArgs):
    """Remembers the latest plain observation, which every aid reads."""

    def __init__(self, env: Env) -> None:
        if isinstance(env, VectorEnv):
            raise InputError(
                f"{type(self).__name__} wraps one environment. For a batch use with_aids, whose keywords "
                "features, action_map and shaping choose among the aids."
            )
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        _check_plain_observation(type(self).__name__, env)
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
    """Rewards of order one that rank policies as money does. The money is in `info["cash"]`.

    It takes out cash that no action changes, books stored energy and open contracts as a potential, and
    scales the rest.

    Args:
        env: One of windstore's environments. A wrapper that rescales rewards goes outside this one.

    Raises:
        InputError: `env` is not windstore's, or a wrapper inside changes what this one reads.
    """

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        _check_plain_reward("ShapedReward", env)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        observation, info = super().reset(seed=seed, options=options)
        return observation, {**info, "cash": 0.0}

    def step(self, action: Array) -> Step:
        before = self._observed
        observation, cash, terminated, truncated, info = super().step(action)
        reward = self._aids.reward(before, float(cash), info, self._observed, terminated, FLOATS)
        return observation, float(reward), terminated, truncated, {**info, "cash": cash}


class ActionMap(_Aid):
    """Actions in the shape of the solution, such as a price for stored energy.

    Args:
        env: One of windstore's environments. A wrapper that rescales actions goes outside this one.

    Raises:
        InputError: `env` is not windstore's, or a wrapper inside changes what this one reads.
    """

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        _check_plain_action("ActionMap", env)
        self.action_space = _choice_space(self._aids)

    def step(self, action: Array) -> Step:
        if not self._observed:
            raise gymnasium.error.ResetNeeded("Call reset() before step().")
        choice = action_columns(np.asarray(action)[None], 1, self._aids.choice_size)[:, 0].tolist()
        return super().step(np.array(self._aids.action(self._observed, choice, FLOATS), np.float32))


class Features(_Aid):
    """Observations of order one, whatever the size of the plant and the level of prices.

    Args:
        env: One of windstore's environments. This wrapper goes outside the other aids.

    Raises:
        InputError: `env` is not windstore's, or a wrapper inside changes what this one reads.
    """

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        self.observation_space = feature_space(self._aids)
        self.observation_names = _feature_names(self.observation_space)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        _, info = super().reset(seed=seed, options=options)
        return self._features(), info

    def step(self, action: Array) -> Step:
        _, reward, terminated, truncated, info = super().step(action)
        return self._features(), reward, terminated, truncated, info

    def _features(self) -> Array:
        return np.array(self._aids.features(self._observed, FLOATS), np.float32)


class AidedBatch(VectorWrapper):
    """The chosen aids on a batch, applied to whole arrays. See `with_aids`."""

    def __init__(self, envs: VectorEnv, aids: ChosenAids) -> None:
        super().__init__(envs)
        _check_plain_observation("with_aids", envs)
        _check_plain_action("with_aids", envs)
        _check_plain_reward("with_aids", envs)
        self.aids = aids
        # TorchRL looks for it on the outermost layer.
        self.autoreset_mode = self.metadata["autoreset_mode"]
        self.observation_names = tuple(entry.name for entry in aids.problem.observed)
        if aids.has_features:
            self.single_observation_space = feature_space(aids)
            self.observation_space = batch_space(self.single_observation_space, self.num_envs)
            self.observation_names = _feature_names(self.single_observation_space)
        self.single_action_space = _choice_space(aids)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        # The columns of the latest plain observations.
        self._observed: Array | None = None

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._observed = observations.T.copy()
        return self.aids.feature_rows(self._observed), _with_cash(info, np.zeros(self.num_envs))

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        if self._observed is None:
            raise gymnasium.error.ResetNeeded("Call reset() before step().")
        aids = self.aids
        before = list(self._observed)
        choices = list(action_columns(actions, self.num_envs, aids.choice_size))
        action = np.empty((len(aids.problem.action_names), self.num_envs))
        for index, column in enumerate(aids.action(before, choices, ARRAYS)):
            action[index] = column
        observations, cash, terminated, truncated, info = self.env.step(action.T)
        self._observed = after = observations.T.copy()
        features = aids.feature_rows(after)
        if _STEPPED not in info:
            return features, cash, terminated, truncated, info

        flows = info
        info = _with_cash(info, cash)
        if "final_obs" in info:
            # These environments already show their next episode, and the reward is for the one that ended.
            ended = info["_final_obs"]
            final = info["final_info"]
            flows = {name: np.where(ended, final[name], info[name]) for name in final}
            after = after.copy()
            after[:, ended] = np.stack(info["final_obs"][ended], axis=1)
            last = np.full(self.num_envs, None)
            last[ended] = np.fromiter(aids.feature_rows(after[:, ended]), dtype=object)
            info |= {"final_obs": last, "final_info": _with_cash(final, cash)}
            info["cash"] = np.where(ended, 0.0, cash)
        rewards = aids.reward(before, cash, flows, list(after), terminated, ARRAYS)
        return features, np.where(info[_STEPPED], rewards, 0.0), terminated, truncated, info


@overload
def with_aids(
    env: VectorEnv, *, features: bool = ..., action_map: bool = ..., shaping: bool = ...
) -> VectorEnv: ...
@overload
def with_aids(env: Env, *, features: bool = ..., action_map: bool = ..., shaping: bool = ...) -> Env: ...
def with_aids(env: Any, *, features: bool = True, action_map: bool = True, shaping: bool = True) -> Any:
    """The aids around an environment, in the order that they need.

    Any wrapper that rescales observations, actions or rewards goes outside them.

    Args:
        env: From `gymnasium.make`, or a batch from `gymnasium.make_vec`.
        features: Whether to do the work of `Features`.
        action_map: Whether to do that of `ActionMap`.
        shaping: Whether to do that of `ShapedReward`.

    Returns:
        The wrapped environment or batch.

    Raises:
        InputError: A wrapper inside changes what the aids read, or the batch is not windstore's own.
    """
    if isinstance(env, VectorEnv):
        problem = _native_case(env).problem
        return AidedBatch(env, ChosenAids(problem, features, action_map, shaping, reward_scaling=shaping))
    for wanted, wrapper in ((shaping, ShapedReward), (action_map, ActionMap), (features, Features)):
        env = wrapper(env) if wanted else env
    return env


def sb3_vec_env(envs: VectorEnv, *, info_keys: Iterable[str] = ()) -> "VecEnv":
    """A batch as a `VecEnv`, for any model or `VecEnvWrapper` of Stable-Baselines3.

    Args:
        envs: From `gymnasium.make_vec`, in any autoreset mode, with or without `with_aids` around it.
        info_keys: Entries of `info` to pass on at every step, beside the aids' `cash`. Each costs time.
            An episode's last step passes on all.

    Returns:
        The `VecEnv`. It steps `envs` itself, not a copy.

    Raises:
        InputError: `envs` is not windstore's own batch.
    """
    _native_case(envs)
    # It loads torch, which the aids do not need.
    from windstore_agents.sb3_batch import SB3Batch

    return SB3Batch(envs, [info_keys] if isinstance(info_keys, str) else info_keys)


def feature_space(aids: ChosenAids) -> Box:
    return Box(-np.inf, np.inf, (aids.feature_size,), np.float32)


def _feature_names(space: Box) -> tuple[str, ...]:
    return tuple(f"feature_{index}" for index in range(space.shape[0]))


def _choice_space(aids: ChosenAids) -> Box:
    return Box(-1.0, 1.0, (aids.choice_size,), np.float32)


def _with_cash(info: dict[str, Any], cash: Array) -> dict[str, Any]:
    return {**info, "cash": np.where(info[_STEPPED], cash, 0.0), "_cash": info[_STEPPED]}


def _native_case(envs: Any) -> Case:
    if not isinstance(getattr(envs, "unwrapped", None), WindstoreVectorEnv):
        raise InputError(
            f"Expected the batch from gymnasium.make_vec('windstore/...', num_envs), not {envs!r}. "
            "With a vectorization_mode, the aids go inside: wrappers=[with_aids]."
        )
    return case_of(envs)


def _wrappers_of(env: Any) -> Iterator[Any]:
    while env is not env.unwrapped:
        yield env
        env = env.env


def _check_plain_observation(aid: str, env: Any) -> None:
    if env.observation_space != env.unwrapped.observation_space:
        raise InputError(
            f"{aid} needs the plain observation: put Features, and any other wrapper that changes it, "
            "on the outside."
        )


def _check_plain_action(aid: str, env: Any) -> None:
    for inner in _wrappers_of(env):
        rescales = inner.action_space != inner.env.action_space and not isinstance(inner, _CLIPPING)
        if rescales or isinstance(inner, ActionMap | AidedBatch):
            raise InputError(f"{aid} gives the plain action: put {type(inner).__name__} on the outside.")


def _check_plain_reward(aid: str, env: Any) -> None:
    for inner in _wrappers_of(env):
        if isinstance(inner, (*_CHANGING_REWARDS, ShapedReward)):
            raise InputError(f"{aid} needs the reward in money: put {type(inner).__name__} on the outside.")
