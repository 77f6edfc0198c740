"""One hour of WST's backward induction: the best move from every level, averaged over the price's spikes.

Nearly everywhere the value is concave, and then no search is needed. Let s be its slope, and q₁ ≤ q₂ ≤ … what
a step up costs between one knot of the payoff and the next. The best total has the slope

    Σ clip(s(x + knotⱼ), qⱼ, qⱼ₊₁) − Σ qⱼ,

where s is infinite below an empty battery, and minus that above a full one. Negative prices can bend the
value the other way, and `level_grid` searches those states. Both ways are exact.

Spikes that share a decision are replaced by their mean, as the value is then linear in the price.
"""

from typing import Any, NamedTuple

import numpy as np

from windstore_baselines.level_grid import bracket_slopes, maximise_levels
from windstore_baselines.wst.payoff import KNOTS
from windstore_env.core.compiled import VECTOR_MATH, compiled, inner
from windstore_env.core.ops import Array

# A piece of the payoff: its first knot, in whole grid steps and a part of one; a step's cost for each unit of
# the price, and beside that; and the energy sold at the knot.
_WHOLE, _PART, _PER_PRICE, _FIXED, _SOLD = range(5)
PIECE_ENTRIES = 5
# A term of the sum above.
_FIRST, _WEIGHT, _LOW, _HIGH = range(4)
_ENDLESS = 1e300
# Slopes may be out of order by this share of their size.
_ROUNDING = 1e-10
# What may be left of costs that cancel, as a share of them.
_CANCELLED = 1e-14
# Loops run to a multiple of this, so that none ends in single entries.
_LANES = 8
_index = np.uint64


class Payoffs(NamedTuple):
    """By speed, by the price's sign and by knot. Changes are in grid steps."""

    changes: Array
    sold_mwh: Array
    wear: Array
    # Those of some width, and the last knot.
    pieces: Array
    piece_counts: Array
    # A step down earns this times the price, less its wear.
    sale_mwh: float
    step_wear: float


def scratch_for(levels: int, reach: int, spikes: int) -> tuple[Array, Array, Array]:
    """The slopes with their padding, the terms, and some rows for any use. No move exceeds `reach` steps."""
    slopes = np.full(levels + 4 * reach + 2 * _LANES, -_ENDLESS)
    slopes[: 2 * reach + _LANES] = _ENDLESS
    width = max(levels + 2 * reach + _LANES, spikes, KNOTS)
    return slopes, np.zeros((2 * KNOTS * spikes + 4, 4)), np.zeros((8, width))


@compiled(fastmath=VECTOR_MATH, _nrt=False)
def back_up_concave(
    pieces: Array,
    piece_counts: Array,
    sale_mwh: float,
    step_wear: float,
    prices: Array,
    chances: Array,
    kept: Array,
    worth: Array,
    is_left: Array,
    scratch: Array,
    slopes: Array,
    terms: Array,
    gains: Array,
) -> int:
    """Fill `gains`, unless it is empty, and `worth` where that is quick. Returns the states that are left."""
    nodes, speeds, levels = kept.shape
    empty = (len(slopes) - levels) // 2
    reach = (empty - _LANES) // 2
    total, masses, means, jumps = scratch[0], scratch[1], scratch[2], scratch[7]
    left = 0
    for node in range(nodes):
        steepest = 0.0
        for speed in range(speeds):
            steepest = max(steepest, kept[node, speed, 1])
        groups = _group(prices[node], chances, 0.0, (steepest + step_wear) / sale_mwh, masses, means)
        least_slope = -_ENDLESS
        for spike in range(len(chances)):
            if prices[node, spike] < 0:
                least_slope = prices[node, spike] * sale_mwh

        for speed in range(speeds):
            own = kept[node, speed]
            if len(gains):
                gain = gains[speed, node, 0] = 0.0
                for level in range(_index(1), _index(levels)):
                    gain += own[level]
                    gains[speed, node, level] = gain
            is_concave = _copy_slopes(own, slopes, _index(empty))
            is_left[node, speed] = not is_concave or own[levels - 1] < least_slope
            if is_left[node, speed]:
                left += 1
                continue

            # The sum starts so far below empty that the only move is the highest.
            top = piece_counts[speed, 1] - 1
            below = np.int64(pieces[speed, 1, top, _WHOLE]) + (pieces[speed, 1, top, _PART] > 0)
            short = below - pieces[speed, 1, top, _WHOLE] - pieces[speed, 1, top, _PART]
            steps = levels - 1
            at_empty = own[0]
            constant = noise = 0.0
            count = 0
            for group in range(groups):
                mass, price = masses[group], means[group]
                sign = np.int64(price >= 0)
                low = -_ENDLESS
                for knot in range(piece_counts[speed, sign]):
                    piece = pieces[speed, sign, knot]
                    if knot + 1 < piece_counts[speed, sign]:
                        high = price * piece[_PER_PRICE] + piece[_FIXED]
                        constant -= mass * high
                        noise += _CANCELLED * mass * abs(high)
                    else:
                        high = max(low, own[1])
                        at_empty += mass * (price * piece[_SOLD] - high * short)
                    # The entry of `total` at which this knot reaches an empty battery.
                    start = below - np.int64(piece[_WHOLE])
                    for side in range(1 + (piece[_PART] > 0)):
                        weight = mass * (piece[_PART] if side else 1 - piece[_PART])
                        # Half of the terms are clipped at every level, and jump only where the battery ends.
                        if low >= own[1]:
                            constant += weight * high
                            jumps[_index(max(start - side, 0))] += weight * (low - high)
                        elif high <= own[steps]:
                            constant += weight * high
                            jumps[_index(start - side + steps)] += weight * (low - high) * (knot > 0)
                        else:
                            terms[count, _FIRST] = empty - start + side
                            terms[count, _WEIGHT] = weight
                            terms[count, _LOW] = low
                            terms[count, _HIGH] = high
                            count += 1
                    low = high

            length = -(-(below + steps) // _LANES) * _LANES
            _fill_jumps(total, constant, jumps, 2 * reach, steps - 1)
            _add_terms(total, length, slopes, terms, count)
            for step in range(_index(below)):
                at_empty += total[step]
            worth[node, speed, 0] = at_empty
            for level in range(_index(1), _index(levels)):
                # Where energy is worthless, rounding must not decide between equal moves.
                slope = total[_index(below) + level - _index(1)]
                worth[node, speed, level] = slope if abs(slope) > noise else 0.0
    return left


@compiled(fastmath=VECTOR_MATH, _nrt=False)
def back_up_the_rest(
    changes: Array,
    sold_mwh: Array,
    wear: Array,
    sale_mwh: float,
    step_wear: float,
    prices: Array,
    chances: Array,
    kept: Array,
    worth: Array,
    is_left: Array,
    scratch: Array,
) -> None:
    nodes, speeds, levels = kept.shape
    values, best = scratch[0, :levels], scratch[3, :levels]
    masses, means = scratch[1], scratch[2]
    lowest_before, highest_after = scratch[4, : levels - 1], scratch[5, : levels - 1]
    cash = scratch[6]
    for node in range(nodes):
        for speed in range(speeds):
            if not is_left[node, speed]:
                continue
            values[0] = 0.0
            worth[node, speed, 0] = kept[node, speed, 0]
            for level in range(1, levels):
                values[level] = values[level - 1] + kept[node, speed, level]
                worth[node, speed, level] = 0.0
            bracket_slopes(values, lowest_before, highest_after)
            cheap = min(lowest_before[levels - 2], 0.0) / sale_mwh
            dear = (max(highest_after[0], 0.0) + step_wear) / sale_mwh
            for group in range(_group(prices[node], chances, cheap, dear, masses, means)):
                sign = np.int64(means[group] >= 0)
                for knot in range(KNOTS):
                    cash[knot] = means[group] * sold_mwh[speed, sign, knot] - wear[speed, sign, knot]
                maximise_levels(best, values, lowest_before, highest_after, changes[speed, sign], cash, None)
                before = 0.0
                for level in range(levels):
                    worth[node, speed, level] += masses[group] * (best[level] - before)
                    before = best[level]


@inner
def _group(prices: Array, chances: Array, cheap: float, dear: float, masses: Array, means: Array) -> int:
    """Merge rising prices that are equal, below `cheap` or above `dear`. Returns the number of groups."""
    count = 0
    mass = moment = 0.0
    for spike in range(len(prices)):
        price = prices[spike]
        mass += chances[spike]
        moment += chances[spike] * price
        if spike + 1 < len(prices) and (
            price > dear or prices[spike + 1] < cheap or prices[spike + 1] == price
        ):
            continue
        masses[count] = mass
        means[count] = moment / mass
        count += 1
        mass = moment = 0.0
    return count


@inner
def _copy_slopes(differences: Array, slopes: Array, first: np.uint64) -> bool:
    """Whether they fall."""
    one = _index(1)
    noise = _ROUNDING * (abs(differences[1]) + abs(differences[len(differences) - 1]))
    rises = 0
    slopes[first] = differences[1]
    for step in range(one, _index(len(differences) - 1)):
        slopes[first + step] = differences[step + one]
        rises += differences[step + one] - differences[step] > noise
    return rises == 0


@inner
def _fill_jumps(total: Array, value: float, jumps: Array, calm_from: int, calm_to: int) -> None:
    """`value` plus the running sum of `jumps`, which are cleared. Between the two places there are none."""
    step = _index(0)
    while step < len(jumps):
        if step == calm_from:
            for calm in range(step, _index(calm_to)):
                total[calm] = value
            step = max(step, _index(calm_to))
        value += jumps[step]
        jumps[step] = 0.0
        total[step] = value
        step += _index(1)


@inner
def _add_terms(total: Array, length: int, slopes: Array, terms: Array, count: int) -> None:
    """Four at a time, so that the total is seldom read and written."""
    for spare in range(count, count + 3):
        terms[spare, _WEIGHT] = terms[spare, _FIRST] = 0.0
    for first in range(0, count, 4):
        a, b = _term(terms, first), _term(terms, first + 1)
        c, d = _term(terms, first + 2), _term(terms, first + 3)
        for step in range(_index(length)):
            total[step] = (
                total[step]
                + a[_WEIGHT] * min(max(slopes[a[_FIRST] + step], a[_LOW]), a[_HIGH])
                + b[_WEIGHT] * min(max(slopes[b[_FIRST] + step], b[_LOW]), b[_HIGH])
                + c[_WEIGHT] * min(max(slopes[c[_FIRST] + step], c[_LOW]), c[_HIGH])
                + d[_WEIGHT] * min(max(slopes[d[_FIRST] + step], d[_LOW]), d[_HIGH])
            )


@inner
def _term(terms: Array, index: int) -> tuple[Any, ...]:
    return (
        _index(np.int64(terms[index, _FIRST])),
        terms[index, _WEIGHT],
        terms[index, _LOW],
        terms[index, _HIGH],
    )
