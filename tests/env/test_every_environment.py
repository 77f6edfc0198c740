"""What every registered id promises."""

import pickle
import subprocess
import sys
import warnings
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from every_problem import every_id, make, make_vec
from windstore_env import InputError
from windstore_env.vector_env import WindstoreVectorEnv


def wild_actions(space, *shape):
    """A third each lie below, within and above the action space."""
    return np.random.default_rng(0).uniform(-3, 3, (*shape, *space.shape)).astype(np.float32)


def play(env, actions, seed=None):
    observations, rewards = [env.reset(seed=seed)[0]], []
    for action in actions:
        observation, reward, *_ = env.step(action)
        observations.append(observation)
        rewards.append(reward)
    return np.array(observations), np.array(rewards)


@every_id
def test_it_passes_both_checkers(env_id):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings(action="error", category=UserWarning):
        check_env(make(env_id).unwrapped, skip_render_check=True)
        check_for_sb3(make(env_id))


@every_id
def test_a_batch_agrees_with_single_environments_across_an_autoreset(env_id):
    batch, singles = make_vec(env_id, 2), [make(env_id), make(env_id)]
    assert isinstance(batch, WindstoreVectorEnv)
    steps, finite = batch.problem.steps, batch.problem.finite_horizon
    close = partial(np.testing.assert_allclose, rtol=1e-6, atol=1e-6)
    close(batch.reset(seed=7)[0], [env.reset(seed=7 + i)[0] for i, env in enumerate(singles)])
    for step, actions in enumerate(wild_actions(batch.single_action_space, steps + 4, 2)):
        observations, rewards, terminated, truncated, info = batch.step(actions)
        if step == steps:
            close(observations, [env.reset()[0] for env in singles])
            assert not (rewards.any() or terminated.any() or truncated.any())
            continue
        results = [env.step(action) for env, action in zip(singles, actions, strict=True)]
        close(observations, [result[0] for result in results])
        close(rewards, [result[1] for result in results])
        last = step == steps - 1
        assert (terminated[0], truncated[0]) == results[0][2:4] == (last and finite, last and not finite)
        close([info[name][1] for name in results[1][4]], list(results[1][4].values()))


@every_id
@pytest.mark.parametrize("settings", [{}, {"storage_mwh": 0}])
def test_observations_and_the_battery_stay_in_range_under_any_action(env_id, settings):
    batch = make_vec(env_id, 32, **settings)
    assert batch.reset(seed=0)[0] in batch.observation_space
    for actions in wild_actions(batch.single_action_space, batch.problem.steps, 32):
        observations, rewards, _, _, info = batch.step(actions)
        assert observations in batch.observation_space
        assert np.isfinite(rewards).all()
        assert -1e-9 <= info["level_mwh"].min() <= info["level_mwh"].max() <= batch.problem.storage_mwh + 1e-9
        assert min(info["discharged_mwh"].min(), info["curtailed_mwh"].min()) >= -1e-9


@every_id
def test_a_seed_decides_the_episode_and_nothing_survives_reset(env_id):
    env = make(env_id)
    actions = wild_actions(env.action_space, 20)
    first, following, again, other = (play(env, actions, seed) for seed in (3, None, 3, 4))
    np.testing.assert_equal(first, again)
    assert not np.array_equal(first[0], following[0])
    assert not np.array_equal(first[0], other[0])


@every_id
@pytest.mark.parametrize("batched", [False, True])
def test_a_pickled_copy_goes_on_as_the_original(env_id, batched):
    env = make_vec(env_id, 2) if batched else make(env_id)
    actions = wild_actions(env.action_space, 10)
    play(env, actions[:5], seed=0)
    copy = pickle.loads(pickle.dumps(env))
    for action in actions[5:]:
        np.testing.assert_equal(copy.step(action), env.step(action))


@every_id
@pytest.mark.parametrize("batched", [False, True])
def test_a_nan_action_raises_and_leaves_the_state_whole(env_id, batched):
    env, twin = (make_vec(env_id, 2) if batched else make(env_id) for _ in range(2))
    actions = wild_actions(env.action_space, 4)
    for each in (env, twin):
        play(each, actions[:3], seed=0)
    with pytest.raises(InputError, match="NaN"):
        env.step(np.full_like(actions[3], np.nan))
    np.testing.assert_equal(env.step(actions[3]), twin.step(actions[3]))


@every_id
def test_frames_show_the_episode(env_id):
    env = make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    empty = env.render()
    play(env, wild_actions(env.action_space, 12), seed=0)
    assert (empty.shape, empty.dtype) == ((480, 640, 3), np.uint8)
    assert not np.array_equal(env.render(), empty)


@every_id
@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"storage_mwh": -1}, "storage_mwh=-1 is not valid"),
        ({"storage_mwh": float("nan")}, "storage_mwh=nan is not valid"),
        ({"storage_mhw": 1}, "Did you mean 'storage_mwh'"),
    ],
)
def test_a_bad_setting_is_named(env_id, settings, cause):
    with pytest.raises(InputError, match=cause):
        make(env_id, **settings)


def test_it_runs_in_a_spawned_process():
    actions = wild_actions(make("WST-v0").action_space, 5, 1)
    spawned = gymnasium.vector.AsyncVectorEnv([partial(make, "WST-v0")], context="spawn")
    try:
        np.testing.assert_allclose(play(spawned, actions, 0)[1], play(make_vec("WST-v0", 1), actions, 0)[1])
    finally:
        spawned.close()


def test_importing_the_environments_loads_no_slow_library():
    program = "import sys, windstore_env; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert not {"torch", "matplotlib", "pandas", "numba"} & set(loaded.stdout.split())
