"""The loops of the wind and price models that NumPy cannot vectorise cheaply."""

import numpy as np

from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array


@compiled(_nrt=False)
def fill_channels(
    channels: Array,
    speed: Array,
    node: Array,
    spike: Array,
    wind_mw: Array,
    deviations: Array,
    spikes: Array,
    seasonal: Array,
) -> None:
    """The wind, its speed, the price and its deviation. NumPy would make a fresh array for each term."""
    for hour in range(len(speed)):
        for i in range(speed.shape[1]):
            deviation = deviations[np.uint64(node[hour, i])]
            channels[0, hour, i] = wind_mw[np.uint64(speed[hour, i])]
            channels[1, hour, i] = speed[hour, i]
            channels[2, hour, i] = seasonal[hour] + deviation + spikes[np.uint64(spike[hour, i])]
            channels[3, hour, i] = deviation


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
