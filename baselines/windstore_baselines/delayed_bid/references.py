"""What the optimal bid under a delay is measured against."""

from functools import cached_property

import numpy as np

from windstore_baselines.delayed_bid.dp import OptimalPolicy
from windstore_baselines.solution import Kind, PolicySolution, Solution
from windstore_env.delayed_bid.problem import DelayedBid, Observation
from windstore_env.ops import ARRAYS, Array, Values
from windstore_env.scenarios import Scenarios
from windstore_env.statistics import Estimate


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
    """The optimum's value has no horizon, so it is a known mean only for episodes that cut off nothing."""
    whole = problem.discount**problem.steps < 1e-4
    return solution.simulate(paired_with=OptimalPolicy(problem) if whole else None)
