"""From the text of dates and times to their fields.

The grammar runs once for each shape of text, and the digits of all texts of that shape are read as one array.
"""

import functools
import re
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from windstore_env.core.ops import Array
from windstore_env.history.reading.text.cells import by_shape, key, shape_of
from windstore_env.history.reading.text.zones import zone_named

HOUR_S, DAY_S = 3600, 86400


class Spelling(IntEnum):
    """How a date is written. From SLASHES on, the text does not show which field is the day."""

    NONE = 0
    YEAR_FIRST = 1
    MONTH_NAME = 2
    SLASHES = 3
    DASHES = 4
    DOTS = 5
    SPACES = 6


@dataclass
class Stamps:
    """An entry for each text. Times of day are in seconds, and -1 where there is none."""

    date: Array  # The three fields: year, month and day where the spelling tells, else as written.
    spelling: Array
    second: Array
    until: Array  # The end of a range.
    bare_hour: Array
    repeated: Array  # Marked as the second pass of the autumn hour, as in 02X.
    zone: Array

    def take(self, rows: Array) -> "Stamps":
        return Stamps(*(getattr(self, field.name)[rows] for field in fields(self)))


_MONTH_NAMES = (
    "jan january januar janv janvier ene enero gen januari",
    "feb february februar fevr fevrier febrero februari",
    "mar march marz mrz mars marts marzo mrt maart",
    "apr april avr avril abr abril",
    "may mai maj mei mayo mag",
    "jun june juni juin junio giu",
    "jul july juli juil juillet julio lug",
    "aug august aout ago agosto augusti augustus",
    "sep sept september septembre septiembre set",
    "oct october okt oktober octobre octubre ott",
    "nov november novembre noviembre",
    "dec december dez dezember des decembre dic diciembre",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_BY_SEPARATOR = {"/": Spelling.SLASHES, "-": Spelling.DASHES, ".": Spelling.DOTS, " ": Spelling.SPACES}
_LONGEST = 120

_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,? +)?"
_NAME = r"(?P<name>[^\W\d_]{3,10})"
_DATES = [
    re.compile(_WEEKDAY + pattern)
    for pattern in (
        r"(?P<a>0000)[-/.年년] ?(?P<b>00?)[-/.月월] ?(?P<c>00?)(?!0)[.日일]?",
        r"(?P<a>00?)(?P<mark>[-/.]) ?(?P<b>00?)(?P=mark) ?(?P<c>0000|00)(?!0)",
        r"(?P<a>00?)(?P<mark> )(?P<b>00?) (?P<c>0000)(?!0)",
        rf"(?P<c>00?)(?:st|nd|rd|th)?[-/. ]*{_NAME}[-/., ]*(?P<a>0000|00)(?!0)",
        rf"{_NAME}[-/. ]+(?P<c>00?)(?:st|nd|rd|th)?[-/, ]+(?P<a>0000|00)(?!0)",
        rf"(?P<a>0000)[-/ ]{_NAME}[-/ ](?P<c>00?)(?!0)",
        r"(?P<a>0000)(?P<b>00)(?P<c>00)(?=(?:00){0,3}(?![0.,]))",
    )
]
_CLOCKS = [
    re.compile(r"(?: - (?=0)|[t_,: ]*)" + pattern + r"(?: ?(?P<half>[ap])\.?m\b\.?| ?uhr| ?h\b)?" + marks)
    for pattern, marks in (
        (
            r"(?P<h>00?)(?:a|(?P<late>b))?[:.h](?P<m>00)(?:[:.](?P<s>00)(?:[.,]0+)?)?(?!0)",
            r"(?P<again> ?\*| dst\b)?",
        ),
        (r"(?P<h>00)(?P<m>00)(?P<s>00)?(?!0)", ""),
        (r"(?:hour|he|h)? ?(?P<h>00?)(?!0)", r"(?:(?P<again> ?\*|[xb]\b)|a\b)?"),
    )
]
_OFFSET = re.compile(r" ?\(?(?P<zone>(?:utc|gmt)?[+-]00?(?::?00)?)\)?(?: ?\(?utc\)?|\[[\w/]+\])?")
_ZONE_NAME = re.compile(r" ?[(\[]?(?P<zone>[a-z]+(?:/[a-z_]+)*)[)\]]?")
_RANGE = re.compile(r" *(?:-|to|bis|/|~) *")


class _Moment(NamedTuple):
    date: re.Match[str] | None
    clock: re.Match[str] | None
    zone: re.Match[str] | None
    end: int


def holds_date(text: str) -> bool:
    """Whether it is spelled as a date, other than by digits alone."""
    plan = None if text.isdigit() else _plan(shape_of(text))
    return bool(plan and plan[0].date)


def holds_time_of_day(text: str) -> bool:
    """Whether it is a time or a range of hours without a date, and could not be a plain number."""
    text = re.sub(r"^(?:POS|NEG)+_(\d\d)_(\d\d)$", r"\1-\2", text)  # A block of reserve, such as POS_00_04.
    plan = _plan(shape_of(text)) if re.search(r"\d(?::\d| ?- ?\d| ?[ap]m)", text, re.IGNORECASE) else None
    return bool(plan and not plan[0].date)


def parse_stamps(texts: list[str]) -> Stamps:
    count = len(texts)
    stamps = Stamps(
        date=np.zeros((count, 3), np.int64),
        spelling=np.zeros(count, np.int8),
        second=np.full(count, -1),
        until=np.full(count, -1),
        bare_hour=np.zeros(count, bool),
        repeated=np.zeros(count, bool),
        zone=np.full(count, "", object),
    )
    for shape, rows, alike in by_shape(texts):
        if plan := _plan(shape):
            _fill(stamps, rows, alike, *plan)
    _tell_ranges_from_offsets(stamps)
    return stamps


def _plan(shape: str) -> tuple[_Moment, _Moment | None] | None:
    return _cached_plan(shape) if len(shape) <= _LONGEST and "0" in shape else None


@functools.lru_cache(maxsize=4096)
def _cached_plan(shape: str) -> tuple[_Moment, _Moment | None] | None:
    for offsets in (True, False):
        first = _moment(shape, 0, offsets)
        if first and first.end == len(shape):
            return first, None
        dash = _RANGE.match(shape, first.end) if first and first.clock else None
        last = _moment(shape, dash.end(), offsets=True) if dash else None
        if first and last and last.end == len(shape):
            return first, last
    return None


def _moment(shape: str, position: int, offsets: bool) -> _Moment | None:
    dates = (pattern.match(shape, position) for pattern in _DATES)
    date = next(
        (date for date in dates if date and key(date.groupdict().get("name", "may")) in _MONTHS), None
    )
    position = date.end() if date else position
    clock = next(filter(None, (pattern.match(shape, position) for pattern in _CLOCKS)), None)
    if not clock:
        return _Moment(date, None, None, position) if date else None
    zone = _OFFSET.match(shape, clock.end()) if offsets else None
    if not zone and (name := _ZONE_NAME.match(shape, clock.end())) and zone_named(name["zone"]):
        zone = name
    return _Moment(date, clock, zone, (zone or clock).end())


def _fill(stamps: Stamps, rows: Array, texts: list[str], first: _Moment, last: _Moment | None) -> None:
    characters = np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8).reshape(len(rows), -1)
    if first.date:
        found = first.date.groupdict()
        stamps.date[rows] = np.column_stack([_digits(characters, first.date, name) for name in "abc"])
        stamps.spelling[rows] = _BY_SEPARATOR.get(found.get("mark", ""), Spelling.YEAR_FIRST)
        if "name" in found:
            stamps.spelling[rows], stamps.date[rows, 1] = Spelling.MONTH_NAME, _MONTHS[key(found["name"])]
    if first.clock:
        found = first.clock.groupdict()
        stamps.second[rows] = _seconds(characters, first.clock)
        stamps.bare_hour[rows] = "m" not in found and not found["half"] and not last
        stamps.repeated[rows] = bool(found.get("again") or found.get("late"))
        stamps.spelling[rows[stamps.second[rows] < 0]] = Spelling.NONE
    if last:
        stamps.until[rows] = _seconds(characters, last.clock) if last.clock else 0
    if zone := first.zone or (last.zone if last else None):
        span = slice(*zone.span("zone"))
        shared: dict[str, str] = {}
        stamps.zone[rows] = [shared.setdefault(text[span], text[span]) for text in texts]
        if not first.zone:
            # Across a change of the clock, the zone at the end of a range is not that of its start.
            stamps.zone[rows[(stamps.until[rows] - stamps.second[rows] - 1) % DAY_S >= HOUR_S]] = ""


def _digits(characters: Array, match: re.Match[str], group: str) -> Array:
    start, end = match.span(group) if match.groupdict().get(group) else (0, 0)
    return (characters[:, start:end].astype(np.int64) - ord("0")) @ 10 ** np.arange(end - start)[::-1]


def _seconds(characters: Array, clock: re.Match[str]) -> Array:
    hour, minute, second = (_digits(characters, clock, name) for name in "hms")
    if clock["half"]:
        hour = np.where(hour <= 12, hour % 12 + (12 if clock["half"] == "p" else 0), hour)
    seconds = hour * HOUR_S + minute * 60 + second
    return np.where((minute < 60) & (second < 60) & (seconds <= 25 * HOUR_S), seconds, -1)


def _tell_ranges_from_offsets(stamps: Stamps) -> None:
    """04:00-05:00 is a range if its second part moves with its first, and otherwise an offset."""
    labels = stamps.zone.tolist()
    matches = {label: re.fullmatch(r"-(\d\d?)(?::?(\d\d))?", label) for label in set(labels)}
    ends = {label: int(end[1]) * HOUR_S + int(end[2] or 0) * 60 for label, end in matches.items() if end}
    if len(ends) < 2:
        return
    until = np.array([ends.get(label, -1) for label in labels])
    dashed = until >= 0
    if np.mean((until - stamps.second - 1)[dashed] % DAY_S < HOUR_S) > 0.8:
        stamps.until[dashed], stamps.zone[dashed], stamps.bare_hour[dashed] = until[dashed], "", False
