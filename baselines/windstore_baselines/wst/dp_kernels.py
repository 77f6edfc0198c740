"""The decision that WST's values imply, and a plan over known hours."""

import numpy as np

from windstore_baselines.level_grid import (
    best_change,
    bracket_slopes,
    interpolate,
    maximise_levels,
)
from windstore_baselines.wst.payoff import KNOTS, Plant, fill_knots
from windstore_env.core.compiled import VECTOR_MATH, compiled, inner
from windstore_env.core.ops import Array

# Anything less likely changes nothing above rounding error.
NEGLIGIBLE_PROBABILITY = 1e-14


@inner
def _add_scaled(total: Array, weight: float, values: Array) -> None:
    for i in range(len(total)):
        total[i] += weight * values[i]


@inner
def _leak(kept: Array, retention: float) -> None:
    """From the value of a level in the next hour to its value when left in this one."""
    if retention < 1:
        # Downwards, as each level reads only those at or below it.
        for level in range(len(kept) - 1, 0, -1):
            kept[level] = interpolate(kept, level * retention)


@compiled(inline="always")
def settled_prices(plant: Plant, lowest_before: Array, highest_after: Array) -> tuple[float, float]:
    """Below the first price and above the second, the decision no longer changes with the price."""
    step_mwh = plant.storage_mwh / len(lowest_before)
    sale = plant.line_efficiency * plant.discharge_efficiency
    cheap = min(lowest_before[len(lowest_before) - 1], 0.0) / step_mwh / sale
    return cheap, (max(highest_after[0], 0.0) / step_mwh + plant.wear_per_mwh) / sale


@compiled(inline="always")
def fill_grid_knots(
    plant: Plant, wind_mw: float, price: float, steps: int, changes: Array, cash: Array
) -> None:
    """The payoff's knots, with the changes in grid steps."""
    fill_knots(plant, wind_mw, price, changes, cash)
    for knot in range(KNOTS):
        changes[knot] /= plant.storage_mwh / steps


@compiled(fastmath=VECTOR_MATH)
def plan_back(plant: Plant, wind_mw: Array, prices: Array, discount: float, gains: Array) -> None:
    """Step `gains` back over hours of known wind and prices, to the level left by the hour before them."""
    steps = len(gains) - 1
    best, lowest_before, highest_after = np.empty(steps + 1), np.empty(steps), np.empty(steps)
    changes, cash = np.empty(KNOTS), np.empty(KNOTS)
    for hour in range(len(prices) - 1, -1, -1):
        bracket_slopes(gains, lowest_before, highest_after)
        fill_grid_knots(plant, wind_mw[hour], prices[hour], steps, changes, cash)
        maximise_levels(best, gains, lowest_before, highest_after, changes, cash, None)
        empty = best[0]
        for level in range(steps + 1):
            gains[level] = discount * (best[level] - empty)
        _leak(gains, plant.retention)


@compiled()
def blend(gains: Array, speeds: Array, nodes: Array, scales: Array) -> Array:
    """A row of an hour's gains for each state. On a history `speeds` and `nodes` fall between grid points."""
    speed_count, node_count, levels = gains.shape
    rows = np.zeros((len(speeds), levels))
    for i in range(len(speeds)):
        speed, node = min(int(speeds[i]), speed_count - 2), min(int(nodes[i]), node_count - 2)
        for up in range(2):
            for across in range(2):
                weight = (1 - abs(speeds[i] - speed - up)) * (1 - abs(nodes[i] - node - across))
                if weight > 0:
                    _add_scaled(rows[i], weight * scales[i], gains[speed + up, node + across])
    return rows


@compiled()
def decide(plant: Plant, gains: Array, levels_mwh: Array, wind_mw: Array, prices: Array) -> Array:
    """Inventory changes in MWh, each against its own row of `gains`."""
    steps = gains.shape[1] - 1
    step_mwh = plant.storage_mwh / steps
    decided, changes, cash = np.empty(len(gains)), np.empty(KNOTS), np.empty(KNOTS)
    for i in range(len(gains)):
        fill_grid_knots(plant, wind_mw[i], prices[i], steps, changes, cash)
        decided[i] = step_mwh * best_change(gains[i], levels_mwh[i] / step_mwh, changes, cash)
    return decided
