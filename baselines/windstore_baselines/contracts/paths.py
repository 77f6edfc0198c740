"""Wind and prices drawn straight from a market, by delivery step, as the producer sees them."""

from typing import NamedTuple

import numpy as np

from windstore_env.contracts.market import Market
from windstore_env.core.ops import Array


class Paths(NamedTuple):
    wind_mwh: Array
    buy_price: Array
    sell_price: Array
    forward_price: Array


def draw_path(market: Market, steps: int, random: np.random.Generator) -> Paths:
    """From step 0 of a day."""
    phase, (wind, buy, sell, quantile) = np.arange(steps) % market.period, random.random((4, steps))
    forward = market.forward_at(phase, quantile)
    return Paths(market.wind_at(phase, wind), *market.imbalance_at(phase, forward, buy, sell), forward)


def draw_outcomes(market: Market, forward: Array, count: int, random: np.random.Generator) -> Array:
    """`count` equally likely outcomes of each step: shape (steps, 3, count), for wind, buying and selling.

    One of them picked at random has the market's own distribution.
    """
    phase = np.arange(len(forward))[:, None] % market.period
    wind, buy, sell = stratified((3, len(forward)), count, random)
    prices = market.imbalance_at(phase, forward[:, None], buy, sell)
    return np.stack([market.wind_at(phase, wind), *prices], axis=1)


def stratified(shape: tuple[int, ...], count: int, random: np.random.Generator) -> Array:
    """Along a new last axis, a shuffled quantile from each of `count` slices, mirrored about a half."""
    lower = (np.arange(count // 2) + random.random((*shape, count // 2))) / (count - count % 2 or 1)
    odd_one = random.random((*shape, count % 2))
    return random.permuted(np.concatenate([lower, 1 - lower, odd_one], axis=-1), axis=-1)
