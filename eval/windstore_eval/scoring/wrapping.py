"""What stands between a policy and the plant, and how much of it has to be stepped."""

from dataclasses import dataclass
from typing import Any

import gymnasium

from windstore_agents import ActionMap
from windstore_env import spaces
from windstore_env.case import Case
from windstore_env.core.errors import InputError, warn
from windstore_env.core.layers import held_by, is_environment, layers_of
from windstore_env.env import WindstoreEnv
from windstore_env.episodes.windows import whole_case_of
from windstore_env.vector_env import WindstoreVectorEnv

# Libraries' classes that leave observations, actions and the episode's length alone.
_LIBRARIES = ("gymnasium", "stable_baselines3", "windstore_agents", "windstore_eval")
_WATCHING = {
    *("OrderEnforcing", "PassiveEnvChecker", "Autoreset", "RecordEpisodeStatistics", "DictInfoToList"),
    *("Monitor", "VecMonitor", "VecCheckNan", "NormalizeReward", "ShapedReward"),
    *("CountedEnv", "CountedBatch"),
}
_FILMING = {"RecordVideo", "VecVideoRecorder", "HumanRendering", "RenderCollection"}
_BATCHING = {"DummyVecEnv", "SyncVectorEnv", "SB3Batch"}
_REWARD_STEPS = (gymnasium.RewardWrapper.step, gymnasium.vector.VectorRewardWrapper.step)


@dataclass(frozen=True)
class Wrapping:
    """An environment as a policy meets it."""

    case: Case
    # From the outside in, without the plant. Empty for a bare problem.
    layers: tuple[Any, ...]
    # The outer `VecNormalize`s. Frozen, they are functions of the observation, and need no stepping.
    normalisers: tuple[Any, ...]
    # All the rest that matters, with the plant inside it, or None where the plain batch will do.
    stepped: Any

    @property
    def names(self) -> list[str]:
        """Of the wrappers that can change what a policy earns."""
        return [type(layer).__name__ for layer in self.layers if changes_play(layer, self.case)]

    @property
    def spaces(self) -> tuple[gymnasium.Space[Any], gymnasium.Space[Any]]:
        """Those of one observation and one action."""
        if self.stepped is None:
            return spaces.observation_space(self.case), spaces.action_space(self.case)
        return _single_spaces(self.stepped)

    @property
    def translates(self) -> bool:
        """Whether the stepped wrappers give an observation or an action another meaning."""
        if self.stepped is None:
            return False
        layers = layers_of(self.stepped)
        # These can leave the spaces as they were.
        if any(isinstance(each, ActionMap) or {"obs_rms", "aids"} & vars(each).keys() for each in layers):
            return True
        return self.spaces != _single_spaces(layers[-1])


def wrapping_of(env: Any) -> Wrapping:
    """Raises InputError unless `env` is a problem, a case, or windstore's environment in any wrappers."""
    case = whole_case_of(env)
    if not is_environment(env):
        return Wrapping(case, (), (), None)
    *layers, plant = layers_of(env)
    if type(plant) not in (WindstoreEnv, WindstoreVectorEnv):
        layers.append(plant)
    normalisers = []
    for layer in layers:
        if _library_name(layer) == "VecNormalize":
            normalisers.append(layer)
        elif changes_play(layer, case):
            return Wrapping(case, tuple(layers), tuple(normalisers), layer)
    return Wrapping(case, tuple(layers), tuple(normalisers), None)


def plain_case(env: Any) -> Case:
    """The case behind `env`, for work that steps no wrapper. One that matters is refused, or warned of."""
    wrapping = wrapping_of(env)
    names = ", ".join(wrapping.names)
    if wrapping.translates or "VecNormalize" in wrapping.names:
        raise InputError(f"This runs on the plain environment: leave out {names}.")
    if wrapping.stepped is not None:
        warn(f"This runs on the plain environment, without {names}.")
    return wrapping.case


def changes_play(layer: Any, case: Case) -> bool:
    """False only for a wrapper that is known not to."""
    kind, name = type(layer), _library_name(layer)
    if name in _BATCHING:
        return len({tuple(map(type, layers_of(each))) for each in held_by(layer)}) > 1
    if name == "TimeLimit":
        return layer._max_episode_steps < case.steps
    if name == "VecNormalize":
        return layer.norm_obs
    if getattr(kind, "step", None) in _REWARD_STEPS:
        return kind.reset not in (gymnasium.Wrapper.reset, gymnasium.vector.VectorWrapper.reset)
    return name not in _WATCHING | _FILMING


def is_filming(layer: Any) -> bool:
    return _library_name(layer) in _FILMING


def _library_name(layer: Any) -> str | None:
    kind = type(layer)
    return kind.__name__ if kind.__module__.partition(".")[0] in _LIBRARIES else None


def _single_spaces(env: Any) -> tuple[gymnasium.Space[Any], gymnasium.Space[Any]]:
    if isinstance(env, gymnasium.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space
