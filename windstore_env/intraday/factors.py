"""The Gaussian factors that move production and the intraday price away from the day's curves.

Collet et al., section 2. Time is in days from the day-ahead gate, where every factor is zero, and hour k
trades at T = (11 + k)/24. Each factor follows dX = −λX dt + σ dW, and

    production = forecast + α(k)·(1 + γ·forecast^δ)·(ΣX + μ(k))
    price      = day-ahead price + ᾱ(k)·(ΣY + μ̄(k))

Factors of one kind are independent. Those of production may be correlated with those of the price.
"""

from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from windstore_env.core.ops import Array, Value
from windstore_env.core.parameters import Parameters, parameter

HOURS = 24
HOUR_IN_DAYS = 1 / HOURS
TRADING_TIMES = (11 + np.arange(HOURS)) * HOUR_IN_DAYS
MAX_FACTORS = 4
MAX_CORRELATION = 0.99


def _as_sequence(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    return value if isinstance(value, list | tuple) else (value,)


def _one_or_all_hours(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) not in (1, HOURS):
        raise ValueError(f"give one number, or {HOURS} (one for each hour), not {len(values)}")
    return values


_Listed = BeforeValidator(_as_sequence)
Hourly = Annotated[
    tuple[Annotated[float, Field(ge=-1e9, le=1e9)], ...], _Listed, AfterValidator(_one_or_all_hours)
]
PerFactor = Annotated[
    tuple[Annotated[float, Field(ge=1e-3, le=1e3)], ...], Field(min_length=1, max_length=MAX_FACTORS), _Listed
]
Matrix = Annotated[tuple[Annotated[tuple[float, ...], _Listed], ...], _Listed]


def by_hour(values: tuple[float, ...]) -> Array:
    return np.resize(np.array(values, dtype=np.float64), HOURS)


class PriceFactors(Parameters):
    reversion: PerFactor = parameter((9.6,), "per day", "Speed of mean reversion of each factor (λ)")
    factor_volatility: PerFactor = parameter((1.0,), "per √day", "Volatility of all factors or of each (σ)")
    volatility: Hourly = parameter((35.0,), "per MWh", "Scale of the factors, for all hours or each (ᾱ)")
    drift: Hourly = parameter((0.0,), "", "Mean of the factors' sum, for all hours or each (μ)")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.factor_volatility) not in (1, self.count):
            raise ValueError(f"factor_volatility needs one number, or {self.count} as reversion has")
        if min(self.volatility) < 0:
            raise ValueError("volatility cannot be negative")
        return self

    @property
    def count(self) -> int:
        return len(self.reversion)

    def scale(self, hour: Value, curve: Value) -> Array:
        """What multiplies the factors at these hours, where the day's curve has these values."""
        return by_hour(self.volatility)[hour]

    def mean(self, hour: Value, curve: Value) -> Array:
        return curve + self.scale(hour, curve) * by_hour(self.drift)[hour]


class ProductionFactors(PriceFactors):
    reversion: PerFactor = parameter((3.85,), "per day", "Speed of mean reversion of each factor (λ)")
    volatility: Hourly = parameter((0.6,), "MWh", "Scale of the factors, for all hours or each (α)")
    forecast_weight: float = parameter(1.0, "", "How much errors grow with the forecast (γ)", ge=0, le=1e9)
    forecast_exponent: float = parameter(0.5, "", "Power of the forecast in that growth (δ)", ge=0, le=3)

    def scale(self, hour: Value, curve: Value) -> Array:
        return super().scale(hour, curve) * error_growth(curve, self.forecast_weight, self.forecast_exponent)


def error_growth(forecast_mwh: Value, weight: float, exponent: float) -> Array:
    return 1 + weight * np.maximum(forecast_mwh, 0.0) ** exponent


def accumulated(reversion_sum: Value, days: Value) -> Array:
    """The covariance that two factors driven by one unit Brownian motion build up from zero."""
    return -np.expm1(-reversion_sum * days) / reversion_sum


class Dynamics(NamedTuple):
    """The law of all factors together, those of production first. Hashable, to key what is built on it."""

    production_count: int
    reversion: tuple[float, ...]
    # Of the factors' increments, per day.
    covariance_rate: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, production: PriceFactors, price: PriceFactors, correlation: Matrix) -> "Dynamics":
        split, kinds = production.count, (production, price)
        between = np.zeros((split, price.count))
        if [len(row) for row in correlation] not in ([1], [price.count] * split):
            raise ValueError(
                f"correlation needs one number, or {split} row(s) of {price.count}: "
                "a row for each factor of production and a column for each factor of the price"
            )
        between[: len(correlation), : len(correlation[0])] = correlation
        if np.linalg.norm(between, 2) > MAX_CORRELATION + 1e-12:
            raise ValueError(
                f"correlation must lie within ±{MAX_CORRELATION}, and so must a matrix's singular values"
            )
        joint = np.block([[np.eye(split), between], [between.T, np.eye(price.count)]])
        sigma = np.concatenate([np.resize(kind.factor_volatility, kind.count) for kind in kinds])
        rate = joint * np.outer(sigma, sigma)
        return cls(split, production.reversion + price.reversion, tuple(map(tuple, rate.tolist())))

    @property
    def decay(self) -> Array:
        """The share of each factor that lasts an hour."""
        return np.exp(-np.array(self.reversion) * HOUR_IN_DAYS)

    @property
    def sums(self) -> Array:
        """Two rows that add up the factors of production and those of the price."""
        of_production = np.arange(len(self.reversion)) < self.production_count
        return np.array([of_production, ~of_production], dtype=np.float64)

    def covariances(self) -> Array:
        """The factors' covariance matrix at each hour."""
        return self._built_up(TRADING_TIMES)

    def shock_covariances(self) -> Array:
        """That of each hour's news. The first hour's is all that happened since the gate."""
        return self._built_up(np.diff(TRADING_TIMES, prepend=0.0))

    def _built_up(self, days: Array) -> Array:
        pairs = np.add.outer(self.reversion, self.reversion)
        return np.array(self.covariance_rate) * accumulated(pairs, days[:, None, None])
