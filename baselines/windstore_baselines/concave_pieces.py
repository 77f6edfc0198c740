"""A concave, piecewise linear value of the battery's level, as widths and falling slopes.

Stepping it back over an hour of known wind and prices merges the payoff's pieces into its own and cuts off
what lies outside the battery. That solves a perfect-foresight linear program without a grid.
"""

import numpy as np

from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array


@compiled()
def merge_payoff(widths: Array, slopes: Array, pieces: int, changes: Array, cash: Array) -> int:
    """Insert the pieces of the payoff's concave envelope, walking down from the highest change."""
    knot = len(changes) - 1
    while changes[knot] > changes[0]:
        slope, corner = -np.inf, 0
        for lower in range(knot):
            if changes[lower] < changes[knot]:
                chord = (cash[lower] - cash[knot]) / (changes[knot] - changes[lower])
                if chord > slope:
                    slope, corner = chord, lower
        place = pieces
        while place > 0 and slopes[place - 1] < slope:
            widths[place], slopes[place] = widths[place - 1], slopes[place - 1]
            place -= 1
        widths[place], slopes[place] = changes[knot] - changes[corner], slope
        pieces, knot = pieces + 1, corner
    return pieces


@compiled()
def cut_pieces(
    widths: Array, slopes: Array, pieces: int, skip_mwh: float, keep_mwh: float
) -> tuple[float, int]:
    """Drop the first `skip_mwh` and all past the next `keep_mwh`. Returns the value skipped and the count."""
    skipped, kept = 0.0, 0
    for piece in range(pieces):
        dropped = min(widths[piece], skip_mwh)
        width = min(widths[piece] - dropped, keep_mwh)
        skipped += dropped * slopes[piece]
        skip_mwh, keep_mwh = skip_mwh - dropped, keep_mwh - width
        if width > 0:
            widths[kept], slopes[kept] = width, slopes[piece]
            kept += 1
    return skipped, kept
