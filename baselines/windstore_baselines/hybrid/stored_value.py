"""What stored energy is worth in the real-time market, and the best trade of a step in view of that.

It is a backward induction over the battery's level and the chain of the gap between the real-time price and
the one that was expected. It runs over the days on the observation's page, and then over the last of them
again. It takes the output to be its forecast. Later reserves and a cap on cycles are left to the plant,
which enforces them.
"""

import math

import numpy as np

from windstore_baselines.level_grid import best_change, interpolate
from windstore_env.core.compiled import compiled
from windstore_env.core.ops import ARRAYS, Array
from windstore_env.hybrid.model import GAPS, MOODS
from windstore_env.hybrid.problem import HybridPlant

_FEWEST_LEVELS, _MOST_LEVELS = 16, 96
# Scenarios are stepped side by side, and each has its own page.
_KEPT_BYTES = 200_000_000
_KNOTS = 6


class StoredValue:
    def __init__(self, problem: HybridPlant) -> None:
        self._problem = problem
        gap = problem.synthetic.gap
        self._gaps = np.tile(gap.values, MOODS)
        self._chances = gap.chances(problem.step_hours)
        power_mw, export_mw, import_mw = problem.limits
        steps_to_empty = problem.storage_mwh / (problem.step_hours * power_mw or problem.storage_mwh)
        self._intervals = int(np.clip(math.ceil(2 * steps_to_empty), _FEWEST_LEVELS, _MOST_LEVELS))
        self._interval_mwh = problem.storage_mwh / self._intervals
        rises = np.array([problem.charge_efficiency, 1 / problem.discharge_efficiency]) * problem.step_hours
        costs = problem.wear_per_mwh, problem.import_fee_per_mwh
        self._plant = np.array([power_mw, export_mw, import_mw, *rises / self._interval_mwh, *costs])
        self._by_page: dict[bytes, Array] = {}

    def best_power_mw(self, observed: Array) -> float:
        problem, at = self._problem, self._problem.places
        price, reference = observed[at["price"]], observed[at["reference_price"]]
        model = problem.synthetic.gap
        gap = (price - reference) / model.unit(reference, observed[at["hour_of_day"]])
        by_gap = self._values(observed)[int(observed[at["book_slot"]])].reshape(MOODS, GAPS, -1)
        by_gap = by_gap[model.mood_of(observed[at["recent_gap"]])]
        # Between the two states that the gap lies between.
        place = np.interp(gap, model.values, np.arange(GAPS))
        below = min(int(place), GAPS - 2)
        later = by_gap[below] + (place - below) * (by_gap[below + 1] - by_gap[below]).astype(np.float64)
        # The reserves that are held now narrow the connection.
        plant = self._plant.copy()
        plant[1] -= observed[at["reserve_sold_mw"]] + observed[at["reserve_up_sold_mw"]]
        changes, cash = np.empty((2, _KNOTS))
        support = float(problem.support(reference, ARRAYS))
        _fill_knots(plant, price, support, observed[at["available_mw"]], changes, cash)
        level = min(max(observed[at["level_mwh"]] / self._interval_mwh, 0.0), self._intervals)
        return float(
            problem.power_for(-best_change(later, level, changes, cash) * self._interval_mwh, ARRAYS)
        )

    def _values(self, observed: Array) -> Array:
        """For each slot of the book and each state in it, the expected value of each level after it."""
        problem, at = self._problem, self._problem.places
        key = problem.page_of(observed).tobytes()
        if key in self._by_page:
            return self._by_page[key]
        earlier = np.arange(int(observed[at["earlier_end_slot"]]))
        latest = problem.slots + np.arange(int(observed[at["end_slot"]]))
        slots = np.concatenate([earlier, latest, problem.slots + np.arange(24 * problem.hour_steps)])
        reference = np.append(observed[at["earlier_price"]], observed[at["expected_price"]])[slots]
        output_mw = np.append(observed[at["earlier_mw"]], observed[at["expected_mw"]])[slots]
        units = problem.synthetic.gap.unit(reference, slots % problem.slots * problem.step_hours)
        prices = reference[:, None] + units[:, None] * self._gaps
        support = problem.support(reference, ARRAYS) + 0 * reference
        later = _induct(self._plant, prices, support, output_mw, self._chances, self._intervals)
        values = np.zeros((2 * problem.slots + 1, MOODS * GAPS, self._intervals + 1), np.float32)
        values[slots[: -24 * problem.hour_steps]] = later[: -24 * problem.hour_steps]
        if len(self._by_page) * values.nbytes > _KEPT_BYTES:
            del self._by_page[next(iter(self._by_page))]
        self._by_page[key] = values
        return values


@compiled()
def _induct(
    plant: Array, prices: Array, support: Array, output_mw: Array, chances: Array, intervals: int
) -> Array:
    """Values are per hour of a step, and count from an empty battery."""
    steps, states = prices.shape
    later = np.zeros((steps, states, intervals + 1))
    before = np.empty(intervals + 1)
    changes, cash = np.empty(_KNOTS), np.empty(_KNOTS)
    for step in range(steps - 1, 0, -1):
        for state in range(states):
            _fill_knots(plant, prices[step, state], support[step], output_mw[step], changes, cash)
            for level in range(intervals + 1):
                before[level] = _best_worth(later[step, state], level, changes, cash)
            for earlier in range(states):
                chance = chances[earlier, state]
                for level in range(intervals + 1 if chance else 0):
                    later[step - 1, earlier, level] += chance * (before[level] - before[0])
    return later


@compiled()
def _best_worth(values: Array, level: int, changes: Array, cash: Array) -> float:
    """The best move ends on the grid or at a knot."""
    top = len(values) - 1
    best = -np.inf
    for knot in range(_KNOTS):
        end = level + changes[knot]
        if 0 <= end <= top:
            best = max(best, cash[knot] + interpolate(values, end))
        if knot and changes[knot] > changes[knot - 1]:
            slope = (cash[knot] - cash[knot - 1]) / (changes[knot] - changes[knot - 1])
            for target in range(max(math.ceil(level + changes[knot - 1]), 0), min(math.floor(end), top) + 1):
                best = max(best, cash[knot] + slope * (target - end) + values[target])
    return best


@compiled()
def _fill_knots(
    plant: Array, price: float, support: float, output_mw: float, changes: Array, cash: Array
) -> None:
    """A step's cash for an hour, at each change of level where it bends, in the grid's intervals."""
    power_mw, export_mw, import_mw, rise, fall, wear, fee = plant
    most_mw = max(min(power_mw, export_mw), 0.0)
    least_mw = -min(power_mw, import_mw + output_mw)
    pays = price + support >= 0
    saves_fee = price + support + fee >= 0
    target_mw = export_mw if pays else 0.0 if saves_fee else -import_mw
    # Beyond the first of these the connection curtails, and beyond the second the plant imports.
    curtailing_mw = target_mw - output_mw
    importing_mw = -output_mw if saves_fee else -import_mw
    bends_mw = (
        most_mw,
        max(curtailing_mw, 0.0),
        0.0,
        min(max(curtailing_mw, importing_mw), 0.0),
        min(curtailing_mw, importing_mw),
        least_mw,
    )
    for knot in range(_KNOTS):
        battery_mw = min(max(bends_mw[knot], least_mw), most_mw)
        generated_mw = min(max(target_mw - battery_mw, 0.0), output_mw)
        net_mw = generated_mw + battery_mw
        cash[knot] = (
            price * net_mw + support * generated_mw - wear * max(battery_mw, 0.0) + fee * min(net_mw, 0.0)
        )
        changes[knot] = -battery_mw * (fall if battery_mw > 0 else rise)
