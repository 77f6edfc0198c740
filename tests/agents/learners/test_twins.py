"""The buffers, against their definitions worked out by hand."""

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.spaces import Box
from stable_baselines3 import PPO, SAC

from windstore_agents import TwinReplayBuffer, TwinRolloutBuffer, sb3_vec_env
from windstore_env import InputError

SPACE = Box(-1, 1, (1,))


def batch(twins):
    return sb3_vec_env(
        gymnasium.make_vec("windstore/NextPeriodBid-v0", 8, twins=twins, staggered=True, periods=4)
    )


def sac(twins=4, **settings):
    buffer = {"replay_buffer_class": TwinReplayBuffer, "replay_buffer_kwargs": {"twins": 4}}
    settings = {"learning_starts": 10**6, "buffer_size": 400, "gamma": 0.9, **buffer, **settings}
    return SAC("MlpPolicy", batch(twins), policy_kwargs={"net_arch": [8]}, device="cpu", seed=0, **settings)


def test_advantages_are_sums_of_centred_td_errors_whatever_the_luck():
    random = np.random.default_rng(0)
    rewards, values = random.normal(size=(2, 5, 4))
    last = random.normal(size=4)
    # The first group's episode ends with step 2.
    ended = np.zeros((5, 4))
    ended[2, :2] = 1
    errors = rewards + 0.9 * (1 - ended) * np.vstack([values[1:], last]) - values
    expected = np.zeros((6, 4))
    for step in reversed(range(5)):
        centred = (errors[step] - errors[step, [1, 0, 3, 2]]) / 2
        expected[step] = centred + 0.9 * 0.5 * (1 - ended[step]) * expected[step + 1]

    luck = 10 * random.normal(size=(5, 2)).repeat(2, axis=1)
    buffer = TwinRolloutBuffer(5, SPACE, SPACE, gamma=0.9, gae_lambda=0.5, n_envs=4, twins=2)
    for step in range(5):
        nothing = np.zeros((4, 1))
        value = torch.tensor(values[step])
        buffer.add(nothing, nothing, rewards[step] + luck[step], ended[step - 1], value, torch.zeros(4))
    buffer.compute_returns_and_advantage(torch.tensor(last)[:, None], ended[-1])
    assert buffer.advantages == pytest.approx(expected[:5], abs=1e-4)
    assert buffer.returns == pytest.approx(expected[:5] + values, abs=1e-4)


@pytest.mark.parametrize("ent_coef", [2.0, "auto_2"])
def test_a_replayed_group_shares_its_wind_and_has_no_mean_td_error(ent_coef):
    model = sac(ent_coef=ent_coef).learn(160)
    model.replay_buffer.follow(model)
    torch.manual_seed(1)
    seen, actions, after, ended, rewards, *_ = model.replay_buffer.sample(64)
    winds = after[:, 2].view(16, 4)
    assert (winds == winds[:, :1]).all() and len(winds.unique()) > 4 and 0 < ended.sum() < 64

    # The same draw of the next actions.
    torch.manual_seed(1)
    with torch.no_grad():
        chosen, log_chances = model.actor.action_log_prob(after)
        later = torch.minimum(*model.critic_target(after, chosen)) - 2.0 * log_chances[:, None]
        errors = (rewards + 0.9 * (1 - ended) * later - sum(model.critic(seen, actions)) / 2).view(16, 4)
    assert errors.mean(dim=1).abs().max() < 1e-4 * errors.abs().max()


def test_a_saved_model_and_its_buffer_learn_on(tmp_path):
    model = sac().learn(160)
    model.replay_buffer.follow(model)
    model.save(tmp_path / "model")
    model.save_replay_buffer(tmp_path / "buffer")
    model = SAC.load(tmp_path / "model", batch(4), device="cpu")
    model.load_replay_buffer(tmp_path / "buffer")
    with pytest.raises(InputError, match=r"replay_buffer.follow\(model\)"):
        model.replay_buffer.sample(8)
    model.replay_buffer.follow(model)
    assert model.replay_buffer.sample(8).rewards.shape == (8, 1)
    with pytest.raises(InputError, match="multiple of twins=4"):
        model.replay_buffer.sample(10)


def test_environments_that_are_no_twins_are_refused():
    def ppo(twins):
        buffer = {"rollout_buffer_class": TwinRolloutBuffer, "rollout_buffer_kwargs": {"twins": twins}}
        return PPO("MlpPolicy", batch(1), n_steps=8, device="cpu", seed=0, **buffer)

    for model in (sac(twins=1), ppo(4)):
        with pytest.raises(InputError, match="give make_vec twins=4"):
            model.learn(64)
    with pytest.raises(InputError, match="divide the 8 environments"):
        ppo(3)
