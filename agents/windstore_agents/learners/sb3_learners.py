"""Stable-Baselines3's PPO and SAC, trained on the batch environment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from windstore_agents.learners.learner import Learner, dense_layers
from windstore_agents.learners.seeding import seeded
from windstore_agents.learners.settings import SB3Settings
from windstore_agents.learners.twins import TwinReplayBuffer, TwinRolloutBuffer
from windstore_agents.sb3_batch import SB3Batch
from windstore_env.core.noise import reserved_seed
from windstore_env.core.ops import Array
from windstore_env.vector_env import WindstoreVectorEnv

_REPLAY_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class _SB3Learner(Learner):
    """A track's subclass wraps the batch, and builds the model on it."""

    settings: SB3Settings

    def _batch(self, **options: Any) -> WindstoreVectorEnv:
        settings = self.settings
        return WindstoreVectorEnv(self.case, settings.envs, twins=settings.twins, staggered=True, **options)

    def _build(self, algorithm: Any, policy: Any, envs: VectorEnv, **arguments: Any) -> None:
        settings = self.settings
        self._env = SB3Batch(envs, ())
        arguments["policy_kwargs"].setdefault("net_arch", list(settings.layers))
        with seeded(reserved_seed("weights", self.seed)):
            self.model = algorithm(policy, self._env, settings.learning_rate, device="cpu", **arguments)
        self.model.lr_schedule = lambda _: settings.learning_rate_at(self.model.num_timesteps)
        self.model.set_logger(Logger(None, []))

    def _callback(self) -> BaseCallback | None:
        return None

    def _train(self, steps: int, stream_seed: int) -> dict[str, float]:
        self.model.action_space.seed(stream_seed)
        self._env.seed(stream_seed)
        self.model.num_timesteps = self.steps_done
        self.model.set_env(self._env, force_reset=True)
        self.model.learn(steps, self._callback(), log_interval=None, reset_num_timesteps=False)
        logged = self.model.logger.name_to_value
        # The explained variance is NaN where all returns are equal, which is no fault.
        return {
            name: float(value)
            for name, value in logged.items()
            if name != "train/explained_variance" or np.isfinite(value)
        }

    def _tensors(self) -> Mapping[str, torch.Tensor]:
        return self.model.policy.state_dict()


class PPOLearner(_SB3Learner):
    def _build_ppo(self, policy: Any, envs: VectorEnv, **arguments: Any) -> None:
        passed_on = {"gamma", "n_steps", "batch_size", "n_epochs", "gae_lambda", "clip_range", "ent_coef"}
        if self.settings.twins > 1:
            arguments["rollout_buffer_class"] = TwinRolloutBuffer
            arguments["rollout_buffer_kwargs"] = {"twins": self.settings.twins}
        self._build(PPO, policy, envs, **arguments, **self.settings.model_dump(include=passed_on))

    def _actor_layers(self) -> tuple[tuple[Array, Array], ...]:
        policy = self.model.policy
        return dense_layers([*policy.mlp_extractor.policy_net.modules(), policy.action_net])

    def _optimisers(self) -> list[torch.optim.Optimizer]:
        return [self.model.policy.optimizer]


class SACLearner(_SB3Learner):
    def _build_sac(self, policy: Any, envs: VectorEnv, **arguments: Any) -> None:
        passed_on = {"gamma", "buffer_size", "batch_size", "learning_starts", "gradient_steps", "tau"}
        if self.settings.twins > 1:
            arguments["replay_buffer_class"] = TwinReplayBuffer
            arguments["replay_buffer_kwargs"] = self.settings.model_dump(include={"twins", "return_steps"})
        self._build(SAC, policy, envs, **arguments, **self.settings.model_dump(include=passed_on))
        if self.settings.twins > 1:
            self.model.replay_buffer.follow(self.model)

    def _actor_layers(self) -> tuple[tuple[Array, Array], ...]:
        return dense_layers([*self.model.actor.latent_pi.modules(), self.model.actor.mu])

    def _optimisers(self) -> list[torch.optim.Optimizer]:
        return [self.model.actor.optimizer, self.model.critic.optimizer]

    def experience(self) -> dict[str, Array]:
        buffer = self.model.replay_buffer
        stored = {f"replay/{name}": getattr(buffer, name)[: buffer.size()] for name in _REPLAY_ARRAYS}
        return {**stored, "replay/position": np.array(buffer.pos)}

    def restore(self, arrays: Mapping[str, Array]) -> None:
        super().restore(arrays)
        buffer = self.model.replay_buffer
        if "replay/position" in arrays:
            rows = len(arrays["replay/rewards"])
            for name in _REPLAY_ARRAYS:
                getattr(buffer, name)[:rows] = arrays[f"replay/{name}"]
            buffer.pos, buffer.full = int(arrays["replay/position"]), rows == buffer.buffer_size
