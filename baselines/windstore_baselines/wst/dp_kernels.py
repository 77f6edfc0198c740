"""Backward induction for WST, and the decision that its values imply."""

from typing import NamedTuple

import numba
import numpy as np

from windstore_baselines.level_grid import best_change, bracket_slopes, interpolate, maximise_levels
from windstore_baselines.wst.payoff import KNOTS, Plant, fill_knots
from windstore_env.compiled import compiled
from windstore_env.ops import Array

# Less likely moves of the wind change nothing above rounding error.
_NEGLIGIBLE_PROBABILITY = 1e-14
_VECTOR_MATH = {"nnan", "nsz", "contract", "arcp"}


class Market(NamedTuple):
    """The parts of the model that are the same in every hour."""

    wind_mw: Array
    deviations: Array
    lattice: Array
    spikes: Array
    spike_probabilities: Array
    discount: float


@compiled(inline="always")
def _add_scaled(total: Array, weight: float, values: Array) -> None:
    for i in range(len(total)):
        total[i] += weight * values[i]


@compiled(fastmath=_VECTOR_MATH)
def _average_over_spikes(
    plant: Plant, market: Market, wind_mw: float, calm_price: float, kept: Array, worth: Array, scratch: Array
) -> None:
    """Add to `worth` each level's value before the spike is seen, given the value `kept` of each next one."""
    steps = len(kept) - 1
    step_mwh = plant.storage_mwh / steps
    best, lowest_before, highest_after = scratch[0, : steps + 1], scratch[1, :steps], scratch[2, :steps]
    changes, cash = scratch[3, :KNOTS], scratch[4, :KNOTS]
    bracket_slopes(kept, lowest_before, highest_after)

    # Beyond these prices the decision no longer changes, so the value is linear in the price and all such
    # spikes can be replaced by their mean.
    sale = plant.line_efficiency * plant.discharge_efficiency
    dear = (max(highest_after[0], 0.0) / step_mwh + plant.wear_per_mwh) / sale
    cheap = min(lowest_before[steps - 1], 0.0) / step_mwh / sale
    spikes, mass, moment = len(market.spikes), 0.0, 0.0
    for spike in range(spikes):
        price = calm_price + market.spikes[spike]
        mass += market.spike_probabilities[spike]
        moment += market.spike_probabilities[spike] * price
        if spike + 1 < spikes and (price > dear or calm_price + market.spikes[spike + 1] < cheap):
            continue
        fill_knots(plant, wind_mw, moment / mass, changes, cash)
        for knot in range(KNOTS):
            changes[knot] /= step_mwh
        maximise_levels(best, kept, lowest_before, highest_after, changes, cash)
        _add_scaled(worth, mass, best)
        mass, moment = 0.0, 0.0


@compiled(fastmath=_VECTOR_MATH)
def _back_up_speed(
    plant: Plant,
    market: Market,
    wind_mw: float,
    seasonal_price: float,
    next_speeds: Array,
    later: Array,
    worth: Array,
    gains: Array,
) -> None:
    nodes, levels = worth.shape
    after_wind, kept = np.zeros((nodes, levels)), np.empty(levels)
    scratch = np.empty((5, max(levels, KNOTS)))
    for speed in range(len(next_speeds)):
        if next_speeds[speed] > _NEGLIGIBLE_PROBABILITY:
            _add_scaled(after_wind.reshape(-1), next_speeds[speed], later[speed].reshape(-1))
    worth[:] = 0.0
    for node in range(nodes):
        kept[:] = 0.0
        for target in range(nodes):
            if market.lattice[node, target] > 0:
                _add_scaled(kept, market.discount * market.lattice[node, target], after_wind[target])
        if plant.retention < 1:
            # Downwards, as each level reads only those at or below it.
            for level in range(levels - 1, 0, -1):
                kept[level] = interpolate(kept, level * plant.retention)
        for level in range(levels):
            gains[node, level] = kept[level] - kept[0]
        calm_price = seasonal_price + market.deviations[node]
        _average_over_spikes(plant, market, wind_mw, calm_price, kept, worth[node], scratch)


@compiled(parallel=True)
def sweep_back(
    plant: Plant, market: Market, seasonal_price: Array, wind_moves: Array, later: Array, gains: Array
) -> Array:
    """The value at the first of these hours, by (speed, deviation, level), from `later` after the last.

    `gains[hour]` gets the value of each level left by that hour's decision, less that of an empty battery.
    """
    later, worth = later.copy(), np.empty_like(later)
    for hour in range(len(wind_moves) - 1, -1, -1):
        for speed in numba.prange(len(later)):
            _back_up_speed(
                plant,
                market,
                market.wind_mw[speed],
                seasonal_price[hour],
                wind_moves[hour, speed],
                later,
                worth[speed],
                gains[hour, speed],
            )
        later, worth = worth, later
    return later


@compiled()
def decide(
    plant: Plant,
    gains: Array,
    hours: Array,
    speeds: Array,
    nodes: Array,
    levels_mwh: Array,
    wind_mw: Array,
    prices: Array,
    scales: Array,
) -> Array:
    """Inventory changes in MWh. On a history `speeds` and `nodes` fall between grid points."""
    _, speed_count, node_count, levels = gains.shape
    step_mwh = plant.storage_mwh / (levels - 1)
    decided, kept = np.empty(len(hours)), np.empty(levels)
    changes, cash = np.empty(KNOTS), np.empty(KNOTS)
    for i in range(len(hours)):
        speed, node = min(int(speeds[i]), speed_count - 2), min(int(nodes[i]), node_count - 2)
        kept[:] = 0.0
        for up in range(2):
            for across in range(2):
                weight = (1 - abs(speeds[i] - speed - up)) * (1 - abs(nodes[i] - node - across))
                if weight > 0:
                    _add_scaled(kept, weight * scales[i], gains[hours[i], speed + up, node + across])
        fill_knots(plant, wind_mw[i], prices[i], changes, cash)
        changes /= step_mwh
        decided[i] = step_mwh * best_change(kept, levels_mwh[i] / step_mwh, changes, cash)
    return decided
