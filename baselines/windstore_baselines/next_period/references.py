"""What the optimal bid is measured against."""

from functools import cached_property

import numpy as np

from windstore_baselines.next_period.chain import Chain, induct
from windstore_baselines.next_period.dp import OptimalPolicy
from windstore_baselines.solution import Kind, PolicySolution, Solution
from windstore_env.core.ops import Array, Values
from windstore_env.core.scenarios import Scenarios
from windstore_env.core.statistics import Estimate
from windstore_env.next_period.problem import NextPeriodBid, Observation


class NoStorage(OptimalPolicy):
    """The best bid for the same farm without a battery: a quantile of the next production.

    The battery works by itself, so no bid can leave it idle: `problem` is the farm without one.
    """

    is_optimum = False

    def __init__(self, problem: NextPeriodBid) -> None:
        super().__init__(problem.without_storage())


class Persistence(PolicySolution):
    """Bid what is in the battery plus what the last period produced."""

    problem: NextPeriodBid

    def act(self, observed: Array) -> Values:
        seen = Observation(*observed)
        return self.problem.action_for(seen.level_mwh + seen.last_wind_mwh, seen.level_mwh.clip(0))

    def reference(self) -> Solution:
        return OptimalPolicy(self.problem)


class PerfectForesight(Solution):
    """An upper bound: every period's production is bid exactly, which needs no battery."""

    kind: Kind = "bound"
    problem: NextPeriodBid

    def profits(self, scenarios: Scenarios, discount: float) -> Array:
        weights = max(self.problem.price, 0) * discount ** np.arange(scenarios.steps)
        return weights @ scenarios["wind_mwh"][:-1]

    @cached_property
    def estimate(self) -> Estimate:
        problem, chain = self.problem, Chain(self.problem.production, 1024)
        mean_mwh = chain.moves @ chain.nodes

        def step(later: Array) -> Array:
            return mean_mwh + problem.discount * (chain.moves @ later[:-1])

        total_mwh = induct(step, mean_mwh, problem.periods, problem.discount, 10_000).at(problem.periods)[-1]
        # Where the optimum reaches the bound, as it does without a fine, its grid's error can carry it above.
        optimum = OptimalPolicy(problem.replace(wear_per_mwh=0)).value_on_grid
        return Estimate(max(max(problem.price, 0) * float(total_mwh), optimum), 0.0)
