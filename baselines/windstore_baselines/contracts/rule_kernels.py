"""A decision rule's choices, and the gradient of its profit along simulated paths.

The features are the level, the buying and selling prices, the forward prices in view, the contracts from
one step ahead to the last on offer, and a one. `weights[phase]` holds seven affine functions of them:
four give that step's thresholds, and three the contract for delivery at that step of the day.

A rule may also project the level to a contract's delivery. For the contract, that takes the place of the
present buying price, which says nothing about it.
"""

from typing import NamedTuple

import numpy as np

from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array

LEVEL, BUY, SELL, FIRST_PRICE = range(4)
THRESHOLDS, FUNCTIONS = 4, 7
# What set a decision, where none of the seven functions did.
_LIMIT, _FOLLOWS_LEVEL, _BALANCES = -1, -2, -3
_PROJECTED_STEPS = 10
_FAST = {"nnan", "nsz", "contract", "reassoc"}


class Plant(NamedTuple):
    usable: float
    rate: float
    charging: float
    discharging: float
    wear: float
    cap: float
    discount: float
    delay: int
    bids: int
    # The forward prices in view are for delivery from this many steps ahead.
    first_priced: int
    # From step 0 of a day on, for a day and a queue.
    mean_winds: Array
    # How far the wind blurs the battery's limits. Zero for a rule that does not project its level.
    blur: float


@compiled(fastmath=_FAST, _nrt=False)
def _affine(weights: Array, phase: int, function: int, features: Array) -> tuple[float, int]:
    total = 0.0
    for index in range(np.uint64(len(features))):
        total += weights[phase, function, index] * features[index]
    return total, function


@compiled(_nrt=False)
def _clip(value: tuple[float, int], low: tuple[float, int], high: tuple[float, int]) -> tuple[float, int]:
    """Each is a number and what set it."""
    raised = low if value[0] < low[0] else value
    return high if raised[0] > high[0] else raised


@compiled(fastmath=_FAST, _nrt=False)
def _project(plant: Plant, phase: int, x: Array, queued: int, passed: Array) -> None:
    """Put the mean level after so many contracts into `x`. `passed` gets each step's slope in the last."""
    if not plant.blur:
        return
    first_queued = len(x) - plant.delay - plant.bids
    blur, per_width = plant.blur, 0.5 / plant.blur
    level = plant.usable / 2
    for lead in range(max(queued - _PROJECTED_STEPS, 0), queued):
        # The mean of the clipped level, if it is uniform around `free`.
        free = level + plant.mean_winds[phase + 1 + lead] - x[first_queued + lead]
        over_empty = min(max(free + blur, 0.0), 2 * blur)
        over_full = min(max(free - plant.usable + blur, 0.0), 2 * blur)
        level = (over_empty * over_empty - over_full * over_full) * 0.5 * per_width
        level += max(free - blur, 0.0) - max(free - plant.usable - blur, 0.0)
        passed[lead] = (over_empty - over_full) * per_width
    x[BUY] = level


@compiled(_nrt=False)
def _decide(
    weights: Array, plant: Plant, phase: int, surplus: float, x: Array, causes: Array, passed: Array
) -> None:
    """Write the next level and the new contracts into the features `x`, and what set each into `causes`."""
    level, kept = x[LEVEL], (x[LEVEL], _FOLLOWS_LEVEL)
    # The thresholds do not depend on the level.
    x[LEVEL] = 0.0
    lower = _clip(kept, _affine(weights, phase, 0, x), _affine(weights, phase, 1, x))
    upper = _clip(kept, _affine(weights, phase, 2, x), _affine(weights, phase, 3, x))
    balanced = level + min(surplus * plant.charging, surplus / plant.discharging)
    wanted = _clip(_clip((balanced, _BALANCES), lower, upper), (0.0, _LIMIT), (plant.usable, _LIMIT))
    ramped = _clip(wanted, (level - plant.rate, _FOLLOWS_LEVEL), (level + plant.rate, _FOLLOWS_LEVEL))
    x[LEVEL], causes[-1] = ramped
    if (phase + plant.delay) % plant.bids == 0:
        buy_price = x[BUY]
        for bid in range(plant.bids):
            due = (phase + plant.delay + bid) % len(weights)
            _project(plant, phase, x, plant.delay - 1 + bid, passed)
            least, most = _affine(weights, due, 4, x), _affine(weights, due, 6, x)
            contract = _clip(
                _clip(_affine(weights, due, 5, x), least, most), (0.0, _LIMIT), (plant.cap, _LIMIT)
            )
            x[len(x) - 1 - plant.bids + bid], causes[bid] = contract
        x[BUY] = buy_price


@compiled()
def decide_all(weights: Array, plant: Plant, phases: Array, surpluses: Array, features: Array) -> None:
    causes = np.empty(plant.bids + 1, dtype=np.int64)
    passed = np.empty(features.shape[1])
    for row in range(len(features)):
        _decide(weights, plant, phases[row], surpluses[row], features[row], causes, passed)


@compiled(fastmath=_FAST)
def simulate(weights: Array, plant: Plant, wind: Array, prices: Array) -> tuple[Array, Array, Array]:
    """From an empty start: each step's features after its choices, their causes, and the contracts."""
    queue, count = plant.delay + plant.bids - 1, weights.shape[2]
    steps, first_queued = len(wind) - queue, count - 1 - queue
    features, causes = np.zeros((steps, count)), np.empty((steps, plant.bids + 1), dtype=np.int64)
    contracts, level = np.zeros(len(wind)), 0.0
    passed = np.empty(count)
    for step in range(steps):
        x, bidding = features[step], (step + plant.delay) % plant.bids == 0
        x[LEVEL], x[BUY], x[SELL], x[-1] = level, prices[0, step], prices[1, step], 1.0
        for index in range((first_queued - FIRST_PRICE) * bidding):
            x[FIRST_PRICE + index] = prices[2, step + plant.first_priced + index]
        for index in range(queue):
            x[first_queued + index] = contracts[step + 1 + index]
        _decide(weights, plant, step % len(weights), wind[step] - contracts[step], x, causes[step], passed)
        level = x[LEVEL]
        for bid in range(plant.bids * bidding):
            contracts[step + plant.delay + bid] = x[count - 1 - plant.bids + bid]
    return features, causes, contracts


@compiled(fastmath=_FAST)
def add_gradient(
    gradient: Array, moments: Array, weights: Array, plant: Plant, wind: Array, prices: Array, counted: int
) -> None:
    """Add the gradient of one path's discounted profit, for the decisions of its first `counted` steps.

    `moments[phase, decision]` gathers the features' sums and sums of squares.
    """
    features, causes, contracts = simulate(weights, plant, wind, prices)
    steps, count = features.shape
    queue, period = len(wind) - steps, len(weights)
    first_queued, fade = count - 1 - queue, plant.discount**steps
    passed = np.empty(count)
    # The profit's slopes. What is left at the end is taken to be worth its forward price.
    by_contract, by_level = np.zeros(len(wind)), fade * prices[2, steps]
    for due in range(steps, len(wind)):
        by_contract[due] = -fade * prices[2, due]

    def pass_back(step: int, phase: int, cause: int, slope: float, decision: int, queued: int) -> None:
        """Only the first `queued` contracts had been made when the decision was."""
        x, used = features[step], range(np.uint64(1 - decision), np.uint64(first_queued + queued))
        if step < counted:
            for index in used:
                moments[phase, decision, 0, index] += x[index]
                moments[phase, decision, 1, index] += x[index] * x[index]
            moments[phase, decision, 0, count - 1] += 1.0
        if cause >= 0:
            for lead in range(queued):
                by_contract[step + 1 + lead] += slope * weights[phase, cause, first_queued + lead]
            if step < counted:
                for index in used:
                    gradient[phase, cause, index] += slope * x[index]
                gradient[phase, cause, count - 1] += slope

    for step in range(steps - 1, -1, -1):
        fade /= plant.discount
        bidding = (step + plant.delay) % plant.bids == 0
        for bid in range(plant.bids * bidding - 1, -1, -1):
            due, cause = step + plant.delay + bid, causes[step, bid]
            slope = by_contract[due] + fade * prices[2, due]
            queued = plant.delay - 1 + bid
            _project(plant, step % period, features[step], queued, passed)
            pass_back(step, due % period, cause, slope, 1, queued)
            if cause >= 0:
                by_level += slope * weights[due % period, cause, LEVEL]
            if cause >= 0 and plant.blur:
                slope *= weights[due % period, cause, BUY]
                for lead in range(queued - 1, max(queued - _PROJECTED_STEPS, 0) - 1, -1):
                    slope *= passed[lead]
                    by_contract[step + 1 + lead] -= slope
        features[step, BUY] = prices[0, step]

        change = features[step, LEVEL] - (features[step - 1, LEVEL] if step else 0.0)
        drawn = 1 / plant.charging if change > 0 else plant.discharging
        short = wind[step] - contracts[step] < change * drawn
        price = fade * (prices[0, step] if short else prices[1, step])
        cost = price * drawn - (fade * plant.wear if change <= 0 else 0.0)
        slope, cause = by_level - cost, causes[step, -1]
        pass_back(step, step % period, cause, slope, 0, plant.delay - 1 if bidding else queue)
        by_contract[step] -= price + (slope / drawn if cause == _BALANCES else 0.0)
        by_level = cost + (slope if cause < _LIMIT else 0.0)
