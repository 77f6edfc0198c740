import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windstore_baselines import solve
from windstore_baselines.wst import dp
from windstore_baselines.wst.payoff import KNOTS, fill_knots, plant_of
from windstore_env.core.errors import InputError
from windstore_env.core.noise import Noise
from windstore_env.core.statistics import mean_of
from windstore_env.wst.problem import WST
from wst_oracles import cash_of, enumerated_value, planned_value

LOSSY = {"charge_efficiency": 0.6, "discharge_efficiency": 0.7, "wear_per_mwh": 8}
SETTINGS = {
    "large": {"storage_mwh": 3000},
    "fast": {"storage_hours": 0.5},
    "large and fast": {"storage_mwh": 2000, "storage_hours": 2},
    "uneven": {"storage_mwh": 777, "storage_hours": 3.7, "line_mw": 93},
    "lossy": {**LOSSY, "retention": 0.97},
    "slow leak": {"storage_mwh": 200, "storage_hours": 3.7, "retention": 0.999, "price.base": 10, **LOSSY},
    "small line": {"line_mw": 15},
    "often negative": {"price.base": -5},
    "no wind": {"turbines": 0, "storage_hours": 3.7},
}
each_setting = pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)


def test_the_reference_values():
    best = solve(WST())
    assert best.kind == "exact"
    assert best.value == pytest.approx(3_884_597, rel=1e-4)
    assert solve(WST(), "no-storage").value == pytest.approx(3_017_365.06, abs=0.01)


@each_setting
def test_the_chosen_grid_is_as_good_as_a_far_finer_one(settings):
    problem = WST.create({"hours": 24, **settings})
    best = solve(problem)
    assert best.value == pytest.approx(solve(problem, levels=4 * (best.levels - 1) + 1).value, rel=1e-4)


@each_setting
def test_known_wind_and_prices_give_the_value_of_a_mixed_integer_program(settings):
    certain = {"price.volatility": 0, "price.spike_probability": 0, "wind.volatility": 0, "wind.mean": 9}
    problem = WST.create({"hours": 30, "wind.persistence": 0, "price.base": 20, **certain, **settings})
    problem = problem.replace(**{"price.by_hour": 3 * np.array(problem.price.by_hour)})
    path = problem.sample(Noise.of(0, [0]))
    assert path["price"].min() < 0
    exact = planned_value(problem, path["wind_mw"][:-1, 0], path["price"][:-1, 0])
    assert solve(problem).value == pytest.approx(exact, rel=1e-4)


@each_setting
def test_the_policy_earns_its_value_in_the_environment(settings):
    problem = WST.create({"hours": 24, **settings})
    best = solve(problem)
    scenarios, idle = problem.sample(Noise.of(1, range(1500))), solve(problem, "no-storage")
    earned = mean_of(best.profits(scenarios, problem.discount) - idle.profits(scenarios, problem.discount))
    assert earned.stderr < 0.04 * earned.value
    assert earned.value == pytest.approx(best.value - idle.value, abs=3.5 * earned.stderr)


def test_the_default_policy_earns_its_value_over_the_month():
    problem = WST()
    scenarios, best, idle = (
        problem.sample(Noise.of(2, range(300))),
        solve(problem),
        solve(problem, "no-storage"),
    )
    earned = mean_of(best.profits(scenarios, problem.discount) - idle.profits(scenarios, problem.discount))
    assert earned.stderr < 0.01 * earned.value
    assert earned.value == pytest.approx(best.value - idle.value, abs=3.5 * earned.stderr)


@pytest.mark.parametrize(("method", "may_buy"), [("dp", True), ("dual-threshold", False)])
@pytest.mark.parametrize("base", [-15, 5])
def test_a_tiny_instance_agrees_with_enumeration(method, may_buy, base):
    # With these halves, every kink of the payoff is a whole number of MWh.
    plant = {"storage_mwh": 12, "storage_hours": 2, "line_mw": 4, "turbines": 1, "wear_per_mwh": 1}
    losses = {"charge_efficiency": 0.5, "discharge_efficiency": 0.5, "line_efficiency": 0.5, "discount": 0.95}
    price = {
        "base": base,
        "spike_probability": 0.4,
        "spike_sizes": [-80, 30, 200],
        "spike_weights": [2, 1, 1],
    }
    wind = {
        "power_curve_mw": [0, 2, 8],
        "mean": 1,
        "volatility": 0.8,
        "daily_amplitude": 0,
        "yearly_amplitude": 0,
    }
    problem = WST.create({"hours": 6, "price": price, "wind": wind, **plant, **losses})
    exact = enumerated_value(problem, 0.5, may_buy)
    assert exact > 1.1 * solve(problem, "no-storage").value
    assert solve(problem, method).value == pytest.approx(exact, rel=1e-9)


@given(
    wind=st.floats(0, 400),
    price=st.floats(-300, 300),
    line=st.floats(0, 200),
    hours=st.floats(2, 20),
    shares=st.tuples(*[st.floats(0.3, 1)] * 3),
)
def test_the_kernels_payoff_is_the_transitions_at_its_best_generation(wind, price, line, hours, shares):
    efficiencies = dict(
        zip(("charge_efficiency", "discharge_efficiency", "line_efficiency"), shares, strict=True)
    )
    problem = WST(line_mw=line, storage_hours=hours, wear_per_mwh=3, **efficiencies)
    knots, cash = np.empty(KNOTS), np.empty(KNOTS)
    fill_knots(plant_of(problem), wind, price, knots, cash)
    wanted = np.linspace(-1, 1, 41)[:, None] * problem.rate_mwh
    left, earned, _ = cash_of(problem, 300.0, wind, price, wanted, np.linspace(-1, 1, 9))
    changes = left[:, 0] - 300
    assert knots[[0, -1]] == pytest.approx(changes[[0, -1]], abs=1e-9)
    assert np.interp(changes, knots, cash) == pytest.approx(earned.max(axis=1), abs=1e-6)


@pytest.mark.parametrize(
    "settings", [{"storage_mwh": 0}, {"line_mw": 0}, {"wear_per_mwh": 1e6, "price.base": 500}]
)
def test_a_battery_that_cannot_earn_adds_nothing(settings):
    problem = WST.create({"hours": 12, **settings})
    assert solve(problem).value == pytest.approx(solve(problem, "no-storage").value, rel=1e-12)


def test_a_table_held_in_blocks_acts_as_a_whole_one(monkeypatch):
    problem = WST(hours=30)
    whole, scenarios = solve(problem, levels=21), problem.sample(Noise.of(0, range(20)))
    monkeypatch.setattr(dp, "_BLOCK_BYTES", 120_000)
    in_blocks = solve(problem, levels=21)
    assert in_blocks.table._block_hours == 7
    assert in_blocks.value == whole.value
    assert (in_blocks.profits(scenarios, 1.0) == whole.profits(scenarios, 1.0)).all()


@pytest.mark.parametrize(
    ("settings", "options", "cause"),
    [
        ({"storage_mwh": 1e7, "line_mw": 1}, {}, "battery levels"),
        ({}, {"levels": 1}, "levels=1"),
        ({}, {"tolerance": 5.0}, "tolerance=5"),
    ],
)
def test_impossible_requests_are_refused(settings, options, cause):
    with pytest.raises(InputError, match=cause):
        solve(WST.create(settings), **options)
