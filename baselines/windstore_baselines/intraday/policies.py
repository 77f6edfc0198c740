"""The optimal policy, from backward induction on either chain.

On a history each day has its own curves. The policy reads them from the observation's outlook and solves
again, on a coarser grid, at midnight and when tomorrow's come out.
"""

from functools import cached_property
from typing import Any

import numpy as np

from windstore_baselines.intraday.chains import Chain, Grid, grid_for, quantized
from windstore_baselines.intraday.induction import MAX_STATES, Hour, Induction, aligned_levels, level_position
from windstore_baselines.intraday.kernels import best_changes
from windstore_baselines.intraday.no_storage import NoStorage, model_bids, profit_without_storage
from windstore_baselines.oracle import Oracle
from windstore_baselines.solution import Kind, PolicySolution
from windstore_env.core.errors import InputError, checked_count
from windstore_env.core.ops import ARRAYS, FLOATS, Array, Values
from windstore_env.core.problem import Outcome
from windstore_env.core.statistics import Estimate
from windstore_env.intraday.day import CURVES_KNOWN_FROM_HOUR, OUTLOOK_HOURS, Observation
from windstore_env.intraday.factors import HOURS
from windstore_env.intraday.problem import Intraday

NODES, PATHS = 500, 100_000
# The paper's number, which a slow or a large battery adds to.
_LEVELS = 20
_MAX_NODES, _MAX_PATHS = 5_000, 5_000_000


class _ChainPolicy(PolicySolution):
    problem: Intraday

    def __init__(self, problem: Intraday, chain: Chain, levels: int) -> None:
        super().__init__(problem)
        self.chain, self.levels = chain, levels
        self.bids = model_bids(problem)
        self.gain, self._afters = 0.0, list[Array]()
        if problem.plant.rate_mwh > 0:
            self.gain, self._afters = Induction(problem, chain, levels).solve_day(self.bids)
        self.held_bytes = sum(after.nbytes for after in self._afters)
        self._plan: dict[bytes, Array] = {}

    @cached_property
    def estimate(self) -> Estimate:
        return self._on_chain()

    def _on_chain(self) -> Estimate:
        return Estimate(profit_without_storage(self.problem, self.bids)[0] + self.gain, 0.0)

    def details(self) -> dict[str, Any]:
        return {
            "gain_on_chain": self.gain,
            "bids_mwh": self.bids.tolist(),
            "nodes": self.chain.nodes,
            "levels": self.levels,
        }

    @cached_property
    def _replanning(self) -> Induction:
        return Induction(self.problem, self.chain, self.levels)

    def act(self, observed: Array) -> Values:
        problem, seen = self.problem, Observation.of(observed)
        if problem.plant.rate_mwh == 0:
            return (0.0,)
        surplus, changes = problem.surplus_mwh(seen, ARRAYS), np.empty(len(seen.price))
        for first, rows in self._alike(observed):
            hour = int(np.clip(seen.hour_of_day[first], 0, HOURS - 1))
            chain, after = self._value_after(hour, observed[:, first])
            nodes, weights = chain.locate(hour, problem.day.factors_in(observed)[:, rows])
            situation = (
                seen.level_mwh[rows],
                surplus[rows],
                seen.price[rows],
                problem.level_limits(hour, FLOATS),
            )
            changes[rows] = best_changes(problem.plant, *situation, after, nodes, weights)
        return problem.action_for(seen, changes, ARRAYS)

    def _alike(self, observed: Array) -> list[tuple[int, Any]]:
        """Groups of observations that share an hour and an outlook: the first of each, and all its rows."""
        seen = Observation.of(observed)
        shared = np.array([seen.hour_of_day, seen.steps_left])
        if self.problem.outlook:
            shared = np.concatenate([shared, *self.problem.day.outlook_in(observed)])
        if shared.size and (shared == shared[:, :1]).all():
            return [(0, slice(None))]
        _, firsts, groups = np.unique(shared, axis=1, return_index=True, return_inverse=True)
        return [(first, groups.ravel() == group) for group, first in enumerate(firsts)]

    def _hours_ahead(self, hour: int, observation: Array) -> tuple[Array, Array]:
        """The later hours that are planned for, and their forecasts and day-ahead prices in two rows."""
        day = self.problem.day
        if not self.problem.outlook:
            hours = np.arange(hour + 1, HOURS)
            return hours, np.array([day.forecast_mwh[hours], day.day_ahead_price[hours]])
        # The horizon's end stays put between two plans, so each hour's curves are the tail of the last one's.
        leads = OUTLOOK_HOURS - hour % CURVES_KNOWN_FROM_HOUR
        leads = int(np.clip(Observation.of(observation).steps_left - 1, 0, leads))
        return (hour + np.arange(1, leads + 1)) % HOURS, np.array(day.outlook_in(observation))[:, :leads]

    def _value_after(self, hour: int, observation: Array) -> tuple[Chain, Array]:
        problem, day = self.problem, self.problem.day
        if not problem.outlook:
            return self.chain, self._afters[hour]
        hours, curves = self._hours_ahead(hour, observation)
        forecast, day_ahead = curves
        leads = len(hours)
        if hour + leads == HOURS - 1 and np.allclose(
            curves, (day.forecast_mwh[hours], day.day_ahead_price[hours]), 1e-6
        ):
            return self.chain, self._afters[hour]

        def key(skipped: int) -> bytes:
            return bytes([(hour + skipped) % HOURS]) + curves[:, skipped:].tobytes()

        plan = self._plan
        if key(0) not in plan:
            bids = problem.bid_mwh(hours, forecast, ARRAYS)
            # The present hour only carries the expectation back: its own curves play no part in W.
            planned = [Hour(hour, 0.0, 0.0, 0.0), *map(Hour, hours.tolist(), forecast, day_ahead, bids)]
            stages = self._replanning.stages(planned)
            plan = self._plan = {key(leads - back): stage.after for back, stage in enumerate(stages)}
        return self._replanning.chain, plan[key(0)]


class OptimalPolicy(_ChainPolicy, Oracle):
    """The optimum for one factor each, by backward induction on a fine grid.

    It also solves on a grid half as fine and extrapolates. `grid_error_removed` in its details is the size of
    that correction.

    Args:
        refinement: Of the grid, from 0.5 to 2.
    """

    kind: Kind = "exact"
    situation = ("hour_of_day", "level_mwh", "price", "production_mwh")
    decided = ("level_mwh", "purchase_mwh")
    countdown = "hours_left"

    def __init__(self, problem: Intraday, refinement: float = 1.0) -> None:
        if problem.production.count > 1 or problem.price.count > 1:
            raise InputError(
                "dp solves one factor each for production and price: use the method quantization."
            )
        if not isinstance(refinement, int | float | np.number) or not 0.5 <= refinement <= 2:
            raise InputError(f"refinement={refinement!r} is not valid: give from 0.5 to 2.")
        super().__init__(problem, *_grids(problem, refinement))
        # The gain's error falls with the square of the spacing, so a grid half as fine reveals it.
        self.grid_error = (_ChainPolicy(problem, *_grids(problem, refinement / 2)).gain - self.gain) / 3
        self.gain -= self.grid_error

    def details(self) -> dict[str, Any]:
        return {**super().details(), "grid_error_removed": self.grid_error}

    def outcome(self, observed: Array, action: Values) -> Outcome:
        seen = Observation.of(observed)
        return self.problem.transition([seen.level_mwh], seen, action, ARRAYS)

    def action_values(self, observed: Array, action: Values) -> Array:
        """This is all of Q. On a history it reaches as far as the curves are published."""
        problem = self.problem
        if not self._afters:  # Without a battery, no decision has needed them.
            _, self._afters = Induction(problem, self.chain, 2).solve_day(self.bids)
        (level_mwh,), worth, _ = self.outcome(observed, action)
        for first, rows in self._alike(observed):
            hour = int(Observation.of(observed).hour_of_day[first])
            chain, after = self._value_after(hour, observed[:, first])
            nodes, weights = chain.locate(hour, problem.day.factors_in(observed)[:, rows])
            left = level_position(problem, level_mwh[rows, None], after.shape[1])
            below = left.astype(np.intp).clip(0, after.shape[1] - 2)
            low, high = after[nodes, below], after[nodes, below + 1]
            worth[rows] += (weights * (low + (left - below) * (high - low))).sum(axis=1)
            worth[rows] += self._day_ahead_revenue(hour, observed[:, first])
        return worth

    def state_values(self, observed: Array) -> Array:
        return self.best_values(observed)

    def _day_ahead_revenue(self, hour: int, observation: Array) -> float:
        """That of the later hours, which the tables leave out."""
        hours, (forecast, day_ahead) = self._hours_ahead(hour, observation)
        discounts = self.problem.discount ** np.arange(1, len(hours) + 1)
        return float(discounts @ (self.problem.bid_mwh(hours, forecast, ARRAYS) * day_ahead))

    @cached_property
    def _replanning(self) -> Induction:
        return Induction(
            self.problem, Grid(self.problem.day.dynamics, (16, 12)), aligned_levels(self.problem, 12)
        )


class Quantization(_ChainPolicy):
    """The paper's method for any number of factors: Lloyd grids with simulated transitions.

    With more than two factors in all, its chain overstates the gain. The value is then a simulation of its
    policy, labelled an estimate.

    Args:
        nodes: Of each hour's grid.
        levels: Of the battery. By default 20, or more for a slow or large battery.
        paths: Simulated for the transitions. By default 200 a node.
    """

    kind: Kind = "approximation"
    simulated_steps = 600_000

    def __init__(
        self, problem: Intraday, nodes: int = NODES, levels: int | None = None, paths: int | None = None
    ) -> None:
        checked_count("nodes", nodes, 2, _MAX_NODES)
        levels = aligned_levels(problem, _LEVELS - 1) if levels is None else levels
        checked_count("levels", levels, 2, MAX_STATES // nodes)
        paths = max(PATHS * nodes // NODES, 10_000) if paths is None else paths
        checked_count("paths", paths, nodes, _MAX_PATHS)
        super().__init__(problem, quantized(problem.day.dynamics, nodes, paths), levels)
        if len(problem.day.factor_names) > 2:
            self.kind = "estimate"

    @cached_property
    def estimate(self) -> Estimate:
        # In more than two dimensions the cells are wide, so the chain forgets faster than the factors do
        # and overstates the gain, by a tenth or so with four. What the policy earns is a safer figure.
        return self.simulate(NoStorage(self.problem)) if self.kind == "estimate" else self._on_chain()


def _grids(problem: Intraday, refinement: float) -> tuple[Grid, int]:
    chain = grid_for(problem, model_bids(problem), (round(80 * refinement), round(40 * refinement)))
    return chain, aligned_levels(problem, round(64 * refinement))
