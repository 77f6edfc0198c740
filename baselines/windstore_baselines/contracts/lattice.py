"""The finite problem that `dp` solves: grids of levels and contracts, and each step's tables.

A grid that divides the wind levels and the battery's and the contracts' limits loses nothing in a
lossless discrete market, unless a ramp or wear meets a delay of three or more: then the best contracts can
lie between its points, and earn very slightly more. Any other grid is a rougher approximation. There the
level may also move to the off-grid point that leaves no imbalance, or to its ramp limits, with the value
interpolated.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from windstore_baselines.contracts.policy import reachable, real_time_cash
from windstore_baselines.tables import position_on
from windstore_env.contracts.base import ContractMarket
from windstore_env.contracts.market import Points
from windstore_env.core.errors import InputError
from windstore_env.core.ops import ARRAYS, Array

# At 8 bytes each, with a copy of one step's, this stays within 1.5 GB.
MAX_STATES = 120_000_000
MAX_MOVES = 10_000_000
# How continuous wind and forward prices are quantised, and the grids that go with them.
WIND_POINTS, FORWARD_POINTS = 5, 3
_COARSE_CONTRACTS, _COARSE_LEVELS = 12, 10
_PARTS_OF_A_MWH = 6000


class Stage(NamedTuple):
    """One step of the day, in the form that the kernel reads. A row is a distinct real-time situation."""

    # (forward price, contract), and for each price its chance and its place in the queue's last entry.
    revenue: Array
    price_chances: Array
    price_slots: Array
    # (row, move): the level below the target, the share of the way to the next, and the cash flow.
    below: Array
    share: Array
    cash: Array
    # (level, entry now due, wind) to its row, and each wind's chance.
    rows: Array
    wind_chances: Array


class Lattice:
    def __init__(self, problem: ContractMarket, grid_mwh: float | None = None) -> None:
        """Raises `InputError` if it is too large, before anything of that size is allocated."""
        market = problem.market
        self.problem, self.market = problem, market
        self.winds = [market.wind_points(phase, WIND_POINTS) for phase in range(problem.period)]
        self.forwards = [market.forward_points(phase, FORWARD_POINTS) for phase in range(problem.period)]
        self._price_counts = [len(points.values) if market.tied else 1 for points in self.forwards]
        wind_levels = {float(level) for points in self.winds for level in points.values}
        limits = problem.usable_mwh, problem.rate_mwh, problem.max_contract_mwh
        divisor = _common_divisor([*wind_levels, *limits]) if market.tied and problem.lossless else None

        if grid_mwh is not None:
            if not isinstance(grid_mwh, int | float) or not 1e-9 < grid_mwh < math.inf:
                raise InputError(f"grid_mwh={grid_mwh!r} is not valid: give a positive number of MWh.")
            self.divides = divisor is not None and _common_divisor([divisor, grid_mwh]) == grid_mwh
            steps, top = (grid_mwh, grid_mwh), problem.max_contract_mwh
        else:
            self.divides, (steps, top) = False, _coarse_grid(problem, wind_levels)
            if divisor:
                dividing = self._counts((divisor, divisor), problem.max_contract_mwh)
                # A refusal counts the smaller of the two grids.
                smaller = self._states(*dividing) <= self._states(*self._counts(steps, top))
                if self._fits(*dividing, divides=True) or (smaller and self._states(*dividing) > MAX_STATES):
                    self.divides, steps, top = True, (divisor, divisor), problem.max_contract_mwh

        counts = self._counts(steps, top)
        self.states = self._states(*counts)
        if not self._fits(*counts, divides=self.divides) or problem.bids > 1:
            raise InputError(self._refusal(grid_mwh))
        self.exact = self.divides and (problem.delay < 3 or self._moves_freely())
        # Whether the value is linear on the simplices between the points.
        self.blends_exactly = self.divides and (problem.delay < 2 or self._moves_freely())
        self.levels = problem.floor_mwh + _grid(problem.usable_mwh, steps[0])
        self.contracts = _grid(top, steps[1])

    def shape(self, phase: int) -> tuple[int, ...]:
        """Of the values at the start of a step: the level, then each queued contract with its price."""
        entries = (len(self.contracts) * count for count in self._queue_prices(phase))
        return len(self.levels), *entries

    def stages(self) -> list[Stage]:
        """One for each step of the day."""
        problem, market, stages = self.problem, self.market, []
        # Steps with the same wind levels share their moves.
        situations = cache(self._situations)
        for phase, wind in enumerate(self.winds):
            offered = self.forwards[(phase + problem.delay) % problem.period]
            due_prices = self.forwards[phase].values[: self._price_counts[phase]]
            buy, sell = (price[:, None, None] for price in market.imbalance_means(phase, due_prices))
            surplus, change, below, share, row = situations(tuple(wind.values.tolist()))
            rows = row + len(change) * np.arange(len(due_prices))[:, None]
            stage = Stage(
                revenue=offered.values[:, None] * self.contracts,
                price_chances=offered.probabilities,
                price_slots=np.arange(len(offered.values)) * int(market.tied),
                below=np.concatenate([below] * len(due_prices)),
                share=np.concatenate([share] * len(due_prices)),
                cash=real_time_cash(problem, surplus, change, buy, sell).reshape(-1, change.shape[1]),
                rows=rows.reshape(len(self.levels), -1, len(wind.values)),
                wind_chances=wind.probabilities,
            )
            stages.append(stage)
        return stages

    def _situations(self, winds: tuple[float, ...]) -> tuple[Array, ...]:
        """Each distinct pair of a level and a surplus with its moves, and the row of every such pair."""
        levels, surplus = self.levels, np.array(winds) - self.contracts[:, None]
        if self._moves_freely() and self.divides:
            surpluses, row = np.unique((levels - levels[0])[:, None, None] + surplus, return_inverse=True)
            start = np.full(len(surpluses), levels[0])
        else:
            distinct, row = np.unique(surplus, return_inverse=True)
            row = row.ravel() + len(distinct) * np.arange(len(levels))[:, None]
            start, surpluses = levels.repeat(len(distinct)), np.tile(distinct, len(levels))
        targets = moves(self.problem, levels, start, surpluses, self.divides).T.copy()
        return (
            surpluses[:, None],
            targets - start[:, None],
            *locate(levels, targets),
            row.reshape(len(levels), 1, -1),
        )

    def queued_prices(self, phase: int) -> Points:
        """The prices that the queue tells apart for delivery at this step of the day."""
        points = self.forwards[phase % self.problem.period]
        return points if self.market.tied else Points(np.zeros(1), np.ones(1))

    def _queue_prices(self, phase: int) -> list[int]:
        leads = range(self.problem.queue_length)
        return [self._price_counts[(phase + lead) % self.problem.period] for lead in leads]

    def _moves_freely(self) -> bool:
        """Then only the sum of the level and the surplus matters."""
        problem = self.problem
        return not problem.wear_per_mwh and problem.rate_mwh == problem.usable_mwh

    def _counts(self, steps: tuple[float, float], top: float) -> tuple[int, int]:
        return _count(self.problem.usable_mwh, steps[0]), _count(top, steps[1])

    def _states(self, levels: int, contracts: int) -> int:
        queues = sum(math.prod(self._queue_prices(phase)) for phase in range(self.problem.period))
        return levels * contracts**self.problem.queue_length * queues

    def _fits(self, levels: int, contracts: int, divides: bool) -> bool:
        winds = max(len(points.values) for points in self.winds)
        rows = winds * (levels + contracts if divides and self._moves_freely() else levels * contracts)
        table = max(self._price_counts) * max(rows * levels, winds * levels * contracts)
        return self._states(levels, contracts) <= MAX_STATES and table <= MAX_MOVES

    def _refusal(self, grid_mwh: float | None) -> str:
        digits = str(self.states)
        count = f"{self.states:,}" if len(digits) < 16 else f"about {digits[0]}.{digits[1]}e{len(digits) - 1}"
        if self.states > MAX_STATES:
            cause = f"dp would need {count} states, and its limit is {MAX_STATES:,}"
        elif self.problem.bids > 1:
            cause = f"dp chooses one contract at a time, and an auction sells {self.problem.bids} at once"
        else:
            cause = f"dp would need {count} states, and more than {MAX_MOVES:,} moves in a step"
        coarser = "Give a larger grid_mwh, or use" if grid_mwh and self.problem.bids == 1 else "Use"
        return (
            f"{cause}. {coarser} certify for the optimum's bracket, "
            "or decision-rule, stochastic-mpc, mpc, lookahead or lq."
        )


lattice_of = lru_cache(maxsize=16)(Lattice)


def has_dividing_lattice(problem: ContractMarket) -> bool:
    try:
        return problem.market.tied and lattice_of(problem, None).divides
    except InputError:
        return False


def moves(problem: ContractMarket, levels: Array, start: Array, surplus: Array, on_grid: bool) -> Array:
    """The next levels worth trying, of shape (moves, starts). Those past the ramp land on its limits."""
    targets = levels[:, None] + np.zeros(len(start))
    if not on_grid:
        targets = np.vstack([targets, start, problem.balancing_level(start, surplus, ARRAYS)])
    return reachable(problem, start, targets)


def locate(grid: Array, values: Array) -> tuple[Array, Array]:
    """The grid point at or below each value, and the share of the way to the next."""
    position = position_on(grid, values)
    below = (position + 1e-9).astype(np.intp)
    share = position - below
    return below, np.where(share > 1e-9, share, 0.0)


def _coarse_grid(problem: ContractMarket, wind_levels: set[float]) -> tuple[tuple[float, float], float]:
    """The steps of the levels and of the contracts, and the largest contract."""
    market, top = problem.market, problem.max_contract_mwh
    unit = _common_divisor(list(wind_levels)) if market.tied else None
    if unit is None or top > _COARSE_CONTRACTS * unit:
        dearest = market.forward_at(market.phases, 1.0)
        if (
            dearest < problem.discount**market.lead * market.imbalance_means(market.phases, dearest)[0]
        ).all():
            top = min(top, max(wind_levels) + problem.rate_mwh)
        unit = unit * math.ceil(top / unit / _COARSE_CONTRACTS) if unit else top / _COARSE_CONTRACTS
    if not market.tied:
        return (problem.usable_mwh / _COARSE_LEVELS, unit), top
    return (max(unit / 2, problem.usable_mwh / (4 * _COARSE_LEVELS)), unit), top


def _count(top: float, step: float) -> int:
    return math.ceil(top / step - 1e-9) + 1 if top > 0 else 1


def _grid(top: float, step: float) -> Array:
    return np.append(step * np.arange(_count(top, step) - 1), top)


def _common_divisor(values: list[float]) -> float | None:
    whole = [round(value * _PARTS_OF_A_MWH) for value in values]
    if not all(
        math.isclose(n, value * _PARTS_OF_A_MWH, rel_tol=1e-12)
        for n, value in zip(whole, values, strict=True)
    ):
        return None
    return math.gcd(*whole) / _PARTS_OF_A_MWH or None
