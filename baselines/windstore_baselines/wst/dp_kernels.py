"""Backward induction for WST, and the decision that its values imply."""

from typing import NamedTuple

import numpy as np

from windstore_baselines.level_grid import (
    VECTOR_MATH,
    best_change,
    bracket_slopes,
    interpolate,
    maximise_levels,
)
from windstore_baselines.turns import NO_TURN, finish_turn, take_turn
from windstore_baselines.wst.payoff import KNOTS, Plant, fill_knots
from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array

# Anything less likely changes nothing above rounding error.
NEGLIGIBLE_PROBABILITY = 1e-14
_SCRATCH_ROWS = 6


class Market(NamedTuple):
    """The parts of the model that are the same in every hour."""

    wind_mw: Array
    deviations: Array
    lattice: Array
    spikes: Array
    spike_probabilities: Array
    discount: float
    # A lower price counts as this one.
    lowest_price: float


@compiled(inline="always")
def _clear(values: Array) -> None:
    for i in range(len(values)):
        values[i] = 0.0


@compiled(inline="always")
def _add_scaled(total: Array, weight: float, values: Array) -> None:
    for i in range(len(total)):
        total[i] += weight * values[i]


@compiled(inline="always")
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


@compiled(inline="always")
def _average_over_spikes(
    plant: Plant, market: Market, wind_mw: float, calm_price: float, kept: Array, worth: Array, scratch: Array
) -> None:
    """Add to `worth` each level's value before the spike is seen, given the value `kept` of each next one."""
    steps = len(kept) - 1
    best, lowest_before, highest_after = scratch[0, : steps + 1], scratch[1, :steps], scratch[2, :steps]
    changes, cash = scratch[3, :KNOTS], scratch[4, :KNOTS]
    bracket_slopes(kept, lowest_before, highest_after)

    # Spikes that share a decision can be replaced by their mean, as the value is linear in the price.
    cheap, dear = settled_prices(plant, lowest_before, highest_after)
    cheap = max(cheap, market.lowest_price)
    spikes, mass, moment = len(market.spikes), 0.0, 0.0
    for spike in range(spikes):
        price = max(calm_price + market.spikes[spike], market.lowest_price)
        mass += market.spike_probabilities[spike]
        moment += market.spike_probabilities[spike] * price
        if spike + 1 < spikes and (price > dear or calm_price + market.spikes[spike + 1] < cheap):
            continue
        fill_grid_knots(plant, wind_mw, moment / mass, steps, changes, cash)
        maximise_levels(best, kept, lowest_before, highest_after, changes, cash, None)
        _add_scaled(worth, mass, best)
        mass, moment = 0.0, 0.0


# Without reference counts, which would be kept for every slice.
@compiled(fastmath=VECTOR_MATH, _nrt=False)
def _back_up_speed(
    plant: Plant,
    market: Market,
    wind_mw: float,
    seasonal_price: float,
    next_speeds: Array,
    later: Array,
    worth: Array,
    gains: Array,
    scratch: Array,
) -> None:
    nodes, levels = worth.shape
    kept, after_wind = scratch[_SCRATCH_ROWS - 1, :levels], scratch[_SCRATCH_ROWS:]
    for node in range(nodes):
        _clear(after_wind[node])
        for speed in range(len(next_speeds)):
            if next_speeds[speed] > NEGLIGIBLE_PROBABILITY:
                _add_scaled(after_wind[node, :levels], next_speeds[speed], later[speed, node])
    for node in range(nodes):
        _clear(kept)
        _clear(worth[node])
        for target in range(nodes):
            if market.lattice[node, target] > 0:
                _add_scaled(kept, market.discount * market.lattice[node, target], after_wind[target])
        _leak(kept, plant.retention)
        for level in range(levels):
            gains[node, level] = kept[level] - kept[0]
        calm_price = seasonal_price + market.deviations[node]
        _average_over_spikes(plant, market, wind_mw, calm_price, kept, worth[node], scratch)


@compiled()
def sweep_back(
    plant: Plant,
    market: Market,
    seasonal_price: Array,
    wind_moves: Array,
    values: Array,
    gains: Array,
    tally: Array,
    end: int,
) -> None:
    """One thread's part in the first `end` steps back from the last hour. A turn is one speed of one hour.

    `values[step % 2]` holds the value after that step's hour, by (speed, deviation, level).
    `gains[hour]` gets the value of each level left by that hour's decision, less that of an empty battery.
    """
    _, speeds, nodes, levels = values.shape
    scratch = np.empty((_SCRATCH_ROWS + nodes, max(levels, KNOTS)))
    while True:
        turn = take_turn(tally, end, speeds)
        if turn == NO_TURN:
            return
        step, speed = divmod(turn, speeds)
        hour = len(wind_moves) - 1 - step
        _back_up_speed(
            plant,
            market,
            market.wind_mw[speed],
            seasonal_price[hour],
            wind_moves[hour, speed],
            values[step % 2],
            values[1 - step % 2, speed],
            gains[hour, speed],
            scratch,
        )
        finish_turn(tally)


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
