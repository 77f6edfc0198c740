"""The three agents on the raw track."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv
from gymnasium.wrappers.vector import TransformReward
from stable_baselines3.common.callbacks import BaseCallback

from windstore_agents.learners.encoding import Encoding
from windstore_agents.learners.learner import Learner, dense_layers
from windstore_agents.learners.network import Network
from windstore_agents.learners.pathwise import PathwiseLearner, Weights, outputs_of, quiet_layer, with_noise
from windstore_agents.learners.sb3_learners import PPOLearner, SACLearner
from windstore_agents.learners.seeding import seeded
from windstore_agents.learners.settings import RawPathwiseSettings, RawPPOSettings, RawSACSettings
from windstore_agents.learners.soap import Soap
from windstore_agents.learners.tensors import TENSORS
from windstore_agents.raw.idle_entries import idle_entries
from windstore_agents.raw.policies import EncodedInputs, RawPPOPolicy, RawSACPolicy, beyond_box
from windstore_env.case import Case
from windstore_env.core.channels import Row
from windstore_env.core.noise import reserved_seed
from windstore_env.core.ops import Array, Values
from windstore_env.spaces import action_space, observation_space
from windstore_env.vector_env import WindstoreVectorEnv

# Below this share of a step's mean, an entry's gradient is rounding error.
_DEAD_SHARE = 1e-3


class _Raw(Learner):
    """The sample follows from the seed, so a resumed run finds the same encoding again."""

    def __init__(self, case: Case, settings: Any, seed: int) -> None:
        super().__init__(case, settings, seed)
        self.encoding = Encoding.fit(
            WindstoreVectorEnv(case, settings.sample_envs, staggered=True),
            steps=settings.sample_steps,
            bins=settings.bins,
            components=settings.components,
            seed=reserved_seed("statistics", seed),
        )
        self.steps_done = settings.sampled_steps
        self._optimiser_class: Any = Soap if settings.soap else torch.optim.Adam

    def _scaled(self, envs: VectorEnv) -> VectorEnv:
        return TransformReward(envs, lambda rewards: rewards / self.encoding.reward_deviation)

    def _policy_arguments(self) -> dict[str, Any]:
        return {
            "features_extractor_class": EncodedInputs,
            "features_extractor_kwargs": {"encoding": self.encoding},
            "activation_fn": torch.nn.ReLU,
            "optimizer_class": self._optimiser_class,
            **self.settings.model_dump(
                include={"linear_path", "quadratic_critic", "action_gain", "gated_actions"}
            ),
        }


class _AroundEachRollout(BaseCallback):
    def __init__(self, before: Callable[[], None], after: Callable[[Array], None] | None = None) -> None:
        super().__init__()
        self._before = before
        self._after = after

    def _on_rollout_start(self) -> None:
        self._before()

    def _on_rollout_end(self) -> None:
        if self._after:
            self._after(self.locals["new_obs"])

    def _on_step(self) -> bool:
        return True


class RawPPO(_Raw, PPOLearner):
    settings: RawPPOSettings

    def __init__(self, case: Case, settings: RawPPOSettings, seed: int) -> None:
        super().__init__(case, settings, seed)
        envs = self._scaled(self._batch())
        self._build_ppo(
            RawPPOPolicy, envs, policy_kwargs=self._policy_arguments(), ent_coef=settings.box_penalty
        )
        # A learnt deviation collapses before the mean is good.
        self.model.policy.log_std.requires_grad_(False)

    def network(self) -> Network:
        return Network(self._actor_layers(), "relu", "clip", self.encoding)

    def _callback(self) -> BaseCallback:
        return _AroundEachRollout(self._lower_noise, self._drop_idle if self.settings.idle_below else None)

    @torch.no_grad()
    def _drop_idle(self, last_observations: Array) -> None:
        buffer = self.model.rollout_buffer
        after = np.concatenate([buffer.observations[1:], last_observations[None]])
        idle = idle_entries(buffer.actions.clip(-1, 1), after, self.settings.twins, self.settings.idle_below)
        buffer.actions[idle] = np.nan
        rows = (torch.from_numpy(each).flatten(0, 1) for each in (buffer.observations, buffer.actions))
        buffer.log_probs[:] = (
            self.model.policy.evaluate_actions(*rows)[1].view(buffer.log_probs.shape).numpy()
        )

    def _lower_noise(self) -> None:
        settings = self.settings
        done = settings.share_done(self.model.num_timesteps)
        log_std = settings.log_std_init - done * (settings.log_std_init - settings.last_log_std)
        self.model.policy.log_std.fill_(log_std)


class RawSAC(_Raw, SACLearner):
    settings: RawSACSettings

    def __init__(self, case: Case, settings: RawSACSettings, seed: int) -> None:
        super().__init__(case, settings, seed)
        envs = self._scaled(self._batch(max_episode_steps=settings.max_episode_steps))
        # The environment clips what lies beyond its own space.
        envs.single_action_space = Box(-settings.reach, settings.reach, action_space(case).shape, np.float32)
        layers = {"pi": list(settings.layers), "qf": list(settings.critic_layers)}
        self._build_sac(
            RawSACPolicy,
            envs,
            policy_kwargs=self._policy_arguments() | {"net_arch": layers, "n_critics": 1},
            ent_coef=settings.first_ent_coef,
        )

    def network(self) -> Network:
        return Network(self._actor_layers(), "relu", "tanh", self.encoding, self.settings.reach)

    def _callback(self) -> BaseCallback:
        return _AroundEachRollout(self._lower_entropy_weight)

    def _lower_entropy_weight(self) -> None:
        settings = self.settings
        fall = (settings.last_ent_coef / settings.first_ent_coef) ** settings.share_done(
            self.model.num_timesteps
        )
        self.model.ent_coef_tensor.fill_(settings.first_ent_coef * fall)


class RawPathwise(_Raw, PathwiseLearner):
    settings: RawPathwiseSettings

    def __init__(self, case: Case, settings: RawPathwiseSettings, seed: int) -> None:
        super().__init__(case, settings, seed)
        self._inputs = EncodedInputs(observation_space(case), self.encoding)
        widths = self._inputs.features_dim, *settings.layers
        last_width = widths[-1] + (widths[0] if settings.linear_path else 0)
        with seeded(reserved_seed("weights", seed)):
            hidden = [torch.nn.Linear(inputs, outputs) for inputs, outputs in pairwise(widths)]
            self._layers = torch.nn.ModuleList(
                [*hidden, quiet_layer(last_width, action_space(case).shape[0])]
            )
        self._optimiser = self._optimiser_class(self._layers.parameters(), betas=(0.9, 0.98))

    def network(self) -> Network:
        return Network(dense_layers(self._layers), "relu", "clip", self.encoding)

    def _play(
        self, weights: Weights, state: Values, now: Row, share_left: float
    ) -> tuple[Values, torch.Tensor]:
        settings = self.settings
        means = outputs_of(weights, self._inputs.forward(TENSORS.stack(self._observed(state, now)).T).T)
        if settings.revival and weights[0].requires_grad:
            means.register_hook(partial(_revived, means.detach().sign(), settings.revival * share_left))
        action = with_noise(means, settings.noise * share_left).clamp(-1, 1)
        problem = self.case.problem
        entries: Any = action if problem.has_blocks else action.unbind()
        state, cash, _ = problem.transition(state, now, entries, TENSORS)
        reward = cash / self.encoding.reward_deviation
        return state, reward.sub(beyond_box(means).sum(dim=0), alpha=settings.box_penalty * share_left)


def _revived(signs: torch.Tensor, strength: float, gradient: torch.Tensor) -> torch.Tensor:
    """An entry that the environment cuts off, such as a discharge from empty, would never come back.

    A step in which few entries act at all pulls next to nothing.
    """
    usual = gradient.abs().mean(dim=0)
    is_dead = (gradient.abs() < _DEAD_SHARE * usual).float()
    return gradient + strength * usual * (1 - is_dead.mean(dim=0)) * is_dead * signs
