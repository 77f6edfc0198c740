"""The wind of Zhou et al., section 7: a seasonal AR(1) speed on whole metres a second."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from windstore_env.core.ops import Array
from windstore_env.core.parameters import Parameters, parameter
from windstore_env.history.times import LocalTimes

HOURS_A_YEAR = 24 * 365

# Table 5: the GE 1.5-77 at 0 to 25 m/s.
GE_POWER_CURVE_MW = (
    *(0.0, 0.0, 0.0, 0.0, 0.043, 0.131, 0.25, 0.416, 0.64, 0.924, 1.181, 1.359, 1.436, 1.481, 1.494),
    *(1.5,) * 11,
)


class WindModel(Parameters):
    mean: float = parameter(6.7770, "m/s", "Mean speed (A′)", ge=-100, le=100)
    persistence: float = parameter(0.8813, "per hour", "Share of a deviation that stays (φ)", ge=0, le=1)
    volatility: float = parameter(1.6734, "m/s", "Hourly shock to the speed (σ′)", ge=0, le=50)
    yearly_amplitude: float = parameter(1.2558, "m/s", "Size of the yearly cycle", ge=-100, le=100)
    yearly_shift_hours: float = parameter(-27.8434, "h", "Phase of the yearly cycle", ge=-1e6, le=1e6)
    daily_amplitude: float = parameter(1.4743, "m/s", "Size of the daily cycle", ge=-100, le=100)
    daily_shift_hours: float = parameter(28.7040, "h", "Phase of the daily cycle", ge=-1e6, le=1e6)
    power_curve_mw: tuple[Annotated[float, Field(ge=0, le=1e9)], ...] = parameter(
        GE_POWER_CURVE_MW, "MW", "One turbine's power at 0, 1, 2, … m/s", min_length=2, max_length=51
    )
    from_power: bool = parameter(False, "", "Fitted to a farm's power, so that the speed is only an index")

    @property
    def speeds(self) -> Array:
        return np.arange(len(self.power_curve_mw), dtype=np.float64)

    def seasonal(self, local: LocalTimes) -> Array:
        hours = local.hours_since_new_year
        yearly = self.yearly_amplitude * np.cos(2 * np.pi * (hours + self.yearly_shift_hours) / HOURS_A_YEAR)
        daily = self.daily_amplitude * np.cos(2 * np.pi * (hours + self.daily_shift_hours) / 24)
        return self.mean + yearly + daily

    def first_speed(self, seasonal: Array) -> int:
        return int(np.clip(np.rint(seasonal[0]), 0, self.speeds[-1]))

    def transitions(self, seasonal: Array) -> Array:
        """A matrix for each step between the hours of `seasonal`.

        Each whole speed is weighted by the normal density, and those off the curve count as its ends.
        """
        means = (seasonal[1:, None] + self.persistence * (self.speeds - seasonal[:-1, None])).ravel()
        speeds = len(self.speeds)
        nearest = np.rint(means)
        # Past nine deviations the density is below rounding error.
        reach = math.ceil(9 * self.volatility) + 1
        scale = -0.5 / max(self.volatility, 1e-3) ** 2
        slopes = 2 * scale * (nearest - means)
        weights = np.zeros(len(means) * speeds)
        starts = np.arange(len(means)) * speeds
        middles = starts + nearest.astype(np.intp)
        ends = starts + speeds - 1
        for away in range(-reach, reach + 1):
            # Relative to the nearest speed, so that a tiny deviation cannot underflow them all.
            density = np.exp(slopes * away + scale * away**2)
            np.add.at(weights, np.minimum(np.maximum(middles + away, starts), ends), density)
        matrices = weights.reshape(-1, speeds, speeds)
        matrices /= matrices.sum(axis=2, keepdims=True)
        return matrices
