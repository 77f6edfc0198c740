import gymnasium
import numpy as np
import pytest
from scipy import stats

from small_market import market
from windstore_env.core.errors import InputError
from windstore_env.core.noise import Noise
from windstore_env.delayed_bid.problem import DelayedBid, Observation
from windstore_env.delayed_bid.wind import WindDiffusion


@pytest.mark.parametrize("steps", [1, 12])
def test_the_speed_follows_rices_law_whatever_the_step(steps):
    wind = WindDiffusion(first_speed=3)
    speeds = wind.paths(Noise.of(0, np.arange(20_000)), steps, 6 / steps)[-1]
    deviation = 6.8 * np.sqrt(2 / np.pi * (1 - np.exp(-2 * 0.06 * 6)))
    law = stats.rice(3 * np.exp(-0.06 * 6) / deviation, scale=deviation)
    assert stats.kstest(speeds, law.cdf).pvalue > 0.001


def test_the_speed_reverts_to_its_mean():
    speeds = WindDiffusion(mean_speed=9, first_speed=0).paths(Noise.of(0, np.arange(20_000)), 10, 24)
    assert speeds[1:].min() > 0
    assert speeds[-1].mean() == pytest.approx(9, abs=0.1)


@pytest.mark.parametrize("delay", [0, 1, 5])
def test_an_episode_pays_the_papers_payoff(delay):
    settings = {"delay": delay, "episode_steps": 200, "overflow_penalty": 40, "wear_per_mwh": 7}
    env = gymnasium.make("windstore/DelayedBid-v0", **settings)
    observation, rng = env.reset(seed=1)[0], np.random.default_rng(0)
    powers, bids, rewards, nets = [], [], [], []
    for _ in range(200):
        seen = Observation.of(observation.astype(float))
        nets.append(env.unwrapped.problem.net_balance_mwh(seen))
        powers.append(seen.wind_mw)
        bids.append(np.clip(seen.wind_mw + nets[-1] + rng.normal(0, 6), 0, seen.wind_mw + 7.5))
        action = np.array([2 * bids[-1] / (seen.wind_mw + 7.5) - 1])
        observation, reward, terminated, truncated, _ = env.step(action)
        rewards.append(reward)

    due = np.append(np.zeros(delay), bids)[:200]
    balance = np.cumsum(powers - due) / 4
    fines = 172.5 * np.maximum(-balance, 0) + 40 * np.maximum(balance - 5, 0)
    discharged = np.maximum(-np.diff(balance.clip(0, 5), prepend=0), 0)
    assert balance.min() < 0 < discharged.max()
    assert rewards == pytest.approx((230 * np.minimum(powers, due) - fines) / 4 - 7 * discharged, abs=0.01)
    assert nets[1:] == pytest.approx(np.cumsum(np.subtract(powers, bids))[:-1] / 4, abs=1e-4)
    assert (terminated, truncated) == (False, True)


def test_finer_steps_keep_the_delay_and_the_discount_in_hours():
    fine = DelayedBid().with_finer_steps(3)
    assert (fine.delay * fine.step_hours, fine.steps * fine.step_hours) == pytest.approx((1, 250))
    assert fine.discount**3 == pytest.approx(0.99)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"discount": 1}, "less than 1"),
        ({"wind": {"first_speed": 40}}, "first_speed"),
        ({"wind": {"power_curve_mw": [0, 0]}}, "never produces"),
        ({"history": market()}, "built-in model only"),
    ],
)
def test_a_bad_setting_is_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        gymnasium.make("windstore/DelayedBid-v0", **settings)
