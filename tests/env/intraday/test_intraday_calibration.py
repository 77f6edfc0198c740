import numpy as np
import pytest

from windstore_env import InputError
from windstore_env.intraday.calibration import calibrate, fixed_point

ALPHA = np.linspace(0.5, 0.8, 24)
DRIFT = 0.1 * np.sin(np.arange(24) / 4)


def simulated(days, reversion=(3.85,), sigma=(1.0,), correlation=0.0):
    """Small Euler steps of the paper's equations, which share nothing with the package's sampler."""
    random, factors = np.random.default_rng(1), len(reversion)
    speeds, step = np.array([*reversion, 9.6]), 1 / (24 * 40)
    state, path = np.zeros((days, factors + 1)), []
    for tick in range(1, 34 * 40 + 1):
        news = random.standard_normal(state.shape) * np.sqrt(step)
        news[:, -1] = correlation * news[:, 0] + np.sqrt(1 - correlation**2) * news[:, -1]
        state = state - speeds * state * step + news * [*sigma, 1]
        if tick % 40 == 0 and tick >= 11 * 40:
            path.append(state)
    path = np.stack(path, axis=1)
    forecast = random.uniform(0, 2.2, (days, 1)) ** 2 * random.uniform(0.5, 1.5, (days, 24))
    day_ahead = random.uniform(20, 60, (days, 24))
    scale = ALPHA * (1 + np.sqrt(forecast))
    production = np.full((days, 24, factors), np.nan)
    for lead in range(factors):
        lasting = (path[:, : 24 - lead, :-1] + DRIFT[: 24 - lead, None] / factors) @ np.exp(
            -speeds[:-1] * lead / 24
        )
        production[:, : 24 - lead, lead] = forecast[:, lead:] + scale[:, lead:] * lasting
    return forecast, production, day_ahead, day_ahead + 35 * path[:, :, -1]


def test_one_factor_is_recovered():
    fit = calibrate(*simulated(3000, correlation=-0.5))
    assert fit.production.reversion + fit.price.reversion == pytest.approx((3.85, 9.6), rel=0.05)
    assert fit.production.forecast_weight == pytest.approx(1, abs=0.1)
    assert fit.production.forecast_exponent == pytest.approx(0.5, abs=0.04)
    assert fit.production.volatility == pytest.approx(ALPHA, rel=0.08)
    assert fit.production.drift == pytest.approx(DRIFT, abs=0.025)
    assert fit.price.volatility == pytest.approx([35] * 24, rel=0.05)
    assert fit.correlation[0][0] == pytest.approx(-0.5, abs=0.02)


def test_two_factors_are_recovered_from_forecast_updates():
    fit = calibrate(*simulated(2000, reversion=(1.5, 14.0), sigma=(1.0, 2.0), correlation=0.4))
    assert fit.production.reversion == pytest.approx((1.5, 14), rel=0.1)
    assert fit.production.factor_volatility == pytest.approx((1, 2), rel=0.1)
    assert fit.production.forecast_exponent == pytest.approx(0.5, abs=0.03)
    assert fit.production.volatility == pytest.approx(ALPHA, rel=0.1)
    assert np.ravel(fit.correlation) == pytest.approx((0.4, 0), abs=0.04)


def test_the_fixed_point_solves_the_papers_equation():
    rows = np.random.default_rng(0).standard_normal((30, 24)) * np.geomspace(0.01, 100, 24)
    matrix = rows.T @ rows
    alpha = fixed_point(matrix, np.ones(24))
    assert (alpha > 0).all()
    assert matrix @ (1 / alpha) == pytest.approx(alpha)


def test_days_that_cannot_be_fitted_are_explained():
    forecast, production, day_ahead, price = simulated(20)
    still_at_three = np.where(np.arange(24) == 3, day_ahead, price)
    for arguments, message in [
        ((forecast[:3], production[:3], day_ahead[:3], price[:3]), "at least 10 whole days"),
        ((forecast, production * 0 + 2, day_ahead, price), "production is constant"),
        ((forecast, forecast + 1, day_ahead, price), "less the forecast is constant at every hour"),
        ((forecast, production, day_ahead, still_at_three), "day-ahead price is constant at hour 3 "),
        ((forecast, production, day_ahead, price * np.nan), "missing value"),
        ((forecast, production[:, :23], day_ahead, price), "needs the shape"),
    ]:
        with pytest.raises(InputError, match=message):
            calibrate(*arguments)
