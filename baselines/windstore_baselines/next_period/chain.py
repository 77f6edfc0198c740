"""Production as a Markov chain on a grid, and backward induction over any number of periods."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from windstore_env.core.errors import warn
from windstore_env.core.ops import Array
from windstore_env.next_period.production import ProductionModel

_SETTLED = 1e-7


class Chain:
    """`moves @ f` is the exact expectation of a function that is linear between the nodes.

    Such a function is a sum of hinges (a − Z)⁺, so the weights are second differences of the shortfall.
    The last row of `moves` starts from the first production, which need not be a node.
    """

    def __init__(self, model: ProductionModel, intervals: int) -> None:
        self.nodes = _nodes(model, intervals)
        self.starts = np.append(self.nodes, model.first_mwh)
        slopes = np.diff(model.next.shortfall(self.nodes[None], self.starts)) / np.diff(self.nodes)
        self.moves = np.diff(slopes, prepend=0.0, append=1.0)


def _nodes(model: ProductionModel, intervals: int) -> Array:
    """Even between a fitted law's anchors, which crowd where the farm lingers and the law changes fast."""
    anchors = np.array(model.anchors_mwh if model.law == "empirical" else ())
    corners = np.unique([0, *anchors.clip(0, model.max_mwh), model.max_mwh])
    corners = corners[np.diff(corners, append=np.inf) > 1e-6 * model.max_mwh]
    corners[0] = 0
    shares = (np.diff(corners) / model.max_mwh + 1 / (len(corners) - 1)) / 2
    counts = np.maximum(np.rint(shares * intervals), 1).cumsum()
    return np.interp(np.arange(counts[-1] + 1), np.append(0, counts), corners)


class Induced(NamedTuple):
    """The values with any number of periods left."""

    # From one period left on, until every step adds the same `gain` to all states, but for its discount.
    rows: list[Array]
    gain: float
    discount: float

    def at(self, periods: int) -> Array:
        further = max(periods - len(self.rows), 0)
        return self.rows[periods - further - 1] + _weight(further, self.discount) * self.gain


def _weight(periods: int, discount: float) -> float:
    return periods if discount == 1 else discount * (1 - discount**periods) / (1 - discount)


def induct(
    step: Callable[[Array], Array], last: Array, periods: int, discount: float, most_steps: int
) -> Induced:
    """The values with up to `periods` left, from those of the last period.

    Once a step adds nearly the same to every state, all later ones add a discounted amount between its least
    and its most (MacQueen's bounds), so a year takes no longer than a few days.
    """
    induced = Induced([last], 0.0, discount)
    for done in range(2, periods + 1):
        earlier = step(induced.rows[-1])
        gains = earlier - induced.rows[-1]
        induced.rows.append(earlier)
        induced = induced._replace(gain=(gains.max() + gains.min()) / 2)
        doubt = _weight(periods - done, discount) * np.ptp(gains) / 2
        if doubt <= _SETTLED * np.abs(induced.at(periods)).max():
            break
        if done > most_steps:
            warn(f"Production forgets its past so slowly that the value may be off by up to {doubt:.3g}.")
            break
    return induced


def by_periods_left(steps_left: Array) -> Iterator[tuple[int, Array]]:
    """Each number of periods left in a batch, and the indices of its rows."""
    periods = np.rint(steps_left).astype(np.intp)
    order = periods.argsort()
    distinct, firsts = np.unique(periods[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, firsts[1:]), strict=True)
