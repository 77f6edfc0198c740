"""What an observation says about later steps: the model's distributions, moved to the outlook if any."""

from typing import NamedTuple

import numpy as np

from windstore_baselines.contracts.policy import phase_of
from windstore_env.contracts.base import ContractMarket, Observation
from windstore_env.ops import Array, Value

# A recent shift may shrink the model's gap between two prices to this share, and no further: a gap that
# closed would look like an arbitrage.
_LEAST_GAP = 0.25


class Beliefs(NamedTuple):
    """Expectations for delivery at some leads, each of shape (leads, batch)."""

    problem: ContractMarket
    phase: Array
    wind_mwh: Array
    # The wind's spread as a multiple of the model's.
    wind_scale: Value
    forward_price: Array
    buy_price: Array
    sell_price: Array

    def wind_at(self, quantile: Value) -> Array:
        market = self.problem.market
        departure = market.wind_at(self.phase, quantile) - market.wind_mean[self.phase]
        return self.wind_mwh + self.wind_scale * departure


def beliefs_at(problem: ContractMarket, seen: Observation, leads: Array) -> Beliefs:
    """`leads` count steps from now, and are at least 1."""
    market, outlook = problem.market, seen.outlook
    phase = (phase_of(problem, seen) + leads[:, None]) % problem.period
    wind, forward = market.wind_mean[phase], market.forward_mean[phase]
    if market.tied:
        known = leads <= problem.delay
        forward[known] = np.concatenate([seen.contract_prices, seen.forward_prices])[leads[known]]
    buy, sell = market.imbalance_means(phase, forward)
    if outlook is None:
        return Beliefs(problem, phase, wind, 1.0, forward, buy, sell)

    # Past the outlook's end, its last day repeats.
    days_beyond = np.maximum(-((len(outlook.wind_mwh) - leads) // problem.period), 0)
    rows = leads - 1 - days_beyond * problem.period
    wind, expected = np.asarray(outlook.wind_mwh)[rows], np.asarray(outlook.forward_price)[rows]
    scale = np.minimum(outlook.wind_spread, wind / np.maximum(market.wind_spread[phase], 1e-9))
    premium, markdown = buy - forward, forward - sell
    buy = expected + np.maximum(premium + outlook.buy_shift, np.minimum(premium, _LEAST_GAP * premium))
    sell = expected - np.maximum(markdown - outlook.sell_shift, np.minimum(markdown, _LEAST_GAP * markdown))
    return Beliefs(problem, phase, wind, scale, expected, np.maximum(buy, sell), sell)


def beliefs_on_offer(problem: ContractMarket, seen: Observation) -> Beliefs:
    """For the deliveries that can be contracted now."""
    return beliefs_at(problem, seen, problem.delay + np.arange(problem.bids))
