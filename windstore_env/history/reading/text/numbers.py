"""From the text of numbers to their values: decimal and thousands marks, signs, markers for no value."""

import functools
import re
from typing import NamedTuple

import numpy as np

from windstore_env.core.ops import Array
from windstore_env.history.reading.text.cells import by_shape, key, shape_of

_MISSING = {
    *("", "na", "nan", "nat", "ne", "nd", "nv", "ka", "nr", "null", "none", "nil", "missing", "nodata"),
    *("notavailable", "unavailable", "novalue", "invalid", "undefined", "x", "m", "n"),
}
_MONEY = r"[$€£¥]|eur|usd|gbp|dkk|nok|sek|chf|pln|aud|cad|kr\.?|ct"
_UNIT = rf"(?:{_MONEY})(?: ?/ ?[km]wh)?|[kmg]?wh?|m/s|km/h|mph|kn"
_NUMBER = re.compile(
    rf"'?(?P<open>\()?(?P<sign>[+-])? ?(?P<before>{_UNIT})? ?(?P<late_sign>-)?"
    r"(?P<digits>(?:0+|0{1,3}(?P<group>[ ',.])000(?:(?P=group)000)*)?(?:(?P<mark>[.,])0*)?)"
    rf"(?P<exponent>e[+-]?0+)?(?P<minus>-)? ?(?P<after>{_UNIT})?(?(open)\))"
)
_EITHER = re.compile(r"0{1,3}[.,]000")


class Numbers(NamedTuple):
    """An entry for each text. One such as 1.234 is `unsettled`, and is read here as a decimal."""

    values: Array
    unreadable: Array
    unsettled: Array  # Its mark, or "".
    marks: set[str]  # The decimal marks that the other texts prove.
    units: set[str]

    def with_decimal(self, mark: str) -> Array:
        return np.where(np.isin(self.unsettled, ("", mark)), self.values, np.round(self.values * 1000))


class _Form(NamedTuple):
    digits: slice
    plain: dict[int, int | None]
    sign: float
    mark: str
    either: bool
    unit: str


def is_missing(text: str) -> bool:
    """Empty, dashes, a word such as n/e, or a spreadsheet's error such as #DIV/0!."""
    return (key(text) in _MISSING and "∞" not in text) or bool(re.fullmatch(r"#[^\W\d_][\w/]*[!?]", text))


def is_number(text: str) -> bool:
    return _form(shape_of(text)) is not None


def parse_numbers(texts: list[str]) -> Numbers:
    count = len(texts)
    numbers = Numbers(np.full(count, np.nan), np.zeros(count, bool), np.full(count, "", "U1"), set(), set())
    for shape, rows, alike in by_shape(texts):
        form = _form(shape)
        if form is None:
            numbers.unreadable[rows] = [not is_missing(text) for text in alike]
            continue
        digits = "\0".join([text[form.digits] for text in alike]).translate(form.plain).split("\0")
        values = np.fromiter(map(float, digits), float, len(digits))
        numbers.values[rows] = form.sign * values
        # No thousands start with a zero.
        either = form.either & (values >= 10.0 ** min(len(digits[0]) - 5, 3))
        numbers.unsettled[rows[either]] = form.mark
        if form.mark and not either.all():
            numbers.marks.add(form.mark)
        if form.unit:
            numbers.units.add(form.unit)
    return numbers


@functools.lru_cache(maxsize=4096)
def _form(shape: str) -> _Form | None:
    match = _NUMBER.fullmatch(shape) if len(shape) <= 60 else None
    if not match or "0" not in match["digits"] or (match["mark"] and match["mark"] == match["group"]):
        return None
    minuses = [match["sign"] == "-", match["late_sign"], match["minus"], match["open"]]
    if sum(map(bool, minuses)) > 1:
        return None
    group, mark = match["group"] or "", match["mark"] or ""
    either = bool(_EITHER.fullmatch(match["digits"]))
    if either:
        group, mark = "", match["digits"][-4]
    return _Form(
        digits=slice(match.start("digits"), match.end("exponent" if match["exponent"] else "digits")),
        plain=str.maketrans(mark, "." * len(mark), group),
        sign=-1.0 if any(minuses) else 1.0,
        mark=mark or {",": ".", ".": ","}.get(group, ""),
        either=either and not match["exponent"],
        unit=" ".join(filter(None, (match["before"], match["after"]))),
    )
