"""The wind and prices that an observation leads one to expect. Row k is for k steps on."""

import math
from typing import NamedTuple

import numpy as np

from windstore_env.contracts.base import ContractMarket, Observation
from windstore_env.contracts.market import midpoints
from windstore_env.core.ops import Array

_LONGEST_LOOK_AHEAD = 24
# Keeps a contract's worth finite under a steep discount.
_LEAST_DISCOUNT = 1e-3


class Prospects(NamedTuple):
    wind_mwh: Array
    wind_spread_mwh: Array
    buy_price: Array
    sell_price: Array
    # The forward price, with interest until delivery: what a MWh is worth then.
    worth: Array
    # Whether that step's contract has been made.
    committed: Array
    # The worth of each contract on offer, at its own price and not the expected one.
    offered: Array
    step_of_day: Array


class Almanac:
    """A market's statistics, as tables by steps on and step of the day."""

    def __init__(self, problem: ContractMarket) -> None:
        self.problem, market = problem, problem.market
        self.inflow_mwh = min(float(market.wind_mean.mean()), problem.rate_mwh)
        # Prices further off than the battery takes to fill and empty hardly matter.
        steps_to_fill = problem.usable_mwh / (self.inflow_mwh or 1.0)
        self.look_ahead = math.ceil(min(2 * steps_to_fill + 2, _LONGEST_LOOK_AHEAD))

        ahead = np.arange(max(problem.queue_length + self.look_ahead, _outlook_steps(problem)) + 1)[:, None]
        phases = (ahead + market.phases) % problem.period
        interest = 1 / np.maximum(problem.discount**market.lead, _LEAST_DISCOUNT)
        buy, sell = market.imbalance_means(market.phases, market.forward_mean)
        by_phase = market.wind_mean, market.wind_spread, market.forward_mean, buy, sell, interest
        self._tables = np.array([values[phases] for values in by_phase], dtype=np.float32)
        self._committed = ahead < market.lead[phases]

        forward = market.forward_at(market.phases[:, None], midpoints(100))
        self.price_deviation = float(np.sqrt(forward.var(axis=1).mean()))
        self.usual_price = (
            max(float(np.abs(market.forward_mean * interest).mean()), self.price_deviation) or 1.0
        )
        self._wind_percentiles = market.wind_at(market.phases[:, None], midpoints(100)).astype(np.float32)
        self.imbalance_gap = float((buy - sell).mean())
        self.wind_spread_mwh = float(market.wind_spread.mean())
        # A slow battery keeps much of its power for balancing.
        rate, reserve = (
            problem.rate_mwh,
            2 * self.wind_spread_mwh * (1 - problem.rate_mwh / (problem.usable_mwh or 1.0)),
        )
        self.planned_rate_mwh = rate * rate / ((rate + reserve) or 1.0)

    def prospects(self, seen: Observation) -> Prospects:
        problem, phase = self.problem, seen.step_of_day.astype(np.intp)
        wind, spread, forward, buy, sell, interest = self._tables.take(phase, axis=2, mode="clip")
        on_offer = slice(problem.delay, problem.delay + problem.bids)
        if outlook := seen.outlook:
            # Outside the outlook, its nearest departure from the model lasts.
            known = len(outlook.wind_mwh)
            nearest = np.clip(np.arange(len(wind)) - 1, 0, known - 1)
            wind = np.maximum(wind + (outlook.wind_mwh - wind[1 : known + 1])[nearest], 0)
            dearer = (outlook.forward_price - forward[1 : known + 1])[nearest]
            spread, forward = spread * outlook.wind_spread, forward + dearer
            sell = sell + dearer + outlook.sell_shift
            buy = np.maximum(buy + dearer + outlook.buy_shift, sell)
        if problem.market.tied:
            forward[: problem.delay], forward[on_offer] = seen.contract_prices, seen.forward_prices
            buy, sell = problem.imbalance_prices(forward)
        committed = self._committed.take(phase, axis=1, mode="clip")
        offered = seen.forward_prices * interest[on_offer]
        return Prospects(wind, spread, buy, sell, forward * interest, committed, offered, phase[None])

    def wind_at(self, prospects: Prospects, steps_on: Array | int, price: Array) -> Array:
        """The wind's quantile at which one more MWh in hand for that step is worth `price` then."""
        buy, sell = prospects.buy_price[steps_on], prospects.sell_price[steps_on]
        quantile = ((price - sell) / np.maximum(buy - sell, 1e-6 * self.usual_price)).clip(0, 1)
        if not self.problem.market.tied:
            return prospects.wind_mwh[steps_on] + prospects.wind_spread_mwh[steps_on] * (2 * quantile - 1)
        phase = (prospects.step_of_day + np.reshape(steps_on, (-1, 1))) % self.problem.period
        return self._wind_percentiles.take(phase * 100 + (quantile * 99.99).astype(np.intp))


def _outlook_steps(problem: ContractMarket) -> int:
    outlook = problem.view([0.0] * len(problem.observed)).outlook
    return len(outlook.wind_mwh) if outlook else 0
