"""Wind and prices from a user's file or DataFrame."""

from typing import Any

from windstore_env.history.series import COLUMNS, History, parse_step

__all__ = ["COLUMNS", "History", "read_history"]


def read_history(source: Any, step: str = "1h") -> History:
    """Read a history of wind and prices.

    Args:
        source: A path, a History, or a pandas DataFrame whose times are a column or the index.
        step: "native" for the source's own finest step, or one that divides an hour, such as "15min". Finer
            values are averaged over it and coarser ones repeated.

    Returns:
        The history. `history["wind_mw"]` gives a column, and `start` and `step` its times in UTC.

    Raises:
        InputError: The source cannot be read, or the step is not valid.
    """
    length = parse_step(step)
    if isinstance(source, History):
        return source if length is None else source.at_step(length)
    # Most users of an environment never read a history.
    from windstore_env.history.reading.history_file import read

    return read(source, length)
