"""Planes above the value of a block of steps, as a function of its first level and its contracts.

Each step has one plane for each point of a level grid. For each of its outcomes the step picks three
multipliers: a price μ for the imbalance between the selling and the buying price, a worth ν for the level,
and a blend (a, m) of two of the next step's planes. Whatever is picked, the step's value is at most

    μ·(w − s) + ν·b + rate·[(ν − μ/η₊)⁺ + (μ·η₋ − wear − ν)⁺] + β·a + usable·(β·m − ν)⁺,

so a poor pick loosens the bound and cannot break it. The picks are those of the best battery move.
"""

import numpy as np

from windstore_baselines.contracts.rule_kernels import Plant
from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array

_FAST = {"nnan", "nsz", "contract", "reassoc", "arcp"}
_HUGE = 1e30
_index = np.uint64


@compiled(fastmath=_FAST, _nrt=False)
def _place_of(slopes: Array, worth: float) -> float:
    """Where on the grid the falling slopes pass `worth`."""
    above = 0
    for point in range(_index(len(slopes))):
        above += slopes[point] > worth
    if above == 0 or above == len(slopes):
        return max(above - 1.0, 0.0)
    return above - min((worth - slopes[above]) / max(slopes[above - 1] - slopes[above], 1e-100), 1.0)


@compiled(fastmath=_FAST, _nrt=False)
def _step_back(
    planes: Array, later: Array, plant: Plant, outcomes: Array, contract: float, prices: Array, places: Array
) -> None:
    """`planes` and `later` hold intercepts and slopes; `later` is discounted and has a spare last point."""
    points, count = planes.shape[1], outcomes.shape[1]
    last, per_mwh = points - 1.0, (points - 1) / plant.usable
    reach, intercepts, slopes = plant.rate * per_mwh, later[0], later[1]

    def slope_at(place: float) -> float:
        within = min(max(place, 0.0), last)
        low = np.uint32(within)
        slope = slopes[low] + (within - low) * (slopes[low + np.uint32(1)] - slopes[low])
        return _HUGE if place <= 0 else -_HUGE if place >= last else slope

    for point in range(points):
        planes[0, point] = planes[1, point] = prices[point] = 0.0
    for outcome in range(count):
        surplus, buy, sell = outcomes[0, outcome] - contract, outcomes[1, outcome], outcomes[2, outcome]
        balance = min(surplus * plant.charging, surplus / plant.discharging) * per_mwh
        # What a MWh more of level costs: while selling from the battery, then up to the balance, then buying.
        cheap, dear = sell * plant.discharging - plant.wear, buy / plant.charging
        middle = sell / plant.charging if surplus > 0 else buy * plant.discharging - plant.wear
        at_cheap, at_dear = _place_of(slopes[:points], cheap), _place_of(slopes[:points], dear)
        at_middle = _place_of(slopes[:points], middle)
        lowest = buy if balance <= -reach else sell
        highest = sell if balance >= reach else buy
        for point in range(_index(points)):
            here = float(np.int32(point))
            down, up = here + min(balance, 0.0), here + max(balance, 0.0)
            worth = max(slope_at(down), min(cheap, slope_at(here - reach)))
            worth = max(slope_at(here + reach), min(dear, max(slope_at(up), min(middle, worth))))
            place = min(down, max(at_cheap, here - reach))
            place = min(here + reach, max(at_dear, min(up, max(at_middle, place))))
            place = min(max(place, 0.0), last)
            low = np.uint32(place)
            high, share = low + np.uint32(1), place - low
            intercept = intercepts[low] + share * (intercepts[high] - intercepts[low])
            slope = slopes[low] + share * (slopes[high] - slopes[low])
            worth = worth if abs(worth) < _HUGE else slope
            price = worth * plant.charging if surplus > 0 else (worth + plant.wear) / plant.discharging
            price = min(max(price, lowest), highest)
            moving = max(worth - price / plant.charging, 0.0)
            moving += max(price * plant.discharging - plant.wear - worth, 0.0)
            intercept += plant.rate * moving + plant.usable * max(slope - worth, 0.0)
            planes[0, point] += (price * outcomes[0, outcome] + intercept) / count
            planes[1, point] += worth / count
            prices[point] += price / count
            places[outcome, point] = place


@compiled(fastmath=_FAST)
def sweep(
    last: Array, plant: Plant, outcomes: Array, contracts: Array, start: int
) -> tuple[float, float, Array]:
    """The first step's plane at grid point `start`: its intercept, its slope, and each step's mean μ.

    The plane falls by β^t·μ for each MWh due at step t. `contracts` only guide the picks.
    """
    steps, points, count = len(contracts), last.shape[1], outcomes.shape[2]
    planes, later = last.copy(), np.zeros((2, points + 1))
    prices, places = np.empty((steps, points)), np.empty((steps, count, points))
    for step in range(steps - 1, -1, -1):
        for point in range(points):
            later[0, point], later[1, point] = (
                plant.discount * planes[0, point],
                plant.discount * planes[1, point],
            )
        _step_back(planes, later, plant, outcomes[step], contracts[step], prices[step], places[step])

    mean_prices, weights, reached = np.zeros(steps), np.zeros(points + 1), np.zeros(points + 1)
    weights[start] = 1.0
    for step in range(steps):
        reached.fill(0.0)
        for point in range(points):
            mean_prices[step] += weights[point] * prices[step, point]
        for outcome in range(count):
            for point in range(_index(points)):
                place, weight = places[step, outcome, point], weights[point] / count
                low = _index(place)
                reached[low] += weight * (1 - (place - low))
                reached[low + _index(1)] += weight * (place - low)
        weights, reached = reached, weights
    return planes[0, start], planes[1, start], mean_prices


@compiled(fastmath=_FAST)
def level_worths(worths: Array, plant: Plant, expected: Array, surprises: Array, phases: Array) -> None:
    """Step each row of `worths`, the slopes after some steps, back to the step before the first of them.

    `expected` holds the wind less its contract and the two prices, by step and row.
    """
    points, count = worths.shape[1], surprises.shape[2]
    planes, later = np.empty((2, points)), np.zeros((2, points + 1))
    outcomes, prices, places = np.empty((3, count)), np.empty(points), np.empty((count, points))
    for row in range(len(worths)):
        for point in range(points):
            later[1, point] = plant.discount * worths[row, point]
        for step in range(expected.shape[1] - 1, -1, -1):
            for kind in range(3):
                for each in range(count):
                    outcomes[kind, each] = (
                        expected[kind, step, row] + surprises[phases[step, row], kind, each]
                    )
            _step_back(planes, later, plant, outcomes, 0.0, prices, places)
            for point in range(points):
                worths[row, point] = later[1, point] = plant.discount * planes[1, point]


@compiled()
def best_plane(
    last: Array,
    plant: Plant,
    outcomes: Array,
    forward: Array,
    caps: Array,
    contracts: Array,
    start: int,
    tolerance: float,
    most_sweeps: int,
) -> tuple[float, float]:
    """A plane in the first level that holds for any contracts up to `caps`, and is low at point `start`.

    `forward` is in the money of the delivery step. Accelerated gradient ascent moves `contracts`. Every
    sweep gives a valid plane, and so does their running mean, which settles where the ascent cannot.
    """
    steps, level = len(contracts), start * plant.usable / (last.shape[1] - 1)
    point, before = contracts.copy(), contracts.copy()
    gains, earlier_gains, mean_gains = np.zeros(steps), np.zeros(steps), np.zeros(steps)
    mean_intercept = mean_slope = best_intercept = best_slope = curvature = 0.0
    best, reached, streak = np.inf, -np.inf, 0
    for count in range(most_sweeps):
        intercept, slope, prices = sweep(last, plant, outcomes, point, start)
        blend, fade, earned, free, mean_free, moved, turned = 4 / (count + 4), 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for step in range(steps):
            gains[step] = forward[step] - prices[step]
            mean_gains[step] += blend * (gains[step] - mean_gains[step])
            earned += fade * gains[step] * point[step]
            free += fade * caps[step] * max(gains[step], 0.0)
            mean_free += fade * caps[step] * max(mean_gains[step], 0.0)
            moved += (point[step] - before[step]) ** 2
            turned += (gains[step] - earlier_gains[step]) ** 2
            fade *= plant.discount
        mean_intercept += blend * (intercept - mean_intercept)
        mean_slope += blend * (slope - mean_slope)
        for bound, rise in ((intercept + free, slope), (mean_intercept + mean_free, mean_slope)):
            if bound + rise * level < best:
                best, best_intercept, best_slope = bound + rise * level, bound, rise
        reached = max(reached, intercept + earned + slope * level)
        if best - reached <= tolerance:
            break

        if count == 0:
            spread = abs(outcomes[0, 1, 0] - outcomes[0, 2, 0]) + abs(forward[0]) + 1e-9
            curvature = spread / plant.usable
        elif moved > 0:
            curvature = max(0.9 * curvature, min((turned / moved) ** 0.5, 2 * curvature))
        onward, streak = 0.0, streak + 1
        for step in range(steps):
            before[step], earlier_gains[step] = point[step], gains[step]
            point[step] = min(max(point[step] + gains[step] / curvature, 0.0), caps[step])
            onward += (point[step] - before[step]) * (point[step] - contracts[step])
        streak = streak if onward > 0 else 1
        for step in range(steps):
            ahead = point[step] + (streak - 1) / (streak + 2) * (point[step] - contracts[step])
            contracts[step], point[step] = point[step], min(max(ahead, 0.0), caps[step])
    return best_intercept, best_slope
