"""The most that any policy could earn, but for luck with a single imbalance price."""

import numpy as np

from windstore_baselines.hybrid.programme import Period, best_schedule
from windstore_baselines.hybrid.rules import NoStorage
from windstore_baselines.solution import Solution
from windstore_env.core.ops import ARRAYS, Array
from windstore_env.core.scenarios import Scenarios
from windstore_env.hybrid.problem import HybridPlant


class PerfectForesight(Solution):
    """One linear programme over the whole period, with all output and prices known and no imbalance."""

    kind = "bound"
    simulated_steps = 20_000
    problem: HybridPlant

    def profits(self, scenarios: Scenarios, discount: float) -> Array:
        periods = (self._period(scenarios, index, discount) for index in range(scenarios.count))
        return np.array([self._profit(period) for period in periods])

    def reference(self) -> Solution:
        return NoStorage(self.problem)

    def _profit(self, period: Period) -> float:
        problem = self.problem
        if problem.storage_mwh:
            return best_schedule(problem, period, 0.0).profit
        worth = period.weight * problem.step_hours * np.maximum(period.sell_price + period.support, 0)
        return float(worth @ np.minimum(period.outputs_mw[0], problem.export_mw))

    def _period(self, scenarios: Scenarios, index: int, discount: float) -> Period:
        problem = self.problem
        steps = np.flatnonzero(problem.timed(scenarios))
        given = {name: values[steps, index] for name, values in scenarios.channels.items()}
        day_ahead_price = given["day_ahead_price"]
        return Period(
            weight=discount**steps,
            sell_price=day_ahead_price if problem.is_day_ahead else given["sell_price"],
            buy_price=day_ahead_price if problem.is_day_ahead else given["buy_price"],
            support=problem.support(day_ahead_price, ARRAYS),
            outputs_mw=given["available_mw"][None],
            block=given["block"],
            day=given["block"] // problem.blocks,
            reserve_prices={
                each: np.where(given[f"{each}_open"], given[f"{each}_price"], np.nan) for each in problem.sold
            },
        )
