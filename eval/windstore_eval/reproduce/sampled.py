"""Claims about simulated figures, which agree only if the whole 95% interval does.

A figure is kept as one number for each run, with the figure as their mean. Figures from the same runs can
then be subtracted, and the luck that they share cancels.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from windstore_env.core.ops import Array
from windstore_env.core.statistics import interval_half_width, mean_of
from windstore_eval.report import money, percent
from windstore_eval.reproduce.experiment import Basis, Claim

_TOO_FEW_RUNS = "The means meet the rule and their intervals do not, so these runs are too few to tell."
_NEAR_MISS = "The intervals reach the rule's limit, so the difference is not certain."


class Measured(NamedTuple):
    """A mean, and half of its 95% interval."""

    value: float
    half_width: float

    @classmethod
    def of(cls, runs: Array) -> "Measured":
        mean = mean_of(runs)
        return cls(mean.value, interval_half_width(mean.stderr, len(runs)))

    @property
    def lowest(self) -> float:
        return self.value - self.half_width

    @property
    def as_amount(self) -> str:
        return money(*self) if math.isfinite(self.value) else money(None)

    @property
    def as_percent(self) -> str:
        return percent(*self) if math.isfinite(self.value) else percent(None)

    def less(self, independent: "Measured") -> "Measured":
        return Measured(self.value - independent.value, math.hypot(self.half_width, independent.half_width))

    def above(self, bound: float) -> "Measured":
        return Measured(self.value - bound, self.half_width)

    def below(self, bound: float) -> "Measured":
        return Measured(bound - self.value, self.half_width)

    def between(self, low: float, high: float) -> list["Measured"]:
        return [self.above(low), self.below(high)]


def ratio(runs: Array, wholes: Array) -> Array:
    """Runs whose mean is the ratio of the two means, and whose spread gives its error by the delta method.

    A share of nothing is not a number, and so meets no rule.
    """
    whole = wholes.mean()
    if not whole > 0:
        return np.full(len(runs), np.nan)
    share = runs.mean() / whole
    return share + (runs - share * wholes) / whole


def weakest(margins: Iterable[Measured]) -> Measured:
    return min(margins, key=lambda margin: margin.lowest)


def sampled_claim(
    subject: str,
    published: str,
    ours: str,
    rule: str,
    margins: Iterable[Measured],
    explanation: str = "",
    basis: Basis = "published",
    value: float | None = None,
) -> Claim:
    """A claim that agrees if the interval of every margin lies above zero."""
    margins = list(margins)
    agrees = all(margin.lowest > 0 for margin in margins)
    if all(margin.value > 0 for margin in margins):
        explanation = _TOO_FEW_RUNS
    elif all(margin.value + margin.half_width > 0 for margin in margins):
        explanation = f"{explanation} {_NEAR_MISS}".strip()
    return Claim(subject, published, ours, f"{rule}, by the 95% interval", agrees, explanation, value, basis)
