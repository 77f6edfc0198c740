"""Histories as files and as DataFrames, and the reader under damage."""

import contextlib
import io
import warnings
import zipfile

import gymnasium
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from damage import damaged_bytes
from small_exports import BERLIN, imported, instants, table
from windstore_env.core.errors import InputError, WindstoreWarning
from windstore_env.history import History, read_history
from windstore_env.history.reading.history_file import write
from windstore_env.history.series import MAX_MAGNITUDE

pytestmark = pytest.mark.filterwarnings("error")

START = np.datetime64("2021-10-30T20", "h")
FRAME = pd.DataFrame(
    {
        "wind_mw": [1.125, 0.0, 1250.5, 7.0, 3.25, 8.5, 9.0],
        "real_time_price": [-4.5, np.nan, 30, 31, 32, 33, 34],
    },
    pd.date_range("2021-10-30T20:00Z", periods=7, freq="h", name="time"),
)
NAIVE = FRAME.tz_localize(None)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("history") / "history.csv"


def as_workbook(frame):
    saved = io.BytesIO()
    frame.to_excel(saved)
    return saved.getvalue()


def assert_is_the_frame(history):
    assert history.start == START
    np.testing.assert_equal(dict(history.columns), {name: FRAME[name].to_numpy() for name in FRAME})


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        NAIVE.rename_axis(None),
        FRAME.tz_convert(BERLIN).reset_index(),
        FRAME.reset_index().astype({"time": str, "real_time_price": "Float64"}).iloc[::-1],
        FRAME.rename(columns=str.upper).assign(remark="fine"),
        NAIVE.to_period("h"),
        FRAME.reindex(pd.date_range(FRAME.index[0], periods=14, freq="30min"), method="ffill"),
    ],
    ids=["index", "naive", "local column", "text, newest first", "capitals", "periods", "half hours"],
)
def test_a_dataframe_is_a_history(frame):
    before = frame.copy()
    assert_is_the_frame(read_history(frame))
    assert frame.equals(before)


@pytest.mark.parametrize(
    "content",
    [
        NAIVE.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M").encode("utf-8-sig"),
        NAIVE.to_csv(sep="\t", date_format="%m/%d/%y %I:%M %p", na_rep="#N/A").encode("utf-16"),
        FRAME.reset_index().to_csv(header=["Time", "Wind MW", "Real-time price (€/MWh)"]).encode(),
        as_workbook(NAIVE),
    ],
    ids=["German", "American", "names as words", "workbook"],
)
def test_a_history_saved_again_by_a_spreadsheet(file, content):
    file.write_bytes(content)
    assert_is_the_frame(read_history(file))


def test_an_environment_runs_on_a_dataframe():
    random = np.random.default_rng(0)
    columns = {"wind_mw": random.uniform(0, 90, 1500), "real_time_price": random.normal(40, 9, 1500)}
    frame = pd.DataFrame(columns, pd.date_range("2021-01-01", periods=1500, freq="h"))
    with warnings.catch_warnings(action="ignore"):
        case = gymnasium.make("windstore/WST-v0", history=frame).unwrapped.case
    np.testing.assert_array_equal(case.trading.history["wind_mw"], columns["wind_mw"])


def test_mistakes_in_a_history_are_named(file):
    with pytest.warns(WindstoreWarning, match="'wind_mv' is not used. Did you mean wind_mw"):
        read_history(FRAME.rename(columns={"wind_mw": "wind_mv"}))
    refused = {
        "turns an export into a history": FRAME.rename(columns={"wind_mw": "a", "real_time_price": "b"}),
        "no column of dates": FRAME.reset_index(drop=True),
        "two columns named wind_mw": FRAME.assign(WIND_MW=1),
        "comes twice": FRAME.tz_convert(BERLIN).tz_localize(None),
        "is empty": FRAME.iloc[:0],
        "not a dict": {},
        "no such file": file.with_name("absent.csv"),
    }
    for message, source in refused.items():
        with pytest.raises(InputError, match=message):
            read_history(source)


@given(
    st.lists(st.integers(-(10**9), 10**9) | st.just(np.nan), max_size=20),
    st.integers(0, 6),
    st.integers(-100_000, 1_000_000),
)
@settings(max_examples=60)
def test_what_is_written_is_read_back(file, inner, decimals, hour):
    history = History("", np.datetime64(hour, "h"), {"up_price": np.array([1, *inner, 2]) / 10**decimals})
    history["up_price"][np.isin(history["up_price"], (-999, -9999))] = 0
    write(file, history)
    back = read_history(file)
    assert back.start == history.start
    np.testing.assert_array_equal(back["up_price"], history["up_price"])


def in_a_zip(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("a.csv"), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


TIMES = instants("2021-10-30T22", 6, zone=BERLIN)
TEXTS = [
    FRAME.to_csv(),
    table("# Unit: kW\n,,North\nDate,Hour Ending,wind_mw", [f"{t:%d/%m/%Y},{t.hour + 1}" for t in TIMES]),
    table("MTU (CET),wind_mw", [f"{t:%d.%m.%y %R} - {t.hour + 1}:00" for t in TIMES]),
    table("Year,Month,Day,Hour,Minute,Time Zone,wind_mw", [f"{t:%Y,%m,%d,%H,%M,%Z}" for t in TIMES]),
    table("date,period,wind_mw", [f"44500,{period}" for period in range(44, 49)]),
]
CELLS = st.text(max_size=5) | st.sampled_from(
    [
        *(
            "",
            "0",
            "-1",
            "25",
            "99",
            "0.5",
            "1,234",
            "1e400",
            "9" * 30,
            "٣",
            '"',
            "\n",
            "#",
            "time",
            "hour",
            "UTC",
        ),
        *(
            "24:00",
            "00 - 01",
            "+14:00",
            "0000-00-00",
            "9999-12-31 25:00",
            "1900-01-01",
            "1/2/21",
            "5 kWh",
            "²",
        ),
    ]
)


@st.composite
def with_other_cells(draw):
    rows = [line.split(",") for line in draw(st.sampled_from(TEXTS)).splitlines()]
    for _ in range(draw(st.integers(1, 3))):
        cell, position, first = draw(CELLS), draw(st.integers(0, 6)), draw(st.integers(0, len(rows) - 1))
        for row in rows[first : draw(st.sampled_from([first + 1, None]))]:
            row[position % len(row)] = cell
    return "\n".join(map(",".join, rows)).encode()


SEEDS = [*(text.encode() for text in TEXTS), in_a_zip(TEXTS[0]), as_workbook(NAIVE)]


@given(with_other_cells() | st.sampled_from(SEEDS).flatmap(damaged_bytes) | st.binary(max_size=40))
@settings(max_examples=600)
def test_any_file_ends_in_a_history_or_a_clear_error(file, content):
    file.write_bytes(content)
    for read in (
        read_history,
        lambda path: imported(path, None, "wind", "wind_mw", tz="Europe/Berlin").history,
    ):
        with (
            contextlib.suppress(InputError),
            warnings.catch_warnings(action="ignore", category=WindstoreWarning),
        ):
            values = np.array(list(read(file).columns.values()))
            assert np.nanmax(np.abs(values)) <= 3600 * MAX_MAGNITUDE
