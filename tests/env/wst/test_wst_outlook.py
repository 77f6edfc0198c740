import numpy as np
import pytest
from scipy.signal import lfilter

from windstore_env.case import build_case
from windstore_env.core.noise import Noise
from windstore_env.history import History
from windstore_env.history.forecasts import forecast
from windstore_env.wst.problem import WST, Observation

START = np.datetime64("2021-03-01T00", "h")


def market(hours=24 * 30):
    rng = np.random.default_rng(0)
    day_ahead = 50 + 20 * np.sin(np.arange(hours) * 2 * np.pi / 24) + rng.normal(0, 10, hours)
    expected_wind = rng.uniform(10, 90, hours)
    return {
        "wind_mw": expected_wind + rng.normal(0, 2, hours),
        "wind_forecast_mw": expected_wind,
        "day_ahead_price": day_ahead,
        "real_time_price": day_ahead + rng.normal(0, 2, hours),
    }


def replayed(columns, **settings):
    history = History("market", START, columns)
    return build_case("WST-v0", settings, history=history, trade_from="2021-03-21").trading.replay.scenario


def test_without_announcements_the_forecast_nears_the_best_one_for_an_autoregression():
    hours = 24 * 200
    season = 50 + 20 * np.sin(np.arange(hours) * 2 * np.pi / 24)
    values = season + lfilter([5.0], [1, -0.8], np.random.default_rng(1).normal(size=hours))
    forecasts = forecast(values, np.full(hours, np.nan), np.zeros(hours), 6)
    for lead in (1, 6):
        error = (values[lead:] - forecasts[lead - 1, :-lead])[hours // 2 :].std()
        best = 5 * np.sqrt((1 - 0.64**lead) / (1 - 0.64))
        assert error == pytest.approx(best, rel=0.08)


@pytest.mark.parametrize(("name", "column"), [("price", "real_time_price"), ("wind_mw", "wind_mw")])
def test_an_announcement_is_used_and_its_gaps_are_bridged(name, column):
    def error(columns):
        scenario = replayed(columns)
        return np.std(scenario[name][6:-1, 0] - scenario[f"expected_{name}_6"][:-7, 0])

    columns = market()
    bare = {key: columns[key] for key in ("wind_mw", "real_time_price")}
    holed = {key: values.copy() for key, values in columns.items()}
    holed["day_ahead_price"][-100:-50] = holed["wind_forecast_mw"][-100:-50] = np.nan
    assert error(columns) < error(holed) < error(bare) < 1.2 * columns[column].std()
    assert error(columns) < 0.5 * error(bare)


@pytest.mark.parametrize(
    ("column", "first_known"),
    [("day_ahead_price", -11), ("wind_forecast_mw", -14), ("real_time_price", 0), ("wind_mw", 0)],
)
def test_news_shows_from_its_release_and_no_sooner(column, first_known):
    columns, midnight = market(), 25 * 24
    changed = {**columns, column: columns[column] + 30 * (np.arange(24 * 30) >= midnight)}
    before, after = (np.hstack(list(replayed(each).channels.values())) for each in (columns, changed))
    assert np.flatnonzero((before != after).any(axis=1))[0] == midnight - 20 * 24 + first_known


def test_a_traded_day_ahead_price_is_known_exactly_once_out():
    columns = market()
    del columns["real_time_price"]
    scenario = replayed(columns)
    assert scenario["expected_price_34"][13, 0] == scenario["price"][47, 0]
    assert scenario["expected_price_35"][12, 0] != scenario["price"][47, 0]


def test_a_farm_that_starts_idle_gives_a_sane_outlook():
    columns = market()
    columns["wind_mw"][: 22 * 24] = 0
    assert replayed(columns)["expected_wind_mw_3"].max() < 300


def test_the_models_outlook_trails_the_usual_entries_and_is_its_mean():
    plain, wide = WST(hours=72), WST(hours=72, outlook_hours=24)
    released = [name.replace("steps_left", "hours_left") for name in Observation._fields]
    assert [entry.name for entry in plain.observed] == released
    assert wide.observed[:9] == plain.observed
    scenarios = wide.sample(Noise.of(0, np.arange(4000)))
    assert ["steps_left", *(entry.name for entry in wide.observed[2:])] == list(scenarios.channels)
    for name in ("price", "wind_mw"):
        expected = scenarios[f"expected_{name}_24"][:49, 0]
        assert scenarios[name][24:].mean(axis=1) == pytest.approx(expected, rel=0.1)
