import numpy as np
import pytest

from windstore_env import InputError, WindstoreWarning
from windstore_env.case import build_case
from windstore_env.history import History

QUARTER = np.timedelta64(15, "m")


def quarters(values, start="2024-01-01T00:00"):
    return History("farm", np.datetime64(start), {"wind_mw": np.array(values, dtype=float)}, QUARTER)


def test_an_hour_is_the_mean_of_all_its_steps_or_missing():
    hourly = quarters([9, 9, 1, 2, 3, 6, 1, np.nan, 1, 1, 9], "2024-01-01T00:30").hourly()
    np.testing.assert_array_equal(hourly["wind_mw"], [np.nan, 3, np.nan, np.nan])
    assert hourly.times[1] == np.datetime64("2024-01-01T01:00")


def test_a_part_keeps_its_step_and_its_times():
    part = quarters(range(10)).between(3, 6)
    assert part.times.astype(str).tolist() == ["2024-01-01T00:45", "2024-01-01T01:00", "2024-01-01T01:15"]
    assert part.index_of(np.datetime64("2024-01-01T01:14")) == 1


def test_a_gap_is_measured_in_hours_whatever_the_step():
    with pytest.warns(WindstoreWarning, match="for 3 hour"):
        assert (quarters([1, *[np.nan] * 12, 1]).without_gaps(["wind_mw"])["wind_mw"] == 1).all()
    with pytest.raises(InputError, match=r"3\.25 hours from 2024-01-01T00:15Z"):
        quarters([1, *[np.nan] * 13, 1]).without_gaps(["wind_mw"])


@pytest.mark.parametrize("minutes", [0, -15, 25, 120])
def test_a_step_divides_the_hour(minutes):
    with pytest.raises(InputError, match="should divide an hour"):
        History("farm", np.datetime64("2024"), {}, np.timedelta64(minutes, "m"))


def test_the_papers_problems_take_the_hourly_view():
    wind_mw = np.random.default_rng(0).uniform(0, 9, (400, 4))
    scenario = build_case("NextPeriodBid-v0", {}, history=quarters(wind_mw.ravel())).trading.replay.scenario
    assert scenario["wind_mwh"][:-1, 0] == pytest.approx(wind_mw[200:].mean(axis=1))
