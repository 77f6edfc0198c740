"""How much of its capacity a battery keeps as it ages."""

import csv
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.files import reason_for
from windstore_env.core.ops import Array
from windstore_env.core.terms import share
from windstore_env.history.reading.stage1_bytes.decoding import to_utf8

MAX_TABLE_BYTES = 100_000
MAX_YEARS = 200
_DAYS_A_YEAR = 365.25
_NUMBER = re.compile(r"(?:year ?)?([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d{1,2})?) ?(%?)", re.IGNORECASE)


@dataclass(frozen=True)
class Fade:
    """By default none. Make one with `fade_of`."""

    phrase: str = "no fade"
    is_lfp: bool = False
    yearly_loss: float = 0.0
    # A warranty's table, from year 0 on.
    years: tuple[float, ...] = ()
    capacities: tuple[float, ...] = ()

    @property
    def fades(self) -> bool:
        return self.is_lfp or self.yearly_loss > 0 or bool(self.years)

    def capacity(self, years: Array, cycles_per_year: float) -> Array:
        """The share that is left at these ages. Beyond its end, a table goes on as its last step did."""
        if self.is_lfp:
            # NREL's BLAST-Lite model of a large LFP cell at 25 °C (doi 10.1016/j.est.2023.109042).
            lost = 4.2e-4 * (_DAYS_A_YEAR * years) ** 0.526 + 1.1e-4 * (cycles_per_year * years) ** 0.828
            return np.maximum(1 - lost, 0.0)
        if not self.years:
            return (1 - self.yearly_loss) ** years
        slope = min((self.capacities[-1] - self.capacities[-2]) / (self.years[-1] - self.years[-2]), 0.0)
        beyond = slope * np.maximum(years - self.years[-1], 0)
        return np.maximum(np.interp(years, self.years, self.capacities) + beyond, 0.0)


def fade_of(given: Any) -> Fade:
    """From "none", "lfp", a share lost each year, or the path of a table. Raises InputError for any other."""
    text = os.fspath(given) if isinstance(given, os.PathLike) else str(given).strip()
    if not isinstance(given, os.PathLike):
        if text.lower() == "none":
            return Fade()
        if text.lower() == "lfp":
            return Fade("the fade of an LFP cell at 25 °C, on the cycles made", is_lfp=True)
        if (rate := _rate(text)) is not None:
            return Fade(f"a fade of {share(rate)} of what is left each year", yearly_loss=rate)
    if not text or not Path(text).is_file():
        raise InputError(
            f"fade={text!r} is not valid: give none, lfp, a yearly share such as 0.02, or a table's file."
        )
    return _table(Path(text))


def _rate(text: str) -> float | None:
    try:
        rate = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return None
    if not 0 <= rate < 1:
        raise InputError(f"fade={text} is not valid: give the share lost each year, such as 0.02 or 2%.")
    return rate


def _table(path: Path) -> Fade:
    rows = _rows(path)
    if not rows:
        raise InputError(
            f"The fade table {path.name} is empty: give a row of a year and its capacity for each."
        )
    years, capacities, marked = map(np.array, zip(*rows, strict=True))
    # A fraction a little over 1 is too high, and no percentage.
    capacities = capacities / np.where(marked | (not marked.any() and capacities.max() > 2), 100, 1)
    for is_wrong, fault in (
        (capacities > 1, "a capacity above 100%"),
        (capacities < 0, "a capacity below zero"),
        ((years < 0) | (years > MAX_YEARS), f"a year that is no age from 0 to {MAX_YEARS}"),
        (np.isin(years, np.sort(years)[1:][np.diff(np.sort(years)) == 0]), "a year twice"),
    ):
        if is_wrong.any():
            first = is_wrong.argmax()
            row = f"{share(capacities[first])} in year {years[first]:g}"
            raise InputError(f"The fade table {path.name} has {fault}: {row}.")
    by_year = dict(sorted({0.0: 1.0, **dict(zip(years.tolist(), capacities.tolist(), strict=True))}.items()))
    kept = np.array(list(by_year.values()))
    if len(kept) < 2:
        raise InputError(f"The fade table {path.name} has no year after 0.")
    if kept[1] < 0.5 and (kept[-1] > kept[1] or (len(kept) > 2 and kept[1] < 0.2)):
        raise InputError(f"The fade table {path.name} seems to hold losses: give the capacity that is left.")
    return Fade(f"the fade of {path.name}", years=tuple(by_year), capacities=tuple(by_year.values()))


def _rows(path: Path) -> list[tuple[float, float, bool]]:
    """Each year, its capacity, and whether that has a percent sign. Rows of words may come first."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_TABLE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {reason_for(error)}.") from None
    if len(content) > MAX_TABLE_BYTES or content.startswith((b"PK", b"\xd0\xcf")):
        raise InputError(
            f"{path.name} is no fade table: give a CSV file of at most {MAX_TABLE_BYTES:,} bytes."
        )
    lines = [
        line
        for line in to_utf8(content).decode(errors="replace").splitlines()
        if re.search(r"\w", line) and line[0] != "#"
    ]
    separator = next((each for each in "\t;|," if lines and each in lines[-1]), " ")
    rows: list[tuple[float, float, bool]] = []
    is_capacity_first = False
    for line in lines:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator)) if cell.strip()]
        numbers = [match for match in map(_NUMBER.fullmatch, cells) if match]
        if not numbers and not rows:
            is_capacity_first = len(cells) == 2 and cells[1].lower().startswith(("year", "age"))
            continue
        # Further cells may hold remarks.
        if len(numbers) != 2 or not all(map(_NUMBER.fullmatch, cells[:2])):
            raise InputError(
                f"The fade table {path.name} should have a year and a capacity in each row, not {line!r:.60}."
            )
        year, capacity = numbers[::-1] if is_capacity_first else numbers
        rows.append(
            (float(year[1].replace(",", ".")), float(capacity[1].replace(",", ".")), bool(capacity[2]))
        )
    return rows
