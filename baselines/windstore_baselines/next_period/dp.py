"""The optimal bid for the next period, on a grid that is refined until the value stops changing."""

from functools import cached_property
from typing import Any

import numpy as np

from windstore_baselines.next_period.closed_form import ClosedForm
from windstore_baselines.next_period.with_wear import WithWear
from windstore_baselines.oracle import Oracle
from windstore_baselines.solution import Kind
from windstore_env.core.channels import named_row
from windstore_env.core.errors import warn
from windstore_env.core.ops import ARRAYS, Array, Values
from windstore_env.core.problem import Outcome
from windstore_env.core.statistics import Estimate
from windstore_env.next_period.problem import NextPeriodBid, Observation

# The relative change, on halving the grid's step, at which the value counts as exact.
_PAPERS_TOLERANCE, _TOLERANCE = 5e-5, 5e-4


class OptimalPolicy(Oracle):
    """The optimal bid: the paper's closed form, or backward induction if the battery wears.

    In the closed form only K's recursion needs a grid. Its step is halved until the value moves by under
    0.005%, or 0.05% for a fitted law. With wear, the induction runs over level and production, to 0.05%.

    The details give the last change as `last_grid_change`. If it is above the tolerance, the value comes with
    a warning and is labelled an approximation.
    """

    kind: Kind = "exact"
    problem: NextPeriodBid
    situation = ("periods_left", "level_mwh", "last_wind_mwh")
    decided = ("bid_mwh",)
    countdown = "periods_left"

    def __init__(self, problem: NextPeriodBid) -> None:
        super().__init__(problem)
        self._plan: ClosedForm | WithWear | None = None
        self._grid_change = 0.0
        if problem.price <= 0:
            return  # No delivery pays, so the best bid is none.
        solver = WithWear if problem.wear_per_mwh > 0 and problem.storage_mwh > 0 else ClosedForm
        as_published = solver is ClosedForm and problem.production.law == "normal"
        tolerance = _PAPERS_TOLERANCE if as_published else _TOLERANCE
        self._plan = solver(problem, solver.intervals[0])
        for intervals in solver.intervals[1:]:
            coarser, self._plan = self._plan.value, solver(problem, intervals)
            self.held_bytes = self._plan.nbytes
            self._grid_change = abs(self._plan.value - coarser)
            if self._grid_change <= tolerance * abs(coarser):
                return
        self.kind = "approximation"

    @property
    def value_on_grid(self) -> float:
        return self._plan.value if self._plan else 0.0

    @cached_property
    def estimate(self) -> Estimate:
        if self.kind != "exact":
            warn(f"On the finest grid of production, the value still moved by {self._grid_change:.3g}.")
        return Estimate(self.value_on_grid, 0.0)

    def details(self) -> dict[str, Any]:
        start = Observation(*np.array([[0.0], [self.problem.periods], [self.problem.production.first_mwh]]))
        return {"first_bid_mwh": float(self.bid_mwh(start)[0]), "last_grid_change": self._grid_change}

    def bid_mwh(self, seen: Observation) -> Array:
        # Without a battery of its own, the policy takes no notice of one.
        seen = seen._replace(level_mwh=np.clip(seen.level_mwh, 0, self.problem.storage_mwh))
        return self._plan.bid_mwh(seen) if self._plan else np.zeros_like(seen.level_mwh)

    def act(self, observed: Array) -> Values:
        seen = Observation(*observed)
        return self.problem.action_for(self.bid_mwh(seen), seen.level_mwh.clip(0))

    def outcome(self, observed: Array, action: Values) -> Outcome:
        seen = Observation(*observed)
        return self.problem.transition([seen.level_mwh], named_row({"wind_mwh": 0.0}), action, ARRAYS)

    def action_values(self, observed: Array, action: Values) -> Array:
        problem, seen = self.problem, self._on_model(observed)
        bid_mwh = self.outcome(observed, action)[2]["bid_mwh"]
        margin_mwh = bid_mwh - seen.level_mwh
        # What the wind lacks of the bid, and what the battery cannot make up of that.
        lacking_mwh, short_mwh = problem.production.next.shortfall(
            np.column_stack([bid_mwh, margin_mwh]), seen.last_wind_mwh
        ).T
        cash = problem.price * (bid_mwh - short_mwh) - problem.penalty * short_mwh
        cash -= problem.wear_per_mwh * (lacking_mwh - short_mwh)
        return cash + self._plan.later_worth(seen, margin_mwh) if self._plan else cash

    def state_values(self, observed: Array) -> Array:
        return self._plan.values(self._on_model(observed)) if self._plan else np.zeros(observed.shape[1])

    def _on_model(self, observed: Array) -> Observation:
        """A history can produce more than the model's most."""
        seen = Observation(*observed)
        return seen._replace(last_wind_mwh=seen.last_wind_mwh.clip(0, self.problem.production.max_mwh))
