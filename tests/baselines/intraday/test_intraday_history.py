import numpy as np
import pytest

from windstore_baselines import solve
from windstore_env import InputError
from windstore_env.case import build_case, on_history
from windstore_env.core.noise import Noise
from windstore_env.core.rollout import Episodes
from windstore_env.history import History
from windstore_env.intraday.on_history import intraday_prices
from windstore_env.intraday.problem import Intraday

CHANNELS = {
    "wind_mw": "wind_mwh",
    "wind_forecast_mw": "wind_forecast_mwh",
    "day_ahead_price": "day_ahead_price",
    "real_time_price": "price",
}


def drawn_days(problem, days):
    drawn = problem.sample(Noise.of(5, np.arange(days)))
    return {name: values[:24].T.flatten() for name, values in drawn.channels.items()}


def history(days=16, start="2021-03-01T00", **changed):
    drawn = drawn_days(Intraday(), days)
    columns = {column: drawn[channel] for column, channel in CHANNELS.items()} | changed
    return History("days.csv", np.datetime64(start, "h"), columns)


def traded(case):
    return Episodes(case.problem, case.trading.replay.scenario).dispatch(solve(case))


def test_a_replay_of_the_models_days_shows_their_factors():
    problem = Intraday(correlation=0.5)
    drawn = drawn_days(problem, 3)
    replayed = on_history(problem).replay(
        history(**{column: drawn[name] for column, name in CHANNELS.items()}), 30
    )
    for name in "hour_of_day", "production_factor_1", "price_factor_1":
        assert replayed.scenario[name][:-1, 0] == pytest.approx(drawn[name][30:])


def test_the_regulating_price_that_moved_stands_in():
    columns = {
        "day_ahead_price": [30, 30, 30, -5],
        "up_price": [45, 30, 30, -5],
        "down_price": [30, 12, 30, -9],
    }
    regulated = History("", np.datetime64("2021", "h"), {k: np.array(v, float) for k, v in columns.items()})
    assert intraday_prices(regulated).tolist() == [45, 12, 30, -9]


def test_news_changes_no_earlier_row():
    # Tomorrow's curves come out at 13:00, and outcomes in their own hour.
    first_changed = {"wind_mw": 48, "real_time_price": 48, "day_ahead_price": 37, "wind_forecast_mw": 37}
    problem, known = Intraday(outlook=True), history(4)
    before = np.array(list(on_history(problem).replay(known, 0).scenario.channels.values()))
    for column, row in first_changed.items():
        changed = history(4, **{column: known[column] + 3 * (np.arange(96) >= 48)})
        after = np.array(list(on_history(problem).replay(changed, 0).scenario.channels.values()))
        assert np.flatnonzero((before != after).any(axis=(0, 2)))[0] == row


def test_the_battery_is_carried_overnight_to_a_peak_that_the_model_lacks():
    prices = np.full(72, 20.0)
    prices[[24, 49]] = 200
    calm = history(
        3, day_ahead_price=prices, real_time_price=prices, wind_mw=np.ones(72), wind_forecast_mw=np.ones(72)
    )
    case = build_case("Intraday-v0", {"production.volatility": 0.01}, Intraday(), calm, "2021-03-01")
    flows, scenario = traded(case), case.trading.replay.scenario
    assert flows["level_mwh"][[23, 24, 48, 49], 0] == pytest.approx([1, 0, 1, 0], abs=1e-6)
    assert flows["profit"].sum() == pytest.approx(prices.sum() + 2 * (160 - 24), abs=0.01)
    assert solve(case, "perfect-foresight").profits(scenario, 1.0) == pytest.approx(flows["profit"].sum())


@pytest.mark.parametrize(("start", "hours_at_two"), [("2021-03-15T00", 2), ("2021-10-18T00", 4)])
def test_the_days_on_which_clocks_change(start, hours_at_two):
    settings = {
        "timezone": "Europe/Berlin",
        "return_to_start": True,
        "start_level_mwh": 0.5,
        "storage_hours": 3,
    }
    first = np.datetime64(start) + np.timedelta64(12 * 24 - 2, "h")
    case = build_case(
        "Intraday-v0", settings, history=history(15, start).before(15 * 24 - 2), trade_from=first
    )
    hour, flows = case.trading.replay.scenario["hour_of_day"][:-1], traded(case)
    assert (hour == 2).sum() == hours_at_two
    assert flows["level_mwh"][hour == 23] == pytest.approx(0.5)
    assert flows["profit"].sum() < solve(case, "perfect-foresight").profits(case.trading.replay.scenario, 1.0)


def test_a_history_that_cannot_be_fitted_is_explained():
    missing = np.full(16 * 24, np.nan)
    for given, date, message in [
        (history(), "2021-03-04", "at least 10 whole days, and days.csv has 3"),
        (history(), "2021-03-01", "days.csv has 0"),
        (history(wind_mw=np.ones(16 * 24)), "2021-03-14", "days.csv: The production is constant"),
        (history(wind_forecast_mw=missing), "2021-03-14", "lacks a column wind_forecast_mw"),
        (history(real_time_price=missing), "2021-03-14", "real_time_price or up_price"),
    ]:
        with pytest.raises(InputError, match=message):
            build_case("Intraday-v0", {}, history=given, trade_from=date)


def test_a_real_december(shared_data):
    case = build_case("Intraday-v0", {"storage_mwh": 40}, None, shared_data / "dk1-2017.csv", "2017-12-01")
    assert 1 < case.problem.production.reversion[0] < 24
    names = "no-storage", "dp", "perfect-foresight"
    idle, best, bound = (solve(case, name).profits(case.trading.replay.scenario, 1.0)[0] for name in names)
    assert 0.4 < (best - idle) / (bound - idle) < 1
