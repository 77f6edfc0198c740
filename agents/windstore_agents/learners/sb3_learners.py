"""Stable-Baselines3's PPO and SAC, trained on the batch environment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import Logger

from windstore_agents.learners.learner import Learner, dense_layers
from windstore_agents.learners.network import Network
from windstore_agents.learners.seeding import seeded
from windstore_agents.learners.settings import PPOSettings, SACSettings, Settings
from windstore_agents.wrappers import AidedBatch, sb3_vec_env
from windstore_env.case import Case
from windstore_env.core.noise import reserved_seed
from windstore_env.core.ops import Array
from windstore_env.vector_env import WindstoreVectorEnv

_REPLAY_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class _SB3Learner(Learner):
    def __init__(self, case: Case, settings: Settings, seed: int, algorithm: Any, **arguments: Any) -> None:
        super().__init__(case, settings, seed)
        envs = WindstoreVectorEnv(case, settings.envs, staggered=True)
        self._env = sb3_vec_env(AidedBatch(envs, self.aids))
        # One fused call in place of a dozen small ones for each tensor: the networks are tiny.
        arguments["policy_kwargs"] |= {"net_arch": list(settings.layers)}
        arguments["policy_kwargs"].setdefault("optimizer_kwargs", {})["fused"] = True
        with seeded(reserved_seed("weights", seed)):
            self.model = algorithm("MlpPolicy", self._env, settings.learning_rate, device="cpu", **arguments)
        self.model.lr_schedule = lambda _: settings.learning_rate_at(self.model.num_timesteps)
        self.model.set_logger(Logger(None, []))

    def _train(self, steps: int, stream_seed: int) -> dict[str, float]:
        self.model.action_space.seed(stream_seed)
        self._env.seed(stream_seed)
        self.model.num_timesteps = self.steps_done
        self.model.set_env(self._env, force_reset=True)
        self.model.learn(steps, log_interval=None, reset_num_timesteps=False)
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
    def __init__(self, case: Case, settings: PPOSettings, seed: int) -> None:
        passed_on = {"gamma", "n_steps", "batch_size", "n_epochs", "gae_lambda", "clip_range", "ent_coef"}
        policy = {"log_std_init": settings.log_std_init, "optimizer_kwargs": {"eps": 1e-5}}
        super().__init__(
            case, settings, seed, PPO, policy_kwargs=policy, **settings.model_dump(include=passed_on)
        )

    def network(self) -> Network:
        policy = self.model.policy
        return Network(dense_layers([*policy.mlp_extractor.policy_net, policy.action_net]), "tanh", "clip")

    def _optimisers(self) -> list[torch.optim.Optimizer]:
        return [self.model.policy.optimizer]


class SACLearner(_SB3Learner):
    def __init__(self, case: Case, settings: SACSettings, seed: int) -> None:
        passed_on = {"gamma", "buffer_size", "batch_size", "learning_starts", "gradient_steps", "tau"}
        arguments = settings.model_dump(include=passed_on) | {"ent_coef": f"auto_{settings.first_ent_coef}"}
        super().__init__(case, settings, seed, SAC, policy_kwargs={}, **arguments)
        self.model.target_entropy = settings.target_entropy * self.aids.choice_size

    def network(self) -> Network:
        return Network(dense_layers([*self.model.actor.latent_pi, self.model.actor.mu]), "relu", "tanh")

    def _tensors(self) -> Mapping[str, torch.Tensor]:
        return {**super()._tensors(), "log_ent_coef": self.model.log_ent_coef}

    def _optimisers(self) -> list[torch.optim.Optimizer]:
        return [self.model.actor.optimizer, self.model.critic.optimizer, self.model.ent_coef_optimizer]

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
