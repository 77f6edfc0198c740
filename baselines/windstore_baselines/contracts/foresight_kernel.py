"""The best use of a battery along a known path, without a grid.

The best profit so far is a concave, piecewise linear function of the level, held as its value when empty
and its pieces in order of falling slope. A step's payoff is such a function of the level's change, so the
step merges its pieces into that list, and cuts off what lies outside the battery.
"""

import numpy as np

from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array

_KNOTS = 5


@compiled()
def best_profits(
    paths: Array,
    usable: float,
    rate: float,
    charging: float,
    discharging: float,
    first_price: float,
    last_price: float,
) -> Array:
    """`paths` is (scenario, step, field of `Deliveries`). The two prices are for the end levels."""
    profits = np.empty(len(paths))
    slopes, lengths = np.empty(_KNOTS * paths.shape[1] + 1), np.empty(_KNOTS * paths.shape[1] + 1)
    changes, payoffs = np.empty(_KNOTS), np.empty(_KNOTS)
    for scenario in range(len(paths)):
        when_empty, first, end, span = 0.0, 0, 0, 0.0
        if first_price < np.inf:
            slopes[0], lengths[0], end, span = -first_price, usable, 1, usable
        for step in range(paths.shape[1]):
            knots = _payoff(changes, payoffs, paths[scenario, step], rate, charging, discharging)
            when_empty += payoffs[0]
            for knot in range(1, knots):
                length = changes[knot] - changes[knot - 1]
                slope, place = (payoffs[knot] - payoffs[knot - 1]) / length, end
                while place > first and slopes[place - 1] < slope:
                    slopes[place], lengths[place] = slopes[place - 1], lengths[place - 1]
                    place -= 1
                slopes[place], lengths[place] = slope, length
                end += 1

            below_empty, past_full = rate, max(span + rate - usable, 0.0)
            span = min(span + rate, usable)
            while below_empty > 0 and first < end:
                cut = min(below_empty, lengths[first])
                when_empty += slopes[first] * cut
                below_empty, lengths[first] = below_empty - cut, lengths[first] - cut
                first += lengths[first] <= 0
            while past_full > 0 and first < end:
                cut = min(past_full, lengths[end - 1])
                past_full, lengths[end - 1] = past_full - cut, lengths[end - 1] - cut
                end -= lengths[end - 1] <= 0
        for piece in range(first, end):
            when_empty += max(slopes[piece] + last_price, 0.0) * lengths[piece]
        profits[scenario] = when_empty
    return profits


@compiled()
def _payoff(
    changes: Array, payoffs: Array, row: Array, rate: float, charging: float, discharging: float
) -> int:
    """Fill in the knots of the payoff's concave hull, and count them.

    The hull differs from the payoff only where a negative price makes the battery's losses pay.
    """
    wind, buy, sell, forward, cap, wear = row[0], row[1], row[2], row[3], row[4], row[5]
    # With the best contract, output between zero and the cap earns this.
    contracted = min(max(forward, sell), buy)
    at_cap = min((wind - cap) * charging, (wind - cap) / discharging)
    knots = 0
    for wanted in (-rate, min(at_cap, 0.0), max(at_cap, 0.0), wind * charging, rate):
        change = min(max(wanted, -rate), rate)
        if knots and change <= changes[knots - 1]:
            continue
        output = wind - max(change / charging, change * discharging)
        payoff = cap * max(forward - buy, 0.0) + contracted * min(max(output, 0.0), cap)
        payoff += buy * min(output, 0.0) + sell * max(output - cap, 0.0) + wear * min(change, 0.0)
        while knots > 1:
            rise, run = payoffs[knots - 1] - payoffs[knots - 2], changes[knots - 1] - changes[knots - 2]
            if rise * (change - changes[knots - 1]) >= (payoff - payoffs[knots - 1]) * run:
                break
            knots -= 1
        changes[knots], payoffs[knots] = change, payoff
        knots += 1
    return knots
