"""The best contracts without a battery: equation (13) of Chowdhury et al.

A contract s made D steps ahead at the price f earns f·s + β^D·E[p_s·(w − s)⁺ − p_b·(s − w)⁺], which is
largest at the wind's quantile (f/β^D − p_s) / (p_b − p_s). Outside 0 to 1 it is zero or the cap.
"""

from functools import cached_property

import numpy as np

from windstore_baselines.contracts.beliefs import Beliefs, beliefs_on_offer, model_beliefs
from windstore_baselines.contracts.policy import ContractPolicy, long_run, long_run_profits
from windstore_baselines.solution import Kind, Solution
from windstore_env.contracts.base import ContractMarket, Observation
from windstore_env.core.noise import reserved_seed
from windstore_env.core.ops import Array
from windstore_env.core.problem import scenario_batches
from windstore_env.core.statistics import Estimate, mean_of

_FORWARD_POINTS = 4000
_MIN_EPISODES = 8


class Newsvendor(ContractPolicy):
    """The best contracts for a battery that stays idle: a quantile of the wind."""

    kind: Kind = "exact"

    def decide(self, seen: Observation) -> tuple[Array, Array]:
        return newsvendor_bids(self.problem, seen), seen.level_mwh

    @cached_property
    def estimate(self) -> Estimate:
        problem, market, total = self.problem, self.problem.market, 0.0
        for phase in range(problem.period):
            forward, chances = market.forward_points(phase, _FORWARD_POINTS)
            beliefs = model_beliefs(problem, np.full(len(forward), phase), forward)
            buy, sell, contract = beliefs.buy_price, beliefs.sell_price, quantile_contracts(beliefs, forward)
            lead = int(market.lead[phase])
            cost = sell * contract + (buy - sell) * market.mean_shortfall(phase, contract)
            # Selling all the wind as surplus, and what a contract adds to that, each from its first day on.
            total += problem.discount**phase * market.wind_mean[phase] * (chances @ sell)
            gain = chances @ (forward * contract - problem.discount**lead * cost)
            total += problem.discount ** ((phase - lead) % problem.period) * gain
        return Estimate(float(total / (1 - problem.discount**problem.period)), 0.0)


class NoStorage(Newsvendor):
    """The optimum without a battery, which is the newsvendor's."""


class PairedPolicy(ContractPolicy):
    """A policy whose value is simulated against the newsvendor's."""

    def reference(self) -> Solution:
        return Newsvendor(self.problem)

    def simulate(self, paired_with: Solution | None = None) -> Estimate:
        problem, reference = long_run(self.problem, self.settling_steps), paired_with or self.reference()
        episodes = max(self.simulated_steps // problem.steps, _MIN_EPISODES)
        gains = [
            long_run_profits(problem, self, scenarios) - long_run_profits(problem, reference, scenarios)
            for scenarios in scenario_batches(problem, episodes, reserved_seed("solve"))
        ]
        gain = mean_of(np.concatenate(gains))
        return Estimate(reference.value + gain.value, float(np.hypot(reference.stderr, gain.stderr)))


class ForecastBid(PairedPolicy):
    """Contracts the expected wind, and leaves the battery idle."""

    def decide(self, seen: Observation) -> tuple[Array, Array]:
        return beliefs_on_offer(self.problem, seen).wind_mwh, seen.level_mwh


def newsvendor_bids(problem: ContractMarket, seen: Observation) -> Array:
    if not problem.bidding(np.rint(seen.step_of_day)).any():
        return np.zeros(np.shape(seen.forward_prices))
    return quantile_contracts(beliefs_on_offer(problem, seen), np.asarray(seen.forward_prices))


def critical_quantile(beliefs: Beliefs, forward: Array) -> Array:
    """It lies outside 0 to 1 where the prices allow arbitrage."""
    to_delivery = beliefs.problem.discount ** beliefs.problem.market.lead[beliefs.phase]
    gain, spread = forward - to_delivery * beliefs.sell_price, beliefs.buy_price - beliefs.sell_price
    return gain / np.maximum(to_delivery * spread, 1e-100)


def quantile_contracts(beliefs: Beliefs, forward: Array) -> Array:
    """Equation (13) under these beliefs."""
    quantile, cap = critical_quantile(beliefs, forward), beliefs.problem.max_contract_mwh
    within = beliefs.wind_at(quantile.clip(0, 1)).clip(0, cap)
    return np.where(quantile <= 0, 0.0, np.where(quantile > 1, cap, within))
