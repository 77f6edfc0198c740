"""Values and regrets, against the environments' own steps."""

import itertools
import re
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest
from scipy.stats import truncnorm

import windstore_agents
import windstore_train
from windstore_baselines import solve
from windstore_env import InputError, WindstoreWarning
from windstore_env.core.channels import named_row
from windstore_env.core.ops import ARRAYS
from windstore_env.wst.problem import processes

pytestmark = pytest.mark.filterwarnings("ignore:.*(grid|no horizon):windstore_env.WindstoreWarning")

LOSSY = {"charge_efficiency": 0.8, "discharge_efficiency": 0.9, "wear_per_mwh": 4}
CONTRACTS = {"episode_steps": 12, "discount": 0.9}
DELAYED = {"episode_steps": 12, "discount": 0.8}
RETURNING = {"return_to_start": True, "start_level_mwh": 0.5, "storage_hours": 4, "discount": 0.95}
EMPIRICAL = {"law": "empirical", "anchors_mwh": [0, 7], "quantiles_mwh": [[0, 0, 1, 4], [2, 6, 7, 7]]}
HEURISTICS = {
    "WST": "naive",
    "TwoSettlement": "forecast",
    "Intraday": "no-storage",
    "NextPeriodBid": "persistence",
    "DelayedBid": "persistence",
}
COARSE = {"Intraday": {"refinement": 0.5}, "DelayedBid": {"resolution": 0.5}}


def solved(name, count=1, **settings):
    envs = gymnasium.make_vec(f"windstore/{name}-v0", count, **settings)
    return envs, solve(envs, "dp", **COARSE.get(name, {}))


def random_actions(envs):
    """Some lie beyond the limits."""
    random = np.random.default_rng(0)
    return lambda _: random.uniform(-1.2, 1.2, envs.action_space.shape)


def after_random_steps(envs, steps):
    observations, _ = envs.reset(seed=0)
    act = random_actions(envs)
    for _ in range(steps):
        observations, *_ = envs.step(act(observations))
    return observations.astype(float), act(observations)


def play(envs, best, act):
    """Each episode's discounted regret, and its profit with the value of what is left."""
    problem, history = best.problem, []
    observations, _ = envs.reset(seed=0)
    for _ in range(problem.steps):
        actions = act(observations)
        following, cash, *_ = envs.step(actions)
        history.append((observations, actions, cash))
        observations = following
    seen, actions, cash = map(np.concatenate, zip(*history, strict=True))
    discounts = problem.discount ** np.arange(problem.steps)
    regret = discounts @ best.regret(seen, actions).reshape(problem.steps, -1)
    left = problem.discount**problem.steps * best.value_of(observations)
    return regret, discounts @ cash.reshape(problem.steps, -1) + left


def stderr(samples):
    return samples.std() / np.sqrt(len(samples))


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("WST", {"hours": 12}),
        ("WST", {"hours": 8, "storage_hours": 3.3, "retention": 0.9, "discount": 0.9, **LOSSY}),
        ("TwoSettlement", {**CONTRACTS, "delay": 3}),
        ("TwoSettlement", {**CONTRACTS, "delay": 1, "margin": 0.25}),
        ("TwoSettlement", {**CONTRACTS, "delay": 2, "ramp": 0.25, "wear_per_mwh": 10}),
        ("TwoSettlement", {**CONTRACTS, "delay": 2, "max_contract_mwh": 2000, **LOSSY}),
        ("Intraday", {}),
        ("Intraday", {**RETURNING, **LOSSY, "wear_per_mwh": 1, "correlation": [[-0.4]]}),
        ("NextPeriodBid", {"periods": 8}),
        ("NextPeriodBid", {"periods": 8, "wear_per_mwh": 60, "discount": 0.9}),
        ("NextPeriodBid", {"periods": 8, "production": EMPIRICAL}),
        ("DelayedBid", DELAYED),
        ("DelayedBid", {**DELAYED, "delay": 0, "wear_per_mwh": 30}),
        ("DelayedBid", {**DELAYED, "delay": 3, "wear_per_mwh": 100}),
    ],
)
def test_a_policys_regret_is_its_gap_to_the_optimum(name, settings):
    envs, best = solved(name, 1000, **settings)
    heuristic = solve(envs, HEURISTICS[name])
    own_regret, optimum = play(envs, best, lambda seen: best.predict(seen)[0])
    # With losses, dp's own levels lie between the points of its grid.
    rough = name == "TwoSettlement" and not best.problem.lossless
    assert own_regret.mean() == pytest.approx(0, abs=(2e-3 if rough else 1e-7) * best.value)
    first_values = best.value_of(envs.reset(seed=0)[0])
    assert first_values.mean() == pytest.approx(best.value, abs=4 * stderr(first_values) + 1e-4 * best.value)

    policies = {
        "random": random_actions(envs),
        "idle": lambda _: np.zeros(envs.action_space.shape),
        "heuristic": lambda seen: heuristic.predict(seen)[0],
    }
    for kind, act in policies.items():
        regret, profit = play(envs, best, act)
        gap = optimum - profit
        allowed = 4 * stderr(regret - gap) + 0.005 * gap.mean() + 1e-6 * best.value
        assert regret.mean() == pytest.approx(gap.mean(), abs=allowed), kind
        if kind == "random":
            assert allowed < 0.12 * gap.mean()


def assert_bellman(best, observations, actions, worth_of, tolerance):
    """`worth_of(observation, actions)` is the cash flow plus the discounted mean of the next values."""
    axes = [np.linspace(-1, 1, 21)] * actions.shape[1]
    tried = np.array(list(itertools.product(*axes)))
    for observation, action in zip(observations, actions, strict=True):
        value = best.value_of(observation)
        optimal, taken = worth_of(observation, np.array([best.predict(observation)[0], action.clip(-1, 1)]))
        assert value == pytest.approx(optimal, abs=tolerance)
        assert best.regret(observation, action) == pytest.approx(value - taken, abs=tolerance)
        assert best.regret(np.tile(observation, (len(tried), 1)), tried).min() > -tolerance


@pytest.mark.parametrize("steps", [1, 3])
def test_wst_agrees_with_a_sum_over_all_that_can_happen(steps):
    spikes = {"spike_sizes": [-150, 200], "spike_weights": [1, 1]}
    envs, best = solved(
        "WST", 4, hours=4, storage_hours=2, discount=0.9, retention=0.95, price=spikes, **LOSSY
    )
    problem, model = best.problem, processes(best.problem)
    speed, node, spike = np.indices((len(model.wind_mw), len(model.deviations), len(model.spikes)))
    seasonal = model.seasonal_price[steps + 1]

    def worth_of(observation, actions):
        now = named_row({"wind_mw": observation[3], "price": observation[5]})
        (levels,), cash, _ = problem.transition([observation[0]], now, list(actions.T.astype(float)), ARRAYS)
        speeds = model.wind_transitions(steps, steps + 1)[0, int(observation[4])]
        nodes = model.lattice[np.abs(model.deviations - observation[7]).argmin()]
        chances = (speeds[speed] * nodes[node] * model.spike_probabilities[spike]).ravel()
        price = seasonal + model.deviations[node] + model.spikes[spike]
        rest = [3 - steps, steps + 1, model.wind_mw[speed], speed, price, seasonal, model.deviations[node], 1]
        later = [np.stack(np.broadcast_arrays(level, *rest), axis=-1).reshape(-1, 9) for level in levels]
        return cash + 0.9 * np.array([chances @ best.value_of(each) for each in later])

    assert_bellman(best, *after_random_steps(envs, steps), worth_of, tolerance=1.0)


@pytest.mark.parametrize("settings", [{"delay": 3}, {"delay": 1, "ramp": 0.25, "wear_per_mwh": 10}])
def test_contracts_are_exact_between_the_points_of_the_lattice(settings):
    envs, best = solved("TwoSettlement", 12, **CONTRACTS, **settings)
    problem, delay = best.problem, settings["delay"]
    chances = np.outer(problem.wind_probabilities[2], problem.price_probabilities[2]).ravel()
    outcomes = list(itertools.product(problem.wind_levels_mwh, problem.price_levels))

    def worth_of(observation, actions):
        now = named_row(dict(zip(envs.unwrapped.observation_names, observation, strict=True)))
        worths = []
        for action in actions.astype(float):
            state, cash, _ = problem.transition(observation[: delay + 1], now, action, ARRAYS)
            sold_at = *now.contract_price[1:], now.forward_price
            later = [[*state, 2, wind, price, *sold_at] for wind, price in outcomes]
            worths.append(cash + 0.9 * chances @ best.value_of(later))
        return worths

    observations, actions = after_random_steps(envs, 5)
    # As after a reset to another level: the queue alone is on the lattice.
    observations[0, : delay + 1] = 130, *[200] * delay
    assert_bellman(best, observations, actions, worth_of, tolerance=0.05)


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [
        ({"periods": 5}, 0.05),
        ({"periods": 5000}, 0.2),
        ({"periods": 5, "wear_per_mwh": 80}, 0.5),
        ({"price": -9}, 0.05),
    ],
)
def test_the_next_periods_bid_agrees_with_an_integral(settings, tolerance):
    envs, best = solved("NextPeriodBid", 4, **settings)

    def worth_of(observation, actions):
        level, periods_left, last_mwh = observation
        centre = 3 + 0.94 * (last_mwh - 3)
        wind = truncnorm.ppf(
            (np.arange(4000) + 0.5) / 4000, -centre / 0.75, (7 - centre) / 0.75, centre, 0.75
        )
        worths = []
        for action in actions.astype(float):
            (left,), cash, _ = best.problem.transition([level], named_row({"wind_mwh": wind}), action, ARRAYS)
            later = np.column_stack([left, np.full(len(wind), periods_left - 1), wind])
            worths.append((cash + best.value_of(later)).mean())
        return worths

    assert_bellman(best, *after_random_steps(envs, 2), worth_of, tolerance)


def test_pending_bids_are_valued_at_what_they_go_on_to_earn():
    envs, best = solved("DelayedBid", 4, **DELAYED, delay=3, wear_per_mwh=100)
    problem, wind = best.problem, best.problem.wind
    points, weights = np.polynomial.hermite_e.hermegauss(40)
    chances = np.outer(weights, weights).ravel() / weights.sum() ** 2
    shocks = wind.shock(0.25) * points

    def worth_of(observation, actions):
        balance, speed, wind_mw, *pending = observation
        speeds = np.hypot(speed * np.exp(-0.25 * wind.reversion) + shocks[:, None], shocks).ravel()
        worths = []
        for action in actions.astype(float):
            now = named_row({"wind_mw": wind_mw})
            (left, *due), cash, _ = problem.transition([balance, *pending], now, action, ARRAYS)
            later = np.column_stack(np.broadcast_arrays(left, speeds, problem.farm_mw(speeds), *due))
            worths.append(cash + 0.8 * chances @ best.value_of(later))
        return worths

    assert_bellman(best, *after_random_steps(envs, 5), worth_of, tolerance=3.0)


@pytest.mark.parametrize(("name", "settings"), [("WST", {"hours": 6}), ("Intraday", {"discount": 0.9})])
def test_a_plant_without_a_battery_has_values_too(name, settings):
    envs, best = solved(name, 4000, storage_mwh=0, **settings)
    values = best.value_of(envs.reset(seed=0)[0])
    assert values.mean() == pytest.approx(solve(envs, "no-storage").value, abs=4 * stderr(values))


def test_one_observation_gives_a_float_and_a_batch_an_array():
    envs, best = solved("WST", 3, hours=12)
    observations, actions = after_random_steps(envs, 2)
    regret = best.regret(observations[1].tolist(), actions[1].tolist())
    assert type(regret) is type(best.value_of(observations[1])) is float
    assert regret == best.regret(observations, actions)[1] > 0
    assert best.regret(observations[:0], actions[:0]).shape == best.value_of(observations[:0]).shape == (0,)
    ended, _ = after_random_steps(envs, 12)
    assert best.value_of(ended).tolist() == best.regret(ended, actions).tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("observations", "actions", "cause"),
    [
        ([0, 8], [0], r"observations of shape \(3,\) or \(batch, 3\), not \(2,\)"),
        ([[[0, 8, 3]]], [0], "observations of shape"),
        ([0, 8, np.nan], [0], "observations hold a NaN"),
        ([0, 8, 3], [np.inf], "actions hold a NaN or an infinity"),
        ([0, 8, 3], "high", "actions are not an array of numbers"),
        ([0, 8, 3], [[0]], r"actions of shape \(1,\)"),
        ([[0, 8, 3]] * 2, [[0]], r"actions of shape \(2, 1\), one for each observation, not \(1, 1\)"),
        ([-0.7, 8, 3], [0], "level_mwh=-0.7, outside this problem's 0 to 5"),
        ([0, 9, 3], [0], "periods_left=9, outside"),
    ],
)
def test_bad_input_is_refused(observations, actions, cause):
    _, best = solved("NextPeriodBid", periods=8)
    with pytest.raises(InputError, match=cause):
        best.regret(observations, actions)


@pytest.mark.parametrize(
    ("name", "settings", "method", "cause"),
    [
        ("DayAhead", {}, None, "only an upper bound"),
        ("TwoSettlement", LOSSY, None, "only an upper bound"),
        ("WST", {"hours": 3}, "perfect-foresight", "only an upper bound"),
        ("WST", {"hours": 3}, "triple-threshold", "not known to be optimal"),
        ("DayAhead", {"delay": 1, "discount": 0.5}, "dp", "not known to be optimal"),
        ("TwoSettlement", {"delay": 1}, "threshold", "not known to be optimal"),
        ("NextPeriodBid", {"periods": 8}, "no-storage", "not known to be optimal"),
        ("DelayedBid", {"delay": 0, "discount": 0.5}, "no-storage", "not known to be optimal"),
    ],
)
@pytest.mark.filterwarnings("ignore:These prices break")
def test_bounds_and_heuristics_refuse(name, settings, method, cause):
    env = gymnasium.make(f"windstore/{name}-v0", **settings)
    solution = solve(env, method)
    observation, _ = env.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        solution.value_of(observation)
    with pytest.raises(InputError, match=cause):
        solution.regret(observation, env.action_space.sample())


def test_inexact_contract_values_say_so():
    envs, best = solved("TwoSettlement", **CONTRACTS, delay=2, ramp=0.25)
    with pytest.warns(WindstoreWarning, match="values between the points of dp's grid are not exact"):
        best.value_of(envs.reset(seed=0)[0])


@pytest.mark.parametrize("name", ["WST", "Intraday", "NextPeriodBid"])
def test_on_a_history_the_figures_are_said_to_be_the_fitted_models(name):
    random, hours = np.random.default_rng(0), 24 * 32
    prices = 50 - 20 * np.cos(np.arange(hours) * np.pi / 12) + random.normal(0, 5, (2, hours))
    wind = random.uniform(0, 100, hours)
    history = {
        "time": pd.date_range("2024-01-01", periods=hours, freq="h", tz="UTC"),
        "wind_mw": wind,
        "wind_forecast_mw": (wind + random.normal(0, 10, hours)).clip(0),
        "real_time_price": prices[0],
        "day_ahead_price": prices[1],
    }
    envs, best = solved(name, 8, history=pd.DataFrame(history), trade_from="2024-01-31")
    observations, actions = after_random_steps(envs, 3)
    with pytest.warns(WindstoreWarning, match="those that the fitted model expects"):
        value = best.value_of(observations).mean()
        regrets = best.regret(observations, actions)
        own = best.regret(observations, best.predict(observations)[0])
    assert regrets.min() > -1e-6 * value
    assert np.abs(own).max() < 1e-4 * regrets.max() < 1e-4 * value


def test_nothing_that_learns_asks_the_oracle():
    folders = [Path(package.__file__).parent for package in (windstore_agents, windstore_train)]
    sources = [path for folder in folders for path in folder.rglob("*.py")]
    asks = re.compile(r"\.(value_of|regret|(state|action|best)_values|best_action)\b|\.oracle\b")
    assert len(sources) > 20
    assert [path.name for path in sources if asks.search(path.read_text(encoding="utf-8"))] == []
