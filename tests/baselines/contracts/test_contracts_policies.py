import numpy as np
import pytest
from scipy.optimize import linprog

from windstore_baselines import solve
from windstore_baselines.contracts import certify, rule_kernels
from windstore_baselines.contracts.foresight import average_profit_limit
from windstore_baselines.contracts.lq import quadratic_model
from windstore_baselines.contracts.mpc_plan import Plan
from windstore_baselines.contracts.paths import draw_path
from windstore_baselines.contracts.penalties import Penalties
from windstore_baselines.contracts.policy import long_run, long_run_profits
from windstore_baselines.contracts.refined_rule import RefinedRule, _ProjectingRule
from windstore_baselines.contracts.relaxation import _CLOSE, _ROUGH, Relaxation
from windstore_baselines.contracts.rule import DecisionRule
from windstore_env.case import build_case
from windstore_env.contracts.problem import DayAhead, DayAheadAuction, TwoSettlement
from windstore_env.core.noise import Noise
from windstore_env.core.statistics import Estimate

WORN = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "ramp": 0.3, "margin": 0.1, "wear_per_mwh": 2}
STEADY = {"block_hours": 6, "constant_prices": True, "stationary_wind": True}


def foresight_by_lp(problem, scenarios, discount):
    """The papers' linear programme. Its columns are charges, discharges, surpluses, shortfalls and bids."""
    ledger, steps = problem.ledger(scenarios), scenarios.steps
    weight, eye = discount ** np.arange(steps), np.eye(steps)
    bids = [(step, k) for step in np.flatnonzero(ledger.bidding[:, 0]) for k in range(problem.bids)]
    bids = [(step, k) for step, k in bids if step + problem.delay + k < steps]
    delivery = np.array([np.arange(steps) == step + problem.delay + k for step, k in bids]).T
    real_time = [
        0 * weight,
        -problem.wear_per_mwh * weight,
        weight * ledger.sell_price[:, 0],
        -weight * ledger.buy_price[:, 0],
    ]
    gains = np.concatenate([*real_time, [weight[step] * ledger.paid[k][step, 0] for step, k in bids]])
    balance = np.hstack(
        [eye / problem.charge_efficiency, -eye * problem.discharge_efficiency, eye, -eye, delivery]
    )
    level = np.hstack([np.tri(steps), -np.tri(steps), np.zeros((steps, 2 * steps + len(bids)))])
    limits = (
        [(0, problem.rate_mwh)] * 2 * steps
        + [(0, None)] * 2 * steps
        + [(0, problem.max_contract_mwh)] * len(bids)
    )
    room = np.repeat([problem.usable_mwh, 0], steps)
    return -linprog(-gains, np.vstack([level, -level]), room, balance, ledger.wind_mwh[:, 0], limits).fun


@pytest.mark.parametrize("kind", [TwoSettlement, DayAhead, DayAheadAuction])
@pytest.mark.parametrize("settings", [{}, WORN, {"max_contract_mwh": 30, "storage_mwh": 900, "ramp": 0.1}])
def test_perfect_foresight_solves_the_linear_programme(kind, settings):
    problem = kind.create({**settings, "episode_steps": 80})
    scenarios = problem.sample(Noise.of(1, [0]))
    bound = solve(problem, "perfect-foresight").profits(scenarios, 0.98)
    assert bound[0] == pytest.approx(foresight_by_lp(problem, scenarios, 0.98), rel=1e-9)


@pytest.mark.filterwarnings("ignore:.*no-arbitrage")
@pytest.mark.parametrize("kind", [TwoSettlement, DayAhead, DayAheadAuction])
def test_no_policy_beats_foresight_even_at_negative_prices(kind):
    negative = (
        {"price_levels": [-30, 80, 120]}
        if kind is TwoSettlement
        else {"price.sell_mean": -5, "block_hours": 4}
    )
    problem = kind.create({**WORN, **negative, "episode_steps": 24})
    scenarios = problem.sample(Noise.of(0, np.arange(3)))
    bound = solve(problem, "perfect-foresight").profits(scenarios, 0.99)
    options = {
        "lookahead": {"theta": 1.0, "stiffness": 2.0},
        "stochastic-mpc": {"samples": 4},
        "decision-rule": {"updates": 20},
    }
    for name in (*options, "mpc", "lq", "small-battery", "newsvendor", "forecast"):
        assert (solve(problem, name, **options.get(name, {})).profits(scenarios, 0.99) <= bound).all(), name


@pytest.mark.parametrize("kind", [DayAhead, DayAheadAuction])
@pytest.mark.parametrize("name", ["mpc", "stochastic-mpc"])
def test_mpc_is_optimal_where_nothing_is_random(kind, name):
    certain = {f"price.{price}_deviation": 0 for price in ("forward", "buy", "sell")} | {"wind.spread_mw": 0}
    problem = kind.create({**WORN, **certain, "block_hours": 6, "storage_mwh": 500, "discount": 0.97})
    short = long_run(problem, 24)
    policy = solve(problem, name, **({} if name == "mpc" else {"samples": 3}))
    earned = long_run_profits(short, policy, short.sample(Noise.of(0, [0])))[0]
    assert earned == pytest.approx(solve(problem, "perfect-foresight").value, rel=1e-5)


@pytest.mark.parametrize("kind", [DayAhead, DayAheadAuction])
def test_the_lq_policy_is_optimal_on_the_quadratic_problem(kind):
    problem = kind.create({"block_hours": 6, "discount": 0.9})
    model, market, steps = quadratic_model(problem), problem.market, 120
    terms, time = model.coefficients, np.arange(steps)
    phase, weight = time % 4, 0.9**time
    made = time - market.lead[phase]
    paid = np.where(made >= 0, 0.9 ** np.abs(made), 0)
    # The whole path as one least-squares problem, in the levels and the contracts by delivery.
    eye, zero = np.eye(steps), np.zeros((steps, steps))
    imbalance = np.hstack([np.eye(steps, k=-1) - eye, -eye * (made >= 0)])
    rows = np.vstack([imbalance, np.hstack([eye, zero]), np.hstack([zero, eye])])
    costs = np.concatenate(
        [
            weight * terms.imbalance_cost[phase],
            weight * terms.level_cost,
            paid * terms.contract_cost[phase] + (made < 0),
        ]
    )
    surplus = terms.mid_price[phase] / (2 * terms.imbalance_cost[phase]) - market.wind_mean[phase]
    contract = terms.usual_contract[phase] + market.forward_mean[phase] / (2 * terms.contract_cost[phase])
    aims = np.concatenate([surplus, np.full(steps, 50.0), contract])
    levels, contracts = np.split(np.linalg.lstsq(rows * costs[:, None] ** 0.5, aims * costs**0.5)[0], 2)

    state = np.eye(problem.queue_length + 2)[-1]
    for step in range(12):
        control = model.solution.gains[step % 4] @ state
        assert control == pytest.approx([levels[step], *contracts[made == step]], abs=1e-5)
        state = model.dynamics[step % 4] @ np.append(state, control)


def test_the_lookahead_improves_on_the_affine_policy():
    problem = DayAhead.create({"block_hours": 6, "episode_steps": 200})
    scenarios = problem.sample(Noise.of(0, np.arange(50)))
    lookahead, affine, idle = (
        solve(problem, name).profits(scenarios, 0.99).mean() for name in ("lookahead", "lq", "newsvendor")
    )
    assert lookahead > max(affine, idle)


def test_the_slope_at_a_small_battery_is_equation_16():
    problem = DayAhead.create({**STEADY, "storage_mwh": 0.5})
    market, late = problem.market, 0.99**4
    forward, buy, sell = market.forward_mean[0], market.buy_mean[0], market.sell_mean[0]
    slope = (forward - late * sell) * (late * buy - forward) / (late * (buy - sell) * (1 - 0.99))
    bound, policy, idle = (solve(problem, name) for name in ("linear-bound", "small-battery", "no-storage"))
    # (16) leaves the battery idle until the first delivery, and drops one factor of β.
    assert bound.details()["value_per_mwh"] == pytest.approx(slope, rel=0.015)
    assert (policy.value - idle.value) / 0.5 == pytest.approx(bound.details()["value_per_mwh"], rel=0.01)


@pytest.mark.parametrize("settings", [{"storage_mwh": 10}, {"storage_mwh": 100, "wear_per_mwh": 5}])
def test_the_linear_bound_is_above_the_optimum(settings):
    problem = TwoSettlement.create({**settings, "delay": 1})
    bound = solve(problem, "linear-bound")
    assert solve(problem).value <= bound.value + 3 * bound.stderr


def test_lemma_1_limits_the_average_profit_of_a_huge_battery():
    problem = DayAhead.create({**STEADY, "storage_mwh": 1e5, "episode_steps": 20_000})
    limit = average_profit_limit(problem)
    average = (
        solve(problem, "perfect-foresight").profits(problem.sample(Noise.of(0, np.arange(20))), 1.0).mean()
        / 20_000
    )
    assert limit.proven and average == pytest.approx(limit.per_step, rel=0.005)
    assert not average_profit_limit(TwoSettlement()).proven


@pytest.mark.filterwarnings("ignore:.*no-arbitrage")
@pytest.mark.parametrize("kind", [DayAhead, DayAheadAuction])
@pytest.mark.parametrize("method", [DecisionRule, _ProjectingRule])
def test_the_rule_climbs_the_gradient_of_the_profit_that_it_earns_in_the_environment(kind, method):
    problem = kind.create({**WORN, "block_hours": 6, "discount": 0.9, "episode_steps": 200})
    rule, random = method(problem, updates=60), np.random.default_rng(0)
    path = draw_path(problem.market, 201 + problem.queue_length, random)
    phase = np.arange(201) % 4
    prices = [path.buy_price[:201], path.sell_price[:201]]
    prices += [path.forward_price[problem.delay + k :][:201] for k in range(problem.bids)]
    scenarios = problem.scenarios(
        [phase, path.wind_mwh[:201], *prices], prices, problem.bidding(phase), np.ones(201)
    )
    gradient, moments = np.zeros_like(rule.weights), np.zeros((4, 2, 2, rule.weights.shape[2]))
    rule_kernels.add_gradient(
        gradient, moments, rule.weights, rule.plant, path.wind_mwh, np.array(path[1:]), 200
    )
    weights, nudge, profits = rule.weights, 2e-4 * random.normal(size=gradient.shape), []
    for sign in (1, -1):
        rule.weights = weights + sign * nudge
        profits.append(rule.profits(scenarios, 0.9)[0])
    assert (profits[0] - profits[1]) / 2 == pytest.approx((gradient * nudge).sum(), rel=0.05)


def test_certify_contains_the_dp_value(monkeypatch):
    monkeypatch.setattr(RefinedRule.__init__, "__defaults__", (100,))
    monkeypatch.setattr(RefinedRule, "simulated_steps", 10_000)
    problem = TwoSettlement.create({"delay": 2, "discount": 0.95, "storage_mwh": 200, "episode_steps": 200})
    certificate, best = solve(problem, "certify", paths=4), solve(problem).value
    bracket = certificate.details()
    assert (
        bracket["lower"] - 3 * bracket["lower_stderr"]
        <= best
        <= bracket["upper"] + 3 * bracket["upper_stderr"]
    )
    assert bracket["upper"] - bracket["lower"] < 0.04 * best and bracket["upper_method"] == "relaxation"
    earned = certificate.profits(problem.sample(Noise.of(0, np.arange(2000))), 0.95)
    assert earned.mean() == pytest.approx(certificate.value, abs=4 * earned.std() / 2000**0.5)


@pytest.mark.parametrize("kind", [DayAhead, DayAheadAuction])
def test_the_upper_bound_is_tight_and_holds_whatever_its_tuning(kind):
    problem = kind.create({**WORN, "block_hours": 6, "storage_mwh": 300, "discount": 0.95})
    good = solve(problem, "decision-rule", updates=300)
    good.simulated_steps = 300_000
    tuned, mistuned = Relaxation(good), Relaxation(solve(problem, "decision-rule", updates=0))
    mistuned.penalties.weights, mistuned.link_price = -3 * tuned.penalties.weights, 500.0
    tight, loose = tuned.bound(4), mistuned.bound(4)
    assert (
        good.value - 3 * np.hypot(good.stderr, tight.stderr)
        < tight.value
        < min(1.01 * good.value, loose.value)
    )


@pytest.mark.filterwarnings("ignore::windstore_env.core.errors.WindstoreWarning")
def test_a_battery_beats_bidding_the_forecast_in_denmark(shared_data):
    case = build_case("DayAheadAuction-v0", {}, history=shared_data / "dk1-2017.csv", trade_from="2017-11-15")
    profits = [
        solve(case.problem, name).profits(case.trading.replay.scenario, 1.0)[0]
        for name in ("forecast", "mpc", "perfect-foresight")
    ]
    assert profits == sorted(profits)


@pytest.mark.parametrize("kind", [TwoSettlement, DayAhead, DayAheadAuction])
def test_without_a_battery_quantile_mpc_is_the_newsvendor(kind):
    problem = kind.create({"storage_mwh": 0, "episode_steps": 40})
    scenarios = problem.sample(Noise.of(0, [0]))
    planned, best = (solve(problem, name).profits(scenarios, 0.99) for name in ("quantile-mpc", "newsvendor"))
    assert planned == pytest.approx(best)


def test_sampling_error_never_turns_the_bracket_upside_down(monkeypatch):
    problem = DayAhead.create({"block_hours": 24, "storage_mwh": 1})
    idle = solve(problem, "newsvendor")
    monkeypatch.setattr(certify, "solve", lambda *_: idle)
    monkeypatch.setattr(Relaxation, "__init__", lambda *_: None)
    monkeypatch.setattr(Relaxation, "bound", lambda *_: Estimate(idle.value - 5, 2.0))
    bracket = certify.Certificate(problem).details()
    assert bracket["upper"] >= bracket["lower"]


@pytest.mark.parametrize("kind", [TwoSettlement, DayAhead, DayAheadAuction])
def test_a_penalty_is_zero_on_average_whatever_was_known_at_the_contract(kind):
    market = kind().market
    random = np.random.default_rng(0)
    penalties = Penalties(market)
    penalties.learn(
        draw_path(market, 4824, random)[-1], 0, random.normal(size=4800).reshape(-1, market.period)
    )
    made = np.arange(96) - market.lead[np.arange(96) % market.period]
    known = draw_path(market, 96, random)[-1]
    for step in (48, 69, 71):
        futures = draw_path(market, 96 * 500, random)[-1].reshape(-1, 96)
        paid = [penalties.on(np.where(made <= made[step], known, each), 72)[step] for each in futures]
        assert abs(np.mean(paid)) < 4 * np.std(paid) / 500**0.5


def test_a_close_solve_lowers_the_bound_and_keeps_it_above_the_optimum(monkeypatch):
    problem = TwoSettlement.create({"delay": 1, "discount": 0.8, "storage_mwh": 200})
    relaxation = Relaxation(solve(problem, "decision-rule", updates=100))
    stretch = relaxation._draw_stretch(0, 40)
    assert relaxation._best_value(stretch, _CLOSE) < relaxation._best_value(stretch, _ROUGH)
    monkeypatch.setattr("windstore_baselines.contracts.relaxation._STRETCH_STEPS", 40)
    bound = relaxation.bound(16)
    assert bound.value - 3 * bound.stderr < 1.02 * solve(problem).value
    assert bound.value + 3 * bound.stderr > solve(problem).value


def test_planning_the_battery_beats_the_rules_own_thresholds():
    refined = solve(DayAhead.create({"block_hours": 3}), "refined-rule", updates=50)
    scenarios = refined.problem.replace(episode_steps=80).sample(Noise.of(0, np.arange(100)))
    gains = refined.profits(scenarios, 0.99) - refined.rule.profits(scenarios, 0.99)
    assert gains.mean() > 3 * gains.std() / 10


@pytest.mark.parametrize("settings", [{}, WORN, {"max_contract_mwh": 30, "price.forward_mean": 60}])
@pytest.mark.filterwarnings("ignore:.*no-arbitrage")
def test_mpc_moves_between_auctions_as_its_linear_programme_would(settings):
    problem = DayAheadAuction.create(settings)
    random = np.random.default_rng(0)
    for phase in (0, 7, 11, 23):
        plan = Plan(problem, phase, np.zeros((4, 47, 1)))
        assert plan.is_simple
        for _ in range(10):
            future = random.uniform([0, 50, 0, 0], [80, 100, 50, 110], (47, 4)).T[..., None]
            situation = (
                random.uniform(10, 90),
                random.uniform(0, 80, 13),
                np.zeros(24),
                future[:3, 0, 0],
                future,
            )
            plan.is_simple = True
            quick = plan.solve(*situation)[-1]
            plan.is_simple = False
            assert quick == pytest.approx(plan.solve(*situation)[-1], abs=1e-6)
