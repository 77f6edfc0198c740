"""The distributions of wind and prices: independent from step to step, and the same every day.

`phase` is the step of the day at which energy is delivered. Prices are those that the producer sees, so a
hidden price is its mean: profit is linear in it, and no decision can depend on it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from windstore_env.core.ops import Array, Value

# Normal prices are cut at this many deviations, since the papers assume bounded prices.
PRICE_REACH = 4.0


class Points(NamedTuple):
    values: Array
    probabilities: Array


class Market(ABC):
    # Whether the imbalance prices follow from the price of the contract that is due.
    tied: bool
    wind_mean: Array
    # Half the width of a uniform distribution with the wind's variance.
    wind_spread: Array
    forward_mean: Array

    def __init__(self, period: int, delay: int, bids: int) -> None:
        self.period = period
        self.phases = np.arange(period)
        # Steps from the making of a contract to its delivery.
        self.lead = delay + self.phases % bids

    @abstractmethod
    def wind_at(self, phase: Value, quantile: Value) -> Array: ...

    @abstractmethod
    def forward_at(self, phase: Value, quantile: Value) -> Array: ...

    @abstractmethod
    def imbalance_at(self, phase: Value, forward: Value, buy: Value, sell: Value) -> tuple[Array, Array]:
        """The buying and selling prices at these quantiles, for a contract sold at `forward`."""

    @abstractmethod
    def imbalance_means(self, phase: Value, forward: Value) -> tuple[Array, Array]: ...

    @abstractmethod
    def wind_below(self, phase: Value, energy: Value) -> Array:
        """The chance that the wind falls short of `energy`."""

    @abstractmethod
    def mean_shortfall(self, phase: Value, energy: Value) -> Array: ...

    @abstractmethod
    def wind_points(self, phase: int, count: int) -> Points:
        """The wind's own levels if it is discrete, and otherwise `count` equally likely ones."""

    @abstractmethod
    def forward_points(self, phase: int, count: int) -> Points: ...


class DiscreteMarket(Market):
    """Wind and forward prices on a few levels. The probabilities have a row for each step of the day."""

    tied = True

    def __init__(
        self, delay: int, wind: Points, forward: Points, settle: Callable[[Value], tuple[Value, Value]]
    ) -> None:
        super().__init__(len(wind.probabilities), delay, 1)
        self._wind, self._settle = wind, settle
        # A price is drawn by the block in which its contract is made.
        self._forward = Points(forward.values, np.roll(forward.probabilities, delay, axis=0))
        self.wind_mean = wind.probabilities @ wind.values
        variance = (wind.probabilities * (wind.values - self.wind_mean[:, None]) ** 2).sum(axis=1)
        self.wind_spread = np.sqrt(3 * variance)
        self.forward_mean = self._forward.probabilities @ forward.values

    def wind_at(self, phase: Value, quantile: Value) -> Array:
        return _level_at(self._wind, phase, quantile)

    def forward_at(self, phase: Value, quantile: Value) -> Array:
        return _level_at(self._forward, phase, quantile)

    def imbalance_at(self, phase: Value, forward: Value, buy: Value, sell: Value) -> tuple[Array, Array]:
        return self._settle(forward + np.zeros_like(buy))

    def imbalance_means(self, phase: Value, forward: Value) -> tuple[Array, Array]:
        return self._settle(forward)

    def wind_below(self, phase: Value, energy: Value) -> Array:
        below = self._wind.values < np.asarray(energy)[..., None]
        return (self._wind.probabilities[phase] * below).sum(axis=-1)

    def mean_shortfall(self, phase: Value, energy: Value) -> Array:
        shortfall = np.maximum(np.asarray(energy)[..., None] - self._wind.values, 0)
        return (self._wind.probabilities[phase] * shortfall).sum(axis=-1)

    def wind_points(self, phase: int, count: int) -> Points:
        return _possible(self._wind, phase)

    def forward_points(self, phase: int, count: int) -> Points:
        return _possible(self._forward, phase)


class Normal(NamedTuple):
    mean: Array
    deviation: Array

    def at(self, phase: Value, score: Value) -> Array:
        return self.mean[phase] + self.deviation[phase] * np.clip(score, -PRICE_REACH, PRICE_REACH)

    def certain(self) -> "Normal":
        return Normal(self.mean, np.zeros_like(self.deviation))


class ContinuousMarket(Market):
    """Uniform wind and normal prices. A buying price below the selling price is raised to it."""

    tied = False

    def __init__(
        self, delay: int, bids: int, wind: tuple[Array, Array], prices: list[Normal], prices_known: bool
    ) -> None:
        super().__init__(len(wind[0]), delay, bids)
        self.wind_mean, self.wind_spread = wind
        # The forward, buying and selling prices as they are drawn, seen or not.
        self.drawn = prices
        forward, buy, sell = prices
        self.forward_mean, self.buy_mean, self.sell_mean = forward.mean, _mean_of_larger(buy, sell), sell.mean
        hidden = [forward.certain(), Normal(self.buy_mean, buy.deviation).certain(), sell.certain()]
        self._forward, self._buy, self._sell = prices if prices_known else hidden

    def wind_at(self, phase: Value, quantile: Value) -> Array:
        return self.wind_mean[phase] + self.wind_spread[phase] * (2 * quantile - 1)

    def forward_at(self, phase: Value, quantile: Value) -> Array:
        return self._forward.at(phase, _score(quantile))

    def imbalance_at(self, phase: Value, forward: Value, buy: Value, sell: Value) -> tuple[Array, Array]:
        sell_price = self._sell.at(phase, _score(sell))
        return np.maximum(self._buy.at(phase, _score(buy)), sell_price), sell_price

    def imbalance_means(self, phase: Value, forward: Value) -> tuple[Array, Array]:
        return self.buy_mean[phase] + 0 * forward, self.sell_mean[phase] + 0 * forward

    def wind_below(self, phase: Value, energy: Value) -> Array:
        lowest, width = self.wind_at(phase, 0.0), 2 * self.wind_spread[phase]
        return np.clip((energy - lowest) / np.maximum(width, 1e-12), 0, 1)

    def mean_shortfall(self, phase: Value, energy: Value) -> Array:
        within = self.wind_below(phase, energy) ** 2 * self.wind_spread[phase]
        return within + np.maximum(energy - self.wind_at(phase, 1.0), 0)

    def wind_points(self, phase: int, count: int) -> Points:
        return _equally_likely(self.wind_at(phase, midpoints(count)))

    def forward_points(self, phase: int, count: int) -> Points:
        # The mean of each slice of the normal distribution.
        density = np.exp(-0.5 * _score(np.linspace(0, 1, count + 1)) ** 2) / np.sqrt(2 * np.pi)
        return _equally_likely(self._forward.at(phase, -count * np.diff(density)))


def midpoints(count: int) -> Array:
    """The middles of `count` equal slices of the unit interval."""
    return (np.arange(count) + 0.5) / count


def _score(quantile: Value) -> Array:
    from scipy.special import ndtri

    return ndtri(quantile)


def _mean_of_larger(first: Normal, second: Normal) -> Array:
    from scipy.special import ndtr

    gap, deviation = second.mean - first.mean, np.maximum(np.hypot(first.deviation, second.deviation), 1e-12)
    score = gap / deviation
    return first.mean + gap * ndtr(score) + deviation * np.exp(-0.5 * score**2) / np.sqrt(2 * np.pi)


def _level_at(table: Points, phase: Value, quantile: Value) -> Array:
    cumulative = table.probabilities.cumsum(axis=1)[phase]
    # Kept off 0 and 1, so that a level with no chance is never chosen.
    quantile = np.clip(quantile, 1e-12, 1 - 1e-12)
    return table.values[(cumulative[..., :-1] < quantile[..., None]).sum(axis=-1)]


def _possible(table: Points, phase: int) -> Points:
    possible = table.probabilities[phase] > 0
    return Points(table.values[possible], table.probabilities[phase, possible])


def _equally_likely(values: Array) -> Points:
    distinct, counts = np.unique(values, return_counts=True)
    return Points(distinct, counts / len(values))
