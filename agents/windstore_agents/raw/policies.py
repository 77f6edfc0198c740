"""Torch modules, and Stable-Baselines3 policies, of the raw track."""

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

    Args:
        observation_space: The model's, which Stable-Baselines3 passes.
        encoding: From `Encoding.fit`.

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


class _Beside(torch.nn.Module):
    """The outputs of two modules, side by side."""

    def __init__(self, first: torch.nn.Module, second: torch.nn.Module) -> None:
        super().__init__()
        self.first = first
        self.second = second

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return torch.cat([self.first(inputs), self.second(inputs)], dim=1)


class _Products(torch.nn.Module):
    """Each input times a linear function of all. Values are sums of amounts times prices."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.slopes = quiet_layer(width, width)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.slopes(inputs) * inputs


class _Gated(torch.nn.Module):
    """Features, and actions that each pass a gate which the features open. So idle ones can be shut out."""

    def __init__(self, features: int, actions: int) -> None:
        super().__init__()
        self.gates = quiet_layer(features, actions)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        features, actions = inputs.split([self.gates.in_features, self.gates.out_features], dim=1)
        return torch.cat([features, actions * (4 * self.gates(features) - 1).sigmoid()], dim=1)


class _Amplified(torch.nn.Module):
    def __init__(self, gains: torch.Tensor) -> None:
        super().__init__()
        self.gains = gains

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return inputs * self.gains


def beyond_box(means: torch.Tensor) -> torch.Tensor:
    """The squared distance to [-1, 1]. Actions are clipped there, so no reward could bring a mean back."""
    return torch.nn.functional.softshrink(means, 1.0).square()


class RawPPOPolicy(ActorCriticPolicy):
    def __init__(self, *arguments: Any, linear_path: bool, quadratic_critic: bool, **keywords: Any) -> None:
        self.linear_path = linear_path
        self.quadratic_critic = quadratic_critic
        super().__init__(*arguments, **keywords)

    def _build_mlp_extractor(self) -> None:
        super()._build_mlp_extractor()
        extractor: Any = self.mlp_extractor
        if self.linear_path:
            extractor.policy_net = _Beside(extractor.policy_net, torch.nn.Identity())
            extractor.latent_dim_pi += self.features_dim
        if self.quadratic_critic:
            extractor.value_net = _Beside(extractor.value_net, _Products(self.features_dim))
            extractor.latent_dim_vf += self.features_dim

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> Any:
        """The noise follows a schedule, so the entropy's place is free for the penalty on means beyond ±1."""
        values, log_chances, _ = super().evaluate_actions(obs, actions.nan_to_num())
        # An entry that had no effect is stored as NaN.
        idle = actions.isnan()
        if idle.any():
            law: Any = self.action_dist.distribution
            log_chances = law.log_prob(actions.nan_to_num()).masked_fill(idle, 0.0).sum(dim=1)
        return values, log_chances, -beyond_box(self.action_dist.mode()).sum(dim=1)


class RawSACPolicy(SACPolicy):
    def __init__(
        self,
        *arguments: Any,
        linear_path: bool,
        quadratic_critic: bool,
        action_gain: float,
        gated_actions: bool,
        **keywords: Any,
    ) -> None:
        self.linear_path = linear_path
        self.quadratic_critic = quadratic_critic
        self.action_gain = action_gain
        self.gated_actions = gated_actions
        super().__init__(*arguments, **keywords)

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> Actor:
        actor: Any = super().make_actor(features_extractor)
        if self.linear_path:
            width = actor.mu.in_features + actor.features_dim
            actor.latent_pi = _Beside(actor.latent_pi, torch.nn.Identity())
            actor.log_std = quiet_layer(width, actor.mu.out_features)
            actor.mu = quiet_layer(width, actor.mu.out_features)
        return actor

    def make_critic(self, features_extractor: BaseFeaturesExtractor | None = None) -> ContinuousCritic:
        critic: Any = super().make_critic(features_extractor)
        features = critic.features_extractor.features_dim
        for layers in critic.q_networks:
            width = layers[0].in_features
            if self.quadratic_critic:
                hidden = layers[:-1]
                last = quiet_layer(layers[-1].in_features + width, 1)
                del layers[:]
                layers.extend([_Beside(hidden, _Products(width)), last])
            # Among a hundred inputs, the action would else be learnt last.
            gains = torch.ones(width)
            gains[features:] = self.action_gain
            layers.insert(0, _Amplified(gains))
            if self.gated_actions:
                layers.insert(0, _Gated(features, width - features))
        return critic
