"""Torch modules, and Stable-Baselines3 policies, that read an `Encoding` and have a linear path."""

from typing import Any

import torch
from gymnasium.spaces import Box
from stable_baselines3.common.policies import ActorCriticPolicy, ContinuousCritic
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.sac.policies import Actor, SACPolicy

from windstore_agents.learners.encoding import Encoding
from windstore_agents.learners.pathwise import quiet_layer
from windstore_env.core.errors import InputError


class EncodedInputs(BaseFeaturesExtractor):
    """For a policy's `features_extractor_class`, with `features_extractor_kwargs={"encoding": ...}`.

    The model then takes plain observations, and is saved with its statistics.

    Raises:
        InputError: The encoding was fitted to observations of another size.
    """

    weights: torch.Tensor
    biases: torch.Tensor
    limits: torch.Tensor

    def __init__(self, observation_space: Box, encoding: Encoding) -> None:
        inputs, entries = encoding.weights.shape
        if observation_space.shape != (entries,):
            raise InputError(f"The encoding is for {entries} entries, not for {observation_space.shape}.")
        super().__init__(observation_space, inputs)
        for name in ("weights", "biases", "limits"):
            self.register_buffer(name, torch.tensor(getattr(encoding, name)))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return torch.addmm(self.biases, observations, self.weights.T).clamp(-self.limits, self.limits)


class BesideInputs(torch.nn.Module):
    """Hidden layers' output, with their input beside it. Optimal actions are piecewise linear."""

    def __init__(self, hidden: torch.nn.Module) -> None:
        super().__init__()
        self.hidden = hidden

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return torch.cat([self.hidden(inputs), inputs], dim=1)


def beyond_box(means: torch.Tensor) -> torch.Tensor:
    """The squared distance to [-1, 1]. Actions are clipped there, so no reward could bring a mean back."""
    return torch.nn.functional.softshrink(means, 1.0).square()


class RawPPOPolicy(ActorCriticPolicy):
    """Its noise follows a schedule, so the place of the entropy is free for a penalty on means beyond ±1."""

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> Any:
        values, log_chances, _ = super().evaluate_actions(obs, actions)
        return values, log_chances, -beyond_box(self.action_dist.mode()).sum(dim=1)


class LinearPathPPOPolicy(RawPPOPolicy):
    def _build_mlp_extractor(self) -> None:
        super()._build_mlp_extractor()
        extractor: Any = self.mlp_extractor
        extractor.policy_net = BesideInputs(extractor.policy_net)
        extractor.latent_dim_pi += self.features_dim


class _Amplified(torch.nn.Module):
    def __init__(self, gains: torch.Tensor) -> None:
        super().__init__()
        self.gains = gains

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return inputs * self.gains


class RawSACPolicy(SACPolicy):
    """Its critics see the action times `action_gain`. Among a hundred inputs they would learn it last."""

    def __init__(self, *arguments: Any, action_gain: float, **keywords: Any) -> None:
        self.action_gain = action_gain
        super().__init__(*arguments, **keywords)

    def make_critic(self, features_extractor: BaseFeaturesExtractor | None = None) -> ContinuousCritic:
        critic: Any = super().make_critic(features_extractor)
        for layers in critic.q_networks:
            gains = torch.ones(layers[0].in_features)
            gains[critic.features_extractor.features_dim :] = self.action_gain
            layers.insert(0, _Amplified(gains))
        return critic


class LinearPathSACPolicy(RawSACPolicy):
    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> Actor:
        actor: Any = super().make_actor(features_extractor)
        width = actor.mu.in_features + actor.features_dim
        actor.latent_pi = BesideInputs(actor.latent_pi)
        actor.log_std = quiet_layer(width, actor.mu.out_features)
        actor.mu = quiet_layer(width, actor.mu.out_features)
        return actor
