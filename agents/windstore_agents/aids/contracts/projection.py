"""Where the queue would take a battery that only balances, and what the imbalance would cost.

With n the expected wind less the contract, the expected level moves from b to x + short − spilt, where
x = b + n, short = E(−x − ε)⁺ and spilt = E(x + ε − B)⁺. The error ε is taken to be logistic. Levels are
counted from the battery's floor.
"""

from typing import NamedTuple

import numpy as np

from windstore_agents.aids.contracts.prospects import Prospects
from windstore_env.contracts.base import ContractMarket
from windstore_env.core.ops import Array

# The scale of ε, as a share of the wind's spread. It covers the level's own uncertainty too.
_ERROR_SCALE = 0.35


class Projection(NamedTuple):
    """A row for each step. `levels_mwh` is at its start, and has one more."""

    levels_mwh: Array
    # The change of level that the step asks for, and its derivative by n.
    moves_mwh: Array
    move_slopes: Array
    # −x and x − B, in units of the error's scale.
    overshoots: Array
    scale_mwh: float

    def chances(self) -> Array:
        """Of running empty, and of running full."""
        return 0.5 + 0.5 * np.tanh(0.5 * self.overshoots)


def project(problem: ContractMarket, level_mwh: Array, net_mwh: Array, spread_mwh: float) -> Projection:
    scale = max(_ERROR_SCALE * spread_mwh, 1e-3 * problem.usable_mwh) or 1.0
    moves, slopes = net_mwh, np.ones_like(net_mwh)
    if not problem.lossless:
        slopes = np.where(net_mwh > 0, slopes * problem.charge_efficiency, 1 / problem.discharge_efficiency)
        moves = net_mwh * slopes
    if problem.rate_mwh < problem.usable_mwh:
        slopes = slopes * (np.abs(moves) < problem.rate_mwh)
        moves = moves.clip(-problem.rate_mwh, problem.rate_mwh)

    capacity = problem.usable_mwh / scale
    levels = np.empty((len(moves) + 1, len(level_mwh)), dtype=np.float32)
    overshoots = np.empty((2, *moves.shape), dtype=np.float32)
    levels[0] = level_mwh / scale
    for step, move in enumerate(moves / scale):
        wanted = levels[step] + move
        overshoots[0, step], overshoots[1, step] = -wanted, wanted - capacity
        short, spilt = _softplus(overshoots[:, step])
        levels[step + 1] = wanted + short - spilt
    return Projection(levels * scale, moves, slopes, overshoots, scale)


def level_after(projection: Projection, steps: int) -> tuple[Array, Array]:
    """The level so many steps on, and its derivatives by the present level and by each step's n."""
    passed_on = 1 - projection._replace(overshoots=projection.overshoots[:, :steps]).chances().sum(axis=0)
    lasting = passed_on[::-1].cumprod(axis=0)[::-1]
    slopes = np.concatenate([lasting[:1], lasting * projection.move_slopes[:steps]])
    return projection.levels_mwh[steps], slopes


def book_value(
    problem: ContractMarket, projection: Projection, net_mwh: Array, prospects: Prospects, end_price: float
) -> tuple[Array, Array]:
    """What the committed steps settle for, plus the energy left, and its derivatives as in `level_after`."""
    steps, discount = len(net_mwh), problem.discount
    buy, sell, committed = (
        prospects.buy_price[:steps],
        prospects.sell_price[:steps],
        prospects.committed[:steps],
    )
    charging, discharging = problem.charge_efficiency, problem.discharge_efficiency
    # The prices of a MWh in the battery that is missing, and of one that finds no room.
    missing, unstored = buy * discharging, sell / charging
    short, spilt = _softplus(projection.overshoots) * projection.scale_mwh
    too_fast = net_mwh - np.maximum(projection.moves_mwh / charging, projection.moves_mwh * discharging)
    cash = unstored * spilt - missing * short + np.minimum(buy * too_fast, sell * too_fast)

    counts, weights = committed.sum(axis=0), discount ** np.arange(steps + 1, dtype=np.float32)
    left_mwh = np.take_along_axis(projection.levels_mwh, counts[None], axis=0)[0]
    value = weights[:-1] @ (cash * committed) + weights[counts] * end_price * left_mwh

    empty, full = projection.chances() * committed
    settled, passed_on = weights[:-1, None] * (empty * missing + full * unstored), 1 - empty - full
    marginal, later = np.empty_like(settled), weights[counts] * end_price
    for step in reversed(range(steps)):
        marginal[step] = later = settled[step] + passed_on[step] * later
    at_once = weights[:-1, None] * np.where(net_mwh > 0, sell, buy)
    by_net = np.where(projection.move_slopes > 0, marginal * projection.move_slopes, at_once)
    return value, np.concatenate([marginal[:1], by_net * committed])


def _softplus(x: Array) -> Array:
    # Several times faster than np.logaddexp.
    return np.maximum(x, 0) + np.log(1 + np.exp(-np.minimum(np.abs(x), 30)))
