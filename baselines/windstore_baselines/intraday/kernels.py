"""An hour's payoff as a function of the battery's change, and the solvers' loops over it.

The payoff is piecewise linear, with knots at the two rate limits, at no change and at no trade. It leaves out
the day-ahead revenue, which no action changes. Values have a row for each node and a column for each level.
"""

import numpy as np

from windstore_baselines.level_grid import best_change, bracket_slopes, interpolate, maximise_levels
from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array
from windstore_env.intraday.problem import Plant

KNOTS = 4
# The least and the most, in MWh.
Span = tuple[float, float]


@compiled()
def purchase_for(plant: Plant, surplus: float, change: float) -> float:
    return max(change / plant.charge_efficiency, change * plant.discharge_efficiency) - surplus


@compiled()
def payoff(plant: Plant, surplus: float, price: float, change: float) -> float:
    paid = price * purchase_for(plant, surplus, change)
    return plant.wear_per_mwh * min(change, 0.0) - paid - plant.spread * abs(paid)


@compiled()
def fill_knots(
    plant: Plant, surplus: float, price: float, span: Span, unit_mwh: float, changes: Array, cash: Array
) -> None:
    """The knots within `span` in rising order, as multiples of `unit_mwh`, and the payoff at each."""
    least, most = span
    untraded = min(surplus * plant.charge_efficiency, surplus / plant.discharge_efficiency)
    for knot, unclipped in enumerate((least, min(untraded, 0.0), max(untraded, 0.0), most)):
        change = min(max(unclipped, least), most)
        changes[knot], cash[knot] = change / unit_mwh, payoff(plant, surplus, price, change)


@compiled()
def _best_within(
    plant: Plant, level_mwh: float, surplus: float, price: float, allowed: Span, after: Array, knots: Array
) -> float:
    """The best change in MWh that ends at an allowed level.

    From a level too far away it is the shortest, whatever the rate limit. No path gets there, but the grid's
    levels next to the allowed ones need a value to interpolate with.
    """
    down, up, rate = allowed[0] - level_mwh, allowed[1] - level_mwh, plant.rate_mwh
    least, most = min(max(down, -rate), up), max(min(up, rate), down)
    step_mwh = (plant.highest_mwh - plant.lowest_mwh) / (len(after) - 1)
    if most - least <= 1e-9 * step_mwh:
        return least
    fill_knots(plant, surplus, price, (least, most), step_mwh, knots[0], knots[1])
    return best_change(after, (level_mwh - plant.lowest_mwh) / step_mwh, knots[0], knots[1]) * step_mwh


@compiled(fastmath={"nnan", "nsz", "contract"})
def maximise(plant: Plant, surplus: Array, price: Array, after: Array, allowed: Span) -> tuple[Array, Array]:
    """The value before the hour, and the best change in grid steps that ends at an allowed level."""
    nodes, levels = after.shape
    step_mwh, rate = (plant.highest_mwh - plant.lowest_mwh) / (levels - 1), plant.rate_mwh
    values, chosen = np.empty((nodes, levels)), np.zeros((nodes, levels))
    knots, lowest, highest = np.empty((2, KNOTS)), np.empty(levels - 1), np.empty(levels - 1)
    changes, cash = knots[0], knots[1]
    for node in range(nodes):
        fill_knots(plant, surplus[node], price[node], (-rate, rate), step_mwh, changes, cash)
        bracket_slopes(after[node], lowest, highest)
        maximise_levels(values[node], after[node], lowest, highest, changes, cash, chosen[node])
        if allowed[0] <= plant.lowest_mwh and allowed[1] >= plant.highest_mwh:
            continue
        for level in range(levels):
            level_mwh = plant.lowest_mwh + level * step_mwh
            if not allowed[0] <= level_mwh + chosen[node, level] * step_mwh <= allowed[1]:
                change = _best_within(
                    plant, level_mwh, surplus[node], price[node], allowed, after[node], knots
                )
                chosen[node, level] = change / step_mwh
                later = interpolate(after[node], level + chosen[node, level])
                values[node, level] = payoff(plant, surplus[node], price[node], change) + later
    return values, chosen


@compiled()
def follow(
    plant: Plant, surplus: Array, price: Array, after: Array, chosen: Array, weights: Array
) -> tuple[Array, float]:
    """Move the probabilities of nodes and levels through an hour. Also the mean worth of one more MWh in it.

    By the envelope theorem that is the price, after the spread, where the hour trades. Where it does not,
    the MWh goes to the battery and is worth the slope of `after`.
    """
    nodes, levels = after.shape
    step_mwh = (plant.highest_mwh - plant.lowest_mwh) / (levels - 1)
    moved, worth = np.zeros((nodes, levels)), 0.0
    for node in range(nodes):
        margin = plant.spread * abs(price[node])
        for level in range(levels):
            weight, change = weights[node, level], chosen[node, level]
            below = min(max(int(level + change), 0), levels - 2)
            part = level + change - below
            moved[node, below] += weight * (1 - part)
            moved[node, below + 1] += weight * part
            purchase = purchase_for(plant, surplus[node], change * step_mwh)
            slope = (after[node, below + 1] - after[node, below]) / step_mwh
            if abs(purchase) > 1e-9 * step_mwh:
                marginal = price[node] + (margin if purchase > 0 else -margin)
            elif change > 0:
                marginal = slope * plant.charge_efficiency
            else:
                marginal = (slope + plant.wear_per_mwh) / plant.discharge_efficiency
            worth += weight * min(max(marginal, price[node] - margin), price[node] + margin)
    return moved, worth


@compiled()
def best_changes(
    plant: Plant,
    level_mwh: Array,
    surplus: Array,
    price: Array,
    allowed: Span,
    after: Array,
    nodes: Array,
    weights: Array,
) -> Array:
    """The best change in MWh for each observation, whose value lies between those of its nodes."""
    levels = after.shape[1]
    best, knots, values = np.empty(len(price)), np.empty((2, KNOTS)), np.empty(levels)
    for row in range(len(price)):
        values[:] = 0.0
        for corner in range(nodes.shape[1]):
            weight, known = weights[row, corner], after[nodes[row, corner]]
            for level in range(levels):
                values[level] += weight * known[level]
        held_mwh = min(max(level_mwh[row], plant.lowest_mwh), plant.highest_mwh)
        best[row] = _best_within(plant, held_mwh, surplus[row], price[row], allowed, values, knots)
    return best
