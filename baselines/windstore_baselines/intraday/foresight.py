"""The most that Intraday can earn from its bids when all production and prices are known in advance.

The value of the battery's level is concave and piecewise linear, and stepping back an hour merges the
payoff's slopes into its own, which solves the linear program without a grid. A lossy battery's payoff is not
concave at a negative price, and its concave envelope stands in: only then could the bound not be reached.
"""

import numpy as np

from windstore_baselines.concave_pieces import cut_pieces, merge_payoff
from windstore_baselines.intraday.kernels import KNOTS, fill_knots
from windstore_baselines.intraday.no_storage import NoStorage
from windstore_baselines.solution import Kind, Solution
from windstore_env.core.compiled import compiled
from windstore_env.core.ops import ARRAYS, Array
from windstore_env.core.scenarios import Scenarios
from windstore_env.intraday.problem import Intraday, Plant


class PerfectForesight(Solution):
    """An upper bound: the best trades for the same bids, with all production and prices known in advance."""

    kind: Kind = "bound"
    problem: Intraday

    def profits(self, scenarios: Scenarios, discount: float) -> Array:
        problem, hour = self.problem, scenarios["hour_of_day"][:-1]
        bids = problem.bid_mwh(hour, scenarios["wind_forecast_mwh"][:-1], ARRAYS)
        sales = discount ** np.arange(scenarios.steps) @ (bids * scenarios["day_ahead_price"][:-1])
        limits = (np.broadcast_to(limit, hour.shape) for limit in problem.level_limits(hour, ARRAYS))
        paths = scenarios["wind_mwh"][:-1] - bids, scenarios["price"][:-1], *limits
        surplus, price, low, high = (np.array(path.T, np.float64, order="C") for path in paths)
        return sales + _best_trading(problem.plant, surplus, price, low, high, float(discount))

    def reference(self) -> Solution:
        return NoStorage(self.problem)


@compiled()
def _best_trading(
    plant: Plant, surplus: Array, price: Array, low: Array, high: Array, discount: float
) -> Array:
    """The level's value is `value` at the level `left`, and rises from there by pieces of falling slope."""
    episodes, hours = price.shape
    best, changes, cash = np.empty(episodes), np.empty(KNOTS), np.empty(KNOTS)
    widths, slopes = np.empty(KNOTS * hours + 1), np.empty(KNOTS * hours + 1)
    rate = plant.rate_mwh
    for episode in range(episodes):
        value, left, pieces = 0.0, plant.lowest_mwh, 1
        widths[0], slopes[0] = plant.highest_mwh - plant.lowest_mwh, 0.0
        for hour in range(hours - 1, -1, -1):
            first = max(left, low[episode, hour])
            skipped, pieces = cut_pieces(widths, slopes, pieces, first - left, high[episode, hour] - first)
            for piece in range(pieces):
                slopes[piece] *= discount
            fill_knots(plant, surplus[episode, hour], price[episode, hour], (-rate, rate), 1.0, changes, cash)
            pieces = merge_payoff(widths, slopes, pieces, changes, cash)
            # The merged function starts at the level from which a full charge just reaches `first`.
            value, left = discount * (value + skipped) + cash[-1], first - rate
        best[episode] = value + cut_pieces(widths, slopes, pieces, plant.start_mwh - left, 0.0)[0]
    return best
