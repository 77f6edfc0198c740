"""The infinite-horizon optimum by value iteration, and its two-threshold form (Rao et al.).

W_t(b, queue) is the value at the start of step t of the day, before its wind and price are drawn. The new
contract s does not meet the imbalance, so the two choices are made in turn:

    G(b') = max over s of f·s + β·W_{t+1}(b', rest of the queue, s),
    W_t(b, queue) = E max over b' of (real-time cash flow + G(b')).

A day of these steps is a contraction with factor γ = β^period. If it changes W_0 by between `low` and
`high`, the optimum lies within γ/(1 − γ)·[low, high] of the result (MacQueen's bound), which is when to stop.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from windstore_baselines.contracts.dp_kernel import step_back
from windstore_baselines.contracts.lattice import lattice_of, locate, moves
from windstore_baselines.contracts.newsvendor import PairedPolicy
from windstore_baselines.contracts.policy import (
    Thresholds,
    level_between,
    phase_of,
    real_time_cash,
    thresholds_of,
)
from windstore_baselines.contracts.simplex import Corners, corners_around
from windstore_baselines.oracle import Oracle
from windstore_baselines.solution import Solution
from windstore_baselines.tables import position_on
from windstore_env.contracts.base import ContractMarket, Observation
from windstore_env.core.channels import named_row
from windstore_env.core.errors import InputError, warn
from windstore_env.core.ops import ARRAYS, Array, Values
from windstore_env.core.problem import Outcome
from windstore_env.core.statistics import Estimate

_MAX_DAYS = 2000
# Slopes within this share of a price count as equal to it.
_TIE = 1e-9
# In steps of the lattice: single precision leaves the policy's own states closer to it than this.
_ON_LATTICE = 1e-4
# Corners times levels times contracts that are held at a time.
_MAX_ENTRIES = 1_000_000


class OptimalPolicy(PairedPolicy, Oracle):
    """The optimum by value iteration: exact on the discrete market, and quantised otherwise."""

    situation = (
        "step_of_day",
        "level_mwh",
        "forward_price",
        "wind_mwh",
        "contract_mwh_0",
        "contract_price_0",
    )
    decided = ("level_mwh", "contracted_mwh")

    def __init__(
        self, problem: ContractMarket, grid_mwh: float | None = None, tolerance: float = 1e-8
    ) -> None:
        if not isinstance(tolerance, float) or not 1e-13 <= tolerance < 1:
            raise InputError(f"tolerance={tolerance!r} is not valid: give a share from 1e-13 to below 1.")
        self.lattice = lattice_of(problem, grid_mwh)
        super().__init__(problem)
        # For each step of the day, up to a constant. The axes are those of `lattice.shape`.
        self.values = [np.zeros(self.lattice.shape(phase)) for phase in range(problem.period)]
        self.held_bytes = sum(each.nbytes for each in self.values)
        # What the sweeps that were spared would add to the values that the last one began from.
        self._spared = 0.0
        self._value, self.error_bound, self.days = self._iterate(tolerance)
        self.kind = "exact" if self.lattice.exact and self.days < _MAX_DAYS else "approximation"
        # A market that had to be quantised is another one.
        self.is_optimum = problem.market.tied

    @cached_property
    def estimate(self) -> Estimate:
        return Estimate(self._value, 0.0)

    def details(self) -> dict[str, Any]:
        return {"states": self.lattice.states, "days_swept": self.days, "error_bound": self.error_bound}

    def _iterate(self, tolerance: float) -> tuple[float, float, int]:
        problem, lattice, values = self.problem, self.lattice, self.values
        levels, period = len(lattice.levels), problem.period
        stages = lattice.stages()
        day_discount, before = problem.discount**period, np.empty_like(values[0])
        later = [self._by_new_contract(each) for each in (*values[1:], before)]
        now = [each.reshape(levels, each.shape[1], -1) for each in values]
        ahead = day_discount / (1 - day_discount)
        chances = self._chances_at_reset()
        for day in range(1, _MAX_DAYS + 1):
            np.copyto(before, values[0])
            for phase in reversed(range(period)):
                step_back(now[phase], later[phase], problem.discount, *stages[phase])
            before -= values[0]
            low, high = -float(before.max()), -float(before.min())
            value = float(np.vdot(chances, values[0][0])) + ahead * (low + high) / 2
            self._spared = (low + high) / 2 / (1 - day_discount)
            error = ahead * (high - low) / 2
            if error <= tolerance * max(abs(value), 1.0):
                return value, error, day
        warn(f"dp stopped after {_MAX_DAYS:,} days of sweeps, within {error:,.2f} of the optimum.")
        return value, error, _MAX_DAYS

    def _chances_at_reset(self) -> Array:
        """Of each queue: its contracts are zero, and their prices random."""
        chances: Array = np.ones(1)
        empty = np.arange(len(self.lattice.contracts)) == 0
        for lead in range(self.problem.delay):
            chances = np.outer(chances, np.outer(self.lattice.queued_prices(lead).probabilities, empty))
        return chances

    def _by_new_contract(self, values: Array) -> Array:
        contracts = len(self.lattice.contracts)
        return values.reshape(len(values), -1, values.shape[-1] // contracts, contracts)

    def worth(self, seen: Observation) -> Array:
        """f·s + β·W for each next level and new contract on the grids: shape (batch, levels, contracts)."""
        lattice = self.lattice
        amounts = _nearest(lattice.contracts, np.asarray(seen.contracts_mwh))
        later = np.empty((len(seen.level_mwh), len(lattice.levels), len(lattice.contracts)))
        for rows, table, queues in self._next_tables(seen, amounts[1:]):
            later[rows] = table.transpose(1, 0, 2)[queues]
        return self.problem.discount * later + seen.forward_prices[0][:, None, None] * lattice.contracts

    def _next_tables(self, seen: Observation, staying: Array) -> Iterator[tuple[Array, Array, Array]]:
        """For each step of the day: its rows, the next W by level, queue and new contract, and their queues.

        `staying` has the indices of the contracts that are not due yet.
        """
        problem, lattice, phases = self.problem, self.lattice, phase_of(self.problem, seen)
        prices = [*seen.contract_prices, *seen.forward_prices]
        for phase in np.unique(phases):
            rows = phases == phase
            flat = np.zeros(rows.sum(), dtype=np.intp)
            for lead in range(1, problem.delay + 1):
                if problem.market.tied:
                    known = lattice.queued_prices(phase + lead).values
                    flat = flat * len(known) + _nearest(known, prices[lead][rows])
                if lead < problem.delay:
                    flat = flat * len(lattice.contracts) + staying[lead - 1, rows]
            table = self.values[(phase + 1) % problem.period]
            yield rows, table.reshape(len(lattice.levels), -1, len(lattice.contracts)), flat

    def decide(self, seen: Observation) -> tuple[Array, Array]:
        worth, batch = self.worth(seen), np.arange(len(seen.level_mwh))
        level = self._next_level(seen, worth.max(axis=2))
        below, share = locate(self.lattice.levels, level)
        low, high = worth[batch, below], worth[batch, np.minimum(below + 1, worth.shape[1] - 1)]
        return self.lattice.contracts[(low + share[:, None] * (high - low)).argmax(axis=1)][None], level

    def _next_level(self, seen: Observation, by_level: Array) -> Array:
        targets, totals = self._moves(seen, by_level)
        return targets[totals.argmax(axis=0), np.arange(len(by_level))]

    def _moves(self, seen: Observation, by_level: Array) -> tuple[Array, Array]:
        """The next levels worth trying, and the total for each: both of shape (moves, batch)."""
        levels, batch = self.lattice.levels, np.arange(len(by_level))
        surplus = seen.wind_mwh - seen.contracts_mwh[0]
        targets = moves(self.problem, levels, seen.level_mwh, surplus, on_grid=False)
        below, share = locate(levels, targets)
        low, high = by_level[batch, below], by_level[batch, np.minimum(below + 1, len(levels) - 1)]
        cash = real_time_cash(
            self.problem, surplus, targets - seen.level_mwh, seen.buy_price, seen.sell_price
        )
        return targets, cash + low + share * (high - low)

    def act(self, observed: Array) -> Values:
        """Between the lattice's points it blends their actions: optimal, where the value is linear."""
        action = np.array(super().act(observed))
        if self.is_optimum:
            between = np.flatnonzero(self._led_astray(self.problem.view(observed)))
            for rows, corners, at_corners in self._corners(observed, between):
                action[:, rows] = [corners.blend(column) for column in super().act(at_corners)]
        return list(action)

    def _led_astray(self, seen: Observation) -> Array:
        """The states that this policy never reaches by itself, on the model or with a history's wind."""
        lattice = self.lattice
        astray = np.any(_is_between(lattice.contracts, np.asarray(seen.contracts_mwh)), axis=0)
        if lattice.divides and (off_level := _is_between(lattice.levels, seen.level_mwh)).any():
            winds = np.concatenate([points.values for points in lattice.winds])
            astray |= off_level & np.isin(seen.wind_mwh.astype(np.float32), winds.astype(np.float32))
        return astray

    def outcome(self, observed: Array, action: Values) -> Outcome:
        seen = self.problem.view(observed)
        now = named_row({entry.name: row for entry, row in zip(self.problem.observed, observed, strict=True)})
        return self.problem.transition([seen.level_mwh, *seen.contracts_mwh], now, action, ARRAYS)

    def action_values(self, observed: Array, action: Values) -> Array:
        problem, seen = self.problem, self.problem.view(observed)
        (level_mwh, *queue_mwh), cash, _ = self.outcome(observed, action)
        corners = corners_around(self.lattice, level_mwh, queue_mwh)
        later = np.empty(len(corners.owners))
        owners = problem.view(observed[:, corners.owners])
        for rows, table, queues in self._next_tables(owners, corners.contracts[:-1]):
            later[rows] = table[corners.levels[rows], queues, corners.contracts[-1, rows]]
        excess_cost = self._excess_cost(queue_mwh, [*seen.contract_prices[1:], *seen.forward_prices])
        return cash + problem.discount * (corners.blend(later) - excess_cost)

    def best_values(self, observed: Array) -> Array:
        """Blended as W is, so that the errors of the two cancel along a path."""
        seen = self.problem.view(observed)
        values = -self._excess_cost(seen.contracts_mwh, seen.contract_prices)
        for rows, corners, at_corners in self._corners(observed, np.arange(len(values))):
            on_lattice = self.problem.view(at_corners)
            _, totals = self._moves(on_lattice, self.worth(on_lattice).max(axis=2))
            values[rows] += corners.blend(totals.max(axis=0))
        return values

    def state_values(self, observed: Array) -> Array:
        problem = self.problem
        next_phase = (phase_of(problem, problem.view(observed)) + 1) % problem.period
        return (
            self.best_values(observed) + problem.discount ** (problem.period - next_phase + 1) * self._spared
        )

    def doubts(self) -> list[str]:
        if self.lattice.blends_exactly:
            return super().doubts()
        blended = (
            "With losses, wear or a ramp, values between the points of dp's grid are not exact. One regret "
            "can be off by the worth of part of the grid's step, but those errors cancel over an episode."
        )
        return [*super().doubts(), blended]

    def _corners(self, observed: Array, wanted: Array) -> Iterator[tuple[Array, Corners, Array]]:
        """Some of the `wanted` indices at a time, with their corners and the observations there."""
        problem, lattice = self.problem, self.lattice
        size = max(_MAX_ENTRIES // ((problem.delay + 2) * len(lattice.levels) * len(lattice.contracts)), 1)
        for first in range(0, len(wanted), size):
            rows = wanted[first : first + size]
            seen = problem.view(observed[:, rows])
            corners = corners_around(lattice, seen.level_mwh, seen.contracts_mwh)
            at_corners = observed[:, rows[corners.owners]]
            at_corners[problem.places["level_mwh"]] = lattice.levels[corners.levels]
            at_corners[problem.places["contract_mwh"]] = lattice.contracts[corners.contracts]
            yield rows, corners, at_corners

    def _excess_cost(self, queue_mwh: Values, sold_at: Values) -> Array:
        """A coarse lattice ends at the most that the plant can deliver. Any more will have to be bought."""
        excess_mwh = np.maximum(np.asarray(queue_mwh) - self.lattice.contracts[-1], 0)
        buy_prices, _ = self.problem.imbalance_prices(np.asarray(sold_at))
        return self.problem.discount ** np.arange(len(excess_mwh)) @ (buy_prices * excess_mwh)

    def thresholds(self, observation: Array) -> Thresholds:
        """Theorem 2's two levels, for one observation or a batch."""
        rows, entries = np.asarray(observation, dtype=np.float64), len(self.problem.observed)
        if rows.ndim not in (1, 2) or rows.shape[-1] != entries or not np.isfinite(rows).all():
            raise InputError(f"Expected observations of {entries} finite entries, not of shape {rows.shape}.")
        seen = self.problem.view(np.atleast_2d(rows).T)
        lower, upper = self._thresholds(seen, self.worth(seen).max(axis=2))
        return Thresholds(lower, upper) if rows.ndim == 2 else Thresholds(lower[0], upper[0])

    def _thresholds(self, seen: Observation, by_level: Array) -> Thresholds:
        levels = self.lattice.levels
        slopes = np.diff(by_level, axis=1) / np.diff(levels)

        def level_worth(price: Array) -> Array:
            return levels[(slopes > (price + _TIE * np.abs(price))[:, None]).sum(axis=1)]

        return thresholds_of(self.problem, seen, level_worth)


class ThresholdPolicy(OptimalPolicy):
    """The policy of `dp`, keeping the energy left after delivery between two thresholds."""

    def __init__(self, problem: ContractMarket, grid_mwh: float | None = None) -> None:
        optimal = OptimalPolicy(problem, grid_mwh)
        # The two share their tables, which can take a gigabyte.
        vars(self).update(vars(optimal))
        self.kind, self._optimal = "estimate", optimal
        self.is_optimum = False

    @cached_property
    def estimate(self) -> Estimate:
        return self.simulate()

    def reference(self) -> Solution:
        return self._optimal if self.lattice.divides else super().reference()

    def _next_level(self, seen: Observation, by_level: Array) -> Array:
        return level_between(self.problem, seen, self._thresholds(seen, by_level))


def _is_between(grid: Array, values: Array) -> Array:
    position = position_on(grid, values)
    return np.abs(position - np.rint(position)) > _ON_LATTICE


def _nearest(grid: Array, values: Array) -> Array:
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, values)
