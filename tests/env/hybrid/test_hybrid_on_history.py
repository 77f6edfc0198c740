"""HybridPlant's settings, and what it reads from a history and when."""

import gymnasium
import numpy as np
import pandas as pd
import pytest

from hybrid_market import BERLIN, ID, RESERVES, market, midnight, plant
from windstore_env import InputError, read_history
from windstore_env.history.calendar import Calendar
from windstore_env.hybrid.days import Days
from windstore_env.hybrid.forecasting import forecast_days
from windstore_env.hybrid.problem import HybridPlant

pytestmark = pytest.mark.filterwarnings("ignore::windstore_env.WindstoreWarning")
ANNOUNCED = ["day_ahead_price", *(f"{each}_price" for each in RESERVES)]
FORECASTS = ["wind_forecast_mw", "solar_forecast_mw"]


def observations_of(env):
    seen = [env.reset(seed=0)[0]]
    action = np.full(env.action_space.shape, 0.2, np.float32)
    for _ in range(env.unwrapped.case.steps - 1):
        seen.append(env.step(action)[0])
    return np.array(seen)


def rewritten(frame, moment, forecasts_from, prices_from):
    """With other values for all that comes out after a moment."""
    changed = frame.copy()
    for name in frame.columns[1:]:
        since = forecasts_from if name in FORECASTS else prices_from if name in ANNOUNCED else moment
        changed.loc[frame.time >= since, name] += 17.0
    return changed


@pytest.mark.parametrize("market_name", ["day-ahead", "real-time"])
@pytest.mark.parametrize("left_out", [[], FORECASTS])
def test_nothing_is_observed_before_it_comes_out(market_name, left_out):
    frame = market(minutes=30).drop(columns=left_out)
    # The day that is bid at this gate has 23 hours.
    gate, day, next_day = (
        pd.Timestamp(each, tz=BERLIN) for each in ("2024-03-30 12:00", "2024-03-31", "2024-04-01")
    )
    frames = frame, rewritten(frame, gate, next_day, day), rewritten(frame, gate, day, day)
    plain, later, sooner = (observations_of(plant(each, "2024-03-29", market=market_name)) for each in frames)
    row = 1 + 24 + 1 + 48
    assert plain[row, plant(frame, "2024-03-29").unwrapped.observation_names.index("at_gate")] == 1
    np.testing.assert_array_equal(plain[: row + 1], later[: row + 1])
    assert not np.array_equal(plain[row + 1], later[row + 1])
    np.testing.assert_array_equal(plain[:row], sooner[:row])
    assert np.array_equal(plain[row], sooner[row]) == bool(left_out)


def test_real_time_trading_sees_tomorrows_prices_an_hour_after_the_gate():
    frame = market(minutes=30)
    never = frame.time.iloc[-1]
    frames = frame, rewritten(frame, never, never, midnight("2024-03-30"))
    plain, other = (observations_of(plant(each, "2024-03-29", market="real-time")) for each in frames)
    assert np.flatnonzero((plain != other).any(axis=1))[0] == 1 + 24 + 1 + 2


def test_the_first_days_plant_is_settled_at_its_gate():
    frame = market()
    gate = pd.Timestamp("2024-03-28 12:00", tz=BERLIN)
    stormy = frame.assign(wind_mw=frame.wind_mw.mask(frame.time >= gate, 900.0))
    problems = [
        gymnasium.make(
            ID, history=each, trade_from=midnight("2024-03-29"), preset="germany"
        ).unwrapped.problem
        for each in (frame, stormy)
    ]
    past = frame[frame.time < gate]
    assert problems[0] == problems[1]
    assert problems[0].limits == pytest.approx(
        (50, *[(past.wind_mw.clip(lower=0) + past.solar_mw).max()] * 2)
    )


def test_a_start_after_the_gate_bids_both_days_at_their_own_gates():
    frame = market()
    env = gymnasium.make(ID, history=frame, trade_from="2024-03-29T14:00Z", timezone=BERLIN, export_mw=80)
    at = env.unwrapped.problem.places
    late, whole = observations_of(env), observations_of(plant(frame, "2024-03-29"))
    assert late[:3, at["at_gate"]].tolist() == [1, 1, 0]
    assert late[0, [at["first_slot"], at["end_slot"]]].tolist() == [15, 24]
    np.testing.assert_array_equal(late[:2, at["expected_price"]], whole[[0, 13], at["expected_price"]])


def test_the_forecast_learns_what_a_driver_does_to_the_price():
    frame = market("2024-05-01", days=80)
    random = np.random.default_rng(1)
    wind_mw = random.uniform(0, 100, 80).repeat(24)
    price = 100 - 0.5 * wind_mw + 20 * np.sin(np.arange(len(frame)) * np.pi / 12)
    days, history = Days.of(HybridPlant.create({"timezone": BERLIN, "step_minutes": 60}), read_history(frame))
    errors = [
        np.abs(forecast_days(days, price, days.starts, drivers, 50) - price)[50 * 24 :].mean()
        for drivers in ([wind_mw], [])
    ]
    assert errors[0] < 2 < 10 < errors[1]
    gates = np.array([Calendar(BERLIN).gate_of(day) for day in days.dates.tolist()])
    np.testing.assert_array_equal(
        Calendar(BERLIN).known_steps(history, "day_ahead_price", gates), days.starts
    )


def test_a_long_gap_is_refused_or_its_days_are_skipped():
    frame = market()
    gap = frame.time.between(
        pd.Timestamp("2024-03-29 22:00", tz=BERLIN), pd.Timestamp("2024-03-30 01:00", tz=BERLIN)
    )
    holed = frame.assign(wind_mw=frame.wind_mw.mask(gap))
    with pytest.raises(InputError, match=r"gap in wind_mw .* 4 hours from 2024-03-29T21:00Z.*--gaps skip"):
        plant(holed, "2024-03-28")
    replay = plant(holed, "2024-03-28", gaps="skip").unwrapped.case.trading.replay
    days = pd.to_datetime(replay.times[replay.timed].astype("datetime64[s]"), utc=True).tz_convert(BERLIN).day
    assert days.value_counts().to_dict() == {28: 24, 31: 23, 1: 24, 2: 24}


def test_a_column_that_is_not_used_makes_no_gap():
    frame = market()
    frame.loc[100:200, ["wind_speed", "up_price", "reserve_price"]] = np.nan
    frame.loc[:99, ["wind_speed", "up_price"]] = 1.0
    assert plant(frame, "2024-03-29").unwrapped.case.trading.replay.hours.sum() == 5 * 24 - 1


def test_a_training_window_starts_idle_and_ends_by_truncation():
    envs = gymnasium.make_vec(
        ID, 8, history=market(), trade_from="2024-04-01", part="train", episode_steps=30
    )
    observations, _ = envs.reset(seed=0)
    assert len({row.tobytes() for row in observations}) == 8
    for step in range(30):
        _, _, terminated, truncated, info = envs.step(np.ones(envs.action_space.shape, np.float32))
        assert step or not (info["battery_bid_mw"].any() or info["reserve_down_sold_mw"].any())
    assert truncated.all() and not terminated.any()


def test_a_preset_sets_what_the_user_does_not():
    problem = HybridPlant.create({"preset": "nordic", "gate_hour": 11})
    rules = problem.timezone, problem.gate_hour, problem.reserve_block_hours, problem.reserve_power
    assert rules == ("Europe/Oslo", 11, 1, 1.34)
    assert problem.replace(preset="texas").market == "real-time"
    assert problem.replace(storage_hours=4).replace(storage_mwh=200).limits.power_mw == 50


@pytest.mark.parametrize(
    ("left_out", "settings", "cause"),
    [
        ([], {"preset": "germny"}, "Did you mean 'germany'"),
        ([], {"storage_mw": 10, "storage_hours": 2}, "give one of them"),
        ([], {"reserve_block_hours": 5}, "divide 24"),
        ([], {"step_minutes": 15}, "has steps of 60 minutes"),
        (["wind_mw"], {}, "lacks a column wind_mw"),
        (["day_ahead_price"], {}, "lacks a column day_ahead_price"),
        (["real_time_price"], {"market": "real-time"}, "lacks a column real_time_price or up_price"),
    ],
)
def test_a_mistake_is_named(left_out, settings, cause):
    with pytest.raises(InputError, match=cause):
        plant(market().drop(columns=left_out), "2024-03-29", **settings)
