"""From a history file or a DataFrame to hourly series."""

import io
from pathlib import Path
from typing import Any

import pandas as pd

from windstore_env.clock import HOUR
from windstore_env.errors import InputError
from windstore_env.files import read_limited
from windstore_env.history.series import COLUMNS, MAX_HOURS, MAX_MAGNITUDE, History

MAX_FILE_BYTES = 200_000_000


def read(source: Any) -> History:
    if isinstance(source, pd.DataFrame):
        indexed = "time" not in source.columns and isinstance(source.index, pd.DatetimeIndex)
        return _hourly("The history", source.rename_axis("time").reset_index() if indexed else source)
    path = Path(source)
    content = read_limited(path, MAX_FILE_BYTES)
    try:
        table = pd.read_csv(io.BytesIO(content), dtype=str)
    except ValueError as error:
        raise InputError(f"{path} is not a CSV history: {error}") from None
    return _hourly(path.name, table)


def _hourly(name: str, table: pd.DataFrame) -> History:
    table = table.rename(columns=lambda column: str(column).strip().lower()).dropna(how="all")
    known = [column for column in COLUMNS if column in table]
    if "time" not in table or not known or table.empty:
        raise InputError(f"{name} needs rows with a column time and some of: {', '.join(COLUMNS)}.")
    times = pd.to_datetime(table["time"], utc=True, format="ISO8601", errors="coerce")
    for fault, rows in (("is not an ISO time", times.isna()), ("comes twice", times.duplicated())):
        if rows.any():
            raise InputError(f"{name}: the time {table['time'][rows].iloc[0]!r} {fault}.")
    hours = times.dt.tz_localize(None).to_numpy().astype("datetime64[h]")
    offsets = (hours - hours.min()) // HOUR
    if offsets.max() >= MAX_HOURS:
        raise InputError(f"{name} spans more than the limit of {MAX_HOURS:,} hours.")
    columns = {}
    for column in known:
        values = pd.to_numeric(table[column], errors="coerce")
        bad = table[column].notna() & ~(values.abs() <= MAX_MAGNITUDE)
        if bad.any():
            raise InputError(f"{name}: {column} holds {table[column][bad].iloc[0]!r}, which is no number.")
        columns[column] = values.groupby(offsets).mean().reindex(range(offsets.max() + 1)).to_numpy(float)
    return History(name, hours.min(), columns)
