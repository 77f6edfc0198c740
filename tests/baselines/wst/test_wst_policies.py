import numpy as np
import pytest

from windstore_baselines import solve
from windstore_baselines.wst.storage_value import storage_value
from windstore_env.core.errors import InputError
from windstore_env.core.noise import Noise
from windstore_env.core.ops import ARRAYS, stack_columns
from windstore_env.core.rollout import Episodes
from windstore_env.core.statistics import mean_of
from windstore_env.wst.problem import WST, processes
from wst_oracles import planned_value

METHODS = (
    "dp",
    "triple-threshold",
    "enhanced-threshold",
    "dual-threshold",
    "two-period",
    "rolling-horizon",
    "naive",
    "no-storage",
)
# Negative prices are common here, and every loss is present.
HARSH = WST.create(
    {"hours": 24, "storage_hours": 4, "line_mw": 80, "discharge_efficiency": 0.9, "retention": 0.99}
    | {"wear_per_mwh": 4, "discount": 0.99, "price.base": 25}
)
NEVER_NEGATIVE = {"price.spike_sizes": [50, 400], "price.spike_weights": [9, 1], "price.base": 90}


def states(problem, hour, count):
    """Observations at random levels, and the scenario's row that goes with them."""
    now = problem.sample(Noise.of(5, range(count))).row(hour)
    levels = np.random.default_rng(0).uniform(0, problem.storage_mwh, count)
    return stack_columns(problem.observe([levels], now, ARRAYS), count), levels, now


def moves(policy, observations, levels, now):
    info = policy.problem.transition([levels], now, list(policy.predict(observations)[0].T), ARRAYS)[2]
    return info["charged_mwh"] - info["discharged_mwh"], info


@pytest.mark.parametrize(
    ("method", "low", "high"),
    [
        ("triple-threshold", 0.994, 0.997),
        ("enhanced-threshold", 0.999, 1.0),
        ("dual-threshold", 0.955, 0.965),
    ],
)
def test_threshold_policies_earn_their_published_shares(method, low, high):
    assert low < solve(WST(), method).value / solve(WST()).value < high


def test_triple_threshold_is_optimal_without_negative_prices():
    problem = HARSH.replace(**NEVER_NEGATIVE)
    scenarios = problem.sample(Noise.of(0, range(50)))
    triple, best = solve(problem, "triple-threshold"), solve(problem)
    assert triple.value == pytest.approx(best.value, rel=1e-5)
    assert triple.profits(scenarios, 1.0) == pytest.approx(best.profits(scenarios, 1.0), rel=1e-9)
    assert solve(HARSH, "triple-threshold").value < 0.99 * solve(HARSH).value


@pytest.mark.parametrize("method", METHODS)
def test_computed_value_and_flows_are_what_the_environment_gives(method):
    policy, scenarios = solve(HARSH, method), HARSH.sample(Noise.of(4, range(2000)))
    record = Episodes(HARSH, scenarios).dispatch(policy)
    # Less the luck that it shares with an idle battery, whose value is known.
    idle = solve(HARSH, "no-storage")
    luck = idle.profits(scenarios, HARSH.discount) - idle.value
    earned = mean_of(HARSH.discount ** np.arange(HARSH.hours) @ record["profit"] - luck)
    assert policy.value == pytest.approx(earned.value, rel=1e-6, abs=3.5 * earned.stderr)
    assert policy.flows.value == pytest.approx(policy.value, rel=1e-4)
    assert policy.value <= solve(HARSH).value * (1 + 1e-4)
    for name in ("curtailed_mwh", "sold_mwh", "bought_mwh"):
        energy = mean_of(record[name].mean(axis=0))
        assert getattr(policy.flows, name) == pytest.approx(energy.value, abs=3.5 * energy.stderr + 1e-4)


@pytest.mark.parametrize("method", ["triple-threshold", "enhanced-threshold", "dual-threshold"])
def test_moves_follow_the_thresholds_as_in_proposition_2(method):
    policy, (observations, level, now) = solve(HARSH, method), states(HARSH, 5, 1500)
    buy, store, sell = policy.thresholds(observations)
    assert ((buy <= store) & (store <= sell)).all()
    wind, line, rate, alpha = now.wind_mw, HARSH.line_mw, HARSH.rate_mwh, HARSH.charge_efficiency
    surplus = np.minimum(alpha * (wind - line).clip(0), np.minimum(HARSH.storage_mwh - level, rate))
    regions = {
        "buy": (
            level + alpha * wind < buy,
            np.minimum(buy - level, alpha * (wind + line * HARSH.line_efficiency)),
        ),
        "store": (level + surplus < store, np.minimum(store - level, alpha * wind)),
        "fill": (wind >= line, surplus),
        "sell": (level > sell, np.maximum(sell - level, (wind - line) / HARSH.discharge_efficiency)),
    }
    expected = np.select(*zip(*regions.values(), strict=True), default=0.0).clip(-rate, rate)
    positive = now.price > 0
    assert all((inside & positive).sum() > 20 for name, (inside, _) in regions.items() if name != "buy")
    assert (regions["buy"][0] & positive).any() == (method != "dual-threshold")
    assert moves(policy, observations, level, now)[0][positive] == pytest.approx(expected[positive], abs=1e-3)


def test_the_policies_differ_as_described_at_negative_prices():
    observations, level, now = states(HARSH, 5, 500)
    negative, wind = now.price < 0, now.wind_mw
    triple, enhanced, dual, naive = (
        moves(solve(HARSH, method), observations, level, now)[1]
        for method in ("triple-threshold", "enhanced-threshold", "dual-threshold", "naive")
    )
    room = np.minimum(HARSH.storage_mwh - level, HARSH.rate_mwh) / HARSH.charge_efficiency
    assert triple["generated_mwh"][negative] == pytest.approx(
        np.minimum(wind, HARSH.line_mw + room)[negative], abs=1e-3
    )
    most_bought = np.minimum(room / HARSH.line_efficiency, HARSH.line_mw)
    assert enhanced["bought_mwh"][negative] == pytest.approx(most_bought[negative], abs=1e-3)
    for never_buys in (dual, naive):
        assert never_buys["bought_mwh"].max() < 1e-3
        assert never_buys["generated_mwh"][negative] == pytest.approx(
            np.minimum(wind, room)[negative], abs=1e-3
        )
        assert never_buys["sold_mwh"][negative].max() < 1e-3


def test_thresholds_take_one_observation_and_refuse_a_wrong_one():
    policy, observations = solve(HARSH, "triple-threshold"), states(HARSH, 5, 3)[0]
    assert list(policy.thresholds(observations[1])) == [each[1] for each in policy.thresholds(observations)]
    assert len(policy.details()["sell_down_to_mwh"]) == 24
    with pytest.raises(InputError, match="finite entries"):
        policy.thresholds(observations[:, :3])


def test_two_period_is_optimal_over_two_hours_and_not_over_more():
    short = HARSH.replace(hours=2)
    assert solve(short, "two-period").value == pytest.approx(solve(short).value, rel=1e-4)
    assert solve(HARSH, "two-period").value < 0.95 * solve(HARSH).value


def test_rolling_horizon_starts_the_best_plan_for_the_expected_future():
    problem = HARSH.replace(hours=80, **NEVER_NEGATIVE)
    model, (observations, levels, now) = processes(problem), states(problem, 7, 8)
    changes, _ = moves(solve(problem, "rolling-horizon"), observations, levels, now)
    assert len(np.unique(np.sign(changes.round(3)))) > 1
    for level, change, (_, _, wind, speed, price, _, deviation, _) in zip(
        levels, changes, np.transpose(now), strict=True
    ):
        speeds, nodes = model.wind.speeds == speed, model.deviations == deviation
        winds, prices = [wind], [price]
        for hour, step in enumerate(model.wind_transitions(7, 79), 8):
            speeds, nodes = speeds @ step, nodes @ model.lattice
            winds.append(speeds @ model.wind_mw)
            prices.append(
                model.seasonal_price[hour]
                + nodes @ model.deviations
                + model.spikes @ model.spike_probabilities
            )
        plan = problem, np.array(winds), np.array(prices), level
        assert planned_value(*plan, first_change=change) == pytest.approx(planned_value(*plan), abs=2.0)


def test_the_parts_of_the_storage_value_vanish_with_their_causes():
    calm = {"hours": 24, "price.volatility": 0, "price.spike_probability": 0, "price.by_hour": [0] * 24}
    flat_price = storage_value(WST.create({**calm, "line_mw": 60, "discount": 1})).parts
    wide_line = storage_value(WST.create({"hours": 24, "line_mw": 180, **NEVER_NEGATIVE})).parts
    no_wind = storage_value(WST(hours=24, turbines=0)).parts
    for parts, present in (
        (flat_price, {"curtailment"}),
        (wide_line, {"time-shifting", "arbitrage"}),
        (no_wind, {"arbitrage"}),
    ):
        assert {use for use, amount in parts.items() if abs(amount) > 1e-3 * sum(parts.values())} == present


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("settings", [{"storage_mwh": 0}, {"line_mw": 0}, {"hours": 1, "price.base": 500}])
def test_every_method_copes_where_storage_is_useless(method, settings):
    problem = WST.create({"hours": 4, **NEVER_NEGATIVE, **settings})
    policy, idle, scenarios = (
        solve(problem, method),
        solve(problem, "no-storage"),
        problem.sample(Noise.of(0, [0, 1])),
    )
    assert policy.value == pytest.approx(idle.value, rel=1e-9)
    assert policy.profits(scenarios, 1.0) == pytest.approx(idle.profits(scenarios, 1.0), rel=1e-6)


def test_energy_that_can_never_be_sold_is_worth_exactly_nothing():
    settings = {"hours": 20, "wear_per_mwh": 1e4, "turbines": 0, "charge_efficiency": 0.3, "price.base": 0}
    table = solve(WST.create(settings), "triple-threshold", levels=40).table
    assert not any(table.gains(hour).any() for hour in range(20))
