"""Users' text in CSV files."""

import math

from windstore_env.core.ops import Array

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def as_cells(numbers: Array) -> list[float | str]:
    """To six decimals, and empty where one is missing."""
    # Adding zero turns a rounded −0.0 into 0.0.
    return ["" if math.isnan(number) else number for number in (numbers.round(6) + 0.0).tolist()]
