"""What an observation says about later steps: the model's distributions, moved to the outlook if any."""

from typing import NamedTuple

import numpy as np

from windstore_baselines.contracts.policy import phase_of
from windstore_env.contracts.base import ContractMarket, Observation
from windstore_env.core.ops import Array, Value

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


def model_beliefs(problem: ContractMarket, phase: Array, forward: Array) -> Beliefs:
    """For deliveries at these steps of the day, sold at these prices."""
    market = problem.market
    return Beliefs(
        problem, phase, market.wind_mean[phase], 1.0, forward, *market.imbalance_means(phase, forward)
    )


def beliefs_at(problem: ContractMarket, seen: Observation, leads: Array) -> Beliefs:
    """`leads` count steps from now, and are at least 1."""
    market, outlook = problem.market, seen.outlook
    phase = (phase_of(problem, seen) + leads[:, None]) % problem.period
    forward = market.forward_mean[phase]
    if market.tied:
        known = leads <= problem.delay
        forward[known] = np.concatenate([seen.contract_prices, seen.forward_prices])[leads[known]]
    modelled = model_beliefs(problem, phase, forward)
    if outlook is None:
        return modelled

    # Past the outlook's end, its last day repeats.
    days_beyond = np.maximum(-((len(outlook.wind_mwh) - leads) // problem.period), 0)
    rows = leads - 1 - days_beyond * problem.period
    wind, expected = np.asarray(outlook.wind_mwh)[rows], np.asarray(outlook.forward_price)[rows]
    scale = np.minimum(outlook.wind_spread, wind / np.maximum(market.wind_spread[phase], 1e-9))
    premium, markdown = modelled.buy_price - forward, forward - modelled.sell_price
    buy = expected + np.maximum(premium + outlook.buy_shift, np.minimum(premium, _LEAST_GAP * premium))
    sell = expected - np.maximum(markdown - outlook.sell_shift, np.minimum(markdown, _LEAST_GAP * markdown))
    return Beliefs(problem, phase, wind, scale, expected, np.maximum(buy, sell), sell)


def beliefs_on_offer(problem: ContractMarket, seen: Observation) -> Beliefs:
    """For the deliveries that can be contracted now."""
    return beliefs_at(problem, seen, problem.delay + np.arange(problem.bids))


def contracted(problem: ContractMarket, phase: Array, leads: Array) -> Array:
    """Whether the delivery at each lead was contracted before this step: shape (leads, batch)."""
    return problem.market.lead[(phase + leads[:, None]) % problem.period] > leads[:, None]


def wind_news(problem: ContractMarket, seen: Observation) -> Array:
    """How far the outlook's wind is above the model's, from one step ahead to the last contract on offer.

    A policy made for the model follows the outlook by taking this off the queue and adding it to its bids.
    It is zero for deliveries that are neither contracted nor on offer.
    """
    if seen.outlook is None:
        return np.zeros((problem.queue_length, 1))
    leads = np.arange(1, problem.queue_length + 1)
    beliefs, market = beliefs_at(problem, seen, leads), problem.market
    return (beliefs.wind_mwh - market.wind_mean[beliefs.phase]) * (
        market.lead[beliefs.phase] >= leads[:, None]
    )


def queue_net_of(news: Array, problem: ContractMarket, seen: Observation) -> Array:
    """The contracts due from one step ahead on, less the `wind_news` of their deliveries."""
    made = contracted(problem, phase_of(problem, seen), np.arange(1, problem.queue_length))
    return np.asarray(seen.contracts_mwh)[1:] - made * news[:-1]
