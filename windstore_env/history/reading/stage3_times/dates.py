"""Which field of a date is the day.

The dates themselves usually tell: a field above 12, or days that follow one another in only one order.
"""

import itertools

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.history.reading.hints import Findings
from windstore_env.history.reading.text.stamps import Spelling

NO_DAY = np.iinfo(np.int32).min
FIRST_YEAR, LAST_YEAR = 1900, 2199

# Where the year, the month and the day stand.
ORDERS = {"day-first": [2, 1, 0], "month-first": [2, 0, 1], "year-first": [0, 1, 2]}
_EITHER_FIRST = (ORDERS["day-first"], ORDERS["month-first"])
_SWAPPED = (ORDERS["year-first"], [0, 2, 1])


def days_of(date: Array) -> Array:
    """Days since 1970 from rows of year, month and day; NO_DAY where the calendar has no such date."""
    year, month, day = date.T
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (each.astype("datetime64[D]").astype(np.int64) for each in (months, months + 1))
    exists = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
    return np.where(exists & (day >= 1) & (day <= following - first), first + day - 1, NO_DAY)


def settle_days(date: Array, spelling: Array, given: str | None, place: str, findings: Findings) -> Array:
    """The day of each row, in the file's order."""
    changes = np.r_[True, (date[1:] != date[:-1]).any(axis=1) | (spelling[1:] != spelling[:-1])]
    date, spelling = date[changes], spelling[changes]
    days = np.where(spelling == Spelling.NONE, NO_DAY, days_of(date))
    open_ = spelling >= Spelling.SLASHES
    if open_.any():
        readings = {name: np.where(open_, days_of(date[:, order]), days) for name, order in ORDERS.items()}
        if (date[open_, 2] > 99).any():
            del readings["year-first"]
        order = _one_order(readings, given, set(spelling[open_].tolist()))
        mended = _mended(readings[order or "day-first"], date, spelling)
        if mended is not None:
            days = mended
            findings.doubts.append(
                f"{place} has day and month swapped in some rows, as a spreadsheet leaves them: "
                "they were read so that the days follow one another."
            )
        elif order:
            days = readings[order]
            findings.notes.append(f"Dates are {order.replace('-', ' ')}.")
        else:
            first, second, _ = date[open_][0]
            raise InputError(
                f"{place} has dates such as {first:02}/{second:02}, and nothing shows whether the day or the "
                f"month comes first. Give {' or '.join(f'--dates {name}' for name in readings)}."
            )
    return days[np.cumsum(changes) - 1]


def _one_order(readings: dict[str, Array], given: str | None, spellings: set[int]) -> str | None:
    faults = {name: int((days == NO_DAY).sum()) for name, days in readings.items()}
    fewest = min(faults.values())
    possible = {
        name: np.unique(days[days != NO_DAY]) for name, days in readings.items() if faults[name] == fewest
    }
    if spellings == {Spelling.DOTS} and "day-first" in possible:
        # No country writes the month first with dots.
        possible.pop("month-first", None)
    if given in possible:
        return given
    spans = {name: int(np.ptp(days)) + 1 if len(days) else 0 for name, days in possible.items()}
    shortest = min(spans, key=spans.__getitem__)
    # A short year comes first only if the days say so, or, with dashes, if they cannot say otherwise.
    tied = spellings == {Spelling.DASHES} and spans.get("year-first") == spans[shortest]
    if shortest != "year-first" and not tied:
        possible.pop("year-first", None)
    if all(np.array_equal(readings[name], readings[shortest]) for name in possible):
        return shortest
    unbroken = [name for name, days in possible.items() if spans[name] <= 2 * len(days)]
    return unbroken[0] if len(unbroken) == 1 else None


def _mended(days: Array, date: Array, spelling: Array) -> Array | None:
    """The days with another order for some spellings, if that alone puts the rows in sequence."""
    spellings = [each for each in np.unique(spelling) if each not in (Spelling.NONE, Spelling.MONTH_NAME)]
    if len(spellings) < 2:
        return None
    orders = [_SWAPPED if each == Spelling.YEAR_FIRST else _EITHER_FIRST for each in spellings]
    choices = [[days_of(date[:, order]) for order in pair] for pair in orders]
    masks = [spelling == each for each in spellings]
    mixes = (np.select(masks, list(mix), days) for mix in itertools.product(*choices))
    best = min((mix[spelling != Spelling.NONE] for mix in mixes), key=_breaks)
    if (best == NO_DAY).any() or 2 * _breaks(best) >= _breaks(days[spelling != Spelling.NONE]):
        return None
    mended = days.copy()
    mended[spelling != Spelling.NONE] = best
    return mended


def _breaks(days: Array) -> int:
    return int((np.abs(np.diff(days)) > 1).sum() + (days == NO_DAY).sum())
