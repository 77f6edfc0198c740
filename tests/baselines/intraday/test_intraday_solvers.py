import gymnasium
import numpy as np
import pytest
from scipy.optimize import linprog

from windstore_baselines import solve
from windstore_baselines.intraday import optimal_bids
from windstore_baselines.intraday.chains import Grid
from windstore_baselines.intraday.induction import Induction
from windstore_baselines.intraday.no_storage import model_bids, profit_without_storage
from windstore_env import InputError, WindstoreWarning
from windstore_env.core.noise import Noise
from windstore_env.core.rollout import Episodes
from windstore_env.core.statistics import mean_of
from windstore_env.intraday.problem import Intraday

LOSSY = {
    "storage_mwh": 3,
    "min_level_mwh": 0.4,
    "start_level_mwh": 1.1,
    "storage_hours": 4,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.95,
    "wear_per_mwh": 2,
    "discount": 0.99,
}
CORRELATED = {"correlation": -0.8, "production.drift": 0.1, "price.volatility": np.linspace(20, 150, 24)}
RETURNING = {"return_to_start": True, "start_level_mwh": 0.37, "bids": 1.0}
RETURNING_SLOWLY = LOSSY | {"return_to_start": True, "storage_hours": 7.3}


def days(problem, count):
    return problem.sample(Noise.of(3, np.arange(count)))


def assert_mean_is(samples, expected, slack=0.0):
    mean = mean_of(samples)
    assert mean.value == pytest.approx(expected, abs=3.5 * mean.stderr + slack)


@pytest.mark.parametrize(
    ("spread", "optimum", "no_storage"),
    [(0.1, 1098.83, 1053.60), (0.2, 1063.84, 1020.39), (0.3, 1031.30, 987.19)],
)
def test_the_reference_values(spread, optimum, no_storage):
    problem = Intraday(spread=spread)
    assert solve(problem).value == pytest.approx(optimum, abs=0.05)
    assert solve(problem, "no-storage").value == pytest.approx(no_storage, abs=0.01)
    assert solve(problem, "quantization").value == pytest.approx(optimum, abs=0.02 * (optimum - no_storage))


@pytest.mark.parametrize(
    "settings", [{}, LOSSY, CORRELATED, RETURNING, RETURNING_SLOWLY, {"storage_mwh": 0.01}]
)
def test_policies_earn_their_values_and_never_beat_foresight(settings):
    problem = Intraday.create(settings)
    best, idle, drawn = solve(problem), solve(problem, "no-storage"), days(problem, 20_000)
    earned, without = best.profits(drawn, problem.discount), idle.profits(drawn, problem.discount)
    assert_mean_is(without, idle.value)
    assert_mean_is(earned - without, best.value - idle.value)
    assert (earned <= solve(problem, "perfect-foresight").profits(drawn, problem.discount) + 1e-6).all()


def planned_by_linear_program(problem, surplus, price):
    """Variables: 24 each of charge, discharge, purchase and sale."""
    plant, eye, upto = problem.plant, np.eye(24), np.tri(24)
    margin, weights = problem.spread * abs(price), np.tile(problem.discount ** np.arange(24), 4)
    costs = np.r_[np.zeros(24), np.full(24, plant.wear_per_mwh), price + margin, margin - price]
    balance = np.c_[eye / plant.charge_efficiency, -eye * plant.discharge_efficiency, -eye, eye]
    change = np.c_[upto, -upto, 0 * eye, 0 * eye]
    room = np.repeat([plant.highest_mwh - plant.start_mwh, plant.start_mwh - plant.lowest_mwh], 24)
    if problem.return_to_start:
        room[[23, 47]] = 0
    limits = [(0, plant.rate_mwh)] * 48 + [(0, None)] * 48
    return -linprog(weights * costs, np.r_[change, -change], room, balance, surplus, limits).fun


@pytest.mark.parametrize("settings", [CORRELATED, LOSSY, RETURNING, RETURNING_SLOWLY])
def test_foresight_is_the_linear_programs_optimum(settings):
    problem = Intraday.create(settings)
    drawn, bids = days(problem, 6), model_bids(problem)
    sales = problem.discount ** np.arange(24) @ (bids * problem.day_ahead_price)
    paths = zip(drawn["wind_mwh"][:24].T - bids, drawn["price"][:24].T, strict=True)
    expected = [sales + planned_by_linear_program(problem, *path) for path in paths]
    assert solve(problem, "perfect-foresight").profits(drawn, problem.discount) == pytest.approx(expected)


@pytest.mark.parametrize("settings", [{}, {**RETURNING, "storage_hours": 5, "start_level_mwh": 0.75}])
def test_without_uncertainty_dp_is_the_linear_program(settings):
    problem = Intraday.create({"production.volatility": 0, "price.volatility": 0, "bids": 1.0, **settings})
    prices = np.array(problem.day_ahead_price)
    expected = prices.sum() + planned_by_linear_program(problem, np.array(problem.forecast_mwh) - 1, prices)
    assert solve(problem).value == pytest.approx(expected, abs=0.05)


def test_quantization_takes_enough_levels_for_a_slow_battery():
    slow = Intraday(storage_mwh=10, storage_hours=40)
    assert solve(slow, "quantization").gain == pytest.approx(solve(slow).gain, rel=0.02)
    assert solve(Intraday(), "quantization").levels == 20


def test_no_storage_leaves_a_battery_idle():
    problem = Intraday.create(RETURNING_SLOWLY)
    idle, drawn = solve(problem, "no-storage"), days(problem, 20)
    flows = Episodes(problem, drawn).dispatch(idle)
    assert flows["level_mwh"] == pytest.approx(1.1, abs=1e-5)
    assert flows["profit"].sum(axis=0) == pytest.approx(idle.profits(drawn, 1.0))


def test_quantization_solves_several_factors():
    # Two factors with one reversion and half the variance each add up to the default's one.
    split = Intraday.create({"production.reversion": [3.85, 3.85], "production.factor_volatility": 0.5**0.5})
    found, exact = solve(split, "quantization", nodes=300, paths=30_000), solve(Intraday())
    assert (found.kind, solve(split).kind) == ("estimate", "bound")
    assert found.gain == pytest.approx(exact.gain, rel=0.03)
    assert found.value == pytest.approx(exact.value, abs=0.02 * exact.gain + 3 * found.stderr)
    with pytest.raises(InputError, match="use the method quantization"):
        solve(split, "dp")


@pytest.mark.parametrize("settings", [CORRELATED, LOSSY, RETURNING, RETURNING_SLOWLY])
def test_the_solvers_gradient_matches_finite_differences(settings):
    problem, random = Intraday.create(settings), np.random.default_rng(0)
    induction = Induction(problem, Grid(problem.day.dynamics, (20, 12)), 13)
    bids, nudge = model_bids(problem) + random.normal(0, 0.2, 24), random.normal(0, 1e-7, 24)
    for function in induction.gain_and_gradient, lambda bids: profit_without_storage(problem, bids):
        change = (function(bids + nudge)[0] - function(bids - nudge)[0]) / 2
        assert function(bids)[1] @ nudge == pytest.approx(change, rel=1e-3)
    assert induction.gain_and_gradient(bids)[0] == pytest.approx(induction.solve_day(bids)[0])


def test_optimal_bids_earn_more_on_fresh_days():
    plain, env = Intraday(), gymnasium.make("windstore/Intraday-v0", bids="optimal")
    drawn = days(plain, 5000)
    extra = mean_of(solve(env).profits(drawn, 1.0) - solve(plain).profits(drawn, 1.0))
    assert extra.value > 10 * extra.stderr
    assert extra.value == pytest.approx(solve(env).value - solve(plain).value, abs=3.5 * extra.stderr)
    env.reset(seed=0)
    assert [env.step(np.zeros(1))[4]["bid_mwh"] for _ in range(24)] == pytest.approx(optimal_bids(plain))


def test_without_a_battery_the_best_bid_is_the_newsvendors():
    problem = Intraday.create({"storage_mwh": 0, "price.volatility": 1, "price.drift": 2})
    intraday = np.array(problem.day_ahead_price) + 2
    bids, production = np.array(optimal_bids(problem)), days(problem, 40_000)["wind_mwh"][:24]
    shortfall_chance = 0.5 - 2 / (2 * problem.spread * intraday)
    assert (production < bids[:, None]).mean(axis=1) == pytest.approx(shortfall_chance, abs=0.01)


def test_a_bid_that_would_run_away_stops_with_a_warning():
    with pytest.warns(WindstoreWarning, match="stops at its limit"):
        bids = optimal_bids(Intraday.create({"storage_mwh": 0, "spread": 0, "price.drift": -0.1}))
    assert max(bids) < 5


@pytest.mark.parametrize(
    ("method", "options"),
    [("dp", {"refinement": 50}), ("quantization", {"nodes": 10**6}), ("quantization", {"levels": 10**6})],
)
def test_a_grid_past_its_limit_is_refused(method, options):
    with pytest.raises(InputError, match="is not valid"):
        solve(Intraday(), method, **options)
