from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

from small_market import TRADE_FROM, market
from windstore_env.case import build_case, on_history
from windstore_env.core.errors import InputError, WindstoreWarning
from windstore_env.core.noise import Noise
from windstore_env.core.ops import FLOATS
from windstore_env.next_period.problem import NextPeriodBid
from windstore_env.next_period.production import ProductionModel

# From 1 MWh, half of all periods produce nothing.
FITTED = ProductionModel(law="empirical", anchors_mwh=(1, 5), quantiles_mwh=((0, 0, 4), (2, 5, 7)))


def case_on(history, **settings):
    return build_case("NextPeriodBid-v0", settings, history=history, trade_from=TRADE_FROM)


@pytest.mark.parametrize(
    ("level", "bid", "wind", "next_level", "cash", "curtailed"),
    [
        (1, 3, 4, 2, 230 * 3, 0),
        (4, 2, 6, 5, 230 * 2, 3),
        (3, 4, 2, 1, 230 * 4 - 10 * 2, 0),
        (1, 6, 2, 0, 230 * 3 - 172.5 * 3 - 10 * 1, 0),
    ],
)
def test_a_period_settles_as_in_the_paper(level, bid, wind, next_level, cash, curtailed):
    problem = NextPeriodBid(wear_per_mwh=10)
    state, paid, info = problem.transition(
        [level], SimpleNamespace(wind_mwh=wind), problem.action_for(bid, level), FLOATS
    )
    assert (state[0], paid, info["curtailed_mwh"]) == pytest.approx((next_level, cash, curtailed))
    assert level + wind == pytest.approx(info["delivered_mwh"] + info["curtailed_mwh"] + state[0])


@pytest.mark.parametrize("last", [0.0, 3.0, 7.0])
def test_production_is_truncated_and_not_clipped(last):
    model, centre = ProductionModel(first_mwh=last), 3 + 0.94 * (last - 3)
    law = stats.truncnorm(-centre / 0.75, (7 - centre) / 0.75, centre, 0.75)
    draws = model.next.paths(Noise.of(0, np.arange(20_000)), 1)[1]
    assert stats.kstest(draws, law.cdf).pvalue > 0.001
    points = np.array([-1, 0.4, 3.3, 6.9, 9])
    assert model.next.below(points[None], np.array([last]))[0] == pytest.approx(law.cdf(points))
    areas = [integrate.quad(law.cdf, -1, point, points=[0])[0] if point > 0 else 0 for point in points]
    assert model.next.shortfall(points[None], np.array([last]))[0] == pytest.approx(areas, abs=1e-6)


@pytest.mark.parametrize("last", [0.5, 2.5, 6.0])
def test_a_fitted_law_draws_what_its_solver_integrates(last):
    law, points = FITTED.replace(first_mwh=last).next, np.array([-1, 0, 1.5, 4.5, 8])
    draws = law.paths(Noise.of(0, np.arange(50_000)), 1)[1][:, None]
    assert law.below(points[None], np.array([last]))[0] == pytest.approx((draws <= points).mean(0), abs=0.01)
    shortfalls = np.maximum(points - draws, 0).mean(0)
    assert law.shortfall(points[None], np.array([last]))[0] == pytest.approx(shortfalls, abs=0.02)


def test_the_fit_recovers_a_known_law():
    truth = ProductionModel(max_mwh=100, mean_mwh=50, first_mwh=50, persistence=0.8, volatility_mwh=6)
    history = market(days=800)
    history["wind_mw"] = truth.next.paths(Noise.of(0, 0), len(history))[1:, 0]
    fitted = build_case("NextPeriodBid-v0", {}, history=history).problem.production
    assert (fitted.mean_mwh, fitted.persistence, fitted.volatility_mwh) == pytest.approx(
        (50, 0.8, 6), rel=0.03
    )
    points, last = np.linspace(30, 70, 9)[None], np.array([42.0, 50.0, 58.0])
    assert fitted.next.below(points, last) == pytest.approx(truth.next.below(points, last), abs=0.06)


def test_a_replay_shows_only_the_hour_before():
    history = market()
    trading = case_on(history).trading
    wind, scenario = history["wind_mw"].to_numpy(), trading.replay.scenario
    assert scenario["last_wind_mwh"][:, 0] == pytest.approx(wind[trading.first_step - 1 :])
    assert scenario["wind_mwh"][:-1, 0] == pytest.approx(wind[trading.first_step :])


def test_power_drawn_by_an_idle_farm_counts_as_zero():
    history = market()
    history.loc[len(history) - 1, "wind_mw"] = -0.5
    with pytest.warns(WindstoreWarning, match="below zero in 1 traded hour"):
        assert case_on(history).trading.replay.scenario["wind_mwh"].min() == 0


def test_a_history_says_that_its_prices_are_not_read():
    case = case_on(market(), price=61)
    assert "tariff of 61 per MWh" in on_history(case.problem).caveats(case.trading.history)[0]


@pytest.mark.parametrize(
    ("history", "settings", "cause"),
    [
        (market().assign(wind_mw=4.0), {}, "constant"),
        (market().iloc[24 * 25 :], {}, "at least 168 hours"),
        (market(), {"period_minutes": 30}, "hourly"),
        (market(), {"production.persistence": 0.5}, "law=normal"),
        (market(), {"wear_per_mwh": 500}, "at a loss"),
    ],
)
def test_what_cannot_be_fitted_is_named(history, settings, cause):
    with pytest.raises(InputError, match=cause):
        case_on(history, **settings)
