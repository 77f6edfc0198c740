import numpy as np
import pytest
from scipy.signal import lfilter

from windstore_env.core.errors import InputError
from windstore_env.core.noise import Noise
from windstore_env.history.times import HOUR, local_times
from windstore_env.wst.problem import WST
from windstore_env.wst.wind import GE_POWER_CURVE_MW, WindModel
from windstore_env.wst.wind_fit import fit_power, fit_speed, power_error_mw, speed_for_power


def drawn(model, hours):
    """Speeds from the continuous model of section 7.1."""
    calendar = local_times(np.datetime64("2005-01-01T00", "h") + np.arange(hours) * HOUR, "UTC")
    shocks = np.random.default_rng(0).normal(0, model.volatility, hours)
    return model.seasonal(calendar) + lfilter([1], [1, -model.persistence], shocks), calendar


def test_the_fit_recovers_table_4():
    paper = WindModel()
    speeds, calendar = drawn(paper, 12 * 8760)
    fitted = fit_speed(speeds, calendar, GE_POWER_CURVE_MW)
    assert (fitted.persistence, fitted.volatility) == pytest.approx((0.8813, 1.6734), rel=0.01)
    assert fitted.seasonal(calendar) == pytest.approx(paper.seasonal(calendar), abs=0.3)


def test_a_few_months_give_no_yearly_cycle_and_a_steady_wind_no_noise():
    speeds, calendar = drawn(WindModel(), 2000)
    assert fit_speed(speeds, calendar, GE_POWER_CURVE_MW).yearly_amplitude == 0
    steady = fit_speed(np.full(2000, 7.0), calendar, GE_POWER_CURVE_MW)
    assert (steady.mean, steady.volatility, steady.daily_amplitude) == pytest.approx((7, 0, 0), abs=1e-9)


def test_on_a_straight_curve_the_error_in_power_is_the_mean_absolute_shock():
    model = WindModel(mean=25, power_curve_mw=tuple(0.1 * np.arange(51)))
    expected = 0.1 * model.volatility * np.sqrt(2 / np.pi)
    assert power_error_mw(model, *drawn(model, 50_000)) == pytest.approx(expected, rel=0.01)


def test_transitions_keep_the_mean_and_variance_away_from_the_ends():
    model, speeds = WindModel(), np.arange(26)
    matrix = model.transitions(np.array([11.0, 12.5]))[0]
    assert matrix.sum(axis=1) == pytest.approx(1)
    means = matrix @ speeds
    assert means[9:14] == pytest.approx(12.5 + model.persistence * (speeds[9:14] - 11))
    assert (matrix @ speeds**2 - means**2)[9:14] == pytest.approx(model.volatility**2)


def test_a_model_fitted_to_power_draws_the_same_mean_and_spread():
    speeds, calendar = drawn(WindModel(), 8760)
    power = 100 * np.interp(speeds, np.arange(26), GE_POWER_CURVE_MW)
    problem = WST(wind=fit_power(power, calendar), turbines=1, start="2005-01-01", hours=8760)
    simulated = problem.sample(Noise.of(0, range(8)))["wind_mw"]
    assert (simulated.mean(), simulated.std()) == pytest.approx((power.mean(), power.std()), rel=0.05)


def test_a_curve_is_inverted_with_its_flat_ends_at_their_inner_speeds():
    assert speed_for_power(np.array([0, 0.25, 0.333, 1.5, 9]), GE_POWER_CURVE_MW) == pytest.approx(
        [3, 6, 6.5, 15, 15]
    )


def test_a_users_power_curve_decides_the_wind_power():
    curve = [0, 0, 0, 0.2, 0.9, 2, 3.3, 4, 4, 4, 4, 0]
    paths = WST.create({"wind.power_curve_mw": curve, "turbines": 10}).sample(Noise.of(0, range(4)))
    assert (paths["wind_mw"] == 10 * np.array(curve)[paths["wind_speed"].astype(int)]).all()
    assert paths["wind_speed"].max() == 11


@pytest.mark.parametrize("curve", [[1.5], [0, -1, 2], [0, float("nan")], [1] * 52])
def test_a_bad_power_curve_is_named(curve):
    with pytest.raises(InputError, match=r"wind\.power_curve_mw"):
        WST.create({"wind.power_curve_mw": curve})
