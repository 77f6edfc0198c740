"""Tables whose times are easily misread, wide ones, unnamed ones, and those with a row for each turbine."""

import datetime
import itertools

import numpy as np
import openpyxl
import pytest

from small_exports import BERLIN, assert_reads, imported, instants, table, values
from windstore_env import InputError, WindstoreWarning, read_history

MINUTE = datetime.timedelta(minutes=1)
# Three local days around each change of the clock: the first hour in UTC, and the number of hours.
SPRING, AUTUMN = ("2021-03-26T23", 71), ("2021-10-29T22", 73)
IN_BERLIN = {"tz": "Europe/Berlin"}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "export.csv"


def local_days(first, hours, minutes=60):
    """Each local date with its times and their values."""
    times = instants(first, hours * 60 // minutes, minutes, BERLIN)
    pairs = zip(times, values(len(times)), strict=True)
    return {day: list(rows) for day, rows in itertools.groupby(pairs, lambda pair: pair[0].date())}


def numbered(form, first, hours, minutes=60):
    days = local_days(first, hours, minutes).items()
    return [form.format(day=day, n=n + 1) for day, rows in days for n in range(len(rows))]


def hour_label(time):
    return f"{time.hour + 1}{'AB'[time.fold] * (time.hour == 2)}"


@pytest.mark.parametrize(
    ("notes", "first"),
    [
        ("timezone,utc_offset_seconds\nEurope/Berlin,7200\n", "2021-01-09T22"),
        ("utc_offset_seconds,timezone\n-14400,America/New_York\n", "2021-01-10T04"),
        ("Time zone,Europe/Berlin\nUTC offset,+02:00\n", "2021-01-09T22"),
    ],
)
def test_an_offset_outranks_the_region_beside_it(file, notes, first):
    content = table(f"{notes}\ntime,price", [f"2021-01-10 0{hour}:00" for hour in range(4)])
    assert_reads(imported(file, content), first, values(4))


def test_tz_is_obeyed_refused_or_warned_of(file):
    content = table("Time zone,UTC+1\n\ntime,price", ["2021-01-10 00:00", "2021-01-10 01:00"])
    assert_reads(imported(file, content, tz="Europe/Paris"), "2021-01-09T23", values(2))
    with pytest.raises(InputError, match=r"own clock, UTC\+01:00.* --tz real_time_price:UTC\+3"):
        imported(file, tz="UTC+3")
    assert_reads(imported(file, tz="real_time_price:UTC+3"), "2021-01-09T21", values(2))
    proven = imported(file, table("time,price", ["2021-01-10T00:00Z", "2021-01-10T01:00Z"]), tz="UTC+3")
    assert_reads(proven, "2021-01-10T00", values(2), doubts=1)


@pytest.mark.parametrize("option", ["time", "period", "sum"])
def test_an_option_that_fits_no_file_is_refused(file, option):
    with pytest.raises(InputError, match=f"--{option} Other fits no file"):
        imported(file, table("time,price", ["2021-01-10T00:00Z"]), **{option: "Other"})


@pytest.mark.parametrize(("minutes", "zone"), [(30, datetime.UTC), (15, BERLIN), (60, BERLIN)])
@pytest.mark.parametrize("is_end", [False, True])
def test_a_period_beside_the_times_shows_which_edge_they_mark(file, minutes, zone, is_end):
    days = local_days("2021-06-09T22", 48, minutes).values()
    stamps = [
        f"{(t + is_end * minutes * MINUTE).astimezone(zone)},{n}"
        for day in days
        for n, (t, _) in enumerate(day, 1)
    ]
    result = imported(file, table("time,Jakso,price", stamps[3:], values(len(stamps))[3:]), step="native")
    assert_reads(result, f"{instants('2021-06-09T22', 4, minutes)[3]:%FT%R}", values(len(stamps))[3:])


@pytest.mark.parametrize("is_end", [False, True])
def test_a_range_beside_the_times_shows_it_too(file, is_end):
    times = instants("2021-06-09T22", 7, 15, BERLIN)
    stamps = [
        f"{(t + is_end * 15 * MINUTE).astimezone(datetime.UTC)},{t:%R} - {t + 15 * MINUTE:%R}" for t in times
    ]
    assert_reads(imported(file, table("time,Okres,price", stamps), step="native"), "2021-06-09T22", values(7))


@pytest.mark.parametrize("minutes", [5, 30])
def test_a_trading_day_from_one_step_past_the_hour_is_asked_about(file, minutes):
    count = 1440 // minutes
    content = table(
        "time,price", [str(t + minutes * MINUTE) for t in instants("2021-06-01T04", count, minutes)]
    )
    with pytest.raises(InputError, match="--stamps end"):
        imported(file, content)
    assert_reads(imported(file, stamps="end", step="native"), "2021-06-01T04", values(count))


@pytest.mark.parametrize("hour", ["Hour from", "Godz."])
@pytest.mark.parametrize(
    ("name", "early"), [("Last trade", lambda t: 30), ("Zeit", lambda t: 31 + t.hour**2 % 7)]
)
def test_a_trades_time_is_not_the_deliverys(file, hour, name, early):
    stamps = [f"{t - early(t) * MINUTE:%F %R},{t:%F},{t.hour + 1}" for t in instants("2021-06-01", 48)]
    assert_reads(
        imported(file, table(f"{name},Day,{hour},price", stamps), tz="UTC"), "2021-06-01T00", values(48)
    )


def test_of_mixed_products_the_step_chooses(file):
    first, hours = AUTUMN
    rows = [f"{t:%F},{hour_label(t)}" for t in instants(first, hours, zone=BERLIN)]
    quarters = [f"{row}qh{quarter}" for row in rows for quarter in range(1, 5)]
    content = table("Day,Hour,price", rows + quarters, values(hours) + list(range(4 * hours)))
    assert_reads(imported(file, content, step="native", **IN_BERLIN), first, values(hours), doubts=1)
    assert_reads(imported(file, step="15min", **IN_BERLIN), first, range(4 * hours), doubts=1)


@pytest.mark.parametrize("season", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    ("header", "form", "minutes", "column"),
    [
        ("Dátum,Óra,price", "{day},{n}", 60, "price"),
        ("日付,コマ,price", "{day},{n}", 30, "price"),
        ("Data,OREB,price", "{day:%Y%m%d},P{n:02}", 15, "price"),
        ("", "{day:%d/%m/%Y},{n}", 30, "#3"),
        ("PRICES,", "{day:%Y,%m,%d},{n}", 60, "#5"),
    ],
)
def test_periods_under_any_name_or_none(file, season, header, form, minutes, column):
    stamps = numbered(form, *season, minutes)
    content = table(header, stamps)
    assert_reads(imported(file, content, column, step="native", **IN_BERLIN), season[0], values(len(stamps)))


def test_periods_may_shorten_from_one_day_to_the_next(file):
    stamps = numbered("{day},{n}", "2025-09-28T22", 48) + numbered("{day},{n}", "2025-09-30T22", 24, 15)
    result = imported(file, table("Den,Perioda,price", stamps, range(144)), step="native", **IN_BERLIN)
    assert_reads(result, "2025-09-28T22", [*np.repeat(range(48), 4), *range(48, 144)])


def test_period_names_a_column_that_does_not_show_itself(file):
    stamps = [f"2021-06-01,{n}" for n in range(25, 49)]
    with pytest.raises(InputError, match="--period COLUMN"):
        imported(file, table("Date,K,price", stamps), tz="UTC")
    assert_reads(imported(file, tz="UTC", period="K", step="30min"), "2021-06-01T12", values(24))


WIDE = {
    "A and B": (60, "Hour", lambda t, n: f"Hour {hour_label(t)}"),
    "counted to 25": (60, "HE", lambda t, n: f"HE{n:02}"),
    "bare numbers": (60, "", lambda t, n: str(n)),
    "hours and quarters": (15, "Hour", lambda t, n: f"Hour {hour_label(t)} Q{t.minute // 15 + 1}"),
    "counted quarters": (15, "Q", lambda t, n: f"Q{n}"),
    "clock": (30, "", lambda t, n: f"{t:%R}{'*' * t.fold}"),
    "ranges": (60, "DK1", lambda t, n: f"DK1 {t:%H}-{t.hour + 1:02}{'B' * t.fold}"),
}


@pytest.mark.parametrize("season", [SPRING, AUTUMN])
@pytest.mark.parametrize("kind", WIDE)
def test_a_column_for_each_period(file, season, kind):
    minutes, wanted, label = WIDE[kind]
    (_, long_day, _) = local_days(*AUTUMN, minutes).values()
    names = [label(time, n) for n, (time, _) in enumerate(long_day, 1)]
    lines = [",".join(["Date", *names, "Off-peak 1"])]
    for day, rows in reversed(local_days(*season, minutes).items()):
        cells = {label(time, n): str(value) for n, (time, value) in enumerate(rows, 1)}
        lines.append(",".join([str(day), *(cells.get(name, "") for name in names), "7"]))
    result = imported(file, "\n".join(lines), wanted, step="native", **IN_BERLIN)
    assert_reads(result, season[0], values(season[1] * 60 // minutes))


def test_a_file_a_day_with_its_date_above_and_a_row_for_each_series(tmp_path):
    for day, rows in local_days(*AUTUMN).items():
        hours = ";".join(str(n + 1) for n in range(len(rows)))
        cents = ";".join(f"{value / 10:.4f}" for _, value in rows)
        title = f"Market;Issued: 01/01/2020 - 13:00;{day:%d/%m/%Y}"
        (tmp_path / f"{day}.txt").write_text(
            f"{title}\n\n;{hours};\nPrice north (ct/kWh);{cents};\nPrice south;{hours};\n"
        )
    assert_reads(imported(tmp_path, None, "price north", **IN_BERLIN), AUTUMN[0], values(73))
    with pytest.raises(InputError, match=r"several series.*'Price south'"):
        imported(tmp_path, None, "price", **IN_BERLIN)
    (tmp_path / "2021-10-30.txt").write_text(f";{hours};\nPrice north;{cents};\n")
    with pytest.raises(InputError, match="one date in a cell above"):
        imported(tmp_path, None, "price north", **IN_BERLIN)


def test_a_column_for_each_turbine_is_no_day(file):
    header = "time," + ",".join(f"T{n}" for n in range(1, 25))
    content = table(header, instants("2021-06-01", 4), [",".join(map(str, range(5, 29)))] * 4)
    assert_reads(imported(file, content, "T2"), "2021-06-01T00", [6] * 4)
    with pytest.raises(InputError, match="needs a column"):
        imported(file, None, "")


@pytest.mark.parametrize("by_turbine", [False, True])
def test_turbines_add_up_through_the_repeated_hour(file, by_turbine):
    first, hours = AUTUMN
    rows = [
        (name, f"{t:%F %R}", n * name)
        for n, t in enumerate(instants(first, hours, zone=BERLIN))
        for name in (1, 2, 4)
    ]
    rows = sorted(rows, key=lambda row: row[0] * by_turbine)
    content = "WTG,time,MW\n" + "".join(f"T{name},{time},{value}\n" for name, time, value in rows)
    with pytest.raises(InputError, match="--sum 'WTG'"):
        imported(file, content, "MW", "wind_mw", **IN_BERLIN)
    assert_reads(imported(file, None, "MW", "wind_mw", sum="WTG", **IN_BERLIN), first, 7 * np.arange(hours))
    two = imported(file, None, "MW", "wind_mw", sum="WTG", where=["WTG=T1", "WTG=T4"], **IN_BERLIN)
    assert_reads(two, first, 5 * np.arange(hours))


def test_a_time_that_a_turbine_lacks_has_no_sum(tmp_path):
    (tmp_path / "a.csv").write_text(table("time,x", instants("2021-06-01", 3), [1, 2, 3]))
    (tmp_path / "b.csv").write_text(table("time,x", instants("2021-06-01", 3), [5, "", 7]))
    assert_reads(
        imported(tmp_path, None, "x", "wind_mw", sum="file"), "2021-06-01T00", [6, np.nan, 10], doubts=1
    )
    assert_reads(
        imported(tmp_path, None, "x", "wind_speed", sum="file"), "2021-06-01T00", [3, np.nan, 5], doubts=1
    )
    with pytest.raises(InputError, match="comes twice"):
        imported(tmp_path, None, "x", sum="file")


@pytest.mark.parametrize(
    ("filler", "options", "doubts"), [(3, {}, 1), (0, {}, 1), (2.5, {"filler": "drop"}, 0)]
)
def test_filler_in_the_skipped_hour(file, filler, options, doubts):
    content = table("time,price", [f"2021-03-28 0{hour}:00" for hour in range(5)], [1, 2, filler, 3, 4])
    assert_reads(imported(file, content, **IN_BERLIN, **options), "2021-03-27T23", [1, 2, 3, 4], doubts)


def test_a_series_in_every_second_row_has_the_longer_step(file):
    content = table("time,MWh", instants("2021-06-01", 96, 15), [3, ""] * 48)
    assert_reads(imported(file, content, "MWh", "wind_mw", "native"), "2021-06-01T00", [6] * 48)


def test_blocks_of_reserve_are_repeated_but_missing_rows_are_not(file):
    blocks = [f"2021-06-01,POS_{hour:02}_{hour + 4:02}" for hour in range(0, 24, 4)]
    content = table("Date,Product,price [(EUR/MW)/h]", blocks)
    result = imported(file, content, into="reserve_up_price", period="Product", tz="UTC")
    assert_reads(result, "2021-06-01T00", np.repeat(values(6), 4))
    per_block = imported(
        file, table("time,price [EUR/MW]", instants("2021-06-01", 6, 240)), into="reserve_price"
    )
    assert "--scale reserve_price=0.25" in per_block.account["warnings"][0]
    hours = [*range(8), 9, 11, 13, 15]
    sparse = imported(
        file, table("time,price", [f"2021-06-01T{hour:02}:00Z" for hour in hours]), into="reserve_price"
    )
    assert np.flatnonzero(~np.isnan(sparse.history["reserve_price"])).tolist() == hours


@pytest.mark.parametrize("encoding", ["mac_roman", "cp1252"])
@pytest.mark.parametrize("dash", ["\xa0-\xa0", " – ", "-"])
def test_mac_roman_is_told_from_windows(file, encoding, dash):
    content = table(
        "Date,Hours,Tromsø (øre/kWh)", [f"2021-06-01,0{n}{dash}0{n + 1}" for n in range(3)], [1, 2, 3]
    )
    assert_reads(imported(file, content.encode(encoding), "Tromsø", tz="UTC"), "2021-06-01T00", [10, 20, 30])


def test_a_hidden_sheet_is_left_out_unless_it_is_asked_for(tmp_path):
    book = openpyxl.Workbook()
    for name, value in (("Old", 1), ("New", 2)):
        sheet = book.create_sheet(name)
        for row in [["time", "up_price"], *([f"2021-06-01T0{hour}:00Z", value] for hour in range(3))]:
            sheet.append(row)
    book["Old"].sheet_state = "hidden"
    book.save(file := tmp_path / "book.xlsx")
    assert_reads(imported(file), "2021-06-01T00", [2, 2, 2], doubts=1)
    assert_reads(imported(file, where="sheet=Old"), "2021-06-01T00", [1, 1, 1])
    with pytest.warns(WindstoreWarning, match="hidden sheet 'Old'"):
        assert read_history(file)["up_price"].tolist() == [2, 2, 2]


def test_a_wide_table_whose_hours_become_quarters(file):
    names = ",".join(f"P{n + 1}" for n in range(96))
    hours, quarters = values(24), values(96)
    content = f"Date,{names}\n2025-09-30,{str(hours)[1:-1]}\n2025-10-01,{str(quarters)[1:-1]}\n"
    result = imported(file, content, "P", step="native", **IN_BERLIN)
    assert_reads(result, "2025-09-29T22", [*np.repeat(hours, 4), *quarters])


@pytest.mark.parametrize("parts", [(1, 2, 3, 4), (0, 15, 30, 45)])
def test_the_parts_of_an_hour_under_any_name(file, parts):
    stamps = [f"2021-06-01,{hour + 1},{part}" for hour in range(24) for part in parts]
    with pytest.raises(InputError, match="give --period 'Ctvrt'"):
        imported(file, table("Den,Hodina,Ctvrt,price", stamps), tz="UTC")
    assert_reads(imported(file, step="native", period="Ctvrt", tz="UTC"), "2021-06-01T00", values(96))


def test_blocks_of_reserve_in_both_directions(file):
    blocks = [
        f"2021-06-01,{way}_{hour:02}_{hour + 4:02}" for hour in range(0, 24, 4) for way in ("POS", "NEG")
    ]
    with pytest.raises(InputError, match=r"--where 'PRODUCT=NEG_\*'"):
        imported(file, table("DATE,PRODUCT,price (EUR/MW)/h", blocks), into="reserve_down_price", **IN_BERLIN)
    result = imported(file, into="reserve_down_price", where="PRODUCT=NEG_*", **IN_BERLIN)
    assert_reads(result, "2021-05-31T22", np.repeat(values(12)[1::2], 4))


@pytest.mark.parametrize(
    ("third", "said"),
    [("Total,3", "'Total' was left out of the sum"), ("C,", "1 of 3 in turbine have no values")],
)
def test_a_sum_tells_of_a_total_and_of_a_turbine_without_values(file, third, said):
    rows = [f"2021-06-01T0{hour}:00Z,{cells}" for hour in range(3) for cells in ("A,1", "B,2", third)]
    result = imported(file, "\n".join(["time,turbine,MW", *rows]), "MW", "wind_mw", sum="turbine")
    assert_reads(result, "2021-06-01T00", [3, 3, 3], doubts=1)
    assert said in result.account["warnings"][0]
