"""The native batch against Gymnasium's own loop over single environments."""

import tracemalloc

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.vector import AutoresetMode

from every_problem import make, make_vec
from windstore_env import InputError


def test_same_step_autoreset_keeps_the_final_observation_as_gymnasium_does():
    mode = {"autoreset_mode": AutoresetMode.SAME_STEP}
    ours = make_vec("WST-v0", 3, hours=2, **mode)
    theirs = make_vec("WST-v0", 3, hours=2, vectorization_mode="sync", vector_kwargs=mode)
    assert ours.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    assert make_vec("WST-v0", 3).metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    np.testing.assert_equal(ours.reset(seed=4), theirs.reset(seed=4))
    for _ in range(5):
        (*results, info), (*expected, expected_info) = (env.step(np.ones((3, 2))) for env in (ours, theirs))
        np.testing.assert_equal(results, expected)
        np.testing.assert_equal(*(list(each.pop("final_obs", ())) for each in (info, expected_info)))
        np.testing.assert_equal(info, expected_info)


def test_without_autoreset_a_step_past_the_end_is_refused():
    envs = make_vec("WST-v0", 2, hours=1, autoreset_mode="Disabled")
    envs.reset(seed=0)
    terminated = envs.step(np.ones((2, 2)))[2]
    with pytest.raises(gymnasium.error.ResetNeeded):
        envs.step(np.ones((2, 2)))
    envs.reset(options={"reset_mask": terminated})
    assert envs.step(np.ones((2, 2)))[2].all()


@pytest.mark.parametrize(
    ("count", "arguments", "cause"),
    [
        (2.5, {}, "num_envs=2.5"),
        (2, {"autoreset_mode": "same"}, "SameStep"),
        (6, {"twins": 4}, "whole groups"),
        (2, {"twins": 0}, "twins=0"),
        (2, {"max_episode_steps": 0}, "max_episode_steps=0"),
        (2, {"staggered": "no"}, "True or False"),
        (2, {"staggered": True, "render_mode": "rgb_array"}, "no frames"),
    ],
)
def test_mistakes_are_named(count, arguments, cause):
    with pytest.raises(InputError, match=cause):
        make_vec("WST-v0", count, **arguments)


@pytest.mark.parametrize(
    ("settings", "arguments", "cause"),
    [
        ({}, {"seed": 1.5}, "whole number"),
        ({}, {"seed": [1, 2, 3, "4"]}, "whole number"),
        ({"twins": 2}, {"seed": [1, 2, 3, 4]}, "or 2 seeds"),
        ({"staggered": True}, {"seed": [1, 2, 3, 4]}, "one whole number"),
        ({}, {"options": {"reset_mask": np.arange(4) < 2}}, "reset together"),
        ({"staggered": True}, {"seed": 0, "options": {"reset_mask": np.arange(4) < 2}}, "starts all"),
        ({"staggered": True, "twins": 2}, {"options": {"reset_mask": np.arange(4) < 1}}, "alike for twins"),
    ],
)
def test_mistakes_at_a_reset_are_named(settings, arguments, cause):
    envs = make_vec("WST-v0", 4, **settings)
    envs.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        envs.reset(**arguments)


@pytest.mark.parametrize("limit", [2, 3, 4])
def test_a_time_limit_cuts_as_gymnasiums_own_does(limit):
    spec = make("WST-v0", hours=3, max_episode_steps=limit).spec
    ours = gymnasium.make_vec(spec, 2)
    theirs = gymnasium.make_vec(spec, 2, vectorization_mode="sync")
    np.testing.assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    for _ in range(8):
        np.testing.assert_equal(*(envs.step(np.ones((2, 2)))[:4] for envs in (ours, theirs)))


def test_an_environment_without_a_seed_goes_on_as_in_gymnasium():
    ours = make_vec("DayAhead-v0", 2, episode_steps=2)
    theirs = make_vec("DayAhead-v0", 2, episode_steps=2, vectorization_mode="sync")
    np.testing.assert_equal(*(envs.reset(seed=[1, None])[0][0] for envs in (ours, theirs)))
    for seed in ([3, 8], [None, 5], None, [None, None]):
        np.testing.assert_equal(ours.reset(seed=seed), theirs.reset(seed=seed))


@pytest.mark.parametrize("staggered", [False, True])
def test_twins_share_wind_and_prices_whatever_they_do(staggered):
    envs = make_vec("WST-v0", 12, hours=9, twins=3, staggered=staggered)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).uniform(0, 1, (25, 12, 2))
    groups = np.array([envs.step(each)[0] for each in actions]).reshape(25, 4, 3, -1)
    assert not np.ptp(groups[..., 1:], axis=2).any()
    assert np.ptp(groups[..., 0], axis=2).any(axis=0).all()
    assert len({group.tobytes() for group in groups[:, :, 0, 1:].swapaxes(0, 1)}) == 4
    assert np.ptp(groups[:, :, 0, 1], axis=1).any() == staggered


def test_a_staggered_environment_resets_on_its_own_next_step():
    envs = make_vec("WST-v0", 32, hours=9, max_episode_steps=4, staggered=True)
    hours_left = envs.reset(seed=0)[0][:, 1]
    assert set(hours_left) == {6, 7, 8, 9}
    for _ in range(12):
        waiting = hours_left == 5
        observations, cash, terminated, truncated, info = envs.step(np.ones((32, 2)))
        hours_left = np.where(waiting, 9, hours_left - 1)
        np.testing.assert_array_equal(observations[:, 1], hours_left)
        np.testing.assert_array_equal([observations[:, 0] == 0, ~info["_price"]], [waiting, waiting])
        np.testing.assert_array_equal(truncated, hours_left == 5)
        assert not (terminated.any() or cash[waiting].any())


def test_a_staggered_batch_repeats_itself_and_meets_no_scenario_of_its_seeds_score():
    envs = make_vec("DayAhead-v0", 4, episode_steps=1, staggered=True)
    first = envs.reset(seed=0)[0]
    assert not np.array_equal(envs.reset()[0], first)
    np.testing.assert_array_equal(envs.reset(seed=0)[0], first)
    env = make("DayAhead-v0", episode_steps=1)
    scored = [env.reset(seed=seed)[0] for seed in (0, None, None, None)]
    assert len(np.unique([*first, *scored], axis=0)) == 8


def test_an_environment_keeps_its_problem():
    for env in (make("WST-v0").unwrapped, make_vec("WST-v0", 2)):
        with pytest.raises(AttributeError, match="model=problem"):
            env.problem = env.problem.replace(storage_mwh=1)


def test_numpy_integers_serve_as_counts_and_seeds():
    first = make("WST-v0").reset(seed=np.int64(3))[0]
    np.testing.assert_equal(make_vec("WST-v0", np.int64(2)).reset(seed=np.int64(3))[0][0], first)


def test_a_batch_holds_its_history_once():
    times, random = pd.date_range("2024-01-01", periods=480, freq="h", tz="UTC"), np.random.default_rng(0)
    wind_mw, price = random.uniform(0, 100, (2, len(times)))
    history = pd.DataFrame({"time": times, "wind_mw": wind_mw, "real_time_price": price})
    envs = gymnasium.make_vec("windstore/WST-v0", 500, history=history)
    tracemalloc.start()
    observations, _ = envs.reset(seed=0)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 10 * observations.nbytes
