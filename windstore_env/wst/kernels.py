"""The loops of the wind and price models that NumPy cannot vectorise cheaply."""

import math

import numpy as np

from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array


@compiled()
def rounded_normal_weights(means: Array, deviation: float, reach: int) -> Array:
    hours, speeds = means.shape
    weights = np.zeros((hours, speeds, speeds))
    for hour in range(hours):
        for speed in range(speeds):
            mean, row = means[hour, speed], weights[hour, speed]
            nearest = round(mean)
            for target in range(nearest - reach, nearest + reach + 1):
                # Relative to the nearest speed, so that a tiny deviation cannot underflow them all.
                distance = (target - mean) ** 2 - (nearest - mean) ** 2
                row[min(max(target, 0), speeds - 1)] += math.exp(-0.5 * distance / deviation**2)
            row /= row.sum()
    return weights


@compiled()
def track_deviation(residuals: Array, reversion: float, band: float) -> Array:
    """The mean-reverting part, from past and present residuals only.

    It follows a surprise up to the band and calls the rest a spike. Ignoring large surprises altogether
    would lose track of a price that moves and then stays.
    """
    deviations = np.empty_like(residuals)
    deviation = 0.0
    for hour in range(len(residuals)):
        deviation *= 1 - reversion
        deviation += min(max(residuals[hour] - deviation, -band), band)
        deviations[hour] = deviation
    return deviations
