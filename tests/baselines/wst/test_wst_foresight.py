import numpy as np
import pytest

from windstore_baselines import solve
from windstore_env.core.noise import Noise
from windstore_env.wst.problem import WST
from wst_oracles import planned_value

SETTINGS = [
    {},
    {"storage_mwh": 777, "storage_hours": 0.5, "line_mw": 40},
    {"discharge_efficiency": 0.7, "retention": 0.95, "wear_per_mwh": 6, "discount": 0.98},
]


def bounds_and_optima(settings):
    problem = WST.create({"hours": 36, **settings})
    paths = problem.sample(Noise.of(3, range(4)))
    winds, prices = paths["wind_mw"][:-1].T, paths["price"][:-1].T
    optima = np.array([planned_value(problem, *path) for path in zip(winds, prices, strict=True)])
    earned = solve(problem).profits(paths, problem.discount)
    return solve(problem, "perfect-foresight").profits(paths, problem.discount), optima, earned, prices


@pytest.mark.parametrize("settings", SETTINGS)
def test_foresight_is_the_best_dispatch_at_positive_prices(settings):
    bounds, optima, _, prices = bounds_and_optima({"price.base": 150, **settings})
    assert prices.min() > 0
    assert bounds == pytest.approx(optima, rel=1e-8)


@pytest.mark.parametrize("settings", SETTINGS)
def test_foresight_is_a_close_bound_at_negative_prices(settings):
    bounds, optima, earned, prices = bounds_and_optima({"price.base": 15, **settings})
    assert (prices < 0).mean() > 0.15
    assert (earned <= optima * (1 + 1e-6)).all()
    assert (optima <= bounds * (1 + 1e-8)).all()
    assert bounds.sum() < 1.02 * optima.sum()
