"""The threshold policies of Zhou et al.: Propositions 2 and 4, and section 8.2.

Without negative prices, or without buying, the gain W(y) from leaving a level y is concave. So each use
of a MWh pays up to one level, where W's slope falls below what the MWh costs or earns at the price p:

    buy up to     W′ ≥ p / (α·τ)
    store up to   W′ ≥ p·τ / α
    sell down to  W′ ≥ p·τ·β − wear

Moving as far towards these levels as the limits allow is the best move against W, which is how the
policies act. Their values are what they earn at the true prices.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from windstore_baselines.solution import Kind
from windstore_baselines.wst.dp import TablePolicy
from windstore_baselines.wst.grid import grid_plant
from windstore_baselines.wst.payoff import Plant
from windstore_baselines.wst.rules import action_without_buying
from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array, Values
from windstore_env.wst.problem import Observation, processes


class Thresholds(NamedTuple):
    """Battery levels in rising order: the paper's X¹, X² and X̄."""

    buy_up_to_mwh: Array
    store_up_to_mwh: Array
    sell_down_to_mwh: Array


class ThresholdPolicy(TablePolicy):
    kind: Kind = "exact"

    def thresholds(self, observation: Array) -> Thresholds:
        """The levels that the policy moves towards, for one observation or a batch."""
        rows, entries = np.asarray(observation, dtype=np.float64), len(self.problem.observed)
        if rows.ndim not in (1, 2) or rows.shape[-1] != entries or not np.isfinite(rows).all():
            raise InputError(f"Expected one observation or a batch, each of {entries} finite entries.")
        levels_mwh = self._thresholds(Observation.of(np.atleast_2d(rows).T))
        return Thresholds(*(levels_mwh if rows.ndim == 2 else levels_mwh[:, 0]))

    def details(self) -> dict[str, Any]:
        """Adds the first day's thresholds, with wind and price at their seasonal means."""
        model, hours = processes(self.problem), np.arange(min(self.problem.hours, 24))
        unused, price = np.zeros(len(hours)), model.seasonal_price[hours]
        typical = Observation._make([unused] * len(Observation._fields))._replace(
            steps_left=self.problem.hours - hours,
            wind_speed=model.seasonal_speed[hours],
            price=price,
            price_scale=unused + 1,
        )
        first_day = self._thresholds(typical).round(2).tolist()
        return super().details() | dict(zip(Thresholds._fields, first_day, strict=True))

    def _thresholds(self, seen: Observation) -> Array:
        plant, price = self.plant, np.maximum(seen.price, 0)
        costs = (
            price / (plant.charge_efficiency * plant.line_efficiency),
            price * plant.line_efficiency / plant.charge_efficiency,
            price * plant.line_efficiency * plant.discharge_efficiency - plant.wear_per_mwh,
        )
        grid_mwh, found = np.linspace(0, self.problem.storage_mwh, self.levels), np.empty((3, len(price)))
        for rows, gains in self.gains_seen(seen):
            for threshold, cost in enumerate(costs):
                # From the top, so that the highest of equal levels is taken.
                below_top = (gains - cost[rows, None] * grid_mwh)[:, ::-1].argmax(axis=1)
                found[threshold, rows] = grid_mwh[-1 - below_top]
        if plant.import_mwh == 0:
            found[0] = 0.0
        return found


class TripleThreshold(ThresholdPolicy):
    """Buy, store and sell towards three levels, taking a negative price for zero."""

    lowest_price = 0.0

    def believed_price(self, price: Array) -> Array:
        return np.maximum(price, 0.0)


class EnhancedThreshold(ThresholdPolicy):
    """The triple-threshold policy, but buying all it can before it generates at a negative price."""

    # Its gains never fall with the level, so at a negative price the best move against them is that one.
    lowest_price = 0.0


class DualThreshold(ThresholdPolicy):
    """The best policy that never buys: store and sell towards two levels."""

    @cached_property
    def plant(self) -> Plant:
        return grid_plant(self.problem)._replace(import_mwh=0.0)

    def act(self, observed: Array) -> Values:
        change, _ = super().act(observed)
        return action_without_buying(self.problem, change * self.problem.rate_mwh, Observation.of(observed))
