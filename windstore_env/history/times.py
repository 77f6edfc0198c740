"""Times in UTC and on a market's own clock."""

import datetime
import zoneinfo
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array

HOUR = np.timedelta64(1, "h")
HOURS_A_YEAR = 8766.0
MINUTE = np.timedelta64(1, "m")


def parse_hour(value: Any) -> np.datetime64:
    """A whole hour in UTC, from an ISO date or time. One with no offset is taken as UTC."""
    try:
        moment = datetime.datetime.fromisoformat(str(value))
        if moment.tzinfo is not None:
            moment = moment.astimezone(datetime.UTC).replace(tzinfo=None)
    except (ValueError, OverflowError):
        raise InputError(f"{value!r} is not a date: write it as 2005-01-31 or 2005-01-31T06:00") from None
    if moment.minute or moment.second or moment.microsecond:
        raise InputError(f"{value!r} is not a whole hour in UTC")
    return np.datetime64(moment, "h")


def parse_day(value: Any) -> datetime.date:
    """A date from 1900 to 2200, with no time of day."""
    try:
        day = datetime.date.fromisoformat(str(value).removesuffix(" 00:00:00"))
    except ValueError:
        raise InputError(f"{value!r} is not a day: write it as 2025-01-31") from None
    if not 1900 <= day.year <= 2200:
        raise InputError(f"{value!r} is not a day from 1900 to 2200")
    return day


def format_times(times: Array | np.datetime64) -> Any:
    """Times as a history writes them, such as 2005-01-31T06:00Z."""
    return np.datetime_as_string(times, unit="m", timezone="UTC")


def _known_zone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("it should name a time zone, such as UTC or Europe/Copenhagen") from None
    return name


# Field types for a problem's parameters.
UtcHour = Annotated[str, BeforeValidator(lambda value: str(format_times(parse_hour(value))))]
TimeZone = Annotated[str, AfterValidator(_known_zone)]


class LocalTimes(NamedTuple):
    """Where each of some times falls on a local clock. Months count from 0."""

    day: Array
    month: Array
    hour_of_day: Array
    weekend: Array
    hours_since_new_year: Array
    minute_of_day: Array


def local_times(times: Array, timezone: str) -> LocalTimes:
    """The year is that of the first time, so `hours_since_new_year` runs on past its end."""
    local = times
    if timezone != "UTC":
        import pandas as pd

        # Given a name, pandas 2 takes pytz's rules, whose summer time ends in 2037.
        zone = zoneinfo.ZoneInfo(timezone)
        index = pd.DatetimeIndex(local.astype("datetime64[s]"), tz="UTC").tz_convert(zone)
        try:
            local = index.tz_localize(None).to_numpy()
        except (OverflowError, ValueError):
            raise InputError(
                f"The clock of {timezone} covers the years 1 to 9999: change the dates."
            ) from None
    day = local.astype("datetime64[D]")
    return LocalTimes(
        day=day,
        month=local.astype("datetime64[M]").astype(np.int64) % 12,
        hour_of_day=(local - day) // HOUR,
        weekend=~np.is_busday(day),
        hours_since_new_year=(local - local[0].astype("datetime64[Y]")) // HOUR,
        minute_of_day=(local - day) // MINUTE,
    )
