"""A bracket on the optimum: the best policy at hand below it, and the tightest valid bound above."""

from functools import cached_property
from typing import Any, cast

from windstore_baselines.catalogue import PERFECT_FORESIGHT, solve
from windstore_baselines.contracts.bound import ExpectedBound
from windstore_baselines.contracts.relaxation import Relaxation
from windstore_baselines.contracts.rule import DecisionRule
from windstore_baselines.contracts.small_battery import LinearBound
from windstore_baselines.solution import Solution
from windstore_env.contracts.base import ContractMarket
from windstore_env.core.errors import checked_count
from windstore_env.core.statistics import Estimate


class Certificate(ExpectedBound):
    """A bracket on the optimum, from `decision-rule` up to a bound that never foresees the wind."""

    def __init__(self, problem: ContractMarket, paths: int = 24) -> None:
        super().__init__(problem)
        self.paths = checked_count("paths", paths, 3, 100_000)

    @cached_property
    def policy(self) -> Solution:
        return solve(self.problem, self._lower_method)

    @cached_property
    def estimate(self) -> Estimate:
        return self._upper[1]

    def details(self) -> dict[str, Any]:
        return {
            "lower": self.policy.value,
            "lower_stderr": self.policy.stderr,
            "lower_method": self._lower_method,
            "upper": self.value,
            "upper_stderr": self.stderr,
            "upper_method": self._upper[0],
        }

    @cached_property
    def _lower_method(self) -> str:
        if not self.problem.rate_mwh:
            return "newsvendor"
        # A battery that is tiny beside the wind adds less than the rule's tuning leaves unsettled.
        methods = "decision-rule", "small-battery", "newsvendor"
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
