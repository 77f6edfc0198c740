"""What the optimal bid under a delay is measured against."""

import math
from functools import cached_property

import numpy as np

from windstore_baselines.delayed_bid.dp import OptimalPolicy
from windstore_baselines.solution import Kind, PolicySolution, Solution
from windstore_env.core.errors import InputError
from windstore_env.core.ops import ARRAYS, Array, Values
from windstore_env.core.scenarios import Scenarios
from windstore_env.core.statistics import Estimate
from windstore_env.delayed_bid.problem import MAX_EPISODE_STEPS, DelayedBid, Observation

# The share of the discounting's weight that a simulated value may leave out.
_CUT_OFF = 1e-4


class Persistence(PolicySolution):
    """The paper's zero-delay rule (34), taking the present power to last until delivery."""

    problem: DelayedBid

    def act(self, observed: Array) -> Values:
        seen, problem = Observation.of(observed), self.problem
        at_delivery = problem.net_balance_mwh(seen) + problem.delay * problem.step_hours * seen.wind_mw
        outside_mwh = at_delivery - at_delivery.clip(0, problem.storage_mwh)
        return problem.action_for(seen.wind_mw + outside_mwh / problem.step_hours, seen.wind_mw, ARRAYS)

    @cached_property
    def estimate(self) -> Estimate:
        return _paired_estimate(self, self.problem)


class PerfectForesight(Solution):
    """An upper bound: all wind that a bid can cover is sold, and only fines that no bid avoids are paid.

    The highest bids give both the most sales and the lowest balance, so no dispatch does better on either.
    """

    kind: Kind = "bound"
    problem: DelayedBid

    def profits(self, scenarios: Scenarios, discount: float) -> Array:
        problem, wind_mw = self.problem, scenarios["wind_mw"][:-1]
        most_due_mw = np.pad(wind_mw + problem.overbid_mw, ((problem.delay, 0), (0, 0)))[: len(wind_mw)]
        least_balance_mwh = problem.step_hours * np.cumsum(wind_mw - most_due_mw, axis=0)
        fines = problem.hourly_fine(np.maximum(least_balance_mwh, 0), ARRAYS)
        hourly = problem.price * np.minimum(wind_mw, most_due_mw) - fines
        return problem.step_hours * discount ** np.arange(scenarios.steps) @ hourly

    @cached_property
    def estimate(self) -> Estimate:
        return _paired_estimate(self, self.problem)


def _paired_estimate(solution: Solution, problem: DelayedBid) -> Estimate:
    """The value without a horizon, as the optimum's is: a bound cut with the episode would fall below it."""
    steps = math.ceil(math.log(_CUT_OFF) / math.log(problem.discount))
    if steps > MAX_EPISODE_STEPS:
        raise InputError(
            f"At discount={problem.discount}, this value needs episodes of {steps:,} steps, and the limit is "
            f"{MAX_EPISODE_STEPS:,}. Lower the discount, or score the method with evaluate."
        )
    if steps > problem.steps:
        problem = problem.replace(episode_steps=steps)
        solution = type(solution)(problem)
    # Pairing would pass the optimum's grid error on.
    optimum = OptimalPolicy(problem)
    return solution.simulate(paired_with=optimum if optimum.kind == "exact" else None)
