"""The optimal bid under a delay, with its discretisation error measured on a grid half as fine."""

from functools import cached_property
from typing import Any

import numpy as np

from windstore_baselines.delayed_bid.grid import Grid
from windstore_baselines.delayed_bid.hjb import solve_hjb
from windstore_baselines.delayed_bid.values import BidValues
from windstore_baselines.oracle import Oracle
from windstore_baselines.solution import Kind
from windstore_baselines.tables import position_on, read_at
from windstore_env.core.errors import InputError, warn
from windstore_env.core.ops import ARRAYS, Array, Values
from windstore_env.core.problem import Outcome
from windstore_env.core.statistics import Estimate
from windstore_env.delayed_bid.problem import DelayedBid, Observation

# The work grows with the cube of the resolution, and so does the table of wear.
_RESOLUTIONS, _RESOLUTIONS_WITH_WEAR = (0.25, 0.5, 1, 2, 4), (0.25, 0.5, 1, 2)
# The change on halving the resolution up to which the value counts as exact. It is a share of the tariff on
# all wind plus all that is lost from it, since the two can cancel in the value.
_TOLERANCE = 2e-3


class OptimalPolicy(Oracle):
    """The optimal bid, from the HJB equation by a monotone scheme.

    It also solves on a grid half as fine, and gives the difference as `last_grid_change`. That is its stated
    error; the true one is about a third of it.

    The value is labelled exact while that change is under 0.2% of the tariff on all wind plus what is lost
    from it, and the grid has three speeds to a deviation of the wind's change over the delay. Otherwise, as
    at a delay of a minute or two, it is labelled an approximation and comes with a warning.

    Args:
        resolution: 0.25, 0.5, 1, 2 or 4, and at most 2 with wear. Each doubling takes about eight times as
            long.
    """

    kind: Kind = "exact"
    problem: DelayedBid
    situation = ("balance_mwh", "wind_mw")
    decided = ("bid_mw",)

    def __init__(self, problem: DelayedBid, resolution: float = 1) -> None:
        super().__init__(problem)
        allowed = _RESOLUTIONS_WITH_WEAR if problem.wear_per_mwh else _RESOLUTIONS
        if resolution not in allowed:
            raise InputError(f"resolution={resolution!r} is not valid here: choose from {allowed}.")
        self.solved = solve_hjb(Grid(problem, resolution))
        value = self.solved.value_at_reset
        self._grid_change = abs(value - solve_hjb(Grid(problem, resolution / 2)).value_at_reset)
        income = problem.price * self.solved.grid.discounted_wind_mwh()
        self._too_coarse = self._grid_change > _TOLERANCE * (2 * income - value) + 1e-6
        if self._too_coarse or not self.solved.grid.resolves_wind or not self.solved.settled:
            self.kind = "approximation"

    @cached_property
    def estimate(self) -> Estimate:
        problem = self.problem
        if not self.solved.grid.resolves_wind:
            warn(
                "The wind changes too little over the delay for this grid, so the value may be too high by "
                "more than last_grid_change: raise resolution."
            )
        elif self._too_coarse:
            warn(f"The value moves by {self._grid_change:.3g} on a grid half as fine: raise resolution.")
        if (beyond := problem.discount**problem.steps) > 1e-3:
            warn(
                f"The value has no horizon, and about {beyond:.1%} of it comes after an episode is cut. "
                "Raise episode_steps to compare it with what episodes earn."
            )
        return Estimate(self.solved.value_at_reset, 0.0)

    def details(self) -> dict[str, Any]:
        first_bid_mw = self.bid_mw(np.zeros(1), np.array([self.problem.wind.first_speed]))[0]
        return {"first_bid_mw": float(first_bid_mw), "last_grid_change": self._grid_change}

    def bid_mw(self, net_balance_mwh: Array, wind_speed: Array) -> Array:
        """The feedback v(x, z)."""
        grid = self.solved.grid
        column = position_on(grid.balances, net_balance_mwh)
        place = np.broadcast_arrays(wind_speed / grid.speeds[1], column)
        return read_at(self.solved.bids_mw, *place)

    def act(self, observed: Array) -> Values:
        seen = Observation.of(observed)
        bid_mw = self.bid_mw(self.problem.net_balance_mwh(seen), seen.wind_speed)
        return self.problem.action_for(bid_mw, seen.wind_mw, ARRAYS)

    def outcome(self, observed: Array, action: Values) -> Outcome:
        seen = Observation.of(observed)
        return self.problem.transition([seen.balance_mwh, *seen.due_mw], seen, action, ARRAYS)

    def action_values(self, observed: Array, action: Values) -> Array:
        _, cash, info = self.outcome(observed, action)
        return cash + self._values.of_bid(Observation.of(observed), info["bid_mw"])

    def state_values(self, observed: Array) -> Array:
        pending = self._values.of_pending(Observation.of(observed)) if self.problem.delay else 0.0
        return self.best_values(observed) + pending

    @cached_property
    def _values(self) -> BidValues:
        values = BidValues(self.solved)
        self.held_bytes += values.nbytes
        return values


class NoStorage(OptimalPolicy):
    """The best bid for the same farm without a battery, where any balance but zero is fined."""

    is_optimum = False

    def __init__(self, problem: DelayedBid, resolution: float = 1) -> None:
        super().__init__(problem.without_storage(), resolution)
