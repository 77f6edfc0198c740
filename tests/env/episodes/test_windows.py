"""The two parts of a history, and episodes that cover some of one."""

import pickle

import gymnasium
import numpy as np
import pandas as pd
import pytest

from small_market import market
from windstore_agents import sb3_vec_env
from windstore_env import InputError, WindstoreWarning, read_history
from windstore_eval import backtest, evaluate
from windstore_train import train

TRADE_FROM = "2021-03-15T09:00Z"
TRAINING_HOURS = 14 * 24 + 9
FRAME = market(days=17)
HISTORY = read_history(FRAME)
ON_HISTORY = "WST", "TwoSettlement", "DayAhead", "DayAheadAuction", "Intraday", "NextPeriodBid"

pytestmark = pytest.mark.filterwarnings("ignore::windstore_env.WindstoreWarning")


def make(name, count=None, **settings):
    settings = {"history": HISTORY, "trade_from": TRADE_FROM, **settings}
    if count is None:
        return gymnasium.make(f"windstore/{name}-v0", **settings)
    return gymnasium.make_vec(f"windstore/{name}-v0", count, **settings)


def episode(env, seed=None):
    """The observations, the rewards and the last step's two flags."""
    observations = [env.reset(seed=seed)[0]]
    rewards = []
    flags = False, False
    while not np.any(flags):
        observation, reward, *flags, _ = env.step(np.full(env.action_space.shape, 0.3))
        observations.append(observation)
        rewards.append(reward)
    return np.array(observations), np.array(rewards), np.array(flags)


@pytest.mark.parametrize("name", ON_HISTORY)
def test_the_training_part_shows_nothing_of_the_traded_one_and_has_its_space(name):
    other = FRAME.copy()
    other.iloc[TRAINING_HOURS:, 1:] *= 1.7
    other = pd.concat([other, market(days=18, seed=1)[len(other) :]])
    env = make(name, part="train")
    played = episode(env)
    np.testing.assert_equal(episode(make(name, part="train", history=other)), played)
    assert len(played[1]) == TRAINING_HOURS // env.unwrapped.problem.step_hours
    assert env.observation_space == make(name).observation_space
    assert all(observation in env.observation_space for observation in played[0])
    bounds = np.array([env.observation_space.low, env.observation_space.high])
    assert np.abs(bounds[np.isfinite(bounds)]).max() < 1e4


def test_blocks_of_hours_end_where_trading_starts():
    observations, _, _ = episode(make("TwoSettlement", part="train"))
    wind_mwh = FRAME["wind_mw"][TRAINING_HOURS - 6 : TRAINING_HOURS].sum()
    assert observations[-2, 6] == pytest.approx(wind_mwh)


def test_windows_are_runs_of_real_hours_from_anywhere_before_trading():
    steps = TRAINING_HOURS - 3
    observations, rewards, (terminated, truncated) = episode(
        make("NextPeriodBid", 40, part="train", episode_steps=steps), seed=0
    )
    firsts = TRAINING_HOURS - observations[0, :, 1].astype(int)
    assert (len(rewards), set(firsts)) == (steps, {0, 1, 2, 3})
    wind_mw = FRAME["wind_mw"].to_numpy()[firsts + np.arange(steps)[:, None]]
    np.testing.assert_allclose(observations[1:, :, 2], wind_mw, rtol=1e-6)
    np.testing.assert_array_equal([terminated, truncated], [firsts == 3, firsts < 3])


@pytest.mark.parametrize(("name", "steps"), [("DayAheadAuction", 30), ("NextPeriodBid", TRAINING_HOURS - 1)])
def test_twins_in_a_batch_run_the_windows_of_a_single_environment(name, steps):
    batch = make(name, 6, part="train", episode_steps=steps, twins=2)
    env = make(name, part="train", episode_steps=steps)
    played = episode(batch, seed=4), episode(batch)
    for group in range(3):
        for ours, expected in zip(played, (episode(env, seed=4 + group), episode(env)), strict=True):
            for part, single in zip(ours, expected, strict=True):
                np.testing.assert_allclose(part[:, 2 * group], single, rtol=1e-6)
                np.testing.assert_array_equal(part[:, 2 * group + 1], part[:, 2 * group])
    assert not np.array_equal(played[0][0], played[1][0])


def test_staggered_windows_end_at_different_times_and_are_whole_after_the_first():
    envs = make("NextPeriodBid", 16, part="train", episode_steps=5, staggered=True, autoreset_mode="SameStep")
    observations, _ = envs.reset(seed=0)
    ends = []
    for _ in range(15):
        hours = TRAINING_HOURS - observations[:, 1].astype(int)
        observations, _, terminated, truncated, info = envs.step(np.zeros((16, 1)))
        wind_mwh = info["wind_mwh"] + info.get("final_info", {}).get("wind_mwh", 0)
        np.testing.assert_allclose(wind_mwh, FRAME["wind_mw"][:TRAINING_HOURS][hours], rtol=1e-6)
        ends.append(terminated | truncated)
    assert np.sum(ends, axis=0).tolist() == [3] * 16
    np.testing.assert_array_equal(ends[:10], ends[5:])
    assert np.sum(ends, axis=1).max() < 10


@pytest.mark.parametrize("staggered", [False, True])
def test_a_pickled_batch_of_windows_goes_on_as_the_original(staggered):
    envs = make("NextPeriodBid", 4, part="train", episode_steps=3, staggered=staggered)
    envs.reset(seed=0)
    copy = pickle.loads(pickle.dumps(envs))
    for _ in range(6):
        np.testing.assert_equal(copy.step(np.zeros((4, 1))), envs.step(np.zeros((4, 1))))


@pytest.mark.parametrize("name", ["WST", "DayAhead"])
@pytest.mark.parametrize("count", [None, 2])
def test_episode_steps_cuts_the_traded_part_short(name, count):
    whole = episode(make(name, count))
    observations, rewards, (terminated, truncated) = episode(make(name, count, episode_steps=7))
    np.testing.assert_equal((observations, rewards), (whole[0][:8], whole[1][:7]))
    assert np.all(truncated) and not np.any(terminated)


def test_no_score_comes_from_the_training_part_or_from_cut_episodes(tmp_path):
    training = make("NextPeriodBid", 2, part="train", episode_steps=24)
    with pytest.raises(InputError, match="without part='train'"):
        backtest(["persistence"], sb3_vec_env(training))
    with pytest.raises(InputError, match="without part='train'"):
        train(training, "ppo", tmp_path / "run")
    with pytest.raises(InputError, match="cut after 24"):
        backtest(["persistence"], make("NextPeriodBid", episode_steps=24))
    with pytest.raises(InputError, match="leave out max_episode_steps"):
        evaluate(["dp"], gymnasium.make_vec("windstore/WST-v0", 2, max_episode_steps=24))


def test_a_backtest_says_that_the_parameter_episode_steps_does_not_shorten_it():
    env = make("TwoSettlement", episode_steps=3, delay=1)
    with pytest.warns(WindstoreWarning, match="all 10 steps are traded"):
        assert len(backtest(["forecast"], env).times) == 10


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"part": "training"}, "Did you mean 'train'"),
        ({"part": "train", "episode_steps": 346}, "more than the 345 steps"),
        ({"episode_steps": 0}, "episode_steps=0 is not valid"),
        ({"part": "train", "history": None, "trade_from": None}, "needs a history"),
        ({"episode_steps": 5, "history": None, "trade_from": None}, "only with a history"),
    ],
)
def test_mistakes_are_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        make("NextPeriodBid", **settings)


def test_torchrl_may_pass_its_frameskip_and_is_told_to_skip_frames_itself():
    env = gymnasium.make("windstore/WST-v0", frameskip=1)
    assert gymnasium.make_vec(env.spec, 2).problem == env.unwrapped.problem
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as raised:
        gymnasium.make("windstore/WST-v0", frameskip=4)
    assert isinstance(raised.value, InputError)
