"""Backward induction for WST on one grid of levels.

A value is held as differences, by deviation, speed and level: the first entry is the value of an empty
battery, and each later one what a step up adds. Expectations are linear, so they are products of matrices.
"""

import math

import numpy as np

from windstore_baselines.level_grid import ON_GRID
from windstore_baselines.wst import sweep_kernels as kernels
from windstore_baselines.wst.payoff import KNOTS, Plant, best_flows, fill_knots
from windstore_env.core.ops import Array
from windstore_env.wst.problem import WST, processes


class Sweeper:
    """A price below `lowest_price` counts as that one."""

    def __init__(self, problem: WST, plant: Plant, levels: int, lowest_price: float = -math.inf) -> None:
        self._model = model = processes(problem)
        self.shape = len(model.deviations), len(model.wind_mw), levels
        self._payoffs = _payoffs_of(plant, model.wind_mw, levels - 1)
        self._surprises = model.deviations[:, None] + model.spikes
        self._lowest_price = lowest_price
        self._lattice = problem.discount * model.lattice
        self._leak = _leak_of(plant.retention, levels) if plant.retention < 1 else None
        self._reach = math.ceil(np.abs(self._payoffs.changes).max()) + 1

    def back(
        self,
        first_hour: int,
        end_hour: int,
        worth: Array,
        gains: Array | None = None,
        empties: Array | None = None,
    ) -> Array:
        """The value before these hours, from `worth` after them.

        `gains` gets, by hour from the first, speed, deviation and level, the value of what that hour's
        decision leaves, less that of an empty battery. `empties` gets the value of that.
        """
        model, payoffs, chances = self._model, self._payoffs, self._model.spike_probabilities
        moves = model.wind_transitions(first_hour, end_hour)
        prices = model.seasonal_price[first_hour:end_hour, None, None] + self._surprises
        np.maximum(prices, self._lowest_price, out=prices)
        worth, after_wind, kept = worth.copy(), np.empty(self.shape), np.empty(self.shape)
        by_deviation = [each.reshape(len(each), -1) for each in (after_wind, kept)]
        is_left = np.empty(self.shape[:2], np.bool_)
        slopes, terms, scratch = kernels.scratch_for(self.shape[2], self._reach, len(chances))
        no_gains = np.empty((0, 0, 0), np.float32)
        for hour in reversed(range(len(moves))):
            np.matmul(moves[hour], worth, out=after_wind)
            np.matmul(self._lattice, by_deviation[0], out=by_deviation[1])
            if self._leak:
                places, shares = self._leak
                kept[:] = kept.take(places[0], axis=2) * shares[0] + kept.take(places[1], axis=2) * shares[1]
            if empties is not None:
                empties[hour] = kept[:, :, 0].T
            arrays = prices[hour], chances, kept, worth, is_left, scratch
            filled = no_gains if gains is None else gains[hour]
            if kernels.back_up_concave(*payoffs[3:], *arrays, slopes, terms, filled):
                kernels.back_up_the_rest(*payoffs[:3], *payoffs[-2:], *arrays)
        return worth


def _payoffs_of(plant: Plant, wind_mw: Array, steps: int) -> kernels.Payoffs:
    step_mwh = plant.storage_mwh / steps
    changes_mwh, sold_mwh = np.empty((2, len(wind_mw), 2, KNOTS))
    for speed, wind in enumerate(wind_mw.tolist()):
        for sign, price in enumerate((-1.0, 1.0)):
            knots = changes_mwh[speed, sign]
            fill_knots(plant, wind, price, knots, np.empty(KNOTS))
            sold_mwh[speed, sign] = [best_flows(plant, wind, price, each)[1] for each in knots.tolist()]
    changes = changes_mwh / step_mwh
    wear = plant.wear_per_mwh * np.maximum(-changes_mwh, 0.0)

    pieces = np.zeros((*changes.shape, kernels.PIECE_ENTRIES))
    counts = np.zeros(changes.shape[:2], np.int64)
    for speed, sign in np.ndindex(counts.shape):
        own, sold, worn = (each[speed, sign].tolist() for each in (changes, sold_mwh, wear))
        # The quick kernel takes on no state that might discharge at a negative price.
        for knot in (knot for knot in range(KNOTS) if sign or own[knot] >= 0):
            costs = 0.0, 0.0
            if knot + 1 < KNOTS:
                if (width := own[knot + 1] - own[knot]) <= ON_GRID:
                    continue
                costs = (sold[knot] - sold[knot + 1]) / width, (worn[knot + 1] - worn[knot]) / width
            whole = math.floor(own[knot] + ON_GRID)
            part = own[knot] - whole if own[knot] - whole > ON_GRID else 0.0
            pieces[speed, sign, counts[speed, sign]] = whole, part, *costs, sold[knot]
            counts[speed, sign] += 1
    sale = step_mwh * plant.line_efficiency * plant.discharge_efficiency
    return kernels.Payoffs(changes, sold_mwh, wear, pieces, counts, sale, step_mwh * plant.wear_per_mwh)


def _leak_of(retention: float, levels: int) -> tuple[Array, Array]:
    """For each entry of a value before the leak: the two entries after it that it spans, and by how much."""
    ends = np.arange(levels) * retention
    lower = np.append(0, ends[:-1].astype(np.intp) + 1)
    in_lower = np.append(1.0, np.minimum(lower[1:], ends[1:]) - ends[:-1])
    in_upper = np.append(0.0, retention - in_lower[1:])
    return np.array([lower, np.minimum(lower + 1, levels - 1)]), np.array([in_lower, in_upper])
