"""The contract markets' aids, against finite differences, simulation and the baselines."""

import numpy as np
import pytest
import torch

from windstore_agents.aids.base import ChosenAids
from windstore_agents.aids.contracts.matrices import Matrices
from windstore_agents.aids.contracts.projection import project
from windstore_agents.aids.contracts.staircase import on_stairs, stair_mwh
from windstore_agents.aids.policy import AidedPolicy
from windstore_agents.learners.tensors import TENSORS
from windstore_baselines import solve
from windstore_env.case import build_case
from windstore_env.contracts.problem import DayAhead, DayAheadAuction, TwoSettlement
from windstore_env.core.noise import Noise
from windstore_env.core.ops import ARRAYS, stack_columns
from windstore_env.core.rollout import Episodes, policy_profits
from windstore_env.history import History

pytestmark = pytest.mark.filterwarnings("ignore:.*no-arbitrage")
LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.85, "margin": 0.1, "wear_per_mwh": 2.0}
MARKETS = (TwoSettlement, DayAhead, DayAheadAuction)


def rule_of(problem):
    aids = ChosenAids(problem)

    class Zero:
        def predict(self, features, deterministic=True):
            assert np.isfinite(features).all()
            return np.zeros((len(features), aids.choice_size)), None

    return AidedPolicy(aids, Zero())


def visited(problem, steps=48, count=4):
    """Observations under the rule, as (entries, batch), with the level and the queue off their corners."""
    episodes, rule, seen = (
        Episodes(problem, problem.sample(Noise.of(0, np.arange(count)))),
        rule_of(problem),
        [],
    )
    for _ in range(steps):
        seen.append(episodes.observe())
        episodes.advance(rule.predict(seen[-1])[0])
    observed = np.concatenate(seen).T.copy()
    state = observed[: problem.queue_length + 1]
    state += np.random.default_rng(0).uniform(1, 9, state.shape) * (state > 0)
    return observed


@pytest.mark.parametrize("changes", [{}, LOSSY, {"ramp": 0.3, "delay": 1}], ids=str)
@pytest.mark.parametrize("kind", MARKETS)
def test_the_derivatives_handed_to_torch_are_those_of_the_values(kind, changes):
    problem = kind(episode_steps=48, **changes)
    aids, observed, random = ChosenAids(problem), visited(problem), np.random.default_rng(1)
    choice = random.uniform(-0.3, 0.3, (aids.choice_size, observed.shape[1])).astype(np.float32)
    direction = np.zeros_like(observed)
    direction[: problem.queue_length + 1] = random.normal(size=(problem.queue_length + 1, observed.shape[1]))

    for output in (
        lambda seen, chosen, xp: aids.features(seen, xp),
        lambda seen, chosen, xp: aids.action(seen, chosen, xp),
        lambda seen, chosen, xp: [aids.potential(seen, xp)],
    ):
        step, amount = 0.05, torch.zeros(observed.shape[1], requires_grad=True)
        moved = torch.from_numpy(observed) + amount * torch.from_numpy(direction)
        columns = output(moved.unbind(), torch.from_numpy(choice).unbind(), TENSORS)
        weights = random.normal(size=len(columns))
        sum(float(weight) * column for weight, column in zip(weights, columns, strict=True)).sum().backward()
        up, down = (output(list(observed + side * direction), list(choice), ARRAYS) for side in (step, -step))
        numeric = weights @ (np.array(up) - np.array(down)) / (2 * step)
        wrong = np.abs(amount.grad.numpy() - numeric) > 0.02 * np.abs(numeric).max()
        # A few differences straddle a kink.
        assert np.abs(numeric).max() > 0 and wrong.mean() < 0.03


@pytest.mark.parametrize("kind", MARKETS)
@pytest.mark.parametrize("delay", [2, 100])
def test_without_a_battery_the_rule_makes_the_newsvendors_contracts(kind, delay):
    problem = kind(storage_mwh=0, delay=delay, episode_steps=48)
    rows = visited(problem).T
    rows = rows[problem.bidding(problem.view(rows.T).step_of_day)]
    expected = solve(problem, "newsvendor").predict(rows)[0][:, :-1]
    assert rule_of(problem).predict(rows)[0][:, :-1] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    "changes", [{}, {"storage_mwh": 800}, {"delay": 1}, {"delay": 30}, {"ramp": 0.15}, LOSSY], ids=str
)
@pytest.mark.parametrize("kind", MARKETS)
def test_the_rule_holds_up_against_the_small_battery_policy(kind, changes):
    problem = kind(episode_steps=400, **changes)
    scenarios = problem.sample(Noise.of(2, np.arange(6)))
    earned = policy_profits(problem, rule_of(problem), scenarios, problem.discount)
    small = solve(problem, "small-battery").profits(scenarios, problem.discount)
    idle = solve(problem, "newsvendor").profits(scenarios, problem.discount)
    # Losses leave little to gain from prices, and there the rule is only about as good.
    assert (earned - idle).mean() > (0.9 if changes is LOSSY else 1) * (small - idle).mean()


def test_the_projected_level_is_near_the_mean_of_simulated_ones():
    problem, random, spread = DayAhead(), np.random.default_rng(3), 22.0
    net = random.normal(0, 20, (24, 50)).astype(np.float32)
    levels = np.full((2000, 50), 30.0)
    without_noise = levels[0]
    for expected in net:
        levels = (levels + expected + random.uniform(-spread, spread, levels.shape)).clip(0, 100)
        without_noise = (without_noise + expected).clip(0, 100)
    projected = project(problem, np.full(50, 30.0), net, spread).levels_mwh[-1]
    errors = [np.abs(guess - levels.mean(axis=0)).mean() for guess in (projected, without_noise)]
    assert errors[0] < min(errors[1], 0.1 * problem.storage_mwh)


def test_the_staircase_keeps_its_corners_and_always_rises():
    assert stair_mwh(TwoSettlement()) == 100 and stair_mwh(TwoSettlement(storage_mwh=250)) == 50
    assert stair_mwh(TwoSettlement(storage_mwh=0.5)) == stair_mwh(TwoSettlement(**LOSSY)) == 0
    amounts = np.linspace(-300, 300, 601)[None]
    drawn = on_stairs(Matrices(ARRAYS), amounts, 100)[0]
    assert np.diff(drawn).min() > 0
    assert drawn[::100] == pytest.approx(amounts[0, ::100]) and abs(drawn[320]) < 3


@pytest.mark.parametrize("env_id", ["DayAhead-v0", "DayAheadAuction-v0"])
def test_on_a_history_the_rule_follows_the_forecast_and_earns_more_than_bidding_it(env_id):
    random, hours = np.random.default_rng(4), np.arange(24 * 40)
    forecast = 50 + 40 * np.sin(hours / 17)
    price = 30 + 20 * np.sin(hours * np.pi / 12) + random.normal(0, 2, len(hours))
    columns = {
        "wind_mw": forecast + random.uniform(-8, 8, len(hours)),
        "wind_forecast_mw": forecast,
        "day_ahead_price": price,
        "up_price": price + 15,
        "down_price": price - 15,
    }
    case = build_case(env_id, {}, history=History("made up", np.datetime64("2020-01-01T00", "h"), columns))
    problem, scenario = case.problem, case.trading.replay.scenario
    earned = policy_profits(problem, rule_of(problem), scenario, 1.0)
    assert earned > 1.02 * solve(problem, "forecast").profits(scenario, 1.0)


@pytest.mark.parametrize("kind", MARKETS)
@pytest.mark.parametrize(
    "changes",
    [{"ramp": 0}, {"margin": 0.5}, {"max_contract_mwh": 0}, {"discount": 0.6}, {"constant_prices": True}],
    ids=str,
)
def test_extreme_markets_give_finite_aids(kind, changes):
    problem = kind(episode_steps=26, **changes)
    aids, observed = ChosenAids(problem), list(visited(problem, steps=26, count=1))
    outputs = [
        *aids.action(observed, [np.ones(26)] * aids.choice_size, ARRAYS),
        aids.potential(observed, ARRAYS),
    ]
    assert np.isfinite(stack_columns(outputs, 26)).all()
