"""A WST policy's expected profit and energy flows, without sampling.

The joint law of wind speed, price deviation and battery level is carried forward hour by hour. A level
between two grid points is shared between them, which is the counterpart of interpolating a value.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from windstore_baselines.level_grid import bracket_slopes, maximise_levels
from windstore_baselines.wst.dp_kernels import NEGLIGIBLE_PROBABILITY, fill_grid_knots, settled_prices
from windstore_baselines.wst.payoff import KNOTS, Plant, best_flows
from windstore_env.core.compiled import VECTOR_MATH, compiled
from windstore_env.core.ops import Array
from windstore_env.wst.problem import WST, processes

_HOURS_AT_A_TIME = 1000


class Flows(NamedTuple):
    """The expected discounted profit, and the mean energies of an hour (Zhou et al., section 5.2)."""

    value: float
    curtailed_mwh: float
    sold_mwh: float
    bought_mwh: float

    @property
    def wind_sold_mwh(self) -> float:
        return self.sold_mwh - self.bought_mwh


def expected_flows(
    problem: WST,
    plant: Plant,
    levels: int,
    gains: Callable[[int, Array], Array],
    believed_price: Callable[[Array], Array],
) -> Flows:
    """Each hour the policy maximises its cash flow at the believed price plus `gains(hour, needed)`.

    It decides as `plant` would, and is paid the true price less the problem's wear.
    """
    model = processes(problem)
    law = np.zeros((len(model.wind_mw), len(model.deviations), levels))
    law[problem.wind.first_speed(model.seasonal_speed), len(model.deviations) // 2, 0] = 1.0
    surprises = model.deviations[:, None] + model.spikes
    value, energies = 0.0, np.zeros(3)
    for first in range(0, problem.hours, _HOURS_AT_A_TIME):
        for hour, moves in enumerate(model.wind_transitions(first, first + _HOURS_AT_A_TIME), first):
            needed, prices = law.sum(axis=2) > NEGLIGIBLE_PROBABILITY, model.seasonal_price[hour] + surprises
            market = model.wind_mw, prices, believed_price(prices), model.spike_probabilities
            left, (revenue, discharged, *moved) = _advance(plant, *market, gains(hour, needed), needed, law)
            value += problem.discount**hour * (revenue - problem.wear_per_mwh * discharged)
            energies += moved
            law = model.lattice.T @ (moves.T @ left.reshape(len(left), -1)).reshape(left.shape)
    return Flows(float(value), *(energies / problem.hours).tolist())


@compiled(fastmath=VECTOR_MATH)
def _advance(
    plant: Plant,
    wind_mw: Array,
    prices: Array,
    believed: Array,
    chances: Array,
    gains: Array,
    needed: Array,
    law: Array,
) -> tuple[Array, Array]:
    """The law after an hour's decisions; its revenue and energy discharged, curtailed, sold and bought."""
    steps, spikes = law.shape[2] - 1, len(chances)
    left, totals = np.zeros_like(law), np.zeros(5)
    kept, best, chosen = np.empty(steps + 1), np.empty(steps + 1), np.zeros(steps + 1)
    lowest_before, highest_after = np.empty(steps), np.empty(steps)
    changes, cash = np.empty(KNOTS), np.empty(KNOTS)
    for speed in range(law.shape[0]):
        for node in range(law.shape[1]):
            if not needed[speed, node]:
                continue
            for level in range(steps + 1):
                kept[level] = gains[speed, node, level]
            bracket_slopes(kept, lowest_before, highest_after)
            cheap, dear = settled_prices(plant, lowest_before, highest_after)
            wind, mass, moment = wind_mw[speed], 0.0, 0.0
            for spike in range(spikes):
                price, following = believed[node, spike], believed[node, min(spike + 1, spikes - 1)]
                mass += chances[spike]
                moment += chances[spike] * prices[node, spike]
                if spike + 1 < spikes and (price > dear or following < cheap or following == price):
                    continue
                fill_grid_knots(plant, wind, price, steps, changes, cash)
                maximise_levels(best, kept, lowest_before, highest_after, changes, cash, chosen)
                _move(chosen, mass, plant.retention, law[speed, node], left[speed, node])
                discharged, curtailed, sold, bought = _energies(plant, wind, price, chosen, law[speed, node])
                totals[0] += moment * (sold - bought)
                totals[1] += mass * discharged
                totals[2] += mass * curtailed
                totals[3] += mass * sold
                totals[4] += mass * bought
                mass, moment = 0.0, 0.0
    return left, totals


@compiled()
def _move(changes: Array, mass: float, retention: float, law: Array, left: Array) -> None:
    for level in range(len(law)):
        position = (level + changes[level]) * retention
        below = np.uint64(min(max(int(position), 0), len(law) - 2))
        moved = mass * law[level]
        upper = moved * (position - below)
        left[below] += moved - upper
        left[below + np.uint64(1)] += upper


@compiled(fastmath=True)
def _energies(
    plant: Plant, wind_mw: float, price: float, changes: Array, law: Array
) -> tuple[float, float, float, float]:
    step_mwh = plant.storage_mwh / (len(law) - 1)
    discharged, curtailed, sold, bought = 0.0, 0.0, 0.0, 0.0
    for level in range(len(law)):
        change_mwh = changes[level] * step_mwh
        generated, traded = best_flows(plant, wind_mw, price, change_mwh)
        discharged += law[level] * max(-change_mwh, 0.0)
        curtailed += law[level] * (wind_mw - generated)
        sold += law[level] * max(traded, 0.0)
        bought += law[level] * max(-traded, 0.0)
    return discharged, curtailed, sold, bought
