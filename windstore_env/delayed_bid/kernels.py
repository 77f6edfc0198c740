"""Paths of the wind speed, in which each step depends on the last."""

import math

import numpy as np

from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array


@compiled()
def vector_lengths(along: Array, across: Array, first: float, kept: float, shock: float, top: float) -> Array:
    """The shocks have no favoured direction, so they may be taken along and across the wind itself."""
    steps, count = along.shape
    speeds = np.empty((steps + 1, count))
    for index in range(count):
        speeds[0, index] = first
    for step in range(steps):
        for index in range(count):
            ahead, aside = (
                kept * speeds[step, index] + shock * along[step, index],
                shock * across[step, index],
            )
            speeds[step + 1, index] = min(math.sqrt(ahead * ahead + aside * aside), top)
    return speeds
