"""The law of the next period's production Z, given the last period's z.

The paper's law is normal with mean μ + ρ(z − μ), truncated to the farm's range. A real farm spends long
spells at zero and at full power, which that law cannot show, so a history is by default described by its
own quantiles: a row for each of a few values of z, and linear in between.

Solvers need two things of a law: F(a|z) = P(Z ≤ a) and its integral L(a|z) = E(a − Z)⁺, the shortfall.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array
from windstore_env.core.parameters import Parameters, parameter


class ProductionModel(Parameters):
    law: Literal["normal", "empirical"] = parameter("normal", "", "normal (truncated) or empirical (fitted)")
    max_mwh: float = parameter(7.0, "MWh", "Most that a period can produce", ge=1e-6, le=1e9)
    first_mwh: float = parameter(3.0, "MWh", "Production of the period before the first (z)", ge=0)
    mean_mwh: float = parameter(3.0, "MWh", "Normal law: level that production reverts to", ge=0)
    persistence: float = parameter(0.94, "", "Normal law: share of a deviation that stays", ge=0, le=1)
    volatility_mwh: float = parameter(0.75, "MWh", "Normal law: deviation of a period's shock", ge=0)
    anchors_mwh: tuple[float, ...] = parameter(
        (), "MWh", "Empirical law: last productions that have a row of quantiles", max_length=100
    )
    quantiles_mwh: tuple[tuple[float, ...], ...] = parameter(
        (), "MWh", "Empirical law: rows of the next production's quantiles", max_length=100
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("first_mwh", "mean_mwh", "volatility_mwh"):
            if getattr(self, name) > self.max_mwh:
                raise ValueError(f"{name} is above max_mwh={self.max_mwh:g}: lower it, or raise max_mwh")
        if self.law == "empirical":
            widths = {len(row) for row in self.quantiles_mwh}
            if len(widths) != 1 or not 2 <= max(widths) <= 101:
                raise ValueError(
                    "the empirical law needs equal rows of 2 to 101 quantiles. Leave law out: a fit to a "
                    "history chooses this one by itself"
                )
            table, anchors = np.array(self.quantiles_mwh), np.array(self.anchors_mwh)
            if len(anchors) != len(table) or (np.diff(anchors) <= 0).any():
                raise ValueError("anchors_mwh should rise, with one for each row of quantiles_mwh")
            if (np.diff(table, prepend=0.0, append=self.max_mwh) < 0).any():
                raise ValueError("each row of quantiles_mwh should rise within 0 to max_mwh")
        return self

    @cached_property
    def next(self) -> "Law":
        return TruncatedNormal(self) if self.law == "normal" else Empirical(self)


class Law(ABC):
    """`last_mwh` has shape (n,). `mwh` and the results have shape (n, m), or broadcast to it."""

    def __init__(self, model: ProductionModel) -> None:
        self.model = model

    @abstractmethod
    def below(self, mwh: Array, last_mwh: Array) -> Array: ...

    @abstractmethod
    def shortfall(self, mwh: Array, last_mwh: Array) -> Array: ...

    @abstractmethod
    def paths(self, noise: Noise, periods: int) -> Array:
        """`first_mwh` and the production of each period after it, of shape (periods + 1, count)."""


class TruncatedNormal(Law):
    def __init__(self, model: ProductionModel) -> None:
        super().__init__(model)
        self.deviation = max(model.volatility_mwh, 1e-9 * model.max_mwh)

    def below(self, mwh: Array, last_mwh: Array) -> Array:
        from scipy.special import ndtr

        low, point, high = self._standardised(mwh, last_mwh)
        return (ndtr(point) - ndtr(low)) / (ndtr(high) - ndtr(low))

    def shortfall(self, mwh: Array, last_mwh: Array) -> Array:
        from scipy.special import ndtr

        low, point, high = self._standardised(mwh, last_mwh)
        densities = (np.exp(-0.5 * point**2) - np.exp(-0.5 * low**2)) / np.sqrt(2 * np.pi)
        inside = (point * (ndtr(point) - ndtr(low)) + densities) / (ndtr(high) - ndtr(low))
        return self.deviation * inside + np.maximum(mwh - self.model.max_mwh, 0)

    def paths(self, noise: Noise, periods: int) -> Array:
        from windstore_env.next_period.kernels import truncated_walk

        model, draws = self.model, (noise.normal(0, periods), noise.uniform(1, periods))
        return truncated_walk(
            *draws, model.first_mwh, model.mean_mwh, model.persistence, self.deviation, model.max_mwh
        )

    def _standardised(self, mwh: Array, last_mwh: Array) -> list[Array]:
        model = self.model
        centre = model.mean_mwh + model.persistence * (last_mwh[:, None] - model.mean_mwh)
        points = 0.0, np.clip(mwh, 0, model.max_mwh), model.max_mwh
        return [(point - centre) / self.deviation for point in points]


def quantile_probabilities(count: int) -> Array:
    """The probabilities of a row of quantiles. They crowd at both ends, so that tails keep their weight."""
    return np.sin(np.linspace(0, np.pi / 2, count)) ** 2


class Empirical(Law):
    """Uniform between neighbouring quantiles, and an atom where they are equal."""

    def __init__(self, model: ProductionModel) -> None:
        super().__init__(model)
        self.anchors, self.table = np.array(model.anchors_mwh), np.array(model.quantiles_mwh)
        self.probabilities = quantile_probabilities(self.table.shape[1])

    def below(self, mwh: Array, last_mwh: Array) -> Array:
        return self._integrals(mwh, last_mwh)[0]

    def shortfall(self, mwh: Array, last_mwh: Array) -> Array:
        return self._integrals(mwh, last_mwh)[1]

    def paths(self, noise: Noise, periods: int) -> Array:
        from windstore_env.next_period.kernels import quantile_walk

        columns = np.interp(noise.uniform(0, periods), self.probabilities, np.arange(len(self.probabilities)))
        return quantile_walk(columns, self.model.first_mwh, self.anchors, self.table)

    def _integrals(self, mwh: Array, last_mwh: Array) -> tuple[Array, Array]:
        rows = np.column_stack([np.interp(last_mwh, self.anchors, column) for column in self.table.T])
        rows = np.maximum.accumulate(rows, axis=1)  # Against rounding.
        areas = np.diff(rows) * (self.probabilities[:-1] + self.probabilities[1:]) / 2
        areas = np.column_stack([np.zeros(len(rows)), areas.cumsum(axis=1)])

        # From the last quantile at or below each point, F is linear up to the next.
        mwh = np.broadcast_to(mwh, np.broadcast_shapes(np.shape(mwh), (len(rows), 1)))
        passed = (rows[:, None, :] <= mwh[:, :, None]).sum(axis=2)
        left, right = np.maximum(passed - 1, 0), np.minimum(passed, rows.shape[1] - 1)
        start, end = np.take_along_axis(rows, left, 1), np.take_along_axis(rows, right, 1)
        at_start, rise = self.probabilities[left], self.probabilities[right] - self.probabilities[left]
        below = at_start + rise * (mwh - start) / np.where(end > start, end - start, 1.0)
        return below, np.take_along_axis(areas, left, 1) + (mwh - start) * (at_start + below) / 2
