"""What `solve` returns: a value, what kind of figure it is, and a policy unless it is a bound."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Literal

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.noise import reserved_seed
from windstore_env.core.ops import Array
from windstore_env.core.policy import Policy
from windstore_env.core.problem import Problem, scenario_batches
from windstore_env.core.rollout import policy_profits
from windstore_env.core.scenarios import Scenarios
from windstore_env.core.statistics import Estimate, mean_of

# exact: computed to the solver's stated tolerance. estimate: simulated. bound: no policy earns more.
# approximation: exact for a simplified model.
Kind = Literal["exact", "estimate", "bound", "approximation"]


class Solution(ABC):
    """A method applied to a problem. The first line of a subclass's docstring is shown by `list`."""

    kind: Kind = "estimate"
    # How many steps, over all episodes, `simulate` may spend. A slow method lowers it.
    simulated_steps = 3_000_000
    # The size of its tables, where they can be large.
    held_bytes = 0

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def profits(self, scenarios: Scenarios, discount: float) -> Array:
        """What this earns on each scenario, or for a bound, a figure whose mean no policy can beat."""

    @property
    def shared_stderr(self) -> float:
        """The sampling error that is the same in all `profits`, so that more scenarios do not lessen it."""
        return 0.0

    @property
    def value(self) -> float:
        """The expected discounted profit from reset."""
        return self.estimate.value

    @property
    def stderr(self) -> float:
        """The sampling error of `value`: zero where nothing was sampled."""
        return self.estimate.stderr

    @cached_property
    def estimate(self) -> Estimate:
        """Computed on first use, as a caller may want the policy only. Exact methods override this."""
        return self.simulate()

    def details(self) -> dict[str, Any]:
        """More figures for `windstore solve`, as JSON values."""
        return {}

    def reference(self) -> "Solution | None":
        """A solution of known value to simulate against, which takes their shared luck out of the error."""
        return None

    def simulate(self, paired_with: "Solution | None" = None) -> Estimate:
        problem, gains = self.problem, []
        paired_with = paired_with or self.reference()
        episodes = min(max(self.simulated_steps // problem.steps, 16), 100_000)
        for scenarios in scenario_batches(problem, episodes, reserved_seed("solve")):
            shared = paired_with.profits(scenarios, problem.discount) if paired_with else 0.0
            gains.append(self.profits(scenarios, problem.discount) - shared)
        gain, known = mean_of(np.concatenate(gains)), paired_with.estimate if paired_with else Estimate(0, 0)
        return Estimate(known.value + gain.value, float(np.hypot(known.stderr, gain.stderr)))

    def predict(self, observation: Array, *args: Any, **kwargs: Any) -> tuple[Array, Any]:
        raise InputError("This method gives a bound, not a policy: it has a value but cannot act.")

    def value_of(self, observations: Any) -> Any:
        """Raises `InputError`: only an optimal solution knows the value of a state."""
        what = "gives only an upper bound" if self.kind == "bound" else "is not known to be optimal"
        raise InputError(
            f"This method {what}, so it knows neither a state's optimal value nor an action's regret. Ask "
            "solve(env, 'dp') on a problem whose optimum is known, or compare whole episodes with evaluate."
        )

    def regret(self, observations: Any, actions: Any) -> Any:
        """Raises `InputError`, as `value_of` does."""
        return self.value_of(observations)


class PolicySolution(Policy, Solution):
    """A solution that acts. Subclasses write `act`."""

    def profits(self, scenarios: Scenarios, discount: float) -> Array:
        return policy_profits(self.problem, self, scenarios, discount)
