"""The cells of workbooks, and of the web pages that some publishers save under a workbook's name."""

import io
import re
import zipfile
from collections.abc import Iterator
from html.parser import HTMLParser
from typing import Any

from windstore_env.core.errors import InputError
from windstore_env.history.reading.stage1_bytes.sources import is_zip
from windstore_env.history.reading.stage2_table.table import MAX_COLUMNS, Part

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
# A sheet is laid out in full up to its farthest cell, however little it holds.
_FAR_CELL = re.compile(rb' r="(?:[A-Z]{3}\d{5,}|[B-Z][A-Z]\d{6,}|[A-Z]+\d{8,}|[A-Z]{4,}\d+)"[^>/]*>')


def is_workbook(content: bytes) -> bool:
    return is_zip(content) or content.startswith(_OLD_WORKBOOK)


def is_web_page(content: bytes) -> bool:
    return bool(re.match(rb"\s*<(?:!doctype html|html|head|meta|body|table)", content[:200], re.IGNORECASE))


def sheets_of(name: str, content: bytes) -> Iterator[tuple[Part, list[list[Any]]]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    if is_zip(content):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if any(_FAR_CELL.search(archive.read(member)) for member in archive.infolist()):
                raise InputError(f"{name} has a cell far outside any table: delete it, or save as CSV.")
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for sheet in workbook.sheets_metadata:
            if cells := workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False):
                yield Part(name, sheet.name, sheet.visible != SheetVisibleEnum.Visible), cells
    except (KeyboardInterrupt, GeneratorExit, SystemExit):
        raise
    except BaseException as error:  # A panic of the Rust parser is not an Exception.
        raise InputError(f"{name} is a damaged or locked workbook ({error}): save it again.") from None


def rows_of_page(name: str, text: str) -> list[list[str]]:
    page = _Page(name)
    try:
        page.feed(text)
    except AssertionError as error:  # How html.parser reports a broken declaration.
        raise InputError(f"{name} is a damaged web page ({error}): download it again.") from None
    return page.rows


class _Page(HTMLParser):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name
        self.rows: list[list[str]] = []
        self.open_cell: int | None = None
        self.cells_left = 50_000_000

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append([])
            self.open_cell = None
        elif tag in ("td", "th") and self.rows:
            across, down = (dict(attrs).get(span) or "1" for span in ("colspan", "rowspan"))
            width = max(int(across), 1) if across.isdecimal() and len(across) < 9 else 1
            self.cells_left -= width
            if down != "1" or width > MAX_COLUMNS or self.cells_left < 0:
                raise InputError(
                    f"{self.name} is a web page with merged rows or too many cells: open it in a spreadsheet "
                    "and save it as CSV."
                )
            self.open_cell = len(self.rows[-1])
            self.rows[-1] += [""] * width

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self.open_cell = None

    def handle_data(self, data: str) -> None:
        if self.open_cell is not None:
            self.rows[-1][self.open_cell] += data
