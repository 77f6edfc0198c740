"""Hourly wind and prices from a user's file or DataFrame."""

from typing import Any

from windstore_env.history.series import COLUMNS, History

__all__ = ["COLUMNS", "History", "read_history"]


def read_history(source: Any) -> History:
    """Read a history from a path or a pandas DataFrame."""
    if isinstance(source, History):
        return source
    # pandas takes longer to import than all the rest of the package.
    from windstore_env.history.reading import read

    return read(source)
