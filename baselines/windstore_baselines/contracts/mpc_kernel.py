"""The first move of `mpc`'s plan on one path, where no contract is made now.

The level's value is then concave and piecewise linear, and `concave_pieces` steps it back exactly. That gives
the linear programme's answer in a small part of its time.
"""

import numpy as np

from windstore_baselines.concave_pieces import cut_pieces, merge_payoff
from windstore_baselines.contracts.rule_kernels import Plant
from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array

_KNOTS = 5


@compiled()
def next_level(plant: Plant, level: float, steps: Array, last_slopes: Array) -> float:
    """Levels count from the floor. `last_slopes` fall, over equal parts of the battery.

    A column of `steps` holds a step's wind less its contracts, its buying and selling prices, what a contract
    for it can still earn, and its weight. Prices are in the money of that step.
    """
    pieces = len(last_slopes)
    widths, slopes = np.empty((2, pieces + _KNOTS * steps.shape[1]))
    for piece in range(pieces):
        widths[piece], slopes[piece] = plant.usable / pieces, last_slopes[piece]
    changes, cash = np.empty((2, _KNOTS))
    for step in range(steps.shape[1] - 1, 0, -1):
        _fill_knots(plant, steps[:, step], changes, cash)
        pieces = merge_payoff(widths, slopes, pieces, changes, cash)
        pieces = cut_pieces(widths, slopes, pieces, plant.rate, plant.usable)[1]

    # Up from the lowest level in reach, for as long as the next bit is worth more than it costs.
    _fill_knots(plant, steps[:, 0], changes, cash)
    reached = max(level - plant.rate, 0.0)
    for knot in range(1, _KNOTS):
        end = level + changes[knot]
        if end > reached and changes[knot] > changes[knot - 1]:
            cost = (cash[knot - 1] - cash[knot]) / (changes[knot] - changes[knot - 1])
            worthwhile = 0.0
            for piece in range(pieces):
                worthwhile += widths[piece] * (slopes[piece] > cost)
            if worthwhile < end:
                return max(reached, worthwhile)
            reached = end
    return reached


@compiled()
def _fill_knots(plant: Plant, step: Array, changes: Array, cash: Array) -> None:
    supply, buy, sell, forward, weight = step[0], step[1], step[2], step[3], step[4]
    # The changes that leave nothing to sell, and just a contract at its cap.
    most = min(supply * plant.charging, supply / plant.discharging)
    least = min((supply - plant.cap) * plant.charging, (supply - plant.cap) / plant.discharging)
    kinks = -plant.rate, min(least, 0.0), max(least, min(most, 0.0)), max(most, 0.0), plant.rate
    for knot in range(_KNOTS):
        change = changes[knot] = min(max(kinks[knot], -plant.rate), plant.rate)
        left = supply - max(change / plant.charging, change * plant.discharging)
        contract = 0.0 if forward <= sell else plant.cap if forward >= buy else min(max(left, 0.0), plant.cap)
        earned = forward * contract + min(buy * (left - contract), sell * (left - contract))
        cash[knot] = weight * (earned + plant.wear * min(change, 0.0))
