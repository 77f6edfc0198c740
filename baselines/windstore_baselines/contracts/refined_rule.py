"""A policy for a long delay: a decision rule's contracts, and a battery that plans on them.

Once the coming contracts are made, the level is the only state. So a short backward induction gives the
worth of stored energy, which the rule's affine thresholds only approximate.
"""

import numpy as np

from windstore_baselines.contracts.beliefs import beliefs_at
from windstore_baselines.contracts.newsvendor import PairedPolicy
from windstore_baselines.contracts.paths import draw_outcomes
from windstore_baselines.contracts.policy import level_between, thresholds_of
from windstore_baselines.contracts.relaxation_kernels import level_worths
from windstore_baselines.contracts.rule import DecisionRule
from windstore_baselines.solution import Solution
from windstore_env.contracts.base import ContractMarket, Observation
from windstore_env.core.noise import reserved_seed
from windstore_env.core.ops import Array

_MOST_STEPS, _LEVELS, _OUTCOMES = 16, 21, 16


class _ProjectingRule(DecisionRule):
    blur_spreads = 1.2


class RefinedRule(PairedPolicy):
    """Contracts by a rule that projects the level to delivery, and the battery by backward induction."""

    simulated_steps = 100_000

    def __init__(self, problem: ContractMarket, updates: int = 5000) -> None:
        super().__init__(problem)
        self.rule = _ProjectingRule(problem, updates)
        market = problem.market
        random = np.random.default_rng(reserved_seed("refined-rule"))
        outcomes = draw_outcomes(market, market.forward_mean, _OUTCOMES, random)
        self._surprises = outcomes - outcomes.mean(axis=2, keepdims=True)
        # All of these steps have their contracts. The one after them gives the worth of what is left.
        self._leads = np.arange(1, min(problem.delay, _MOST_STEPS + 1) + 1)

    def reference(self) -> Solution:
        return self.rule

    def decide(self, seen: Observation) -> tuple[Array, Array]:
        problem = self.problem
        contracts_mwh, level_mwh = self.rule.decide(seen)
        steps = len(self._leads) - 1
        if not steps or not problem.rate_mwh:
            return contracts_mwh, level_mwh
        beliefs = beliefs_at(problem, seen, self._leads)
        surplus_mwh = beliefs.wind_mwh[:-1] - np.asarray(seen.contracts_mwh)[1 : steps + 1]
        expected = np.array([surplus_mwh, beliefs.buy_price[:-1], beliefs.sell_price[:-1]])
        worths = np.repeat(beliefs.forward_price[-1][:, None], _LEVELS, axis=1)
        level_worths(worths, self.rule.plant, expected, self._surprises, beliefs.phase)

        def level_at(price: Array) -> Array:
            """Where the falling worth passes this price."""
            falls = np.maximum(worths[:, :-1] - worths[:, 1:], 1e-100)
            shares = ((worths[:, :-1] - price[:, None]) / falls).clip(0, 1)
            return problem.floor_mwh + problem.usable_mwh * shares.mean(axis=1)

        return contracts_mwh, level_between(problem, seen, thresholds_of(problem, seen, level_at))
