"""States between the lattice's points, as blends of the points around them.

With the level b and the queue s, the value bends where a run of deliveries empties or fills the battery:
where b − s₀ − … − sₖ, or the difference of two such sums, is on the lattice. Those planes cut the space into
the simplices of Freudenthal's triangulation of the sums. So without losses, wear or a ramp the value is
linear on each, and the blend is exact. With them it has the grid's error.
"""

from typing import NamedTuple

import numpy as np

from windstore_baselines.contracts.lattice import Lattice
from windstore_baselines.tables import position_on
from windstore_env.core.ops import Array, Values


class Corners(NamedTuple):
    """The corners of all states of a batch, side by side."""

    # The state that each belongs to, and its share in it.
    owners: Array
    weights: Array
    # Indices into the lattice's levels, and into its contracts with a row for each entry of the queue.
    levels: Array
    contracts: Array

    def blend(self, at_corners: Array) -> Array:
        return np.bincount(self.owners, self.weights * at_corners)


def corners_around(lattice: Lattice, level_mwh: Array, queue_mwh: Values | Array) -> Corners:
    steps = np.vstack([position_on(lattice.levels, level_mwh), -position_on(lattice.contracts, queue_mwh)])
    sums = steps.cumsum(axis=0)
    floors = np.floor(sums)
    parts = sums - floors
    # Corner k rounds up the sums whose parts are among the k largest.
    falling = np.sort(parts, axis=0)[::-1]
    cuts = np.vstack([np.ones(len(level_mwh)), falling, np.zeros(len(level_mwh))])
    weights = cuts[:-1] - cuts[1:]
    ranks, owners = np.nonzero(weights)
    rounded = (floors[:, owners] + (parts[:, owners] >= cuts[ranks, owners])).astype(np.intp)
    # Rounding error can give a corner beyond the lattice a speck of weight.
    contracts = (rounded[:-1] - rounded[1:]).clip(0, len(lattice.contracts) - 1)
    return Corners(owners, weights[ranks, owners], rounded[0], contracts)
