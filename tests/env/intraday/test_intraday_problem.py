from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest

from windstore_env import InputError
from windstore_env.core.noise import Noise
from windstore_env.core.ops import FLOATS
from windstore_env.core.rollout import Episodes
from windstore_env.intraday.problem import Intraday


class Erratic:
    def __init__(self):
        self.random = np.random.default_rng(0)

    def predict(self, observation, deterministic):
        return self.random.uniform(-1.3, 1.3, (len(observation), 1)).clip(-1, 1), None


def days(problem, count):
    return problem.sample(Noise.of(0, np.arange(count)))


@pytest.mark.parametrize(
    ("production", "price", "action", "level", "cash"),
    [
        (1.3, 50.0, 0.0, 0.8, 40.0),
        (2.0, 50.0, 0.0, 1.0, 40 + 0.5 * 50 * 0.8),
        (1.0, 50.0, 0.25, 0.75, 40 - 0.25 * 50 * 1.2),
        (1.0, -50.0, 0.25, 0.75, 40 + 0.25 * 50 * 0.8),
        (1.0, -50.0, -1.0, 0.0, 40 - 0.5 * 50 * 1.2),
        (-0.5, 50.0, -1.0, 0.0, 40 - 1.0 * 50 * 1.2),
    ],
)
def test_an_hour_worked_by_hand(production, price, action, level, cash):
    now = SimpleNamespace(
        hour_of_day=5.0, wind_mwh=production, wind_forecast_mwh=1.0, price=price, day_ahead_price=40.0
    )
    state, reward, _ = Intraday().transition((0.5,), now, (action,), FLOATS)
    assert (state[0], reward) == pytest.approx((level, cash))


def test_energy_is_conserved_within_the_limits():
    problem = Intraday(
        storage_mwh=3,
        min_level_mwh=0.5,
        start_level_mwh=2,
        storage_hours=4,
        charge_efficiency=0.9,
        discharge_efficiency=0.8,
    )
    flows = Episodes(problem, days(problem, 200)).dispatch(Erratic())
    change = np.diff(flows["level_mwh"], axis=0, prepend=2.0)
    balance = flows["wind_mwh"] - flows["bid_mwh"] + flows["purchase_mwh"]
    assert change == pytest.approx(np.where(balance > 0, balance * 0.9, balance / 0.8))
    assert (change.min(), change.max()) == pytest.approx((-0.75, 0.75))
    assert (flows["level_mwh"].min(), flows["level_mwh"].max()) == (0.5, 3)


@pytest.mark.parametrize("hours", [1, 3.5, 40])
def test_the_day_ends_at_the_starting_level_if_asked(hours):
    problem = Intraday(start_level_mwh=0.3, return_to_start=True, charge_efficiency=0.9, storage_hours=hours)
    levels = Episodes(problem, days(problem, 50)).dispatch(Erratic())["level_mwh"]
    assert levels[-1] == pytest.approx(0.3)
    assert levels[-2].std() > 0.1 / hours
    assert abs(np.diff(levels, axis=0, prepend=0.3)).max() == pytest.approx(1 / hours)


def test_draws_have_the_papers_means_and_covariances():
    alpha, reversion, sigma = np.linspace(0.4, 0.8, 24), np.array([2.0, 20.0]), np.array([1.0, 3.0])
    production = {"reversion": reversion, "factor_volatility": sigma, "volatility": alpha, "drift": 0.2}
    problem = Intraday().replace(production=production, correlation=[[-0.6], [0.3]])
    drawn, forecast = days(problem, 40_000), np.array(problem.forecast_mwh)
    errors = (drawn["wind_mwh"][:24].T - forecast) / (alpha * (1 + np.sqrt(forecast)))
    times = (11 + np.arange(24)) / 24
    apart, together = abs(times[:, None] - times), times[:, None] + times
    omega = sum(
        s**2 * (np.exp(-speed * apart) - np.exp(-speed * together)) / (2 * speed)
        for speed, s in zip(reversion, sigma, strict=True)
    )
    assert errors.mean(axis=0) == pytest.approx(0.2, abs=0.015)
    assert np.cov(errors.T) == pytest.approx(omega, abs=0.015)
    shared = 35 * np.sum(
        [-0.6, 0.3] * sigma * (1 - np.exp(-(reversion + 9.6) * times[7])) / (reversion + 9.6)
    )
    assert np.cov(errors[:, 7], drawn["price"][7])[0, 1] == pytest.approx(shared, abs=0.08)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bids": "best"}, "'forecast', 'optimal'"),
        ({"bids": [1, 2]}, "24 hours"),
        ({"forecast_mwh": [1, 2]}, "one for each hour"),
        ({"min_level_mwh": 2}, "above storage_mwh"),
        ({"start_level_mwh": 2}, "must lie between"),
        ({"correlation": 1}, "within ±0.99"),
        ({"correlation": [[0.1, 0.2]]}, "a row for each factor"),
        ({"spread": 20}, "not a percentage"),
        ({"price.factor_volatility": [1, 2]}, "as reversion has"),
        ({"production.volatility": -1}, "negative"),
        ({"production.volatility": 1e9, "production.drift": 1e9}, "absurdly large"),
    ],
)
def test_a_bad_setting_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        gymnasium.make("windstore/Intraday-v0", **settings)
