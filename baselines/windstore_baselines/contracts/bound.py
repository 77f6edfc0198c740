"""A bound that is known in expectation only, and so is scored as a policy's profit plus a constant."""

from abc import abstractmethod

import numpy as np

from windstore_baselines.solution import Kind, Solution
from windstore_env.contracts.base import ContractMarket
from windstore_env.core.ops import Array
from windstore_env.core.scenarios import Scenarios


class ExpectedBound(Solution):
    kind: Kind = "bound"
    problem: ContractMarket

    @property
    @abstractmethod
    def policy(self) -> Solution:
        """The policy below the bound, which shares each scenario's luck with the policies being scored."""

    @property
    def shared_stderr(self) -> float:
        """Both ends of the gap are estimates, from separate draws."""
        weight = 1 - self.problem.discount**self.problem.steps
        return weight * float(np.hypot(self.stderr, self.policy.stderr))

    def profits(self, scenarios: Scenarios, discount: float) -> Array:
        """The policy's, plus the gap up to the bound, spread evenly over the steps. For the model only."""
        gap_per_step = max(self.value - self.policy.value, 0.0) * (1 - self.problem.discount)
        return (
            self.policy.profits(scenarios, discount)
            + gap_per_step * (discount ** np.arange(scenarios.steps)).sum()
        )
