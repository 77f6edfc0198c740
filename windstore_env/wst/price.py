"""The price of Zhou et al., section 6: a seasonal part, a mean-reverting deviation and one-hour spikes."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from windstore_env.core.ops import Array
from windstore_env.core.parameters import Parameters, parameter
from windstore_env.history.times import LocalTimes

MIN_REVERSION = 0.02
Money = Annotated[float, Field(ge=-1e10, le=1e10)]

# Tables 2 and 3. December and hour 0 are the base of the regression.
# fmt: off
_BY_MONTH = (-0.652, -0.978, -0.421, 1.607, -3.853, 3.592, 12.621, 9.738, -3.437, -4.167, -8.456, 0.0)
_BY_HOUR = (
    0.0, -1.61, -7.243, -12.669, -15.392, -12.546, -8.226, -1.898, 1.712, 8.899, 14.514, 17.293,
    19.712, 19.780, 18.498, 17.304, 17.001, 18.183, 22.226, 21.794, 21.661, 21.361, 17.783, 10.678,
)
_SPIKES = {
    -300.0: 0.0027, -250.0: 0.0027, -200.0: 0.0007, -150.0: 0.0041, -100.0: 0.0191, -50.0: 0.1802,
    50.0: 0.4809, 100.0: 0.1903, 150.0: 0.0537, 200.0: 0.0196, 250.0: 0.0105, 300.0: 0.0082,
    350.0: 0.0048, 400.0: 0.0034, 450.0: 0.0023, 500.0: 0.0011, 550.0: 0.0018, 600.0: 0.0027,
    650.0: 0.0016, 700.0: 0.0011, 750.0: 0.0009, 800.0: 0.0011, 850.0: 0.0016, 900.0: 0.0009,
    950.0: 0.0005, 1000.0: 0.0009, 1050.0: 0.0007, 1150.0: 0.0005, 1200.0: 0.0002, 1350.0: 0.0005,
    1450.0: 0.0005, 1800.0: 0.0002,
}
# fmt: on


class PriceModel(Parameters):
    base: Money = parameter(65.5475, "per MWh", "Constant part of the price (A)")
    weekend: Money = parameter(-6.0324, "per MWh", "Added on Saturday and Sunday")
    by_month: tuple[Money, ...] = parameter(
        _BY_MONTH, "per MWh", "Added in each month, from January", min_length=12, max_length=12
    )
    by_hour: tuple[Money, ...] = parameter(
        _BY_HOUR, "per MWh", "Added in each hour, from midnight", min_length=24, max_length=24
    )
    reversion: float = parameter(
        0.1679, "per hour", "Share of the deviation that fades (κ)", ge=MIN_REVERSION, le=1
    )
    volatility: Money = parameter(14.1098, "per MWh", "Hourly shock to the deviation (σ)", ge=0)
    spike_probability: float = parameter(0.1253, "per hour", "Chance of a spike (λ)", ge=0, le=1)
    spike_sizes: tuple[Money, ...] = parameter(
        tuple(_SPIKES), "per MWh", "Sizes that a spike can have", min_length=1, max_length=200
    )
    spike_weights: tuple[float, ...] = parameter(tuple(_SPIKES.values()), "", "Relative chance of each size")

    @model_validator(mode="after")
    def _check_spikes(self) -> Self:
        if len(self.spike_weights) != len(self.spike_sizes):
            raise ValueError("spike_sizes and spike_weights should have the same length")
        if min(self.spike_weights) < 0 or not 0 < sum(self.spike_weights) < math.inf:
            raise ValueError("spike_weights should be zero or more, and not all zero")
        return self

    def seasonal(self, local: LocalTimes) -> Array:
        by_month, by_hour = np.array(self.by_month), np.array(self.by_hour)
        return self.base + self.weekend * local.weekend + by_month[local.month] + by_hour[local.hour_of_day]

    def spikes(self) -> tuple[Array, Array]:
        """An hour's possible spikes in rising order, zero among them, and their probabilities."""
        sizes = np.array([0.0, *self.spike_sizes])
        given_spike = np.array(self.spike_weights) / sum(self.spike_weights)
        probabilities = np.array([1 - self.spike_probability, *self.spike_probability * given_spike])
        order = np.argsort(sizes, kind="stable")
        order = order[probabilities[order] > 0]
        return sizes[order], probabilities[order]

    def lattice(self) -> tuple[Array, Array]:
        """The deviation's levels on Hull and White's trinomial lattice, and their transition matrix.

        Probabilities stay positive if branching turns inward once the pull reaches 0.184 of a level,
        and not after it reaches 0.816. So slower reversion than the paper's takes more than five levels.
        """
        reach = max(2, math.ceil(0.184 / self.reversion)) if self.reversion <= 0.8 else 1
        nodes = np.arange(-reach, reach + 1)
        matrix = np.zeros((len(nodes), len(nodes)))
        for row, node in enumerate(range(-reach, reach + 1)):
            middle = min(max(node, 1 - reach), reach - 1)
            # These three match the mean, and a variance of a third of a level squared.
            offset = node * (1 - self.reversion) - middle
            down, up = (1 / 6 + (offset**2 + sign * offset) / 2 for sign in (-1, 1))
            matrix[row, middle + reach - 1 : middle + reach + 2] = down, 1 - down - up, up
        return nodes * math.sqrt(3) * self.volatility, matrix
