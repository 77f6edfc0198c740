"""Every spelling of the same instants gives the same hours."""

import datetime
import random

import numpy as np
import pytest

from small_exports import BERLIN, CHICAGO, assert_reads, imported, instants, table, values
from windstore_env.core.errors import InputError
from windstore_env.history.reading.exports import import_history
from windstore_env.history.reading.options import parse_sources

HOUR = datetime.timedelta(hours=1)
# Three local days around each change of the clock: the first hour in UTC, and the number of hours.
BERLIN_DAYS = {"spring": ("2021-03-26T23", 71), "autumn": ("2021-10-29T22", 73)}
CHICAGO_DAYS = {"spring": ("2021-03-13T06", 71), "autumn": ("2021-11-06T05", 73)}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "export.csv"


def serial(time):
    return (time.replace(tzinfo=None) - datetime.datetime(1899, 12, 30)) / datetime.timedelta(days=1)


def since_midnight(time):
    return time.timestamp() - time.replace(hour=0, minute=0, fold=0).timestamp()


def after(time, minutes):
    return (time.astimezone(datetime.UTC) + datetime.timedelta(minutes=minutes)).astimezone(time.tzinfo)


LOCAL_SPELLINGS = {
    "iso": ("time", "{:%Y-%m-%dT%H:%M:%S}.000".format),
    "year first": ("time", "{:%Y/%m/%d %H:%M}".format),
    "day first": ("time", "{:%d/%m/%Y %H:%M}".format),
    "dots and a short year": ("time", "{:%d.%m.%y %H.%M}".format),
    "short year first": ("time", "{:%y-%m-%d %H:%M}".format),
    "spaces": ("time", "{:%d %m %Y %H:%M}".format),
    "month first, AM and PM": ("time", lambda t: f"{t.month}/{t.day}/{t.year} {t:%I:%M:%S %p}"),
    "month's name": ("time", '"{:%b %d, %Y %I:%M %p}"'.format),
    "weekday": ("time", "{:%a %d-%b-%y %H:%M}".format),
    "digits alone": ("stamp", "{:%Y%m%d%H%M}".format),
    "digits to the hour": ("datum", "{:%Y%m%d%H}".format),
    "no time at midnight": ("time", lambda t: f"{t:%d/%m/%Y %H:%M}".removesuffix(" 00:00")),
    "drift of a spreadsheet": (
        "time",
        lambda t: f"{t - HOUR / 10**6 * (t.day > 28 and t.hour == 0):%F %T.%f}",
    ),
    "serial days": ("time", lambda t: f"{serial(t):.5f}"),
    "serial day and fraction": ("date,time", lambda t: f"{serial(t) // 1:.0f},{t.hour / 24:.6f}"),
    "range": ("MTU", lambda t: f"{t:%d.%m.%Y %H:%M} – {after(t, 60):%d.%m.%Y %H:%M}"),
    "range like an offset": ("time", lambda t: f"{t:%Y-%m-%d %H:%M}-{after(t, 60):%H:%M}"),
    "end before start": ("To,From", lambda t: f"{after(t, 60):%F %R},{t:%F %R}"),
    "end alone": ("Interval End", lambda t: f"{after(t, 60):%F %R}"),
    "date and time apart": ("Datum,Anfang,Ende", lambda t: f"{t:%d.%m.%Y,%H:%M},{after(t, 60):%H:%M}"),
    "range of hours": (",Hours", lambda t: f"{t:%d-%m-%Y,%H}\xa0-\xa0{(t.hour + 1) % 24:02}"),
    "tight range of hours": ("day,slot", lambda t: f"{t:%F,%H}-{t.hour + 1:02}"),
    "date written once a day": ("Date,Hour", lambda t: f"{'' if t.hour else t.date()},{t.hour}"),
    "hour from 0": ("Date,Hour", lambda t: f"{t:%F} 00:00:00,{t.hour}"),
    "hour as hhmm": ("Date,Time", lambda t: f"{t:%Y%m%d},{t.hour * 100}"),
    "hour as a decimal": ("Date,Hour", lambda t: f"{t:%F},{t.hour + 1}.0"),
    "hour from 1": ("Date,Hour", lambda t: f"{t:%F},{t.hour + 1}"),
    "hour ending to 24:00": ("Date,Hour Ending", lambda t: f"{t:%m/%d/%Y},{t.hour + 1:02}:00"),
    "24:00 in one cell": ("time", lambda t: f"{t:%F} {t.hour + 1:02}:00"),
    "midnight closes its date": ("Date,Time", lambda t: f"{t:%F},{(t.hour + 1) % 24:02}:00"),
    "hour ending marked": ("Date,HE", lambda t: f"{t:%F},{t.hour + 1:02}{'X' * t.fold}"),
    "hour ending beside its date": ("Date (HE)", lambda t: f"{t:%m/%d/%Y} {t.hour + 1:02}{'*' * t.fold}"),
    "hours counted to 23 or 25": (
        "Fecha,Hora",
        lambda t: f"{t:%d/%m/%Y},{since_midnight(t) // 3600 + 1:.0f}",
    ),
    "A and B in the hour": ("time", lambda t: f"{t:%F %H}{'AB'[t.fold] * (t.hour == 2)}:00"),
    "ends numbered by the next hour's clock": ("Date,Hr_End", lambda t: f"{t:%F},{after(t, 60).hour or 24}"),
    "repeated hour called 25": ("Date,Hour", lambda t: f"{t:%F},{25 if t.fold else t.hour + 1}"),
    "repeated hour marked DST": ("Hour Ending", lambda t: f"{t:%F} {t.hour + 1:02}:00{' DST' * t.fold}"),
    "all summer marked DST": ("time", lambda t: f"{t:%F %R}{' DST' * bool(t.dst())}"),
    "local date, and a time in UTC too": (
        "Date,Time,Time (UTC)",
        lambda t: f"{t:%F,%R},{t.astimezone(datetime.UTC):%R}",
    ),
    "local hour, and a date in UTC too": (
        "Date (UTC),Date,Hour",
        lambda t: f"{t.astimezone(datetime.UTC):%F},{t:%F},{t.hour}",
    ),
    "day of trade first": ("Trade Date,Delivery Date,Hour", lambda t: f"{t - 24 * HOUR:%F},{t:%F},{t.hour}"),
    "start of the year first": ("Season,Day,Hour", lambda t: f"{t:%Y-01-01,%F},{t.hour}"),
    "time of the last change": ("LASTCHANGED,SETTLEMENTDATE", lambda t: f"{t - 2 * HOUR:%F %R},{t:%F %R}"),
    "four columns": ("YEAR,MO,DY,HR", lambda t: f"{t.year},{t.month},{t.day},{t.hour}"),
    "time of publication first": ("published,delivery", lambda t: f"{t - 30 * HOUR:%F %R},{t:%F %R}"),
}


@pytest.mark.parametrize("season", BERLIN_DAYS)
@pytest.mark.parametrize("spelling", LOCAL_SPELLINGS)
def test_local_times_through_a_change_of_the_clock(file, spelling, season):
    (header, write), (first, count) = LOCAL_SPELLINGS[spelling], BERLIN_DAYS[season]
    content = table(f"{header},price", list(map(write, instants(first, count, zone=BERLIN))))
    assert_reads(imported(file, content, tz="Europe/Berlin"), first, values(count))


STATED_CLOCKS = {
    "offset": ("time", datetime.datetime.isoformat),
    "offset without a colon": ("time", "{:%F %T %z}".format),
    "half-hour offset": ("time", lambda t: t.astimezone(datetime.timezone(5.5 * HOUR)).isoformat()),
    "Z": ("time", lambda t: f"{t.astimezone(datetime.UTC):%FT%RZ}"),
    "abbreviation in the cell": ("time", "{:%F %R (%Z)}".format),
    "column of zones": ("time,Time Zone", "{:%F %R,%Z}".format),
    "zone in the name": ("time (America/Chicago)", "{:%F %R}".format),
    "prevailing time": ("datetime_beginning_cpt", "{:%F %R}".format),
    "standard name, clock changes": ("time (CST)", "{:%F %R}".format),
    "fixed offset in the name": ("Date (GMT+1)", lambda t: f"{t.astimezone(datetime.timezone(HOUR)):%F %R}"),
    "zone in a comment": ("# All times are in America/Chicago\ntime", "{:%F %R}".format),
    "zone under its key": (
        "lat,Time Zone\n5,-1\ntime",
        lambda t: f"{t.astimezone(datetime.timezone(-HOUR)):%F %R}",
    ),
    "UTC beside local": ("local,HOURUTC", lambda t: f"{t:%F %R},{t.astimezone(datetime.UTC):%F %R}"),
    "end in UTC beside local": (
        "Start,GMTIntervalEnd",
        lambda t: f"{t:%F %R},{t.astimezone(datetime.UTC) + HOUR:%F %R}",
    ),
    "Unix seconds": ("timestamp", lambda t: f"{t.timestamp():.0f}"),
    "Unix milliseconds": ("timestamp", lambda t: f"{1000 * t.timestamp():.0f}"),
}


@pytest.mark.parametrize("season", CHICAGO_DAYS)
@pytest.mark.parametrize("clock", STATED_CLOCKS)
def test_a_stated_clock_needs_no_option_and_outranks_a_common_one(file, clock, season):
    (header, write), (first, count) = STATED_CLOCKS[clock], CHICAGO_DAYS[season]
    content = table(f"{header},price", list(map(write, instants(first, count, zone=CHICAGO))))
    assert_reads(imported(file, content), first, values(count))
    file.with_name("farm.csv").write_text(table("time,MW", [f"{first[:10]} {hour}:00" for hour in (22, 23)]))
    specs = {"wind_mw": f"{file.with_name('farm.csv')}:MW", "up_price": f"{file}:price"}
    both = import_history(parse_sources(specs, {"tz": ["Asia/Tokyo"]}))
    assert both.history.start == np.datetime64(first)
    assert both.history["up_price"].tolist() == values(count)
    assert "--tz Asia/Tokyo was not applied" in str(both.account)


SHORT_STEPS = {
    "starts": (15, "time", "{:%F %R}".format),
    "ends": (5, "interval_ending", lambda t: f"{after(t, 5):%F %R}"),
    "ranges with the zone at the change": (
        15,
        "MTU",
        lambda t: f"{t:%F %R}{' (CET)' * t.fold} - {after(t, 15):%F %R}",
    ),
    "hour and minute": (10, "Year,Month,Day,Hour,Minute", "{:%Y,%m,%d,%H,%M}".format),
    "hour and interval": (
        15,
        "Date,Delivery Hour,Delivery Interval",
        lambda t: f"{t:%F},{t.hour + 1},{t.minute // 15 + 1}",
    ),
    "hour, and period of the day": (
        15,
        "Data,Ora,Periodo",
        lambda t: f"{t:%F},{since_midnight(t) // 3600 + 1:.0f},{since_midnight(t) // 900 + 1:.0f}",
    ),
    "hour and quarter in one": (
        15,
        "Fecha,Periodo",
        lambda t: f"{t:%F},H{since_midnight(t) // 3600 + 1:.0f}Q{t.minute // 15 + 1}",
    ),
    "periods": (
        30,
        "SettlementDate,SettlementPeriod",
        lambda t: f"{t:%F},{since_midnight(t) // 1800 + 1:.0f}",
    ),
}


@pytest.mark.parametrize("season", BERLIN_DAYS)
@pytest.mark.parametrize("kind", SHORT_STEPS)
def test_energy_in_short_steps_adds_up_to_each_hours_power(file, kind, season):
    (minutes, header, write), (first, hours) = SHORT_STEPS[kind], BERLIN_DAYS[season]
    times = instants(first, hours * 60 // minutes, minutes, BERLIN)
    content = table(f"{header},wind [MWh]", list(map(write, times)))
    result = imported(file, content, "wind", "wind_mw", tz="Europe/Berlin")
    assert_reads(result, first, np.reshape(values(len(times)), (hours, -1)).sum(axis=1))


@pytest.mark.parametrize("order", [1, -1])
def test_the_step_may_change_within_a_file(file, order):
    hourly, short = [60] * 6, [15] * 24
    lengths = (hourly + short) if order == 1 else (short + hourly)
    start = datetime.datetime(2021, 5, 20)
    stamps = [f"{start + datetime.timedelta(minutes=sum(lengths[:row])):%FT%RZ}" for row in range(30)]
    content = table("time,wind (MWh)", stamps, [minutes / 10 for minutes in lengths])
    assert_reads(imported(file, content, "wind", "wind_mw"), "2021-05-20T00", [6] * 12)


def test_uneven_intervals_are_weighted_by_their_length(file):
    stamps = [f"2021-05-20T{time}Z" for time in ("00:15", "00:30", "00:45", "00:48", "01:00")]
    content = table("time,price", stamps, [10, 10, 10, 210, 10])
    assert_reads(imported(file, content, stamps="end"), "2021-05-20T00", [10 + 200 * 3 / 60])


def test_hours_that_straddle_those_of_utc_are_shared_out(file):
    content = table("time,price", [f"2021-05-20 {hour}:00" for hour in (10, 11, 12)], [2, 4, 8])
    assert_reads(imported(file, content, tz="Asia/Kolkata"), "2021-05-20T04", [2, 3, 6, 8], doubts=2)


@pytest.mark.parametrize("minutes", [60, 15])
def test_newest_first_reverses_the_repeated_hour_too(file, minutes):
    first, hours = BERLIN_DAYS["autumn"]
    times = instants(first, hours * 60 // minutes, minutes, BERLIN)
    content = table("time,price", [f"{time:%F %R}" for time in times][::-1], values(len(times))[::-1])
    expected = np.reshape(values(len(times)), (hours, -1)).mean(axis=1)
    assert_reads(imported(file, content, tz="Europe/Berlin"), first, expected)


def test_shuffled_rows_need_a_flag_for_the_repeated_hour_or_get_a_warning(file):
    first, count = CHICAGO_DAYS["autumn"]
    rows = list(zip(instants(first, count, zone=CHICAGO), values(count), strict=True))
    random.Random(0).shuffle(rows)
    stamps = [f"{t:%m/%d/%Y},{t.hour + 1}:00,{'NY'[t.fold]}" for t, _ in rows]
    content = table("Date,Hour Ending,Repeated Hour Flag,price", stamps, [value for _, value in rows])
    assert_reads(imported(file, content, tz="America/Chicago"), first, values(count))
    unflagged = imported(file, content.replace("Repeated Hour Flag", "x"), tz="America/Chicago")
    assert "in no order" in unflagged.account["warnings"][0]


@pytest.mark.parametrize(("zone", "first"), [("America/Los_Angeles", "T07"), ("America/Chicago", "T05")])
def test_hour_25_at_the_end_of_its_day_is_the_repeated_one_in_california_alone(file, zone, first):
    content = table("Date,Hour,price", [f"2021-11-07,{hour}" for hour in range(1, 26)], range(1, 26))
    repeated = zone == "America/Los_Angeles"
    expected = [1, 2, 25, *range(3, 25)] if repeated else range(1, 26)
    result = imported(file, content, tz=zone)
    assert_reads(result, f"2021-11-07{first}", expected, doubts=int(repeated))
    assert "hour 25 was read as" in str(result.account)


def test_hour_25_is_the_repeated_one_where_spring_is_numbered_by_the_clock(file):
    spring = [f"2021-03-14,{hour}" for hour in range(1, 25) if hour != 3]
    stamps = spring + [f"2021-11-07,{hour}" for hour in range(1, 26)]
    result = imported(file, table("Date,Hour,price", stamps, [0] * 23 + [*range(1, 26)]), tz=CHICAGO.key)
    assert result.history["real_time_price"][-25:].tolist() == [1, 2, 25, *range(3, 25)]
    assert len(result.account["warnings"]) == 1


@pytest.mark.parametrize(
    ("header", "write"),
    [
        ("Auction Day,Target Day,Hour", lambda t: f"{t - 24 * HOUR:%F},{t:%F},{t.hour}"),
        ("Forecast time,Target time", lambda t: f"{t - 12 * HOUR:%FT%RZ},{t:%FT%RZ}"),
    ],
)
def test_two_times_of_equal_standing_are_asked_about(file, header, write):
    content = table(f"{header},price", list(map(write, instants("2021-05-20T00", 72))))
    with pytest.raises(InputError, match="--time COLUMN"):
        imported(file, content, tz="UTC")
    assert_reads(imported(file, tz="UTC", time="Target"), "2021-05-20T00", values(72))


@pytest.mark.parametrize("total", [900, 1200])
@pytest.mark.parametrize("date_once", [False, True])
def test_a_total_under_the_hours_does_not_change_what_they_mean(file, total, date_once):
    stamps = [f"{'' if date_once and t.hour else t.date()},{t.hour + 1}" for t in instants("2021-05-20", 72)]
    content = table("Date,Hour,price", [*stamps, f"Total,{total}"])
    assert_reads(imported(file, content, tz="UTC"), "2021-05-20T00", values(72))
    with pytest.raises(InputError, match="row 74"):
        imported(file, content.replace("Total", ""), tz="UTC")


def test_whole_hours_from_one_step_past_an_hour_may_be_ends(file):
    content = table("time,price", [f"{time:%FT%RZ}" for time in instants("2021-05-20T04:05", 48, 5)])
    assert any("--stamps end" in doubt for doubt in imported(file, content).account["warnings"])
    assert not imported(file, stamps="end").account["warnings"]


def test_the_skipped_hour_may_stand_empty_but_may_not_hold_a_value(file):
    stamps = [f"2021-03-28 0{hour}:00" for hour in range(5)]
    assert_reads(
        imported(file, table("time,price", stamps, [1, 2, "", 3, 4]), tz="CET"), "2021-03-27T23", [1, 2, 3, 4]
    )
    with pytest.raises(InputError, match=r"row 4 .* skips in spring.* --tz UTC\+1"):
        imported(file, table("time,price", stamps), tz="Europe/Berlin")
    assert_reads(imported(file, table("time (CET),price", stamps)), "2021-03-27T23", values(5), doubts=1)


def test_days_in_sequence_settle_which_field_is_the_day(file):
    times = instants("2021-02-01T00", 72)
    for form in ("%d/%m/%Y %R", "%m/%d/%Y %R", "%d/%m/%y %R"):
        content = table("time,price", [format(time, form) for time in times])
        assert_reads(imported(file, content, tz="UTC"), "2021-02-01T00", values(72))


def test_two_spellings_of_day_first_in_one_column(file):
    times = instants("2021-01-11T00", 96)
    stamps = [f"{t.day}/{t.month}/{t:%Y %R}" if t.day <= 12 else f"{t:%d-%m-%Y %R}" for t in times]
    assert_reads(imported(file, table("time,price", stamps), tz="UTC"), "2021-01-11T00", values(96))


def test_dates_that_a_spreadsheet_swapped_are_put_back_with_a_warning(file):
    times = instants("2021-01-10T00", 120)
    stamps = [f"{t:%Y-%d-%m %R}" if t.day <= 12 else f"{t:%d/%m/%Y %R}" for t in times]
    assert_reads(
        imported(file, table("time,price", stamps), tz="UTC"), "2021-01-10T00", values(120), doubts=1
    )


AMBIGUOUS = {
    "tz": ("time", "2021-02-01 0{}:00", "UTC-2", "2021-02-01T05"),
    "dates": ("time UTC", "01/02/2021 0{}:00", "month-first", "2021-01-02T03"),
    "stamps": ("date UTC,hour", "2021-02-01,{}", "end", "2021-02-01T02"),
    "time": ("a UTC,b UTC", "2021-02-01 0{0}:00,2021-02-03 0{0}:00", "b", "2021-02-03T03"),
}


@pytest.mark.parametrize("flag", AMBIGUOUS)
def test_what_is_ambiguous_names_the_flag_that_settles_it(file, flag):
    header, form, answer, first = AMBIGUOUS[flag]
    content = table(f"{header},price", [form.format(hour) for hour in (3, 4, 5)])
    with pytest.raises(InputError, match=f"--{flag} "):
        imported(file, content)
    assert_reads(imported(file, **{flag: answer}), first, values(3))


def test_whole_days_from_one_step_past_midnight_may_be_ends(file):
    content = table(
        "SETTLEMENTDATE,price", [f"{t:%Y/%m/%d %T}" for t in instants("2021-06-01T00:30", 48, 30)]
    )
    with pytest.raises(InputError, match="--stamps end"):
        imported(file, content, tz="UTC+10")
    expected = np.reshape(values(48), (24, 2)).mean(axis=1)
    assert_reads(imported(file, tz="UTC+10", stamps="end"), "2021-05-31T14", expected)


def test_standard_time_in_summer_is_asked_about(file):
    content = table("time (EST),price", ["2021-07-01 03:00", "2021-07-01 04:00"])
    with pytest.raises(InputError, match="--tz UTC-05:00"):
        imported(file, content)
    assert_reads(imported(file, tz="EST"), "2021-07-01T08", values(2))
    assert_reads(imported(file, tz="America/New_York"), "2021-07-01T07", values(2))


def test_common_stamps_leave_a_file_of_ranges_alone(file):
    content = table("time UTC,price", ["2021-07-01 03:00 - 04:00", "2021-07-01 04:00 - 05:00"])
    assert_reads(imported(file, content, stamps="end"), "2021-07-01T03", values(2))


@pytest.mark.parametrize(
    ("stamp", "message"),
    [
        ("2021-02-30T03:00Z", "row 4 has a value, but '2021-02-30T03:00Z'"),
        ("2021-02-01T03:61Z", "row 4 has a value"),
        ("", "row 4 has a value"),
        ("soon", "row 4 has a value"),
        ("2021-02-01T01:00Z", "comes twice .*row 3 and .*row 4"),
        ("2121-02-01T02:00Z", "mistyped year"),
    ],
)
def test_a_bad_time_is_refused_with_its_place(file, stamp, message):
    stamps = [f"2021-02-01T0{hour}:00Z" for hour in range(8)]
    stamps[2] = stamp
    with pytest.raises(InputError, match=message):
        imported(file, table("time,price", stamps))


def test_times_a_little_late_do_not_fill_a_gap(file):
    stamps = [f"2021-02-01T0{hour}:01:02Z" for hour in (0, 1, 2, 3, 5)]
    result = imported(file, table("time,price", stamps, [7] * 5))
    assert_reads(result, "2021-02-01T00", [7, 7, 7, 7, np.nan, 7], doubts=1)


def test_the_time_of_export_does_not_tell_the_clock(file):
    with pytest.raises(InputError, match="does not say which time zone"):
        imported(
            file,
            table("Made 03/01/2021 10:00 EDT,by us\ntime,price", ["2021-02-01 00:00", "2021-02-01 01:00"]),
        )
    with pytest.raises(InputError, match="--tz"):
        imported(
            file, table("# Time: 2021-03-01 10:00 UTC\ntime,price", ["2021-02-01 00:00", "2021-02-01 01:00"])
        )


def test_serial_days_may_start_with_rows_that_have_no_value(file):
    stamps = [serial(time) for time in instants("2021-02-01T01", 6)]
    content = table("time,price", stamps, ["", "n/e", "", 1, 2, 3])
    assert_reads(imported(file, content, tz="UTC"), "2021-02-01T04", [1, 2, 3])


def test_daily_rows_are_refused(file):
    with pytest.raises(InputError, match="a row every 24 hours"):
        imported(file, table("date,price", [f"2021-02-0{day}" for day in range(1, 6)]), tz="UTC")
