"""JSON, XML and Parquet: their shapes, their limits, and damage to them."""

import contextlib
import gc
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from damage import damaged_bytes, damaged_document
from small_exports import BERLIN, assert_reads, imported, instants
from windstore_env import InputError, read_history
from windstore_env.history.reading.stage2_table import documents, parquet

FIRST = "2021-10-30T22"
TIMES = instants(FIRST, 6, zone=BERLIN)
# Each could be taken for a number with a thousands mark.
PRICES = [1.125, 2.375, None, 4.001, 5.125, 6.875]
EXPECTED = np.array(PRICES, float)
ISO = [time.isoformat() for time in TIMES]
UNIX = [int(time.timestamp()) for time in TIMES]
RECORDS = [{"start": time, "price": price} for time, price in zip(ISO, PRICES, strict=True)]
FRAME = pd.DataFrame({"time": pd.to_datetime(ISO, utc=True).tz_convert(BERLIN), "price": PRICES})

SHAPES = {
    "records": RECORDS,
    "records in an envelope": {
        "total": 6,
        "ok": True,
        "links": [{"rel": "self"}],
        "result": {"rows": RECORDS},
    },
    "keys left out": [{key: value for key, value in record.items() if value} for record in RECORDS],
    "nested fields": [{"at": {"start": each["start"]}, "price": {"DK1": each["price"]}} for each in RECORDS],
    "lists that continue": {"today": RECORDS[:3], "tomorrow": RECORDS[3:]},
    "a list for each day": [{"area": "A", "values": RECORDS[:3]}, {"area": "A", "values": RECORDS[3:]}],
    "parallel arrays": {"unix_seconds": UNIX, "price": PRICES, "areas": ["A"]},
    "named arrays": {
        "unix": UNIX,
        "types": [{"name": "load", "data": UNIX}, {"name": "price", "data": PRICES}],
    },
    "rows with names beside": {"columns": ["time", "price"], "data": list(zip(UNIX, PRICES, strict=True))},
    "values by time": {"data": {"price": dict(zip(ISO, PRICES, strict=True))}},
    "records by time": {str(1000 * time): {"price": price} for time, price in zip(UNIX, PRICES, strict=True)},
    "pandas": json.loads(FRAME.to_json(date_format="iso")),
}


def period(start, end, points, resolution="PT60M"):
    interval = f"<timeInterval><start>2021-06-01T{start}Z</start><end>2021-06-01T{end}Z</end></timeInterval>"
    listed = "".join(
        f"<Point><position>{at}</position><amount>{value}</amount></Point>" for at, value in points
    )
    return f"<Period>{interval}<resolution>{resolution}</resolution>{listed}</Period>"


def market_document(*series, curve="A03"):
    body = "".join(
        f"<TimeSeries><mRID>{n}</mRID><curveType>{curve}</curveType>{each}</TimeSeries>"
        for n, each in enumerate(series)
    )
    made = "<createdDateTime>2022-02-02T10:11:12Z</createdDateTime>"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<Document xmlns="urn:any">{made}{body}</Document>'


SPARSE = period("00:00", "06:00", [(1, 1.125), (3, 3), (4, 4)])


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("documents") / "export"


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_json_gives_the_same_values(file, shape):
    assert_reads(imported(file, json.dumps(SHAPES[shape])), FIRST, EXPECTED)


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(RECORDS, indent=2).replace("\n", "\r\n").encode("utf-8-sig"),
        json.dumps(RECORDS).encode("utf-16"),
        "\r\n".join(map(json.dumps, RECORDS)),
        FRAME.to_xml(parser="etree"),
        FRAME.to_xml(parser="etree", attr_cols=["time", "price"]),
    ],
    ids=["Windows", "UTF-16", "JSON Lines", "XML elements", "XML attributes"],
)
def test_records_however_they_are_saved(file, content):
    assert_reads(imported(file, content), FIRST, EXPECTED)


def test_rows_without_names_are_read_by_place(file):
    assert_reads(
        imported(file, json.dumps({"series": list(zip(UNIX, PRICES, strict=True))}), "#2"), FIRST, EXPECTED
    )


def test_a_documents_own_fields_give_the_clock_and_the_units(file):
    document = {
        "utc_offset_seconds": 7200,
        "timezone": "Europe/Berlin",
        "hourly_units": {"time": "iso8601", "gusts": "kn", "wind": "km/h"},
        "hourly": {
            "time": ["2021-01-01T02:00", "2021-01-01T03:00"],
            "visibility": [24140, 30000.5],
            "wind": [36, 18],
        },
        "daily": {"time": ["2021-01-01"], "wind_max": [36]},
    }
    assert_reads(imported(file, json.dumps(document), "wind", "wind_speed"), "2021-01-01T00", [10, 5])


def test_a_summary_beside_the_series_is_left_out(file):
    document = {"entries": RECORDS, "blocks": [{"start": ISO[0], "price": {"min": 1, "max": 2}}]}
    assert_reads(imported(file, json.dumps(document)), FIRST, EXPECTED, doubts=1)


def test_series_are_told_apart_by_the_fields_above_them(file):
    other = [record | {"price": 9} for record in RECORDS]
    content = json.dumps([{"area": "A", "unit": "ct/kWh", "values": RECORDS}, {"area": "B", "values": other}])
    with pytest.raises(InputError, match=r"Choose one with --where '(area=A|unit=ct/kWh)'"):
        imported(file, content)
    assert_reads(imported(file, where="area=A"), FIRST, 10 * EXPECTED)


def test_left_out_positions_repeat_in_a_curve_a03_alone(file):
    assert_reads(
        imported(file, market_document(SPARSE), "amount"), "2021-06-01T00", [1.125, 1.125, 3, 4, 4, 4]
    )
    assert_reads(
        imported(file, market_document(SPARSE, curve="A01"), "amount"), "2021-06-01T00", [1.125, np.nan, 3, 4]
    )


def test_periods_keep_their_own_steps_and_the_gaps_between_them(file):
    periods = period("00:00", "01:00", [(1, 1)], "PT1H") + period("01:30", "02:15", [(1, 2), (3, 3)], "PT15M")
    content = market_document(f"<quantity_Measure_Unit.name>KWT</quantity_Measure_Unit.name>{periods}")
    result = imported(file, content, "amount", "wind_mw", "native")
    assert_reads(result, "2021-06-01T00", np.array([1, 1, 1, 1, np.nan, np.nan, 2, 2, 3]) / 1000)


def test_two_auctions_for_the_same_hours(file):
    content = market_document(period("00:00", "01:00", [(1, 5)], "PT15M"), period("00:00", "01:00", [(1, 7)]))
    assert_reads(imported(file, content, "amount"), "2021-06-01T00", [7], doubts=1)
    assert_reads(imported(file, None, "amount", where="resolution=PT15M"), "2021-06-01T00", [5])


def test_consumption_does_not_fill_the_gaps_in_generation(file):
    kind = "<MktPSRType><psrType>B19</psrType></MktPSRType>"
    generated = "<inBiddingZone_Domain.mRID>Z</inBiddingZone_Domain.mRID>" + period(
        "00:00", "01:00", [(1, 50)]
    )
    drawn = "<outBiddingZone_Domain.mRID>Z</outBiddingZone_Domain.mRID>" + period("00:00", "02:00", [(1, 2)])
    content = market_document(kind + generated, kind + drawn).replace("amount", "quantity")
    assert_reads(imported(file, content, "quantity", "wind_mw"), "2021-06-01T00", [50])
    assert_reads(imported(file, None, "consumption", "wind_mw"), "2021-06-01T00", [2, 2])


def test_two_categories_of_price_in_one_period(file):
    content = market_document(period("00:00", "03:00", [(1, "1<"), (1, "2>"), (3, "3<"), (3, "4>")]))
    content = content.replace("<</amount>", "</amount><category>A04</category>")
    content = content.replace("></amount>", "</amount><category>A05</category>")
    assert_reads(imported(file, content, "amount", where="category=A04"), "2021-06-01T00", [1, 1, 3])
    assert_reads(imported(file, None, "amount", where="category=A05"), "2021-06-01T00", [2, 2, 4])


def test_each_site_of_a_document_keeps_its_own_offset(file):
    hourly = {"time": ["2021-01-01T02:00", "2021-01-01T03:00"], "price": [1, 2]}
    sites = [
        {"site": site, "timezone": "Europe/Berlin", "utc_offset_seconds": offset, "hourly": hourly}
        for site, offset in (("A", 7200), ("B", -18000))
    ]
    assert_reads(imported(file, json.dumps(sites), where="site=A"), "2021-01-01T00", [1, 2])
    assert_reads(imported(file, where="site=B"), "2021-01-01T07", [1, 2])


@pytest.mark.parametrize(
    ("fields", "into", "expected"),
    [
        ({"value": 5, "value-units": "kilowatthours"}, "wind_mw", 0.005),
        ({"value": 5, "priceUnit": "ct/kWh"}, "up_price", 50),
        ({"price": {"value": 5, "unit": "ct/kWh"}}, "up_price", 50),
        ({"value": 5, "bmUnit": "KW"}, "wind_mw", 5),
    ],
)
def test_a_unit_under_the_name_of_its_value(file, fields, into, expected):
    content = json.dumps([{"start": time} | fields for time in ISO])
    assert_reads(imported(file, content, "value", into), FIRST, [expected] * 6)


def test_a_documents_day_completes_its_hours_but_the_day_of_its_making_does_not(file):
    hours = [{"hour": hour + 1, "price": hour} for hour in range(24)]
    content = json.dumps({"deliveryDate": "2021-06-01", "prices": hours})
    assert_reads(imported(file, content, tz="UTC"), "2021-06-01T00", range(24))
    with pytest.raises(InputError, match="no column of dates"):
        imported(file, content.replace("delivery", "created"), tz="UTC")
    dated = {"date": "2021-06-05", "prices": [hour | {"day": "2021-06-01"} for hour in hours]}
    with pytest.raises(InputError, match="two columns of times"):
        imported(file, json.dumps(dated), tz="UTC")
    assert_reads(imported(file, tz="UTC", time="day"), "2021-06-01T00", range(24))


@pytest.mark.parametrize(("first", "hours"), [("2021-06-01T22", 48), ("2021-10-29T22", 73)])
def test_zoned_days_beside_numbered_hours(file, first, hours):
    days = pd.Series(instants(first, hours, zone=BERLIN)).dt.normalize()
    frame = pd.DataFrame({"date": days, "hour": days.groupby(days).cumcount() + 1, "price": range(hours)})
    assert_reads(imported(file, frame.to_parquet(), tz="Europe/Berlin"), first, range(hours))
    at_noon = frame.assign(date=days.dt.strftime("%Y-%m-%dT12:00Z"))
    assert_reads(imported(file, at_noon.to_parquet(), tz="Europe/Berlin"), first, range(hours))


def test_a_finer_column_of_times_is_named_as_the_remedy(file):
    frame = FRAME.assign(valid_time=FRAME["time"], time=FRAME["time"].dt.tz_convert("UTC").dt.floor("3h"))
    with pytest.raises(InputError, match="give --time 'valid_time'"):
        imported(file, frame.to_parquet())
    assert_reads(imported(file, time="valid_time"), FIRST, EXPECTED)


REFUSED = {
    "entity": ('<!DOCTYPE a [<!ENTITY b "1">]><a>&b;</a>', "DOCTYPE"),
    "entity in UTF-16": ('<!DOCTYPE a [<!ENTITY b "1">]><a>&b;</a>'.encode("utf-16"), "DOCTYPE"),
    "deep XML": ("<a>" * 40 + "</a>" * 40, "32 levels"),
    "deep JSON": ('{"a":' * 40 + "1" + "}" * 40, "32 levels"),
    "very deep JSON": ("[" * 100_000, "32 levels"),
    "many names": (json.dumps([{f"k{n}": 1} for n in range(2001)]), "2,000 names"),
    "endless period": (market_document(SPARSE.replace("<end>2021", "<end>9021")), "20,000,000 values"),
    "position past the end": (market_document(period("00:00", "01:00", [(2, 1)])), "position outside"),
    "days": (market_document(period("00:00", "01:00", [(1, 1)], "P1D")), "steps of minutes or hours"),
    "cut XML": (market_document(SPARSE)[:-5], "damaged XML"),
    "cut JSON": (json.dumps(RECORDS)[:-5], "damaged JSON"),
    "cut Parquet": (FRAME.to_parquet()[:-5], "damaged Parquet"),
    "ragged arrays": (json.dumps({"time": ISO, "price": PRICES[1:]}), "'5 values' has no column of dates"),
    "no data": ('{"error": "unknown area"}', "Found no table"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_a_refusal_names_its_cause(file, kind):
    content, message = REFUSED[kind]
    with pytest.raises(InputError, match=message):
        imported(file, content)
    assert gc.isenabled()


def test_sizes_are_checked_before_parsing(file, monkeypatch):
    monkeypatch.setattr(documents, "MAX_VALUES", 5)
    with pytest.raises(InputError, match="limit of 5 values"):
        imported(file, json.dumps(RECORDS)[:-5])
    monkeypatch.setattr(parquet, "MAX_ROWS", 5)
    with pytest.raises(InputError, match="limit of 5 rows"):
        imported(file, FRAME.to_parquet())


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_index("time").rename_axis(None),
        FRAME.assign(time=UNIX, tags=[[1]] * 6, area=pd.Categorical(["A"] * 6)),
        FRAME.astype({"price": "float32"}),
    ],
    ids=["column", "index", "other types", "single precision"],
)
def test_parquet(file, frame):
    assert_reads(imported(file, frame.to_parquet()), FIRST, EXPECTED)
    file.write_bytes(frame.rename(columns={"price": "up_price"}).to_parquet())
    np.testing.assert_equal(read_history(file)["up_price"], EXPECTED)


XML = market_document(SPARSE, period("06:00", "07:00", [(1, 2)], "PT15M")).replace("amount", "price")
TEXTS = st.sampled_from(
    ["", "0", "-1", "9" * 30, "PT0M", "PT9999999999H", "0001-01-01", "<a>1</a>", "<Point/>"]
)


@st.composite
def with_another_text(draw):
    pieces = XML.split("</")
    index = draw(st.integers(0, len(pieces) - 2))
    pieces[index] = f"{pieces[index].rpartition('>')[0]}>{draw(TEXTS)}"
    return "</".join(pieces)


@given(
    st.sampled_from(list(SHAPES.values()))
    .flatmap(lambda shape: damaged_document(json.loads(json.dumps(shape))))
    .map(json.dumps)
    | with_another_text()
    | st.sampled_from([XML.encode(), json.dumps(RECORDS).encode(), FRAME.to_parquet()]).flatmap(damaged_bytes)
)
@settings(max_examples=400)
def test_a_damaged_document_ends_in_a_history_or_a_clear_error(file, content):
    with contextlib.suppress(InputError):
        assert np.isfinite(np.nanmax(imported(file, content).history["real_time_price"]))
