"""Wind and prices from a user's file or DataFrame."""

from typing import Any

from windstore_env.history.series import COLUMNS, History

__all__ = ["COLUMNS", "History", "read_history"]


def read_history(source: Any) -> History:
    """Read a history from a path or a pandas DataFrame."""
    if isinstance(source, History):
        return source
    # Most users of an environment never read a history.
    from windstore_env.history.reading.history_file import read

    return read(source)
