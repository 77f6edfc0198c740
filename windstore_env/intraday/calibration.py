"""Maximum-likelihood estimates of the factors from past days (Collet et al., section 3).

With M factors, each hour k gives M errors against the day's curve: that of the hour itself, and those of
the forecasts then made for the next M − 1 hours. (One more, as the paper lists, would make their covariance
singular.) Divided by α·(1 + γ·forecast^δ) of their delivery hours, a day's errors are normal with covariance

    Ω = Σ σ²·exp(−λ·(lead + lead′)/24)·(exp(−λ|T − T′|) − exp(−λ(T + T′))) / 2λ.

Their means are the sample means. With R their sample covariance before dividing by α, the best α solves
n·α = (Ω⁻¹∘R)·α⁻¹, summed over the n errors of each delivery hour: for one factor, the paper's equation (3).
What remains is a search over λ, σ, γ and δ. The first factor's σ is 1, since α carries the scale.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from windstore_env.core.errors import InputError, warn
from windstore_env.core.ops import Array
from windstore_env.intraday.factors import (
    HOUR_IN_DAYS,
    HOURS,
    MAX_CORRELATION,
    MAX_FACTORS,
    TRADING_TIMES,
    accumulated,
    error_growth,
)
from windstore_env.intraday.problem import Intraday

__all__ = ["calibrate"]

MIN_DAYS = 10
# An error that varies by less than this share of the series is rounding.
_CONSTANT = 1e-9
_LOG_REVERSION = np.log(0.01), np.log(500.0)
_LOG_VOLATILITY = np.log(0.01), np.log(100.0)
# The weight is searched at the mean forecast, which frees it from the unit and from the exponent.
_LOG_WEIGHT, _EXPONENT = (np.log(1e-3), np.log(1e3)), (0.05, 2.0)


class _Fit(NamedTuple):
    parameters: dict[str, Any]
    # Each factor's news, of shape (days, hours, factors).
    shocks: Array
    reversion: Array


def calibrate(
    forecast_mwh: ArrayLike, production_mwh: ArrayLike, day_ahead_price: ArrayLike, price: ArrayLike
) -> Intraday:
    """The problem that makes these days most likely, with their mean curves as its day.

    Several factors need the forecast updates made during each day. For M factors, `production_mwh` or `price`
    has the shape (days, 24, M): entry [d, k, i] is what was expected at hour k of day d for hour k + i,
    ignored past the day's end.

    Args:
        forecast_mwh: The day-ahead forecasts, with a row of 24 hours for each day.
        production_mwh: The production, likewise.
        day_ahead_price: The day-ahead prices, likewise.
        price: The intraday prices, likewise.

    Returns:
        The problem, for `gymnasium.make("windstore/Intraday-v0", model=problem)`.

    Raises:
        InputError: The shapes differ, or there are fewer than 10 days.
    """
    forecasts, day_ahead = np.asarray(forecast_mwh, dtype=float), np.asarray(day_ahead_price, dtype=float)
    if forecasts.ndim != 2 or forecasts.shape[1] != HOURS or day_ahead.shape != forecasts.shape:
        raise InputError(
            f"The forecasts and day-ahead prices need one shape, (days, {HOURS}), "
            f"not {forecasts.shape} and {day_ahead.shape}."
        )
    if len(forecasts) < MIN_DAYS:
        raise InputError(f"Fitting needs at least {MIN_DAYS} whole days, not {len(forecasts)}: give more.")
    of_production = _Likelihood("production", "forecast", forecasts, production_mwh, grows=True)
    of_price = _Likelihood("intraday price", "day-ahead price", day_ahead, price, grows=False)
    production_fit, price_fit = of_production.maximise(), of_price.maximise()
    return Intraday().replace(
        forecast_mwh=forecasts.mean(axis=0),
        day_ahead_price=day_ahead.mean(axis=0),
        production=production_fit.parameters,
        price=price_fit.parameters,
        correlation=_correlation(production_fit, price_fit),
    )


class _Likelihood:
    """Of one series. A point holds each log λ, each later log σ, and then any log weight and exponent."""

    def __init__(self, name: str, curve_name: str, curves: Array, outcomes: ArrayLike, grows: bool) -> None:
        seen = np.atleast_3d(np.asarray(outcomes, dtype=float))
        if seen.ndim != 3 or seen.shape[:2] != curves.shape or not 1 <= seen.shape[2] <= MAX_FACTORS:
            raise InputError(
                f"The {name} needs the shape {curves.shape}, with a third axis of at most {MAX_FACTORS} "
                f"for several factors, not {np.shape(outcomes)}."
            )
        self.name, self.factors = name, seen.shape[2]
        self.hour, self.lead = np.nonzero(np.add.outer(np.arange(HOURS), np.arange(self.factors)) < HOURS)
        self.delivery = self.hour + self.lead
        self.curves = curves[:, self.delivery]
        self.errors = seen[:, self.hour, self.lead] - self.curves
        if not np.isfinite(self.errors).all():
            raise InputError(f"The {name} or the {curve_name} has a missing value: leave out such days.")
        self._refuse_constant(seen[:, :, 0], curves, curve_name)
        self.usual_curve = float(np.maximum(curves, 0).mean())
        self.has_growth = grows
        # One forecast for all days cannot tell growth with the forecast from the hour's own volatility.
        self.fits_growth = (
            grows and np.ptp(np.maximum(curves, 0), axis=0).max() > _CONSTANT * self.usual_curve
        )

    def maximise(self) -> _Fit:
        later = self.factors - 1
        start = [*np.log(4.0) + 1.5 * (np.arange(self.factors) - later / 2), *[0.0] * later]
        bounds = [_LOG_REVERSION] * self.factors + [_LOG_VOLATILITY] * later
        if self.fits_growth:
            start, bounds = [*start, 0.0, 0.5], [*bounds, _LOG_WEIGHT, _EXPONENT]
        best = minimize(
            self._loss, start, method="SLSQP", bounds=bounds, options={"ftol": 1e-10, "maxiter": 300}
        )
        if not np.isfinite(best.fun):
            raise InputError(f"The {self.name} does not carry {self.factors} distinct factors: fit fewer.")
        if not best.success:
            warn(f"The fit of the {self.name} stopped before converging ({best.message}).")

        reversion, sigma, weight, exponent = self._unpack(best.x)
        volatility, scaled, _ = self._profile(best.x)
        order = np.argsort(reversion)
        reversion, sigma, unit = reversion[order], sigma[order], sigma[order[0]]
        parameters = {
            "reversion": reversion,
            "factor_volatility": np.clip(sigma / unit, 1e-3, 1e3),
            "volatility": volatility * unit,
            "drift": scaled.mean(axis=0)[self.lead == 0] / unit,
        }
        if self.has_growth:
            parameters |= {"forecast_weight": weight, "forecast_exponent": exponent}
        return _Fit(parameters, self._shocks(scaled, reversion), reversion)

    def _refuse_constant(self, outcomes: Array, curves: Array, curve_name: str) -> None:
        rounding = _CONSTANT * np.abs(outcomes).max()
        if np.ptp(outcomes) <= rounding:
            raise InputError(f"The {self.name} is constant, so there is nothing to fit: check its column.")
        still = np.unique(self.delivery[self.errors.std(axis=0) <= rounding])
        if len(still):
            when = "every hour" if len(still) == HOURS else f"hour {', '.join(map(str, still))}"
            raise InputError(
                f"The {self.name} less the {curve_name} is constant at {when} of the {len(curves)} days, "
                "so its volatility cannot be fitted: check both columns, or give more days."
            )

    def _unpack(self, point: Array) -> tuple[Array, Array, float, float]:
        reversion, sigma = np.split(np.exp(np.insert(point[: 2 * self.factors - 1], self.factors, 0.0)), 2)
        if not self.fits_growth:
            return reversion, sigma, 0.0, 0.5
        return reversion, sigma, float(np.exp(point[-2]) / self.usual_curve ** point[-1]), float(point[-1])

    def _loss(self, point: Array) -> float:
        try:
            return self._profile(point)[2] / len(self.hour)
        except np.linalg.LinAlgError:
            return np.inf

    def _profile(self, point: Array) -> tuple[Array, Array, float]:
        """The best α at this point, the errors in the factors' unit, and minus a day's log-likelihood."""
        reversion, sigma, weight, exponent = self._unpack(point)
        times, speeds = TRADING_TIMES[self.hour], reversion[:, None, None]
        apart = np.abs(np.subtract.outer(times, times)) + np.add.outer(self.lead, self.lead) * HOUR_IN_DAYS
        each = np.exp(-speeds * apart) * accumulated(2 * speeds, np.minimum.outer(times, times))
        root = cho_factor(np.tensordot(sigma**2, each, 1))

        growth = error_growth(self.curves, weight, exponent)
        errors = self.errors / growth
        in_hour = np.eye(HOURS)[self.delivery]
        products = cho_solve(root, np.eye(len(times))) * np.cov(errors.T, bias=True)
        volatility = fixed_point(in_hour.T @ products @ in_hour, in_hour.sum(axis=0))
        scales = volatility[self.delivery]
        loss = np.log(root[0].diagonal()).sum() + np.log(scales).sum() + np.log(growth).sum() / len(errors)
        return volatility, errors / scales, float(loss)

    def _shocks(self, scaled: Array, reversion: Array) -> Array:
        """Of shape (days, hours, factors), from hour 1 for as long as every lead is within the day."""
        whole = self.hour <= HOURS - self.factors
        errors = (scaled - scaled.mean(axis=0))[:, whole].reshape(len(scaled), -1, self.factors)
        decay = np.exp(-reversion * HOUR_IN_DAYS)
        factors = errors @ np.linalg.pinv(decay ** np.arange(self.factors)[:, None]).T
        return factors[:, 1:] - decay * factors[:, :-1]


def fixed_point(matrix: Array, counts: Array) -> Array:
    """The positive α with counts·α = matrix·α⁻¹.

    Plain iteration oscillates. But β = 1/α minimises βᵀ·matrix·β/2 − Σ counts·log β, which is convex and
    self-concordant, so Newton's method with this damping converges from anywhere.
    """
    beta = np.sqrt(counts / matrix.diagonal())
    beta *= np.sqrt(counts.sum() / abs(beta @ matrix @ beta))
    for _ in range(500):
        scaled = matrix * np.outer(beta, beta)
        gradient = scaled.sum(axis=1) - counts
        step = np.linalg.solve(scaled + np.diag(counts), gradient)
        decrement = np.sqrt(abs(step @ gradient))
        beta = beta * (1 - step / (1 + decrement))
        if decrement < 1e-7 and (beta > 0).all():
            return 1 / beta
    raise np.linalg.LinAlgError("The matrix is too close to singular.")


def _correlation(production: _Fit, price: _Fit) -> Array:
    """That of the Brownian motions, from that of the hourly news, which unequal reversions weaken."""
    hours, split = min(production.shocks.shape[1], price.shocks.shape[1]), len(production.reversion)
    shocks = np.concatenate([production.shocks[:, :hours], price.shocks[:, :hours]], axis=2)
    reversion = np.concatenate([production.reversion, price.reversion])
    shared = accumulated(np.add.outer(reversion, reversion), HOUR_IN_DAYS)
    weakening = shared / np.sqrt(np.outer(shared.diagonal(), shared.diagonal()))
    between = (np.corrcoef(shocks.reshape(-1, len(reversion)).T) / weakening)[:split, split:]
    return between / max(float(np.linalg.norm(between, 2)) / MAX_CORRELATION, 1.0)
