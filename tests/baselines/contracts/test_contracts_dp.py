import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from windstore_baselines import solve
from windstore_baselines.catalogue import catalogue_of
from windstore_baselines.contracts import dp
from windstore_env.contracts.problem import DayAhead, DayAheadAuction, TwoSettlement
from windstore_env.core.errors import InputError, WindstoreWarning
from windstore_env.core.noise import Noise
from windstore_env.core.ops import FLOATS
from windstore_env.core.rollout import Episodes


@pytest.mark.parametrize(
    ("settings", "value"),
    [
        ({}, 1_279_593.17),
        ({"storage_mwh": 200}, 1_096_130.18),
        ({"storage_mwh": 0}, 860_474.83),
        ({"delay": 2}, 1_274_524.69),
        ({"delay": 1}, 1_297_162.94),
    ],
)
def test_reference_values(settings, value):
    best = solve(TwoSettlement.create(settings))
    assert best.kind == "exact" and best.value == pytest.approx(value, abs=0.03)


def test_the_newsvendor_is_the_optimum_without_storage():
    for delay in (1, 3, 4):
        problem = TwoSettlement.create({"delay": delay})
        assert solve(problem, "no-storage").value == pytest.approx(solve(problem.without_storage()).value)


def test_agrees_with_quantecon_on_the_environments_own_transition():
    from quantecon.markov import DiscreteDP

    wind, price = [[0.3, 0.7], [0.6, 0.4]], [[0.8, 0.2], [0.5, 0.5]]
    problem = TwoSettlement.create(
        {
            "delay": 1,
            "storage_mwh": 2,
            "max_contract_mwh": 3,
            "ramp": 0.5,
            "wear_per_mwh": 1.5,
            "discount": 0.9,
        }
        | {
            "wind_levels_mwh": [0, 2],
            "wind_probabilities": wind,
            "price_levels": [10, 25],
            "price_probabilities": price,
        }
    )
    # Level, contract due, block, wind, forward price, price of the contract due.
    states = list(itertools.product(range(3), range(4), range(2), (0, 2), (10, 25), (10, 25)))
    actions, index = (
        list(itertools.product(np.linspace(-1, 1, 4), (-1, 0, 1))),
        {s: i for i, s in enumerate(states)},
    )

    def draws(block):
        for (w, a), (f, b) in itertools.product(
            zip((0, 2), wind[block], strict=True), zip((10, 25), price[block], strict=True)
        ):
            yield (block, w, f), a * b

    rewards, chances = [], sparse.lil_array((len(states) * len(actions), len(states)))
    for row, (state, action) in enumerate(itertools.product(states, actions)):
        now = SimpleNamespace(wind_mwh=state[3], forward_price=state[4], contract_price_0=state[5])
        (level, due), cash, _ = problem.transition(state[:2], now, action, FLOATS)
        rewards.append(cash)
        for drawn, chance in draws(1 - state[2]):
            chances[row, index[round(level), round(due), *drawn, state[4]]] = chance
    pairs = np.divmod(np.arange(len(rewards)), len(actions))
    values = DiscreteDP(np.array(rewards), chances.tocsr(), 0.9, *pairs).solve("policy_iteration").v
    first = [
        (values[index[0, 0, *drawn, old]], chance * p)
        for drawn, chance in draws(0)
        for old, p in zip((10, 25), price[1], strict=True)
    ]
    assert solve(problem).value == pytest.approx(sum(value * chance for value, chance in first), rel=1e-7)


def test_the_stopping_bound_holds_and_a_finer_grid_changes_nothing():
    problem = TwoSettlement.create({"delay": 2})
    rough, fine = solve(problem, "dp", tolerance=1e-2), solve(problem, "dp", grid_mwh=50)
    assert 0.1 < abs(rough.value - fine.value) <= rough.details()["error_bound"]
    assert fine.kind == "exact" and fine.value == pytest.approx(solve(problem).value, rel=1e-7)


def test_the_value_is_concave_in_the_level_and_the_contracts():
    for values in solve(TwoSettlement.create({"delay": 2})).values:
        by_contract = values.reshape(5, values.shape[1] // 9, 9, -1, 9).transpose(0, 2, 4, 1, 3)
        for step in itertools.product((-1, 0, 1), repeat=3):
            before, after = (np.roll(by_contract, [sign * k for k in step], (0, 1, 2)) for sign in (1, -1))
            assert (before + after - 2 * by_contract)[1:-1, 1:-1, 1:-1].max() < 1e-6


@pytest.mark.parametrize(
    "settings", [{"delay": 3}, {"delay": 2, "ramp": 0.5, "wear_per_mwh": 8, "margin": 0.25}]
)
def test_both_forms_of_the_policy_earn_the_dp_value(settings):
    problem = TwoSettlement.create({**settings, "discount": 0.9, "episode_steps": 120})
    scenarios, best = problem.sample(Noise.of(0, np.arange(1500))), solve(problem)
    earned, idle = (solve(problem, name).profits(scenarios, 0.9) for name in ("dp", "no-storage"))
    gain = earned - idle
    assert gain.mean() == pytest.approx(
        best.value - solve(problem, "no-storage").value, abs=4 * gain.std() / 1500**0.5
    )
    assert solve(problem, "threshold").profits(scenarios, 0.9).mean() == pytest.approx(
        earned.mean(), rel=1e-3
    )


def test_the_next_level_is_the_energy_left_kept_between_the_thresholds():
    problem = TwoSettlement.create({"delay": 2, "episode_steps": 20})
    policy, episodes = (
        solve(problem, "threshold"),
        Episodes(problem, problem.sample(Noise.of(0, np.arange(200)))),
    )
    while not episodes.over:
        observed = episodes.observe()
        seen, (lower, upper) = problem.view(observed.T), policy.thresholds(observed)
        level = episodes.advance(policy.predict(observed)[0])[1]["level_mwh"]
        assert (lower <= upper).all()
        assert level == pytest.approx(
            np.clip(seen.level_mwh + seen.wind_mwh - seen.contracts_mwh[0], lower, upper), abs=1e-3
        )


@pytest.mark.parametrize(
    "problem",
    [
        DayAhead.create({"block_hours": 6, "delay": 2}),
        TwoSettlement.create({"delay": 1, "charge_efficiency": 0.9}),
    ],
)
def test_a_quantised_dp_says_so_and_is_close_to_what_it_earns(problem):
    rough = solve(problem, "dp")
    rough.simulated_steps = 100_000
    assert rough.kind == "approximation" and catalogue_of(problem).optimum == "certify"
    assert rough.simulate().value == pytest.approx(rough.value, rel=0.02)


@pytest.mark.parametrize("problem", [TwoSettlement.create({"delay": 24}), DayAhead(), DayAheadAuction()])
def test_a_dp_too_large_is_refused(problem):
    with pytest.raises(InputError, match=r"about \d\.\de\d+ states.*certify"):
        solve(problem, "dp")


def test_arbitrage_gives_a_warning_and_a_finite_answer():
    with pytest.warns(WindstoreWarning, match="no-arbitrage"):
        best = solve(TwoSettlement.create({"delay": 1, "price_levels": [-20, 80, 120], "buy_markup": 0}))
    assert 0 < best.value < 120 * 1300 * 100


def test_a_grid_that_a_finer_one_beats_is_not_called_exact():
    problem = TwoSettlement.create({"delay": 3, "ramp": 0.25})
    best, finer = solve(problem), solve(problem, "dp", grid_mwh=50)
    assert best.details()["error_bound"] < finer.value - best.value < 1e-5 * best.value
    assert best.kind == "approximation" and catalogue_of(problem).optimum == "dp"


def test_a_dp_that_has_not_settled_is_not_called_exact(monkeypatch):
    monkeypatch.setattr(dp, "_MAX_DAYS", 1)
    with pytest.warns(WindstoreWarning, match="dp stopped"):
        assert dp.OptimalPolicy(TwoSettlement.create({"delay": 1})).kind == "approximation"


def test_the_tables_are_held_once_and_count_against_the_memory_kept():
    policy = solve(TwoSettlement.create({"delay": 2}), "threshold")
    assert policy.held_bytes == 8 * policy.details()["states"]
    assert policy.reference().values is policy.values and policy.reference().kind == "exact"
    with pytest.raises(InputError, match="finite entries"):
        policy.thresholds([0.0, 1.0])


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        # 5 levels, 9 contracts in each of 5 places, and the queues of prices.
        (TwoSettlement.create({"delay": 5}), {}, f"{5 * 9**5 * (3 * 162 + 108):,} states"),
        (TwoSettlement.create({"delay": 1}), {"grid_mwh": 0.25}, "moves in a step. Give a larger grid_mwh"),
        (DayAheadAuction.create({"block_hours": 12}), {}, "an auction sells 2 at once. Use certify"),
    ],
)
def test_a_refusal_names_its_cause(problem, options, words):
    with pytest.raises(InputError, match=words):
        solve(problem, "dp", **options)
