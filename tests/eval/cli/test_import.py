"""`windstore import` from the command line, and on the publishers' own files."""

import json
from pathlib import Path

import numpy as np
import pytest

from small_exports import imported, table
from windstore_eval.cli import main

BOTH = ("--wind", "farm.csv:output", "--real-time", "prices*.csv:LMP", "-o", "history.csv")
SETTLED = ("--where", "Zone=B", "--tz", "America/New_York", "--tz", "wind:UTC", "--stamps", "farm.csv:end")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    stamps = [f"2021-01-20 0{hour}:00" for hour in (6, 7, 9, 8)]
    Path("farm.csv").write_text(table("time;Output (kW)", stamps, ["1500,5", "-", "4000", "3000"], ";"))
    stamps = [f"1/20/2021 {hour}:00 AM,{zone}" for hour in (12, 1, 2) for zone in "AB"]
    Path("prices 1.csv").write_text(table("time,Zone,LMP", stamps, range(6)))

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["import", *arguments])
        return stop.value.code, *capsys.readouterr()

    return run


def test_files_on_different_clocks_are_joined_and_accounted_for(run):
    status, out, _ = run(*BOTH, *SETTLED)
    assert status == 0
    assert Path("history.csv").read_text().splitlines() == [
        "time,wind_mw,real_time_price",
        "2021-01-20T05:00Z,1.5005,1",
        "2021-01-20T06:00Z,,3",
        "2021-01-20T07:00Z,3,5",
        "2021-01-20T08:00Z,4,",
    ]
    for fact in ("08:00Z, 4 hours", "America/New_York", "60 minutes", "kW", "1 h from 2021-01-20T06:00Z"):
        assert fact in out


def test_json_is_alone_on_standard_output(run):
    Path("prices 2.csv").write_text("Nothing here.")
    status, out, error = run(*BOTH, *SETTLED, "--json")
    account = json.loads(out)
    assert (status, account["hours"], account["common"]["hours"]) == (0, 4, 3)
    assert account["columns"]["wind_mw"]["missing_hours"] == 1
    assert "prices 2.csv" in error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "Nothing to import"),
        (BOTH, "--tz"),
        ((*BOTH, "--tz", "UTC", "--where", "Zone=A"), "no hour in common"),
        ((*BOTH, "--tz", "Mars/Olympus"), "Unknown time zone"),
        ((*BOTH, "--tz", "UTC", "--tz", "CET"), "--tz wind:UTC"),
        ((*BOTH, "--tz", "up:UTC"), "--up, which was not given"),
        ((*BOTH, "--stamps", "middle"), "start, end"),
        ((*BOTH, "--where", "B"), "COLUMN=VALUE"),
        ((*BOTH, *SETTLED, "--unit", "wind:km/h"), "not a unit of power"),
        ((*BOTH, "--wind", "farm.csv:time"), "given twice"),
        ((*BOTH, *SETTLED, "-o", "farm.csv"), "one of the files to read"),
        (("--wind", "farm.csv"), "'Output (kW)'"),
        (("--wind", "absent.csv:x"), "absent.csv: there is no such file"),
    ],
)
def test_a_mistake_exits_2_and_leaves_the_earlier_history(run, arguments, message):
    Path("history.csv").write_text("earlier")
    status, out, error = run(*arguments)
    assert (status, out, Path("history.csv").read_text()) == (2, "", "earlier")
    assert message in error


BERLIN, NEW_YORK = {"tz": "Europe/Berlin"}, {"tz": "America/New_York", "where": "Name=N.Y.C."}
READINGS = [
    ("energinet-spot.csv", "SpotPriceEUR", "up_price", {}, 1681, "2024-08-28T22", 10.07, 76.912),
    ("energinet-balancing.csv", "PriceUpEUR", "up_price", {}, 841, "2024-10-02T22", 67.33, 94.784),
    ("energinet-generation.csv", "Offshore", "wind_mw", {}, 1681, "2024-08-28T22", 624.60, 381.866),
    ("entsoe-prices.csv", "Day-ahead", "up_price", {}, 8760, "2018-12-31T23", 28.32, 37.667),
    ("entsoe-generation.csv", "Wind Onshore", "wind_mw", {}, 8760, "2022-12-31T23", 3394, 1466.874),
    ("smard-prices.csv", "Deutschland", "up_price", BERLIN, 8784, "2023-12-31T23", 0.10, 78.512),
    ("smard-generation.csv", "Wind Offshore", "wind_mw", BERLIN, 8784, "2023-12-31T23", 5679.25, 2922.072),
    ("nordpool-spot.csv", "DK1", "up_price", BERLIN, 8760, "2016-12-31T23", 20.96, 30.085),
    ("nordpool-regulating.csv", "DK1 Up", "up_price", BERLIN, 8760, "2016-12-31T23", 20.96, 32.640),
    ("nyiso/*.zip", "LBMP", "up_price", NEW_YORK, 8760, "2024-03-01T05", 28.97, 51.325),
    ("nrel-wind-speed.csv", "wind speed", "wind_speed", {}, 8760, "2019-01-01T00", 14.09, 9.470),
    ("ninja-wind.csv", "electricity", "wind_mw", {}, 8760, "2023-01-01T00", 588.67, 314.729),
]


@pytest.mark.parametrize("reading", READINGS, ids=lambda reading: reading[0])
def test_each_publishers_export(shared_data, reading):
    files, column, into, options, hours, first_hour, first_value, mean = reading
    result = imported(shared_data / "exports" / files, None, column, into, **options)
    history = result.history
    assert (len(history), history.start, result.account["warnings"]) == (hours, np.datetime64(first_hour), [])
    assert history[into][0] == pytest.approx(first_value, abs=0.005)
    assert history[into].mean() == pytest.approx(mean, abs=0.0005)
