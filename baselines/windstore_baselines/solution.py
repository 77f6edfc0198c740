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
from windstore_env.core.progress import doing
from windstore_env.core.rollout import policy_profits
from windstore_env.core.scenarios import Scenarios
from windstore_env.core.statistics import Estimate, mean_of

# exact: computed to the solver's stated tolerance. estimate: simulated. bound: no policy earns more.
# approximation: exact for a simplified model.
Kind = Literal["exact", "estimate", "bound", "approximation"]


class Solution(ABC):
    """A method applied to a problem.

    The first line of a subclass's docstring is shown by `windstore list`.

    Attributes:
        problem: What was solved.
        kind: "exact", "estimate", "bound" or "approximation".
    """

    kind: Kind = "estimate"
    # How many steps, over all episodes, `simulate` may spend. A slow method lowers it.
    simulated_steps = 3_000_000
    # The size of its tables, where they can be large.
    held_bytes = 0

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def profits(self, scenarios: Scenarios, discount: float) -> Array:
        """What this earns on each scenario, or for a bound, a figure whose mean no policy can beat.

        Args:
            scenarios: Wind and prices, drawn from the problem or replayed.
            discount: For each step.

        Returns:
            A discounted profit for each scenario.
        """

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
        with doing("Simulating the value"):
            return self.simulate()

    def details(self) -> dict[str, Any]:
        """More figures for `windstore solve`.

        Returns:
            The method's own, as JSON values.
        """
        return {}

    def reference(self) -> "Solution | None":
        """A solution of known value to simulate against, which takes their shared luck out of the error.

        Returns:
            That solution, or None.
        """
        return None

    def simulate(self, paired_with: "Solution | None" = None) -> Estimate:
        """Estimate the value on fixed scenarios.

        Args:
            paired_with: A solution of known value, run on the same scenarios. By default `reference()`.

        Returns:
            The `value` and its `stderr`.
        """
        problem, gains = self.problem, []
        paired_with = paired_with or self.reference()
        episodes = min(max(self.simulated_steps // problem.steps, 16), 100_000)
        for scenarios in scenario_batches(problem, episodes, reserved_seed("solve")):
            shared = paired_with.profits(scenarios, problem.discount) if paired_with else 0.0
            gains.append(self.profits(scenarios, problem.discount) - shared)
        gain, known = mean_of(np.concatenate(gains)), paired_with.estimate if paired_with else Estimate(0, 0)
        return Estimate(known.value + gain.value, float(np.hypot(known.stderr, gain.stderr)))

    def predict(self, observation: Array, *args: Any, **kwargs: Any) -> tuple[Array, Any]:
        """Act, as a model of Stable-Baselines3 does. A method sees only the observation, as an agent does.

        Args:
            observation: One of the plain environment, or a batch in rows.
            args, kwargs: Stable-Baselines3's `state`, `episode_start` and `deterministic`.

        Returns:
            The action or the actions, and the next state.

        Raises:
            InputError: The method is a bound, or an observation has a wrong shape or is not finite.
        """
        raise InputError("This method gives a bound, not a policy: it has a value but cannot act.")

    def value_of(self, observations: Any) -> Any:
        """The expected discounted profit of acting optimally from here on. Only an optimum knows it.

        On a history it is what the fitted model expects, and a warning says so. Intraday's then reaches as
        far as the published curves. For TwoSettlement with losses, `solve(env, "dp")` gives approximate
        figures and warns of it.

        Args:
            observations: One of the plain environment, or a batch in rows.

        Returns:
            Money: a float, or an array with an entry for each row. It is zero once a finite horizon has
            ended.

        Raises:
            InputError: The method is a heuristic or a bound, or an observation is not one of the problem's.
        """
        what = "gives only an upper bound" if self.kind == "bound" else "is not known to be optimal"
        raise InputError(
            f"This method {what}, so it knows neither a state's optimal value nor an action's regret. Ask "
            "solve(env, 'dp') on a problem whose optimum is known, or compare whole episodes with evaluate."
        )

    def regret(self, observations: Any, actions: Any) -> Any:
        """What each action loses: the optimal value, less that of taking it and acting optimally after.

        Args:
            observations: As for `value_of`.
            actions: One for each, which is projected as the environment would.

        Returns:
            Money, as for `value_of`. It can be off, even below zero, by the error of the solver's grid.

        Raises:
            InputError: As for `value_of`, or the actions do not fit.
        """
        return self.value_of(observations)


class PolicySolution(Policy, Solution):
    """A solution that acts. Subclasses write `act`."""

    def profits(self, scenarios: Scenarios, discount: float) -> Array:
        return policy_profits(self.problem, self, scenarios, discount)
