"""How sure a history's gain is, from its weeks, which are taken as independent."""

from collections.abc import Mapping, Sequence

import numpy as np

from windstore_env.core.ops import Array
from windstore_env.history.times import HOURS_A_YEAR

# A normal law lies this many deviations under its mean one time in ten.
P90_DEVIATIONS = 1.28
_WEEK_HOURS = 168
_RESAMPLES = 4000


def by_week(step_hours: Array, gains: Array) -> tuple[list[float], list[float]]:
    """The hours and the gain of each week of trading. A last one of under four days joins the one before."""
    starts_hours = step_hours.cumsum() - step_hours
    weeks = max(round(step_hours.sum() / _WEEK_HOURS), 1)
    members = np.minimum((starts_hours + 1e-6) // _WEEK_HOURS, weeks - 1).astype(np.intp)
    return np.bincount(members, step_hours).tolist(), np.bincount(members, gains).tolist()


def yearly_deviation(
    hours: Sequence[float], gains: Sequence[float], gain_by_year: Mapping[str, float]
) -> float | None:
    """The larger of the years' own deviation, and that of a year of resampled weeks. None for one week."""
    if len(hours) < 2:
        return None
    # What endless resampling would come to.
    departures = np.subtract(gains, np.multiply(hours, sum(gains) / sum(hours)))
    of_weeks = np.sqrt(
        np.square(departures).sum() * len(hours) / (len(hours) - 1) * HOURS_A_YEAR / sum(hours)
    )
    of_years = np.std(list(gain_by_year.values()), ddof=1) if len(gain_by_year) > 1 else 0.0
    return float(max(of_weeks, of_years))


def resampled_gains(hours: Sequence[float], gains_by_size: Sequence[Sequence[float]]) -> Array:
    """For each size, its yearly gain on many histories as long as this. All sizes get the same weeks."""
    counts = np.random.default_rng(0).multinomial(len(hours), np.full(len(hours), 1 / len(hours)), _RESAMPLES)
    return HOURS_A_YEAR * (np.array(gains_by_size) @ counts.T) / (counts @ hours)
