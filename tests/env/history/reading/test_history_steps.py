"""Histories at a step finer than the hour, reserve prices, and scaled columns."""

import numpy as np
import pandas as pd
import pytest

from small_exports import assert_reads, imported, instants, table
from windstore_env import InputError, WindstoreWarning, read_history
from windstore_env.history import History
from windstore_env.history.reading.exports import import_history
from windstore_env.history.reading.history_file import write
from windstore_env.history.reading.options import parse_sources

pytestmark = pytest.mark.filterwarnings("error")

NAN = np.nan
MINUTE = np.timedelta64(1, "m")


@pytest.fixture
def file(tmp_path):
    return tmp_path / "export.csv"


def in_utc(first, count, minutes):
    return [f"{time:%FT%RZ}" for time in instants(first, count, minutes)]


def test_a_file_whose_step_changes_reads_whole_and_says_what_it_repeated(file):
    stamps = in_utc("2025-09-30T18", 4, 60) + in_utc("2025-09-30T22", 8, 15)
    result = imported(file, table("time,price", stamps, range(12)), step="native")
    assert_reads(result, "2025-09-30T18", [*np.repeat(range(4), 4), *range(4, 12)])
    assert (result.account["step_minutes"], result.account["hours"]) == (15, 6)
    assert result.account["columns"]["real_time_price"]["notes"] == [
        "Values of real_time_price for 60 minutes are repeated over steps of 15 minutes."
    ]
    assert_reads(imported(file), "2025-09-30T18", [0, 1, 2, 3, 5.5, 9.5])
    assert_reads(imported(file, step="30min"), "2025-09-30T18", [0, 0, 1, 1, 2, 2, 3, 3, 4.5, 6.5, 8.5, 10.5])


def test_energy_is_turned_into_power_before_it_is_repeated(file):
    content = table("time,PV (MWh)", in_utc("2024-05-01T10", 2, 30), [3, 4])
    assert_reads(imported(file, content, "PV", "solar_mw", "15min"), "2024-05-01T10", [6, 6, 8, 8])


def test_the_native_step_fits_every_column(tmp_path):
    (tmp_path / "a.csv").write_text(table("time,MW", in_utc("2024-05-01T10", 3, 10), [1, 2, 3]))
    (tmp_path / "b.csv").write_text(table("time,price", in_utc("2024-05-01T10:15", 2, 15), [7, 8]))
    specs = {"wind_mw": f"{tmp_path}/a.csv:MW", "day_ahead_price": f"{tmp_path}/b.csv:price"}
    result = import_history(parse_sources(specs, {}), None)
    np.testing.assert_equal(result.history["wind_mw"], [1, 1, 2, 2, 3, 3, NAN, NAN, NAN])
    np.testing.assert_equal(result.history["day_ahead_price"], [NAN, NAN, NAN, 7, 7, 7, 8, 8, 8])
    assert result.account["common"] == {
        "first": "2024-05-01T10:15Z",
        "last": "2024-05-01T10:25Z",
        "hours": 0.25,
    }


def test_hours_that_start_at_half_past_are_kept_unmixed(file):
    content = table("time,price", ["2021-05-20 10:00", "2021-05-20 11:00"], [2, 4])
    assert_reads(imported(file, content, step="native", tz="Asia/Kolkata"), "2021-05-20T04:30", [2, 2, 4, 4])


@pytest.mark.parametrize("minutes", [5, 15, 30, 60])
def test_a_history_comes_back_at_its_own_step(file, minutes):
    columns = {
        "solar_mw": np.array([0, 1.25, NAN, 3, 4, 5]),
        "reserve_up_price": np.array([NAN, NAN, 2, 2, NAN, 1]),
    }
    history = History("", np.datetime64("2024-03-31T00:00") + minutes * MINUTE, columns, minutes * MINUTE)
    write(file, history)
    back = read_history(file, step="native")
    assert (back.start, back.step) == (history.start, history.step)
    np.testing.assert_equal(dict(back.columns), columns)


def test_hourly_is_the_default_and_a_finer_step_is_said():
    frame = pd.DataFrame({"wind_mw": [1, 3, 5, 9]}, pd.date_range("2024-01-01", periods=4, freq="30min"))
    halves = read_history(frame, step="native")
    assert read_history(halves, step="native") is halves
    assert read_history(frame)["wind_mw"].tolist() == read_history(halves)["wind_mw"].tolist() == [2, 7]
    with pytest.warns(WindstoreWarning, match="for 30 minutes are repeated over steps of 15"):
        assert read_history(frame, step="15min")["wind_mw"].tolist() == [1, 1, 3, 3, 5, 5, 9, 9]
    thirds = read_history(halves.between(1, 4), step="20min")
    assert thirds.start == np.datetime64("2024-01-01T00:20")
    np.testing.assert_equal(thirds["wind_mw"], [NAN, 3, 5, 7, 9])


@pytest.mark.parametrize("step", ["7min", "0min", "2h", "", None, 15])
def test_a_step_must_divide_the_hour(step):
    with pytest.raises(InputError, match="give native, 1h, or minutes"):
        read_history("any.csv", step=step)


def test_seconds_are_no_native_step(file):
    stamps = [f"2024-01-01T00:{second // 60:02}:{second % 60:02}Z" for second in range(0, 300, 10)]
    with pytest.raises(InputError, match="--step 5min"):
        imported(file, table("time,price", stamps, range(30)), step="native")
    assert_reads(imported(file, step="5min"), "2024-01-01T00", [14.5])


def test_reserve_prices_are_never_filled_in_and_make_no_gap(file):
    reserve = [NAN, 1, NAN, 2, *[NAN] * 6, 3, *[NAN] * 5]
    history = History(
        "", np.datetime64("2024", "h"), {"wind_mw": np.ones(16), "reserve_price": np.array(reserve)}
    )
    np.testing.assert_equal(history.without_gaps(history.columns)["reserve_price"], reserve)
    content = table("time,price (EUR/MW/h)", in_utc("2024-05-01T10", 6, 30), [1, 1, "", 2, 3, 3])
    assert_reads(imported(file, content, into="reserve_price"), "2024-05-01T10", [1, NAN, 3], doubts=1)


def test_scale_multiplies_the_column_that_it_names(file):
    file.write_text(table("time,MW", in_utc("2024-05-01T10", 2, 60), [850, 1700]))
    specs = dict.fromkeys(("wind_mw", "wind_forecast_mw", "solar_mw"), f"{file}:MW")
    result = import_history(parse_sources(specs, {"scale": ["wind=100/8500", "solar_mw=2"]}))
    np.testing.assert_allclose(list(result.history.columns.values()), [[10, 20], [850, 1700], [1700, 3400]])
    assert "wind_mw and wind_forecast_mw are scaled differently" in result.account["warnings"][0]
    assert result.account["columns"]["solar_mw"]["notes"] == ["Multiplied by 2."]
    refused = {"2": "NAME=FACTOR", "up=2": "not given", "wind=1e300": "too large"}
    refused |= {f"wind={factor}": "needs a factor" for factor in ("0", "1/0", "nan", "inf", "0,5", "")}
    for scale, message in refused.items():
        with pytest.raises(InputError, match=message):
            import_history(parse_sources(specs, {"scale": [scale]}))


@pytest.mark.parametrize(
    ("name", "minutes"),
    [("de-2024", 15), ("dk2-2023-2024", 60), ("ercot-2024-2025", 15), ("gb-2021-2024", 30)],
)
def test_real_histories_at_their_own_step(shared_data, file, name, minutes):
    frame = pd.read_csv(shared_data / f"{name}.csv").drop(columns=["time", "intraday_price"], errors="ignore")
    write(file, read_history(shared_data / f"{name}.csv", step="native"))
    back = read_history(file, step="native")
    assert back.step == minutes * MINUTE
    for column in frame:
        np.testing.assert_allclose(back[column], frame[column], rtol=1e-12)
