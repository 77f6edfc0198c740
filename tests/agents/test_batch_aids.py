"""The aids on a batch, and the batch for Stable-Baselines3, against loops over single environments."""

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from every_problem import every_id, make, make_vec
from windstore_agents import Features, sb3_vec_env, with_aids
from windstore_env import InputError
from windstore_env.case import case_of

every_mode = pytest.mark.parametrize("mode", AutoresetMode)


def assert_close(ours, theirs):
    """The aids of a single environment round their action to float32."""
    np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=5e-3)


def choices(env, steps):
    return np.random.default_rng(0).uniform(-1, 1, (steps, *env.action_space.shape)).astype(np.float32)


def assert_steps_as_a_loop(env_id, mode, aids, **settings):
    ours = with_aids(make_vec(env_id, 2, autoreset_mode=mode, **settings), **aids)
    makers = [lambda: with_aids(make(env_id, **settings), **aids)] * 2
    theirs = gymnasium.vector.SyncVectorEnv(makers, autoreset_mode=mode)
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    assert_close(ours.reset(seed=3)[0], theirs.reset(seed=3)[0])
    endings = 0
    for actions in choices(ours, 9):
        *results, info = ours.step(actions)
        *expected, expected_info = theirs.step(actions)
        for result, each in zip(results, expected, strict=True):
            assert_close(result, each)
        if "final_obs" in expected_info:
            assert_close(np.stack(info["final_obs"]), np.stack(expected_info["final_obs"]))
            assert_close(info["final_info"]["cash"], expected_info["final_info"]["cash"])
        if "cash" in expected_info:
            assert_close(info.get("cash", 0), expected_info["cash"])
        endings += (results[2] | results[3]).all()
    assert endings == 2


@every_id
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_an_aided_batch_steps_as_aided_single_environments(env_id, mode):
    assert_steps_as_a_loop(env_id, mode, {}, max_episode_steps=4)


@pytest.mark.parametrize("left_out", ["features", "action_map", "shaping"])
def test_each_aid_can_be_left_out(left_out):
    assert_steps_as_a_loop("WST-v0", AutoresetMode.NEXT_STEP, {left_out: False}, hours=4)


def test_a_staggered_batch_gives_the_same_first_episodes_in_every_autoreset_mode():
    returns = []
    for mode in AutoresetMode:
        envs = with_aids(make_vec("WST-v0", 6, hours=8, staggered=True, autoreset_mode=mode))
        envs.reset(seed=0)
        total = np.zeros(6)
        running = np.ones(6, dtype=bool)
        ended = ~running
        for actions in choices(envs, 8):
            waiting = ended
            _, rewards, ended, _, _ = envs.step(actions)
            total += rewards * running
            running &= ~ended
            if mode is AutoresetMode.NEXT_STEP:
                assert not rewards[waiting].any()
            elif mode is AutoresetMode.DISABLED and ended.any():
                envs.reset(options={"reset_mask": ended})
        assert total.all() and not running.any()
        returns.append(total)
    np.testing.assert_allclose(returns[1:], [returns[0]] * 2, rtol=1e-12)


@every_mode
@pytest.mark.parametrize(
    ("env_id", "settings"), [("WST-v0", {"hours": 4}), ("TwoSettlement-v0", {"episode_steps": 4})]
)
def test_sb3_gets_what_its_own_loop_would_give(env_id, settings, mode):
    batch = with_aids(make_vec(env_id, 2, autoreset_mode=mode, **settings))
    ours = sb3_vec_env(batch, info_keys=["level_mwh"])
    theirs = DummyVecEnv([lambda: with_aids(make(env_id, **settings))] * 2)
    for env in (ours, theirs):
        env.seed(5)
        env.set_options([{"level_mwh": 50}, {"level_mwh": 70}])
    assert_close(ours.reset(), theirs.reset())
    for actions in choices(batch, 9):
        *results, infos = ours.step(actions)
        *expected, expected_infos = theirs.step(actions)
        for result, each in zip(results, expected, strict=True):
            assert_close(result, each)
        for info, expected_info, done in zip(infos, expected_infos, results[2], strict=True):
            assert info.keys() == (expected_info.keys() if done else {"cash", "level_mwh"})
            for name, value in info.items():
                assert_close(value, expected_info[name])


@every_mode
def test_sb3_restarts_only_the_staggered_episodes_that_ended(mode):
    env = sb3_vec_env(make_vec("WST-v0", 8, hours=5, staggered=True, autoreset_mode=mode))
    env.seed(0)
    hours_left = env.reset()[:, 1]
    assert len(set(hours_left)) > 2
    for _ in range(11):
        observations, _, dones, infos = env.step(np.ones((8, 2)))
        np.testing.assert_array_equal(dones, hours_left == 1)
        hours_left = np.where(dones, 5, hours_left - 1)
        np.testing.assert_array_equal(observations[:, 1], hours_left)
        np.testing.assert_array_equal(observations[:, 0] == 0, dones)
        assert all(infos[index]["terminal_observation"][1] == 0 for index in np.flatnonzero(dones))


def test_a_model_trains_behind_sb3s_own_wrappers_and_the_case_is_found():
    batch = make_vec("WST-v0", 4, hours=6)
    env = VecNormalize(VecMonitor(sb3_vec_env(batch), info_keywords=("sold_mwh",)))
    model = PPO("MlpPolicy", env, n_steps=12, batch_size=48, n_epochs=1, seed=0, device="cpu").learn(48)
    assert [episode["l"] for episode in model.ep_info_buffer] == [6] * 8
    assert env.obs_rms.mean[1] == pytest.approx((6 + 2 * sum(range(1, 7))) / 13, rel=1e-4)
    assert case_of(env) is batch.case
    assert env.get_attr("observation_names", 0) == [batch.observation_names]


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: with_aids(make_vec("WST-v0", 2, vectorization_mode="sync")), "wrappers="),
        (lambda: sb3_vec_env(make("WST-v0")), "make_vec"),
        (lambda: Features(make_vec("WST-v0", 2)), "use with_aids"),
        (lambda: with_aids(with_aids(make_vec("WST-v0", 2), features=False)), "on the outside"),
        (lambda: with_aids(gymnasium.wrappers.vector.NormalizeReward(make_vec("WST-v0", 2))), "in money"),
        (lambda: sb3_vec_env(make_vec("WST-v0", 2), info_keys="prise").reset(), "Did you mean 'price'"),
        (lambda: sb3_vec_env(make_vec("WST-v0", 2)).set_attr("twins", 2, indices=0), "no indices"),
    ],
)
def test_mistakes_are_named(mistake, cause):
    with pytest.raises(InputError, match=cause):
        mistake()
