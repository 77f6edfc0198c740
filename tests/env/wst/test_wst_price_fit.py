import warnings

import numpy as np
import pytest

from windstore_env import read_history
from windstore_env.core.noise import Noise
from windstore_env.history.times import local_times
from windstore_env.wst.price_fit import fit_price
from windstore_env.wst.problem import WST, processes


def refitted(problem):
    prices = problem.sample(Noise.of(0, 0))["price"][:, 0]
    return fit_price(prices, processes(problem).local)


def test_known_parameters_are_recovered():
    known = {"volatility": 5, "reversion": 0.2, "spike_probability": 0.04}
    problem = WST(hours=3 * 8760).replace(price=known | {"spike_sizes": [-60, 90], "spike_weights": [1, 3]})
    fitted = refitted(problem)
    assert (fitted.volatility, fitted.reversion) == pytest.approx((5, 0.2), rel=0.08)
    # A band of 2.7 deviations also takes in about 0.7% of ordinary moves.
    assert 0.04 * 0.95 < fitted.spike_probability < 0.04 + 0.007
    assert np.dot(*fitted.spikes()) == pytest.approx(np.dot(*problem.price.spikes()), rel=0.1)
    assert fitted.by_hour == pytest.approx(problem.price.by_hour, abs=1.0)
    assert fitted.by_month == pytest.approx(problem.price.by_month, abs=2.0)
    assert fitted.weekend == pytest.approx(problem.price.weekend, abs=0.6)


def test_the_papers_parameters_are_recovered_roughly():
    # Its commonest spikes are only two lattice moves wide, so some pass for moves.
    problem = WST(hours=3 * 8760)
    fitted = refitted(problem)
    assert fitted.volatility == pytest.approx(problem.price.volatility, rel=0.15)
    assert fitted.spike_probability == pytest.approx(problem.price.spike_probability, rel=0.2)
    assert fitted.reversion == pytest.approx(problem.price.reversion, rel=0.3)


def test_a_price_that_moves_and_stays_is_no_run_of_spikes():
    rng = np.random.default_rng(0)
    prices = 30 + np.repeat(rng.normal(0, 15, 100), 48) + rng.normal(0, 1, 4800)
    fitted = fit_price(prices, processes(WST(hours=4799)).local)
    assert fitted.spike_probability < 0.02
    assert fitted.reversion < 0.05


def test_smooth_day_ahead_prices_fit_with_few_spikes(shared_data):
    history = read_history(shared_data / "dk1-2017.csv").before(4380)
    with warnings.catch_warnings(action="error"):
        fitted = fit_price(history["day_ahead_price"], local_times(history.times, "UTC"))
    assert fitted.spike_probability < 0.05
