"""The most that WST can earn when all wind and prices are known in advance.

With a concave payoff, the value of the battery's level is concave and piecewise linear, and stepping back
an hour merges the payoff's slopes into its own. That solves the linear program without a grid. At a
negative price the payoff is not concave and its concave envelope stands in, as if the battery could charge
for part of the hour and discharge for the rest. So the result is a bound, and exact without such prices.
"""

import numpy as np

from windstore_baselines.concave_pieces import cut_pieces, merge_payoff
from windstore_baselines.solution import Kind, Solution
from windstore_baselines.wst.payoff import KNOTS, Plant, fill_knots, plant_of
from windstore_baselines.wst.rules import NoStorage
from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array
from windstore_env.core.scenarios import Scenarios
from windstore_env.wst.problem import WST


class PerfectForesight(Solution):
    """An upper bound: the best dispatch with all wind and prices known in advance."""

    kind: Kind = "bound"
    problem: WST

    def profits(self, scenarios: Scenarios, discount: float) -> Array:
        plant = plant_of(self.problem)
        paths = (np.ascontiguousarray(scenarios[name][:-1].T) for name in ("wind_mw", "price"))
        return np.array(
            [plan_value(plant, wind, price, discount)[0] for wind, price in zip(*paths, strict=True)]
        )

    def reference(self) -> Solution:
        return NoStorage(self.problem)


@compiled()
def plan_value(plant: Plant, wind_mw: Array, prices: Array, discount: float) -> tuple[float, Array, Array]:
    """The value of known hours as a function of the level before them.

    Returns its value at an empty battery, then the widths in MWh and the falling slopes of its pieces.
    """
    widths, slopes = np.zeros(KNOTS * (len(prices) + 1)), np.zeros(KNOTS * (len(prices) + 1))
    changes, cash = np.empty(KNOTS), np.empty(KNOTS)
    value, pieces, widths[0] = 0.0, 1, plant.storage_mwh
    for hour in range(len(prices) - 1, -1, -1):
        fill_knots(plant, wind_mw[hour], prices[hour], changes, cash)
        gain, pieces = step_back(plant, widths, slopes, pieces, changes, cash, discount)
        value = discount * value + gain
    return value, widths[:pieces], slopes[:pieces]


@compiled()
def step_back(
    plant: Plant, widths: Array, slopes: Array, pieces: int, changes: Array, cash: Array, discount: float
) -> tuple[float, int]:
    """Put an hour with these knots before a value's pieces, in place: leave room for KNOTS more.

    Returns what the hour adds at an empty battery, and the new number of pieces.
    """
    _, pieces = cut_pieces(widths, slopes, pieces, 0.0, plant.storage_mwh * plant.retention)
    for piece in range(pieces):
        widths[piece] /= plant.retention
        slopes[piece] *= discount * plant.retention
    pieces = merge_payoff(widths, slopes, pieces, changes, cash)
    # The merged function starts at the level from which a full charge would just reach empty.
    skipped, pieces = cut_pieces(widths, slopes, pieces, changes[-1], plant.storage_mwh)
    return cash[-1] + skipped, pieces
