"""Every way to lay out, encode and pack the same table gives the same values."""

import datetime
import gzip
import io
import struct
import zipfile

import numpy as np
import openpyxl
import pytest

from small_exports import assert_reads, imported, instants, table, values
from windstore_env.core.errors import InputError
from windstore_env.history.reading.stage1_bytes import sources
from windstore_env.history.reading.stage2_table import table as table_module

FIRST = "2021-05-20T00"
STAMPS = [f"{time:%FT%RZ}" for time in instants(FIRST, 6)]
PLAIN = table("time,price", STAMPS)
BODY = PLAIN.removeprefix("time,price\n")
ZONES = "time,Area,price\n" + "".join(
    f"{stamp},North,{value}\n{stamp},South,-1\n" for stamp, value in zip(STAMPS, values(6), strict=True)
)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "export.csv"


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


SAME_TABLE = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-be"),
    "Windows code page": f"Børs €\n{PLAIN}".encode("cp1252"),
    "Windows line ends": PLAIN.replace("\n", "\r\n"),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "bars": PLAIN.replace(",", " | "),
    "aligned by spaces": PLAIN.replace(",", "    "),
    "separator named": "sep=;\n" + PLAIN.replace(",", ";"),
    "trailing separators": PLAIN.replace("\n", ",\n") + ",,\n",
    "each line in one cell": "".join(f'"{line}"\n' for line in PLAIN.splitlines()),
    "title": f"Prices, hourly; final\n\n{PLAIN}",
    "details with dates": f"From,2021-05-20\nTo,2021-05-21\n2021-06-01,\nSource:,Exchange\n{PLAIN}",
    "comments": f'# {{"a": "b", "c": 1}}\ntime,price\n# checked\n{BODY}# end, 6 rows\n',
    "commented header": f"# {PLAIN}",
    "capitals": PLAIN.upper(),
    "empty rows": PLAIN.replace("\n", "\n\n , \n"),
    "row of units": f"time,price\nUTC,EUR/MWh\n{BODY}",
    "header over two lines": f'time,"price\n(EUR/MWh)"\n{BODY}',
    "totals": f"{PLAIN}\nTotal,106.5\nMean,17.75\nSource: the exchange\n",
    "header repeated": PLAIN.replace(STAMPS[1], f"time,price\n{STAMPS[1]}"),
    "rows repeated": PLAIN + BODY,
    "any order": "time,price\n" + "".join(np.array(BODY.splitlines(True))[[3, 0, 5, 1, 4, 2]]),
    "record types": '"C","Report made 05/21/2021 10:00:00 EDT",""\n"H","time","price"\n"H","Date","Number"\n'
    + "".join(f'"D",{line}' for line in BODY.splitlines(True))
    + '"T","6 lines"\n',
    "web page": '<html><table><tr><td colspan="2">Prices</td></tr><tr><td>'
    + PLAIN.strip().replace(",", "&nbsp;</td><td>").replace("\n", "</td></tr>\n<tr><td>")
    + "</td></tr></table>",
    "gzip": gzip.compress(PLAIN.encode()),
    "zip in a zip": zipped(inner=zipped(a=PLAIN), **{"__MACOSX/._a": "\0\1"}),
}


@pytest.mark.parametrize("kind", SAME_TABLE)
def test_the_same_table(file, kind):
    assert_reads(imported(file, SAME_TABLE[kind]), FIRST, values(6))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Dänemark €", "cp1252"), ("Źródła", "cp1250"), ("风电功率", "gbk"), ("Цена на сутки вперед", "cp1251")],
)
def test_a_name_in_a_code_page_is_found(file, name, encoding):
    assert_reads(imported(file, PLAIN.replace("price", name).encode(encoding), name), FIRST, values(6))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234,5", "1.234", "12"], [1234.5, 1234, 12]),
        (["1,234.5", "1,234", "1,234,567"], [1234.5, 1234, 1234567]),
        (["1\u202f234,5", "1'234,5", "1,234"], [1234.5, 1234.5, 1.234]),
        (["0,125", "1,234", "1e3"], [0.125, 1.234, 1000]),
        (["−1.5", "(2.5)", "3.5-"], [-1.5, -2.5, -3.5]),
        (["$1.5", "-$2.5", "($1,003.5)"], [1.5, -2.5, -1003.5]),
        (["1,5 €", "２,５", "+3,5E+01"], [1.5, 2.5, 35]),
        *(
            (["1", marker, "3"], [1, np.nan, 3])
            for marker in ("", "-", "n/e", "N/A", "NaN", "null", "#DIV/0!")
        ),
    ],
)
def test_spellings_of_numbers(file, cells, expected):
    assert_reads(imported(file, table("time;price", STAMPS[:3], cells, ";")), FIRST, expected)


def test_a_mark_before_three_digits_is_settled_by_evidence_or_by_the_user(file):
    with pytest.raises(InputError, match=r"'1\.234'.*--decimal"):
        imported(file, table("time;price", STAMPS[:2], ["1.234", "987"], ";"))
    assert_reads(imported(file, decimal="comma"), FIRST, [1234, 987])
    assert_reads(imported(file, decimal="point"), FIRST, [1.234, 987])
    beside = table("time;price;load", STAMPS[:2], ["1.234;0,5", "987;7,25"], ";")
    assert_reads(imported(file, beside), FIRST, [1234, 987])
    whole = table("time,price", STAMPS[:4], ['"1,230"', "987", "12", "5"])
    assert_reads(imported(file, whole), FIRST, [1230, 987, 12, 5], doubts=1)


def test_a_last_value_without_a_time_is_left_out_with_a_warning(file):
    assert_reads(imported(file, PLAIN + ",106.5\n"), FIRST, values(6), doubts=1)


def test_a_lone_sentinel_is_missing_but_a_price_floor_is_not(file):
    assert_reads(
        imported(file, table("time,price", STAMPS[:3], [1, -999, 3])), FIRST, [1, np.nan, 3], doubts=1
    )
    assert_reads(imported(file, table("time,price", STAMPS[:3], [1, -999, -800])), FIRST, [1, -999, -800])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("about 5", "row 3: 'price' holds 'about 5', which is no number"),
        ("inf", "no number"),
        ("1.2.3", "no number"),
        ("1e99", "too large"),
        ("1,234.5", "row 3 has more cells"),
        ('"5', "line 3 opens a quote"),
    ],
)
def test_a_bad_value_is_refused_with_its_place(file, row, message):
    with pytest.raises(InputError, match=message):
        imported(file, table("time,price", STAMPS[:4], [1, row, 3, 4]))


@pytest.mark.parametrize(
    ("into", "header", "cell", "expected"),
    [
        ("wind_mw", "time,x (kW)", "500", 0.5),
        ("wind_mw", "time,X_KW", "500", 0.5),
        ("wind_mw", "time,x [W]", "500", 0.0005),
        ("wind_mw", "time,x of the 100 MW farm in GW", "2", 2000),
        ("wind_mw", "time,xLt100MW_MWh", "2", 4),
        ("wind_mw", "time,x\n,kWh", "500", 1),
        ("wind_mw", "# Units: y in MW, x in kW\ntime,x", "500", 0.5),
        ("wind_mw", "Capacity,80 MW\nUnit,kW\ntime,x", "500", 0.5),
        ("wind_mw", "time,x,Unit", "500,kW", 0.5),
        ("wind_mw", "time,x", "500 kW", 0.5),
        ("wind_mw", "time,x (MWh/h)", "2", 2),
        ("up_price", "time,x in euro cents per kWh", "5", 50),
        ("up_price", "Unit,EUR/kWh\ntime,x EUR", "0.05", 50),
        ("wind_speed", "time,x (km/h)", "36", 10),
        ("wind_speed", "time,x_knots", "3600", 1852),
        ("up_price", "time,x [ct/kWh]", "5", 50),
        ("up_price", "time,x (øre/kWh)", "5", 50),
        ("up_price", "time,x EUR_per_kWh", "€0.05", 50),
        ("up_price", "time,x ($/MWHr)", "5", 5),
    ],
)
def test_units_wherever_they_are_stated(file, into, header, cell, expected):
    content = table(header, [f"{time:%FT%RZ}" for time in instants(FIRST, 4, 30)], [cell] * 4)
    assert_reads(imported(file, content, "x", into), FIRST, [expected] * 2)


def test_short_steps_without_a_unit_get_a_warning_until_it_is_given(file):
    content = table("time,x", [f"{time:%FT%RZ}" for time in instants(FIRST, 4, 15)], [2] * 4)
    assert_reads(imported(file, content, "x", "wind_mw"), FIRST, [2], doubts=1)
    assert_reads(imported(file, None, "x", "wind_mw", unit="MWh"), FIRST, [8])


@pytest.mark.parametrize("name", ["x [EUR/MWh]", "x (% of capacity)"])
def test_a_column_of_another_kind_gets_a_warning(file, name):
    assert_reads(imported(file, PLAIN.replace("price", name), "x", "wind_mw"), FIRST, values(6), doubts=1)


def test_an_exact_name_wins_and_a_part_must_be_unique(file):
    content = table(
        "time,PriceArea,Wind forecast,Wind,Price: spot,Load,Load", STAMPS[:2], ["A,1,2,3,4,5"] * 2
    )
    for name, expected in {"wind": 2, "forecast": 1, "price": 3, "Price: spot": 3, "#7": 5}.items():
        assert_reads(imported(file, content, name), FIRST, [expected] * 2)
    for name, message in {
        "win": "'Wind forecast', 'Wind'",
        "Load": "'#6', '#7'",
        "solar": "no column 'solar'",
    }.items():
        with pytest.raises(InputError, match=message):
            imported(file, content, name)


def test_columns_may_be_named_by_numbers(file):
    content = table("Site,North mast,Denmark\ntime,80,100", STAMPS[:2], ["1,2"] * 2)
    assert_reads(imported(file, content, "100"), FIRST, [2, 2])


def test_a_group_in_a_header_spans_the_columns_under_it(file):
    content = table("Title,,,,\n,North,,South,\ntime,Up,Down,Up,Down", STAMPS[:2], ["1,2,3,4"] * 2)
    assert_reads(imported(file, content, "South Down"), FIRST, [4, 4])
    with pytest.raises(InputError, match="'North Up', 'South Up'"):
        imported(file, content, "Up")


def test_long_format_needs_a_filter_that_fits(file):
    assert_reads(imported(file, ZONES, where="area=north"), FIRST, values(6))
    with pytest.raises(InputError, match=r"'North', 'South'. Choose one with --where 'Area=North'"):
        imported(file)
    with pytest.raises(InputError, match=r"has 'East' in 'Area'.*'North', 'South'"):
        imported(file, where="Area=East")
    with pytest.raises(InputError, match="--where Kind=final fits no file"):
        imported(file, where=["Area=North", "Kind=final"])


def test_files_of_a_pattern_join_whatever_their_overlap_or_column_order(tmp_path):
    (tmp_path / "a.csv").write_text(table("time,price", STAMPS[:4]))
    (tmp_path / "b.csv").write_text(table("Price;Time", values(6)[3:], STAMPS[3:], ";"))
    assert_reads(imported(tmp_path / "*.csv"), FIRST, values(6))
    (tmp_path / "c.csv").write_text(table("time,price", STAMPS[:2], [0, 0]))
    with pytest.raises(InputError, match=r"a.csv, row 2 and c.csv, row 2.*--where file="):
        imported(tmp_path / "*.csv")


def test_a_workbook_joins_its_sheets_and_keeps_typed_cells(file):
    def day(number):
        hours = [datetime.timedelta(hours=hour) for hour in range(1, 25)]
        rows = [[datetime.date(2021, 5, number), hour, 1.125] for hour in hours]
        return [["Report"], [], ["Date", "Hour Ending", "price"], *rows]

    result = imported(file, workbook(First=day(20), Second=day(21), Notes=[["Final prices"]]), tz="UTC")
    assert_reads(result, FIRST, [1.125] * 48, doubts=1)
    assert "Notes" in result.account["warnings"][0]


def test_a_workbook_keeps_24_00_as_a_whole_day(file):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "price"])
    for hour, value in enumerate(values(24), 1):
        book.active.append([datetime.date(2021, 5, 20), hour / 24, value])
        book.active.cell(hour + 1, 2).number_format = "h:mm"
    book.save(file)
    assert_reads(imported(file, tz="UTC"), FIRST, values(24))


def test_sheets_for_the_same_hours_need_a_choice(file):
    times = [time.replace(tzinfo=None) for time in instants(FIRST, 3)]
    content = workbook(
        **{name: [["UTC", "price"], *([time, len(name)] for time in times)] for name in ("A", "BB")}
    )
    with pytest.raises(InputError, match="--where sheet="):
        imported(file, content)
    assert_reads(imported(file, where="sheet=BB"), FIRST, [2, 2, 2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "Found no table"),
        ("time,price\n", "Found no table"),
        (BODY, "has no column 'price'. It has: '#1', '#2'"),
        (zipped(a=PLAIN)[:-30], "damaged"),
        (zipped(**{"xl/workbook.xml": "<"}), "damaged"),
        (zipped(a=zipped(a=zipped(a=zipped(a=PLAIN)))), "inside more than"),
        (table("time,price", STAMPS, [""] * 6), "holds no values"),
    ],
    ids=range(7),
)
def test_what_is_no_table_is_refused(file, content, message):
    with pytest.raises(InputError, match=message):
        imported(file, content)


def test_a_file_past_the_limit_is_refused_unread(file):
    with file.open("wb") as sparse:
        sparse.truncate(sources.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 250 MB"):
        imported(file)


def with_stated_size(archive, size):
    at = archive.index(b"PK\x01\x02") + 24
    return archive[:at] + struct.pack("<I", size) + archive[at + 4 :]


def test_a_zip_is_refused_by_its_stated_size_and_cannot_understate_it(file):
    with pytest.raises(InputError, match="limit of 500 MB"):
        imported(file, with_stated_size(zipped(a=PLAIN), sources.MAX_UNPACKED_BYTES + 1))
    with pytest.raises(InputError, match="damaged"):
        imported(file, with_stated_size(zipped(a=PLAIN), 60))


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda text: zipped(a=zipped(a=text[:600]), b=zipped(a=text[:600]))]
)
def test_all_that_a_source_unpacks_to_counts(file, monkeypatch, pack):
    monkeypatch.setattr(sources, "MAX_UNPACKED_BYTES", 1200)
    with pytest.raises(InputError, match="unpacks to more than"):
        imported(file, pack(PLAIN.encode() + BODY.encode() * 10))


def test_limits_on_rows_columns_and_a_sheets_extent(file, monkeypatch):
    with pytest.raises(InputError, match="2,000 columns"):
        imported(file, PLAIN.replace("\n", "," * 2000 + "\n"))
    far = openpyxl.Workbook()
    far.active["A1"] = far.active["XFD1048576"] = 1
    far.save(file)
    with pytest.raises(InputError, match="far outside"):
        imported(file)
    monkeypatch.setattr(table_module, "MAX_ROWS", 5)
    with pytest.raises(InputError, match="limit of 5 rows"):
        imported(file, PLAIN)
