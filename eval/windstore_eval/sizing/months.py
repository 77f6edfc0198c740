"""A history's gain as a yearly figure, with the error that its months show.

Month m gains g in h hours, and the rate is r = Σg / Σh. Taking the n months as independent, the variance of
r is n / (n − 1) · Σ(g − r·h)² / (Σh)²: for months of one length, the usual variance of a mean.
"""

from typing import NamedTuple

import numpy as np

from windstore_env.core.ops import Array
from windstore_env.history.times import HOURS_A_YEAR

# A few hours that spill into another month or year are no sample of it.
_LEAST_HOURS = 14 * 24


class Yearly(NamedTuple):
    gain: float
    # None with a single month.
    stderr: float | None
    months: int
    # By calendar year: its gain scaled to a whole year, and the hours behind that.
    gain_by_year: dict[str, float]
    hours_by_year: dict[str, int]


def yearly(dates: Array, step_hours: Array, gains: Array) -> Yearly:
    """Each argument has an entry for each step. A short first or last month joins its neighbour."""
    months, members = np.unique(dates.astype("datetime64[M]"), return_inverse=True)
    long_enough = np.flatnonzero(np.bincount(members, step_hours) >= _LEAST_HOURS)
    first, last = long_enough[[0, -1]] if len(long_enough) else (0, 0)
    members = members.clip(first, last) - first
    years = np.datetime_as_string(months[first : last + 1], unit="Y")
    hours = np.bincount(members, step_hours)
    monthly = np.bincount(members, gains)
    rate = monthly.sum() / hours.sum()

    stderr = None
    if len(hours) > 1:
        squares = np.square(monthly - rate * hours).sum() * len(hours) / (len(hours) - 1)
        stderr = float(HOURS_A_YEAR * np.sqrt(squares) / hours.sum())
    hours_by_year = {year: int(hours[years == year].sum()) for year in years.tolist()}
    gain_by_year = {
        year: float(HOURS_A_YEAR * monthly[years == year].sum() / its_hours)
        for year, its_hours in hours_by_year.items()
    }
    return Yearly(float(HOURS_A_YEAR * rate), stderr, len(hours), gain_by_year, hours_by_year)
