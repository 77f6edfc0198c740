"""Cells as text, and the forms in which names are compared."""

import datetime
import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from windstore_env.core.ops import Array

_PLAIN = str.maketrans({**dict.fromkeys("−–—‑‐", "-"), "’": "'", "\ufeff": None, "\u200b": None})
_ZEROED = str.maketrans("123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ", "000000000abcdefghijklmnopqrstuvwxyz")
_WORD_EDGE = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")


class Cells(NamedTuple):
    """A column as its distinct texts and each row's index among them, so that a text is parsed once."""

    texts: list[str]
    codes: Array

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Cells":
        index: dict[str, int] = defaultdict(itertools.count().__next__)
        codes = np.fromiter(map(index.__getitem__, cells), np.int32)
        return cls(list(map(clean, index)), codes)

    def at(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def take(self, rows: Array) -> "Cells":
        if np.array_equal(rows, np.arange(len(self.codes))):
            return self
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Cells([self.texts[code] for code in used.tolist()], codes)

    def test(self, holds: Callable[[str], Any]) -> Array:
        """For each row, whether its text passes."""
        return np.array([bool(holds(text)) for text in self.texts], bool)[self.codes]


def clean(text: str) -> str:
    """Without padding, and with typographic spaces, dashes and digits made plain."""
    return (text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_PLAIN)).strip()


def key(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


def words(name: str) -> set[str]:
    return {key(word) for word in re.findall(r"[^\W\d_]+", _WORD_EDGE.sub(" ", name))}


def shape_of(text: str) -> str:
    """The text in lower case with every digit turned to 0. A column has many texts, but few shapes."""
    return text.translate(_ZEROED)


def by_shape(texts: list[str]) -> Iterator[tuple[str, Array, list[str]]]:
    """Each shape, with the indices and the texts that have it."""
    groups = defaultdict(list)
    for index, shape in enumerate(shape_of("\0".join(texts)).split("\0")[: len(texts)]):
        groups[shape].append(index)
    for shape, rows in groups.items():
        yield shape, np.array(rows), [texts[row] for row in rows]


def quoted(text: str) -> str:
    return repr(text if len(text) <= 70 else text[:67] + "...")


def listed(texts: Iterable[str], most: int = 24) -> str:
    distinct = list(dict.fromkeys(texts))
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(map(quoted, distinct[:most])) + more


def as_text(value: Any) -> str:
    """A typed cell of a workbook or a DataFrame, spelled so that it can be read in only one way."""
    if isinstance(value, float):
        text = str(float(value)).removesuffix(".0")
        # 1.234 could be taken for a number with a thousands mark, and 1.2340 cannot.
        return text + "0" if text[-4:-3] == "." else text
    if isinstance(value, datetime.date) and (value.year, value.month, value.day) == (1900, 1, 1):
        # Excel keeps the time 24:00 as the first midnight of its calendar.
        return f"{24 + getattr(value, 'hour', 0)}:{getattr(value, 'minute', 0):02}"
    if isinstance(value, datetime.timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    return "" if value is None else str(value).replace("\0", "")
