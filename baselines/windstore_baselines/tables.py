"""Reading a table between its points."""

import numpy as np

from windstore_env.core.ops import Array, Values


def position_on(grid: Array, values: Values | Array) -> Array:
    """In steps of a rising grid. A value beyond it counts as its end."""
    return np.interp(values, grid, np.arange(len(grid)))


def read_at(table: Array, *positions: Array) -> Array:
    """Linear along each axis, with a position for each. A position beyond an axis counts as its end."""
    from scipy.ndimage import map_coordinates

    return map_coordinates(table, positions, np.float64, order=1, mode="nearest")
