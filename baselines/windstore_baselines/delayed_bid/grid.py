"""The grid of wind speeds, balances and bids, and the linear PDEs (17), (39) and (40) on it.

The wind's generator g·f′ + σ²f″/2 equals (σ²/2m)·(m·f′)′, with m its long-run density. In finite volumes
that is a chain between neighbouring speeds with no negative rate, and its exponential over a step τ is a
matrix P of probabilities. One step of ∂u/∂s = φ·∂u/∂x + g·∂u/∂z + σ²/2·∂²u/∂z² is then

    u(x, z, s + τ) = (P·u)(x + τφ(z), z, s),

read linearly between balances. Every weight is positive, so the scheme is monotone and stable for any τ.
θ starts from x⁻ and χ from (x − M)⁺.
"""

import math

import numpy as np
from scipy.linalg import expm

from windstore_env.core.ops import Array
from windstore_env.delayed_bid.problem import DelayedBid
from windstore_env.delayed_bid.wind import WindDiffusion

# At a resolution of 1.
_MOST_SPEEDS = 300
_BALANCES_IN_TRANSIT = 256
_BIDS_TO_CAPACITY = 48
_GROWTH_OF_SPACING = 0.04


class Grid:
    """Tables have a row for each speed and a column for each balance."""

    def __init__(self, problem: DelayedBid, resolution: float) -> None:
        self.problem = problem
        self.speeds = _speeds(problem, resolution)
        self.balances = _balances(problem, resolution)
        self.wind_mw = problem.farm_mw(self.speeds)
        self.bids_mw = _bids(problem, self.wind_mw, resolution)
        self.moves = _moves(problem.wind, self.speeds, problem.step_hours)
        self._after_wind = self.locate(self.balances + problem.step_hours * self.wind_mw[:, None])

    @property
    def resolves_wind(self) -> bool:
        """If not, the wind looks too easy to forecast on this grid and on coarser ones alike."""
        return self.problem.delay == 0 or self.speeds[1] <= _widest_spacing(self.problem)

    def locate(self, balances: Array) -> tuple[Array, Array]:
        """For a table of balances, each one's flat index in a table and its share of the way to the next.

        Past either end, the share leaves 0..1.
        """
        columns = (np.searchsorted(self.balances, balances) - 1).clip(0, len(self.balances) - 2)
        shares = (balances - self.balances[columns]) / np.diff(self.balances)[columns]
        return columns + len(self.balances) * np.arange(len(self.speeds))[:, None], shares

    def carried_back(self, table: Array, steps: int = 1) -> Array:
        """E u(x + the wind's energy over `steps` steps, the speed after them), from u."""
        for _ in range(steps):
            table = read(self.moves @ table, *self._after_wind)
        return table

    def discounted_wind_mwh(self) -> float:
        """All the energy to come, from reset."""
        problem = self.problem
        totals_mw = np.linalg.solve(np.eye(len(self.speeds)) - problem.discount * self.moves, self.wind_mw)
        return problem.step_hours * float(np.interp(problem.wind.first_speed, self.speeds, totals_mw))

    def for_all_speeds(self, row: Array) -> Array:
        return np.tile(row, (len(self.speeds), 1))

    def at_reset(self, table: Array) -> float:
        at_zero = [np.interp(0.0, self.balances, row) for row in table]
        return float(np.interp(self.problem.wind.first_speed, self.speeds, at_zero))


def read(table: Array, indices: Array, shares: Array) -> Array:
    """The table at places found by `Grid.locate`."""
    left = table.take(indices)
    return left + shares * (table.take(indices + 1) - left)


def _widest_spacing(problem: DelayedBid) -> float:
    """A third of the wind's change over the delay, in m/s."""
    return problem.wind.shock(problem.step_hours * max(problem.delay, 1)) / 3


def _speeds(problem: DelayedBid, resolution: float) -> Array:
    """The spacing is a power of two, which puts the power curve's corners on the grid."""
    wind = problem.wind
    top = 6 * wind.scale
    wanted = min(_widest_spacing(problem), 0.25)
    exponent = max(math.floor(math.log2(wanted)), math.ceil(math.log2(top / _MOST_SPEEDS)))
    return np.arange(0, top, 2.0**exponent / resolution)


def _balances(problem: DelayedBid, resolution: float) -> Array:
    """Even where the wind of one delay can carry the balance to 0 or to M, and ever wider away from there.

    The ends are so far out that a path from reset needs twenty discounting times to get to one.
    """
    step_mwh = problem.step_hours * problem.capacity_mw
    transit_mwh = problem.delay * step_mwh
    spacing = (transit_mwh + step_mwh) / (_BALANCES_IN_TRANSIT * resolution)
    reach = transit_mwh + step_mwh * max(problem.overbid_share, 1) * 20 / (1 - problem.discount)
    widths, covered = [spacing], spacing
    while covered < reach:
        # Where no optimal path lingers, the value is nearly straight and the spacing may grow faster.
        growth = _GROWTH_OF_SPACING * (1 if covered < 4 * (transit_mwh + step_mwh) else 3) / resolution
        widths.append(widths[-1] * (1 + growth))
        covered += widths[-1]
    offsets = np.cumsum(widths)
    transit = np.linspace(-transit_mwh, 0, math.ceil(transit_mwh / spacing) + 1)
    near_empty = np.concatenate([-transit_mwh - offsets[::-1], transit, offsets])
    near_full, middle = near_empty + problem.storage_mwh, (problem.storage_mwh - transit_mwh) / 2
    return np.concatenate([near_empty[near_empty < middle - 1e-3 * spacing], near_full[near_full >= middle]])


def _bids(problem: DelayedBid, wind_mw: Array, resolution: float) -> Array:
    """An even range, with each power itself and the highest bid that it allows."""
    count = math.ceil(_BIDS_TO_CAPACITY * resolution * (1 + problem.overbid_share))
    even = np.linspace(0, problem.capacity_mw + problem.overbid_mw, count + 1)
    return np.unique(np.concatenate([even, wind_mw, wind_mw + problem.overbid_mw]))


def _moves(wind: WindDiffusion, speeds: Array, hours: float) -> Array:
    """In units of the wind's scale, σ²/2 is κ and the long-run share above z is exp(−z²/2)."""
    spacing = speeds[1] / wind.scale
    high = speeds / wind.scale + spacing / 2
    low = np.maximum(high - spacing, 0)
    fall = (high**2 - low**2) / 2
    rates = np.diag((high / np.expm1(fall))[:-1], 1) + np.diag((low / -np.expm1(-fall))[1:], -1)
    moves = expm((rates - np.diag(rates.sum(axis=1))) * (wind.reversion * hours / spacing))
    # Rounding leaves specks of either sign, and the smallest are slow to multiply.
    moves[moves < 1e-16] = 0
    return moves / moves.sum(axis=1, keepdims=True)
