"""The infinite-horizon optimum by value iteration, and its two-threshold form (Rao et al.).

W_t(b, queue) is the value at the start of step t of the day, before its wind and price are drawn. The new
contract s does not meet the imbalance, so the two choices are made in turn:

    G(b') = max over s of f·s + β·W_{t+1}(b', rest of the queue, s),
    W_t(b, queue) = E max over b' of (real-time cash flow + G(b')).

A day of these steps is a contraction with factor γ = β^period. If it changes W_0 by between `low` and
`high`, the optimum lies within γ/(1 − γ)·[low, high] of the result (MacQueen's bound), which is when to stop.
"""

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
from windstore_baselines.solution import Solution
from windstore_env.contracts.base import ContractMarket, Observation
from windstore_env.core.errors import InputError, warn
from windstore_env.core.ops import Array
from windstore_env.core.statistics import Estimate

_MAX_DAYS = 2000
# Slopes within this share of a price count as equal to it.
_TIE = 1e-9


class OptimalPolicy(PairedPolicy):
    """The optimum by value iteration: exact on the discrete market, and quantised otherwise."""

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
        self._value, self.error_bound, self.days = self._iterate(tolerance)
        self.kind = "exact" if self.lattice.exact and self.days < _MAX_DAYS else "approximation"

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
        problem, lattice, phases = self.problem, self.lattice, phase_of(self.problem, seen)
        amounts = _nearest(lattice.contracts, np.asarray(seen.contracts_mwh))
        prices = [*seen.contract_prices, *seen.forward_prices]
        later = np.empty((len(phases), len(lattice.levels), len(lattice.contracts)))
        for phase in np.unique(phases):
            rows = phases == phase
            flat = np.zeros(rows.sum(), dtype=np.intp)
            for lead in range(1, problem.delay + 1):
                if problem.market.tied:
                    known = lattice.queued_prices(phase + lead).values
                    flat = flat * len(known) + _nearest(known, prices[lead][rows])
                if lead < problem.delay:
                    flat = flat * len(lattice.contracts) + amounts[lead, rows]
            table = self.values[(phase + 1) % problem.period].reshape(later.shape[1], -1, later.shape[2])
            later[rows] = table.transpose(1, 0, 2)[flat]
        return problem.discount * later + seen.forward_prices[0][:, None, None] * lattice.contracts

    def decide(self, seen: Observation) -> tuple[Array, Array]:
        worth, batch = self.worth(seen), np.arange(len(seen.level_mwh))
        level = self._next_level(seen, worth.max(axis=2))
        below, share = locate(self.lattice.levels, level)
        low, high = worth[batch, below], worth[batch, np.minimum(below + 1, worth.shape[1] - 1)]
        return self.lattice.contracts[(low + share[:, None] * (high - low)).argmax(axis=1)][None], level

    def _next_level(self, seen: Observation, by_level: Array) -> Array:
        levels, batch = self.lattice.levels, np.arange(len(by_level))
        surplus = seen.wind_mwh - seen.contracts_mwh[0]
        targets = moves(self.problem, levels, seen.level_mwh, surplus, on_grid=False)
        below, share = locate(levels, targets)
        low, high = by_level[batch, below], by_level[batch, np.minimum(below + 1, len(levels) - 1)]
        cash = real_time_cash(
            self.problem, surplus, targets - seen.level_mwh, seen.buy_price, seen.sell_price
        )
        return targets[(cash + low + share * (high - low)).argmax(axis=0), batch]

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

    @cached_property
    def estimate(self) -> Estimate:
        return self.simulate()

    def reference(self) -> Solution:
        return self._optimal if self.lattice.divides else super().reference()

    def _next_level(self, seen: Observation, by_level: Array) -> Array:
        return level_between(self.problem, seen, self._thresholds(seen, by_level))


def _nearest(grid: Array, values: Array) -> Array:
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, values)
