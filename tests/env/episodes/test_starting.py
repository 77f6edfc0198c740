"""The options of `reset`, and its `info`."""

import numpy as np
import pytest

from every_problem import every_id, make, make_vec
from windstore_env import InputError


@every_id
def test_an_episode_starts_at_the_level_asked_for_and_the_next_does_not(env_id):
    env = make(env_id)
    batch = make_vec(env_id, 2)
    levels = np.array([0.25, 1.0]) * batch.problem.storage_mwh
    usual = env.reset(seed=0)[0]
    observations, first = batch.reset(seed=0, options={"level_mwh": levels})
    np.testing.assert_array_equal([observations[:, 0], first["level_mwh"]], [levels, levels])
    np.testing.assert_array_equal(observations[0, 1:], usual[1:])
    _, cash, _, _, info = batch.step(-np.ones(batch.action_space.shape))
    for index, level in enumerate(levels):
        env.reset(seed=index, options={"level_mwh": level})
        _, single_cash, _, _, single_info = env.step(-np.ones(env.action_space.shape))
        assert (single_cash, single_info["level_mwh"]) == pytest.approx(
            (cash[index], info["level_mwh"][index])
        )
    assert env.reset()[0][0] == batch.reset()[0][1, 0] == usual[0]


def test_the_energy_that_it_starts_with_can_be_sold():
    env = make("WST-v0", turbines=0)
    env.reset(seed=0, options={"level_mwh": 25})
    _, cash, _, _, info = env.step(-np.ones(2))
    assert cash == pytest.approx(25 * 0.97 * info["price"])


def test_a_balance_that_starts_full_stays_in_its_space():
    env = make("DelayedBid-v0", storage_mwh=1000, episode_steps=3)
    assert env.reset(seed=0, options={"level_mwh": 1000})[0] in env.observation_space
    assert env.step(-np.ones(1))[0] in env.observation_space


@every_id
def test_reset_has_the_entries_of_a_step_and_gives_nothing_away(env_id):
    for env in (make(env_id), make_vec(env_id, 2)):
        first = env.reset(seed=0, options={"level_mwh": 0.5})[1]
        assert first.keys() == env.step(np.zeros(env.action_space.shape))[4].keys()
        values = {name: np.max(value) for name, value in first.items() if name[0] != "_"}
        assert values == {name: 0.5 * (name in ("level_mwh", "balance_mwh")) for name in values}


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(
    ("env_id", "settings", "options", "cause"),
    [
        ("WST-v0", {}, {"level": 1}, "Did you mean 'level_mwh'"),
        ("WST-v0", {}, [1], "give a dict"),
        ("WST-v0", {}, {"level_mwh": 601}, "from 0 to 600"),
        ("WST-v0", {}, {"level_mwh": np.nan}, "from 0 to 600"),
        ("WST-v0", {}, {"level_mwh": "50"}, "from 0 to 600"),
        ("WST-v0", {}, {"level_mwh": [1, 2, 3]}, "from 0 to 600"),
        ("TwoSettlement-v0", {"margin": 0.1}, {"level_mwh": 0}, "from 40 to 360"),
        ("Intraday-v0", {"min_level_mwh": 0.2}, {"level_mwh": 0.1}, "from 0.2 to 1"),
        ("Intraday-v0", {"return_to_start": True}, {"level_mwh": 0.5}, "set start_level_mwh"),
    ],
)
def test_a_bad_option_is_refused_and_changes_nothing(env_id, settings, options, cause, batched):
    envs = [make_vec(env_id, 2, **settings) if batched else make(env_id, **settings) for _ in range(2)]
    for env in envs:
        env.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        envs[0].reset(options=options)
    np.testing.assert_equal(*((env.step(np.ones(env.action_space.shape)), env.reset()) for env in envs))
