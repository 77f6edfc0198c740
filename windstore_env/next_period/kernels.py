"""Paths of production, in which each period depends on the last."""

import math

import numpy as np

from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array


@compiled(inline="always")
def _normal_below(point: float) -> float:
    return 0.5 * math.erfc(-point / math.sqrt(2))


@compiled(inline="always")
def _truncated_quantile(probability: float, low: float, high: float) -> float:
    """Newton's method, which cannot overshoot when it starts at the distribution's inflection."""
    target = _normal_below(low) + probability * (_normal_below(high) - _normal_below(low))
    point = 0.0
    for _ in range(60):
        step = (target - _normal_below(point)) * math.sqrt(2 * math.pi) * math.exp(0.5 * point**2)
        point += step
        if abs(step) < 1e-6:
            break
    return point


@compiled()
def truncated_walk(
    normals: Array, uniforms: Array, first: float, mean: float, persistence: float, shock: float, top: float
) -> Array:
    """A normal draw that falls outside 0..top is replaced by an exact one from inside, which is slower."""
    periods, count = normals.shape
    paths = np.empty((periods + 1, count))
    for index in range(count):
        paths[0, index] = first
    for period in range(periods):
        for index in range(count):
            centre = mean + persistence * (paths[period, index] - mean)
            value = centre + shock * normals[period, index]
            if not 0 <= value <= top:
                inside = _truncated_quantile(uniforms[period, index], -centre / shock, (top - centre) / shock)
                value = min(max(centre + shock * inside, 0.0), top)
            paths[period + 1, index] = value
    return paths


@compiled()
def quantile_walk(columns: Array, first: float, anchors: Array, table: Array) -> Array:
    """Read the table between the rows around the last production, at a drawn, fractional column."""
    periods, count = columns.shape
    paths = np.empty((periods + 1, count))
    for index in range(count):
        paths[0, index] = first
    for period in range(periods):
        for index in range(count):
            last, row = paths[period, index], 0
            while row + 1 < len(anchors) and anchors[row + 1] <= last:
                row += 1
            column = min(int(columns[period, index]), table.shape[1] - 2)
            across = columns[period, index] - column
            value = table[row, column] + across * (table[row, column + 1] - table[row, column])
            if row + 1 < len(anchors) and last > anchors[row]:
                above = table[row + 1, column] + across * (
                    table[row + 1, column + 1] - table[row + 1, column]
                )
                value += (above - value) * (last - anchors[row]) / (anchors[row + 1] - anchors[row])
            paths[period + 1, index] = value
    return paths
