"""A battery too small to change the contracts: Theorem 1 of Chowdhury et al., and their linear bound.

Such a battery trades at the price π of the imbalance: the buying price in a shortfall, and the selling
price in a surplus. So its value is linear in its level. Per MWh of capacity, empty and full,

    V⁰ = E max(β·V⁰', β·V¹' − π/η₊),    V¹ = E max(β·V¹', β·V⁰' + π·η₋ − wear),

and the paper's −α is V¹ − V⁰. The π are also multipliers that price the imbalance out of the whole problem,
so the value without a battery plus V⁰ for each usable MWh bounds the value of a battery of any size.
"""

from functools import cached_property
from typing import Any

import numpy as np

from windstore_baselines.contracts.beliefs import Beliefs, beliefs_at, contracted, model_beliefs, wind_news
from windstore_baselines.contracts.bound import ExpectedBound
from windstore_baselines.contracts.newsvendor import (
    Newsvendor,
    PairedPolicy,
    newsvendor_bids,
    quantile_contracts,
)
from windstore_baselines.contracts.paths import stratified
from windstore_baselines.contracts.policy import (
    break_even,
    level_between,
    phase_of,
    thresholds_of,
    whole_days,
)
from windstore_env.contracts.base import ContractMarket, Observation
from windstore_env.core.noise import reserved_seed
from windstore_env.core.ops import Array
from windstore_env.core.statistics import Estimate, mean_of

_STRETCH_STEPS, _PATHS, _PRICE_DRAWS = 720, 200, 8
# Wind this close to a contract meets it exactly. Observations are in single precision.
_EXACT = 1e-5


class SmallBattery(PairedPolicy):
    """Newsvendor contracts, with the battery run by Program 1 on its marginal value."""

    def decide(self, seen: Observation) -> tuple[Array, Array]:
        problem, bids = self.problem, newsvendor_bids(self.problem, seen)
        worth = problem.discount * self.marginal_value(seen, bids)
        thresholds = thresholds_of(
            problem, seen, lambda price: np.where(worth > price, problem.storage_mwh, 0.0)
        )
        return bids, level_between(problem, seen, thresholds)

    def marginal_value(self, seen: Observation, bids: Array) -> Array:
        """What a stored MWh is worth at the next step, working back through the queue."""
        problem, phase = self.problem, phase_of(self.problem, seen)
        # A perfect battery is filled or emptied every step, so only the next one matters.
        perfect = problem.lossless and not problem.wear_per_mwh
        leads = np.arange(1, 2 if perfect else problem.queue_length + 1)
        beliefs = beliefs_at(problem, seen, leads)
        queue = np.vstack([np.asarray(seen.contracts_mwh)[1:], np.zeros(len(phase))])
        queue[problem.delay - 1 :] += bids * problem.bidding(phase)
        settled = contracted(problem, phase, leads) | problem.bidding(phase)
        contracts = np.where(settled, queue[: len(leads)], quantile_contracts(beliefs, beliefs.forward_price))
        chances, mix = _imbalance_odds(beliefs, contracts - wind_news(problem, seen)[: len(leads)])
        prices = beliefs.sell_price + mix * (beliefs.buy_price - beliefs.sell_price)
        empty, full = np.zeros(len(phase)), (chances * prices)[:, -1].sum(axis=0)
        for lead in reversed(range(len(leads) - 1)):
            empty, full = _step_back(problem, empty, full, chances[:, lead], prices[:, lead])
        return full - empty


class LinearBound(ExpectedBound):
    """A bound: the value without a battery, plus the first MWh's value for every MWh."""

    @cached_property
    def policy(self) -> Newsvendor:
        return Newsvendor(self.problem)

    @cached_property
    def estimate(self) -> Estimate:
        size = self.problem.usable_mwh if self.problem.rate_mwh else 0.0
        return Estimate(self.policy.value + size * self.slope.value, size * self.slope.stderr)

    @cached_property
    def slope(self) -> Estimate:
        """V⁰ on paths of forward prices. Stretches of time are joined as in `foresight`."""
        problem, market, discount = self.problem, self.problem.market, self.problem.discount
        random = np.random.default_rng(reserved_seed("linear-bound"))
        stretch, settled = whole_days(problem, _STRETCH_STEPS), whole_days(problem, problem.queue_length)
        steps = np.arange(stretch + settled)[:, None]
        phase = steps % problem.period
        forward = market.forward_at(phase, random.random((len(steps), _PATHS)))
        beliefs, offered = model_beliefs(problem, phase, forward), steps >= market.lead[phase]
        chances, mix = _imbalance_odds(beliefs, np.where(offered, quantile_contracts(beliefs, forward), -1.0))
        draws = np.moveaxis(stratified((2, *forward.shape), _PRICE_DRAWS, random), -1, 1)
        buy, sell = market.imbalance_at(phase, forward, *draws)
        link_price = float(market.forward_mean.mean())

        def values(first: int) -> tuple[Array, Array]:
            empty, full = np.zeros(_PATHS), np.full(_PATHS, link_price)
            for step in reversed(range(first, first + stretch)):
                prices = sell[:, step] + mix[:, None, step] * (buy[:, step] - sell[:, step])
                odds = chances[:, step].repeat(_PRICE_DRAWS, axis=0) / _PRICE_DRAWS
                empty, full = _step_back(problem, empty, full, odds, prices.reshape(odds.shape))
            return empty, full

        empty, full = values(settled)
        later = discount**stretch / (1 - discount**stretch) * np.maximum(empty, full - link_price)
        return mean_of(values(0)[0] + later)

    def details(self) -> dict[str, Any]:
        return {"value_per_mwh": self.slope.value, "value_per_mwh_stderr": self.slope.stderr}


def _imbalance_odds(beliefs: Beliefs, contracts: Array) -> tuple[Array, Array]:
    """The chances of a shortfall, an exact delivery and a surplus, and the buying price's share in each π.

    At an exact delivery π may lie anywhere between the two prices. It is put where the contract is optimal.
    """
    problem, market, phase = beliefs.problem, beliefs.problem.market, beliefs.phase
    mean = market.wind_mean[phase]
    scaled = mean + (contracts - mean) / np.maximum(beliefs.wind_scale, 1e-9)
    margin = _EXACT * np.abs(scaled) + 1e-9
    short, not_over = market.wind_below(phase, scaled - margin), market.wind_below(phase, scaled + margin)
    at_delivery = beliefs.forward_price / problem.discount ** market.lead[phase]
    optimal = (at_delivery - beliefs.sell_price) / np.maximum(beliefs.buy_price - beliefs.sell_price, 1e-100)
    share = ((optimal - short) / np.maximum(not_over - short, 1e-100)).clip(0, 1)
    return np.array([short, not_over - short, 1 - not_over]), np.array(
        [np.ones_like(share), share, 0 * share]
    )


def _step_back(
    problem: ContractMarket, empty: Array, full: Array, chances: Array, prices: Array
) -> tuple[Array, Array]:
    cost, gain = break_even(problem, prices)
    empty, full = problem.discount * empty, problem.discount * full
    return (chances * np.maximum(empty, full - cost)).sum(axis=0), (
        chances * np.maximum(full, empty + gain)
    ).sum(axis=0)
