"""WST policies that look no further than the present hour."""

from functools import cached_property, partial

import numpy as np

from windstore_baselines.solution import Kind, PolicySolution
from windstore_baselines.wst.flows import Flows, expected_flows
from windstore_baselines.wst.grid import grid_plant, refine
from windstore_baselines.wst.payoff import Plant
from windstore_env.core.ops import ARRAYS, Array, Values
from windstore_env.core.statistics import Estimate
from windstore_env.wst.problem import WST, Observation, processes

_HOURS_AT_A_TIME = 1000


class NoStorage(PolicySolution):
    """Leave the battery idle, and sell what the line carries unless the price is negative."""

    kind: Kind = "exact"
    problem: WST

    def act(self, observed: Array) -> Values:
        return self.problem.action_for(0.0, Observation.of(observed).price, ARRAYS)

    @cached_property
    def estimate(self) -> Estimate:
        """Wind and price are independent, so each hour's revenue is a product of two means."""
        problem, model = self.problem, processes(self.problem)
        sold_mwh = np.minimum(model.wind_mw, problem.line_mw) * problem.line_efficiency
        speed_law = np.eye(len(sold_mwh))[problem.wind.first_speed(model.seasonal_speed)]
        deviation_law = np.eye(len(model.deviations))[len(model.deviations) // 2]
        surprises, total = model.deviations[:, None] + model.spikes, 0.0
        for first in range(0, problem.hours, _HOURS_AT_A_TIME):
            for hour, moves in enumerate(model.wind_transitions(first, first + _HOURS_AT_A_TIME), first):
                prices = np.maximum(model.seasonal_price[hour] + surprises, 0) @ model.spike_probabilities
                total += problem.discount**hour * (speed_law @ sold_mwh) * (deviation_law @ prices)
                speed_law, deviation_law = speed_law @ moves, deviation_law @ model.lattice
        return Estimate(float(total), 0.0)

    @cached_property
    def flows(self) -> Flows:
        return _selling_flows(self.problem, grid_plant(self.problem.without_storage()), 2)


class Naive(PolicySolution):
    """Sell all that the line carries and store the rest; at a negative price, only store."""

    kind: Kind = "exact"
    problem: WST

    def act(self, observed: Array) -> Values:
        problem, seen = self.problem, Observation.of(observed)
        spare_mwh = seen.wind_mw - problem.line_mw * (seen.price >= 0)
        change_mwh = np.where(
            spare_mwh > 0, spare_mwh * problem.charge_efficiency, spare_mwh / problem.discharge_efficiency
        ).clip(-problem.rate_mwh, np.minimum(problem.rate_mwh, problem.storage_mwh - seen.level_mwh))
        return action_without_buying(problem, change_mwh, seen)

    @cached_property
    def flows(self) -> Flows:
        plant = grid_plant(self.problem)._replace(import_mwh=0.0, wear_per_mwh=0.0)
        flows, _, converged = refine(self.problem, partial(_selling_flows, self.problem, plant))
        self.kind = "exact" if converged else "approximation"
        return flows

    @cached_property
    def estimate(self) -> Estimate:
        return Estimate(self.flows.value, 0.0)


def action_without_buying(problem: WST, change_mwh: Array, seen: Observation) -> Values:
    """At a negative price this generates just what it stores, so as neither to sell nor to buy."""
    stored_share = change_mwh / problem.charge_efficiency / np.maximum(seen.wind_mw, 1e-12)
    return change_mwh / (problem.rate_mwh or 1.0), np.where(seen.price >= 0, 1.0, 2 * stored_share - 1)


def _selling_flows(problem: WST, plant: Plant, levels: int) -> Flows:
    """Both rules put no value on stored energy, and heed only the price's sign."""
    model = processes(problem)
    gains = np.zeros((len(model.wind_mw), len(model.deviations), levels), dtype=np.float32)
    return expected_flows(problem, plant, levels, lambda *_: gains, lambda price: 2.0 * (price >= 0) - 1)
