"""The factors' recursion, compiled so that one episode is as cheap per step as thousands."""

import numpy as np

from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array


@compiled()
def simulate_days(normals: Array, decay: Array, shock_roots: Array, means: Array, loadings: Array) -> Array:
    """Production, the price and each factor, of shape (2 + factors, hours + 1, count).

    `loadings[hour]` maps the factors to production and price. In the last row the factors are zero.
    """
    hours, factors, count = len(shock_roots), len(decay), normals.shape[1]
    paths = np.zeros((2 + factors, hours + 1, count))
    for hour in range(hours):
        for factor in range(factors):
            now, before = paths[2 + factor, hour], paths[2 + factor, max(hour - 1, 0)]
            _add(now, decay[factor], before)
            for source in range(factor + 1):
                _add(now, shock_roots[hour, factor, source], normals[hour * factors + source])
            for kind in range(2):
                _add(paths[kind, hour], loadings[hour, kind, factor], now)
    for kind in range(2):
        for hour in range(hours + 1):
            row, mean = paths[kind, hour], means[hour % hours, kind]
            for episode in range(count):
                row[episode] += mean
    return paths


@compiled(inline="always")
def _add(total: Array, weight: float, values: Array) -> None:
    if weight != 0:
        for episode in range(len(total)):
            total[episode] += weight * values[episode]
