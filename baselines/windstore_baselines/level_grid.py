"""The best change of a battery's level, for every level of an even grid at once.

The task is max over a of f(a) + W(x + a). The payoff f is piecewise linear, given at its knots, and the
value W is linear between grid points. Neither need be concave. The sum is piecewise linear, so its
maximum lies at a knot of f, or at a grid point where W plus one of f's slopes has a local peak. There is
about one such peak for each slope, which makes the work linear in the number of levels.

Changes are measured in grid steps. Indices are unsigned so that the loops vectorise.
"""

import math

import numpy as np

from windstore_env.core.compiled import compiled, inner
from windstore_env.core.ops import Array

# In grid steps: a knot this close to a grid point is on it.
ON_GRID = 1e-9
# Moves whose worths differ by less than this share are equal.
_TIE = 1e-12
_index = np.uint64


@inner
def bracket_slopes(values: Array, lowest_before: Array, highest_after: Array) -> None:
    """Fill in W's lowest slope up to each step and its highest from there on. Both fall."""
    steps = len(values) - 1
    lowest, highest = np.inf, -np.inf
    for step in range(steps):
        back = steps - 1 - step
        lowest = min(lowest, values[_index(step + 1)] - values[_index(step)])
        highest = max(highest, values[_index(back + 1)] - values[_index(back)])
        lowest_before[_index(step)], highest_after[_index(back)] = lowest, highest


@inner
def _count_at_least(falling: Array, bound: float) -> int:
    low, high = 0, len(falling)
    while low < high:
        middle = (low + high) >> 1
        if falling[_index(middle)] >= bound:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def _offer(best: Array, chosen: Array | None, level: np.uint64, worth: float, change: float) -> None:
    """Changes are offered in rising order, so the highest of equal ones stays."""
    if chosen is not None:
        chosen[level] = change if worth >= best[level] - _TIE * abs(worth) else chosen[level]
    best[level] = max(best[level], worth)


@inner
def _try_change(best: Array, chosen: Array | None, values: Array, change: float, payoff: float) -> None:
    whole = math.floor(change + ON_GRID)
    part = change - whole
    reach = 1 if part > ON_GRID else 0
    first, end = max(0, -whole), min(len(values), len(values) - whole - reach)
    level, below, above = _index(first), _index(first + whole), _index(first + whole + reach)
    for i in range(_index(max(end - first, 0))):
        reached = values[below + i] + part * (values[above + i] - values[below + i])
        _offer(best, chosen, level + i, payoff + reached, change)


@inner
def _try_target(
    best: Array, chosen: Array | None, target: int, worth: float, low: float, high: float, slope: float
) -> None:
    """Move to `target` by a change from `low` to `high`; `worth` is the total for a change of `low`."""
    first, end = max(0, math.ceil(target - high)), min(len(best), math.floor(target - low) + 1)
    at_first, level = worth + slope * (target - first - low), _index(first)
    for i in range(_index(max(end - first, 0))):
        _offer(best, chosen, level + i, at_first - slope * np.int32(i), float(target - first) - np.int32(i))


@inner
def maximise_levels(
    best: Array,
    values: Array,
    lowest_before: Array,
    highest_after: Array,
    changes: Array,
    payoffs: Array,
    chosen: Array | None,
) -> None:
    """Fill `best`, and `chosen` if given with the changes that earn it: of equal ones, the highest.

    `changes` rise and span zero; `bracket_slopes` has filled the two slope arrays.
    """
    last = len(values) - 1
    for level in range(last + 1):
        best[level] = -np.inf
    _try_change(best, chosen, values, changes[0], payoffs[0])
    for knot in range(1, len(changes)):
        low, high = changes[knot - 1], changes[knot]
        if high - low <= ON_GRID:
            continue
        slope = (payoffs[knot] - payoffs[knot - 1]) / (high - low)
        # The margin keeps rounding noise on a flat stretch from counting as many peaks.
        noise = 1e-14 * (abs(values[0]) + abs(values[last]) + abs(payoffs[knot]) / min(high - low, 1.0))
        flat = -slope - noise
        for peak in range(_count_at_least(lowest_before, flat), _count_at_least(highest_after, flat) + 1):
            rises = peak == 0 or values[peak] - values[peak - 1] >= flat
            if rises and (peak == last or values[peak + 1] - values[peak] < flat):
                _try_target(best, chosen, peak, payoffs[knot - 1] + values[peak], low, high, slope)
        _try_change(best, chosen, values, high, payoffs[knot])


@inner
def interpolate(values: Array, position: float) -> float:
    below = min(max(int(position), 0), len(values) - 2)
    return values[below] + (position - below) * (values[below + 1] - values[below])


@compiled()
def best_change(values: Array, level: float, changes: Array, payoffs: Array) -> float:
    """The best change from one level, on or off the grid. Of equal ones, the highest."""
    best, best_worth = 0.0, -np.inf
    for knot in range(1, len(changes)):
        low, high = changes[knot - 1], changes[knot]
        if high <= low:
            continue
        slope = (payoffs[knot] - payoffs[knot - 1]) / (high - low)
        target, top = max(level + low, 0.0), min(level + high, len(values) - 1.0)
        while target <= top:
            worth = payoffs[knot - 1] + slope * (target - level - low) + interpolate(values, target)
            if worth >= best_worth - _TIE * abs(worth):
                best, best_worth = target - level, max(worth, best_worth)
            if target == top:
                break
            target = min(math.floor(target) + 1.0, top)
    return best
