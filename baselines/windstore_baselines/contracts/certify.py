"""A bracket on the optimum: the best policy at hand below it, and the tightest valid bound above."""

import math
from functools import cached_property
from typing import Any, cast

from windstore_baselines.catalogue import NO_STORAGE, PERFECT_FORESIGHT, solve
from windstore_baselines.contracts.bound import ExpectedBound
from windstore_baselines.contracts.relaxation import Relaxation
from windstore_baselines.contracts.rule import DecisionRule
from windstore_baselines.contracts.small_battery import LinearBound
from windstore_baselines.solution import Solution
from windstore_env.contracts.base import ContractMarket
from windstore_env.core.errors import checked_count
from windstore_env.core.statistics import Estimate, storage_value

# A battery that is tiny beside the wind adds less than a rule's tuning leaves unsettled.
_QUICK_METHODS = "decision-rule", "small-battery", "newsvendor"


class Certificate(ExpectedBound):
    """A bracket on the optimum, from `refined-rule` up to a bound that never foresees the wind."""

    def __init__(self, problem: ContractMarket, paths: int = 24) -> None:
        super().__init__(problem)
        self.paths = checked_count("paths", paths, 3, 100_000)

    @cached_property
    def policy(self) -> Solution:
        return solve(self.problem, self._best_of(_QUICK_METHODS))

    @cached_property
    def estimate(self) -> Estimate:
        return self._upper[1]

    def details(self) -> dict[str, Any]:
        # Scores need only the upper side, so the slowest policy waits until the lower one is asked for.
        method = self._best_of((*_QUICK_METHODS, "refined-rule"))
        lower = solve(self.problem, method)
        upper = max(self.value, lower.value)
        gain = storage_value(upper, solve(self.problem, NO_STORAGE).value)
        return {
            "lower": lower.value,
            "lower_stderr": lower.stderr,
            "lower_method": method,
            "upper": upper,
            "upper_stderr": self.stderr,
            "upper_method": self._upper[0],
            "width_share_of_storage_value": gain and (upper - lower.value) / gain,
            "width_share_stderr": gain and math.hypot(self.stderr, lower.stderr) / gain,
        }

    def _best_of(self, methods: tuple[str, ...]) -> str:
        if not self.problem.rate_mwh:
            return "newsvendor"
        return max(methods, key=lambda method: solve(self.problem, method).value)

    @cached_property
    def _upper(self) -> tuple[str, Estimate]:
        problem = self.problem
        if not problem.rate_mwh:
            return "newsvendor", self.policy.estimate
        bounds = {
            "relaxation": Relaxation(cast(DecisionRule, solve(problem, "decision-rule"))).bound(self.paths),
            "linear-bound": LinearBound(problem).estimate,
            PERFECT_FORESIGHT: solve(problem, PERFECT_FORESIGHT).estimate,
        }
        # A noisy bound is not chosen for being lucky, nor left below the policy.
        bounds = {
            name: Estimate(max(value, self.policy.value), stderr) for name, (value, stderr) in bounds.items()
        }
        return min(bounds.items(), key=lambda named: named[1].value + 2 * named[1].stderr)
