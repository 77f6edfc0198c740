"""Buffers for Stable-Baselines3 that take the luck of wind and prices out of the TD errors.

No action changes that luck, and it drowns what actions do change. Twins are neighbouring environments that
share it, so the mean TD error of their group is nearly all luck, and is taken off each one's own. The critic
then learns only how the value depends on what actions change, such as the level.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import SAC
from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer
from stable_baselines3.common.type_aliases import ReplayBufferSamples

from windstore_agents.learners.settings import MAX_RETURN_STEPS
from windstore_env.core.errors import InputError, checked_count
from windstore_env.core.ops import Array


class TwinRolloutBuffer(RolloutBuffer):
    """For PPO's `rollout_buffer_class`, with `rollout_buffer_kwargs={"twins": N}` as in `make_vec`.

    Args:
        twins: The size of a group, whose mean comes off each TD error.
        arguments, keywords: Those of `RolloutBuffer`, which the model passes.

    Raises:
        InputError: The environments do not form groups of `twins`, or a group's episodes end apart.
    """

    def __init__(self, *arguments: Any, twins: int, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.twins = _checked_twins(twins, self.n_envs)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        ended = np.vstack([self.episode_starts[1:], dones])
        _check_end_together(ended, self.twins)
        next_values = np.vstack([self.values[1:], last_values.cpu().numpy().T])
        errors = self.rewards + self.gamma * (1 - ended) * next_values - self.values
        luck = errors.reshape(-1, self.twins).mean(axis=1).repeat(self.twins)
        self.rewards -= luck.reshape(errors.shape)
        super().compute_returns_and_advantage(last_values, dones)


class TwinReplayBuffer(ReplayBuffer):
    """For SAC's `replay_buffer_class`, with `replay_buffer_kwargs={"twins": N}` as in `make_vec`.

    It samples whole groups. Their TD errors are the model's own, so give it that before learning:
    `model.replay_buffer.follow(model)`.

    Args:
        twins: The size of a group.
        return_steps: A sample's reward adds up so many steps, which helps where a cost comes long after its
            cause. The later actions are the stored ones, so keep the buffer small.
        arguments, keywords: Those of `ReplayBuffer`, which the model passes.

    Raises:
        InputError: The environments do not form groups of `twins`, a group's episodes end apart, a batch
            is no whole number of groups, or no model is followed.
    """

    def __init__(self, *arguments: Any, twins: int, return_steps: int = 1, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        if self.optimize_memory_usage:
            raise InputError("TwinReplayBuffer needs the next observations: leave out optimize_memory_usage.")
        self.twins = _checked_twins(twins, self.n_envs)
        self.return_steps = checked_count("return_steps", return_steps, 1, MAX_RETURN_STEPS)
        self._model: SAC | None = None

    def follow(self, model: SAC) -> None:
        """Take the TD errors from this model's actor, critics and entropy weight.

        Args:
            model: The SAC that owns this buffer.
        """
        self._model = model

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_model": None}

    def add(self, obs: Array, next_obs: Array, action: Array, reward: Array, done: Array, infos: Any) -> None:
        _check_end_together(done, self.twins)
        previous = self.pos - 1
        # A reset between two calls of `learn` cuts the episodes, and no return may run across that.
        is_cut = (self.dones[previous] == 0) & (self.next_observations[previous] != obs).any(axis=1)
        if self.size() and is_cut.any():
            self.timeouts[previous][self.dones[previous] == 0] = 1
            self.dones[previous] = 1
        super().add(obs, next_obs, action, reward, done, infos)

    def sample(self, batch_size: int, env: Any = None) -> ReplayBufferSamples:
        if batch_size % self.twins:
            raise InputError(f"batch_size={batch_size} is not valid: give a multiple of twins={self.twins}.")
        if self._model is None:
            raise InputError("TwinReplayBuffer has no model: call model.replay_buffer.follow(model) first.")
        groups = batch_size // self.twins
        # Stable-Baselines3 seeds the global generator.
        rows = np.random.randint(self.size(), size=groups).repeat(self.twins)  # noqa: NPY002
        firsts = self.twins * np.random.randint(self.n_envs // self.twins, size=(groups, 1))  # noqa: NPY002
        batch = self._returns_from(rows, (firsts + np.arange(self.twins)).ravel(), self._model.gamma, env)
        luck = _td_errors(self._model, batch).view(groups, -1).mean(dim=1).repeat_interleave(self.twins)
        return batch._replace(rewards=batch.rewards - luck[:, None])

    def _returns_from(self, rows: Array, columns: Array, gamma: float, env: Any) -> ReplayBufferSamples:
        """Each stops early at the end of its episode, or at the newest row."""
        ahead = np.arange(self.return_steps)[:, None]
        later = (rows + ahead) % self.buffer_size
        stops = (self.dones[later, columns] > 0) | (later == (self.pos - 1) % self.buffer_size)
        stops[-1] = True
        further = stops.argmax(axis=0)
        rewards = (
            gamma**ahead * (ahead <= further) * self._normalize_reward(self.rewards[later, columns], env)
        )
        last = (rows + further) % self.buffer_size, columns
        goes_on = 1 - self.dones[last] * (1 - self.timeouts[last])
        arrays: Any = (
            self._normalize_obs(self.observations[rows, columns], env),
            self.actions[rows, columns],
            self._normalize_obs(self.next_observations[last], env),
            # SAC discounts by one step, so the further ones count as a chance of having ended.
            (1 - goes_on * gamma**further).astype(np.float32)[:, None],
            rewards.sum(axis=0, dtype=np.float32)[:, None],
        )
        return ReplayBufferSamples(*map(self.to_torch, arrays))


@torch.no_grad()
def _td_errors(model: SAC, batch: ReplayBufferSamples) -> torch.Tensor:
    """With the entropy term, as SAC has it. Without that the critics diverge."""
    weight = model.ent_coef_tensor if model.log_ent_coef is None else model.log_ent_coef.exp()
    actions, log_chances = model.actor.action_log_prob(batch.next_observations)
    later = torch.cat(model.critic_target(batch.next_observations, actions), dim=1).amin(dim=1)
    later = (later - weight * log_chances)[:, None]
    now = torch.cat(model.critic(batch.observations, batch.actions), dim=1).mean(dim=1, keepdim=True)
    return batch.rewards + model.gamma * (1 - batch.dones) * later - now


def _checked_twins(twins: int, envs: int) -> int:
    if not isinstance(twins, int | np.integer) or twins < 2 or envs % twins:
        raise InputError(f"twins={twins!r} is not valid: give 2 or more that divide the {envs} environments.")
    return int(twins)


def _check_end_together(ended: Array, twins: int) -> None:
    groups = ended.reshape(-1, twins)
    if (groups != groups[:, :1]).any():
        raise InputError(f"These environments are not in groups of {twins}: give make_vec twins={twins} too.")
