"""The look-ahead policy against equation (22) of Rao et al., written out step by step."""

import numpy as np
import pytest

from windstore_baselines import solve
from windstore_env.contracts.problem import DayAhead, DayAheadAuction, TwoSettlement
from windstore_env.core.noise import Noise
from windstore_env.core.rollout import Episodes
from windstore_eval.reproduce.contract_curves import Trial

pytestmark = pytest.mark.filterwarnings("ignore:.*arbitrage")
DISCOUNT = 0.85
THETA = 1.05
STEPS = 60


def quadratic_value(problem, terms, seen):
    """The best quadratic profit from the next step on, as a function of (next level, new contracts).

    It is one least-squares problem over every later level and contract, with no Riccati equation.
    """
    market = problem.market
    now = int(seen.step_of_day[0])
    unit = np.eye(2 * STEPS + 2)
    one = unit[-1]
    levels = unit[: STEPS + 1]
    contracts = unit[STEPS:-1]
    prices = np.ravel([*seen.contract_prices, *seen.forward_prices])
    given = [0]
    later = list(range(1, STEPS + 1))
    profit = np.zeros_like(unit)
    for step in range(1, STEPS + 1):
        phase = (now + step) % problem.period
        made = step - market.lead[phase]
        due = seen.contracts_mwh[step][0] * one if made < 0 else contracts[step]
        mid_price = terms.mid_price[phase]
        cost = terms.imbalance_cost[phase]
        if isinstance(problem, TwoSettlement) and made <= 0:
            # Shortfall costs twice the contract's price, and surplus earns half.
            mid_price = 1.25 * prices[step]
            cost = 0.75 * prices[step] / (2 * market.wind_spread[phase])
        imbalance = market.wind_mean[phase] * one - due + levels[step - 1] - levels[step]
        off_centre = levels[step] - problem.usable_mwh / 2 * one
        stage = np.outer(imbalance, mid_price * one - cost * imbalance)
        profit += DISCOUNT ** (step - 1) * (stage - terms.level_cost * np.outer(off_centre, off_centre))
        if made == 0:
            given.append(STEPS + step)
        elif made > 0:
            later.append(STEPS + step)
            unusual = due - terms.usual_contract[phase] * one
            sale = market.forward_mean[phase] * np.outer(due, one)
            profit += DISCOUNT ** (made - 1) * (
                sale - terms.contract_cost[phase] * np.outer(unusual, unusual)
            )
    profit = (profit + profit.T) / 2
    given.append(-1)
    across = profit[np.ix_(later, given)]
    best = profit[np.ix_(given, given)] - across.T @ np.linalg.solve(profit[np.ix_(later, later)], across)
    return lambda controls: np.append(controls, 1) @ best @ np.append(controls, 1)


def drawn_observation(problem, random, phase):
    observed = np.array([[random.uniform(each.low, max(each.high, each.low))] for each in problem.observed])
    at = problem.places
    observed[at["step_of_day"]] = phase
    leads = np.arange(problem.queue_length)
    contracted = problem.market.lead[(phase + leads) % problem.period] > leads
    observed[at["contract_mwh"], 0] = contracted * random.uniform(50, 400, len(leads))
    seen = problem.view(observed)._replace(wind_mwh=random.uniform(50, 400, 1))
    if problem.market.tied:
        return seen
    forward = random.uniform(25, 45, (problem.bids, 1))
    return seen._replace(buy_price=np.array([70.0]), sell_price=np.array([20.0]), forward_prices=forward)


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (TwoSettlement, {"delay": 1, "storage_mwh": 100}),
        (TwoSettlement, {"delay": 4}),
        (TwoSettlement, {"delay": 6, "margin": 0.1}),
        (DayAhead, {"block_hours": 6}),
        (DayAheadAuction, {"block_hours": 6}),
    ],
)
def test_no_other_choice_is_better_by_equation_22(kind, settings):
    problem = kind.create({**settings, "discount": DISCOUNT})
    policy = solve(problem, "lookahead", theta=THETA, stiffness=2.0)
    random = np.random.default_rng(0)
    for phase in range(problem.period):
        seen = drawn_observation(problem, random, phase)
        value = quadratic_value(problem, policy.model.coefficients, seen)
        bids = problem.bids * problem.bidding(phase)

        def objective(controls, seen=seen, value=value, bids=bids):
            surplus = seen.wind_mwh - seen.contracts_mwh[0] + seen.level_mwh - problem.floor_mwh - controls[0]
            settled = surplus * np.where(surplus < 0, seen.buy_price, seen.sell_price)
            sold = np.ravel(seen.forward_prices)[:bids] @ controls[1:]
            return sold + settled[0] + DISCOUNT * THETA * value(controls)

        contracts_mwh, level_mwh = policy.decide(seen)
        chosen = np.append(level_mwh - problem.floor_mwh, contracts_mwh[:bids])
        limits = [problem.usable_mwh, *[problem.max_contract_mwh] * bids]
        # The objective is concave, so a choice that no near one beats is the best.
        moves = [*np.eye(1 + bids), *-np.eye(1 + bids), *random.normal(size=(20, 1 + bids))]
        best_other = max(objective(np.clip(chosen + move, 0, limits)) for move in moves)
        assert best_other <= objective(chosen) + 1e-3


def test_an_outlook_of_dearer_days_is_not_taken_for_a_good_offer():
    # With hardly any discount, the same rise in every price is no reason to trade otherwise.
    problem = DayAhead.create({"block_hours": 6, "outlook": True, "discount": 0.999999})
    policy = solve(problem, "lookahead", theta=1.0, stiffness=2.0)
    scenarios = problem.sample(Noise.of(0, np.arange(5)))
    seen = problem.view(Episodes(problem, scenarios).observe().T)
    dearer = seen._replace(
        buy_price=seen.buy_price + 50,
        sell_price=seen.sell_price + 50,
        forward_prices=seen.forward_prices + 50,
        outlook=seen.outlook._replace(forward_price=seen.outlook.forward_price + 50),
    )
    assert np.vstack(policy.decide(dearer)) == pytest.approx(np.vstack(policy.decide(seen)), abs=0.1)


def test_a_batch_of_different_prices_and_steps_is_decided_as_its_rows_are():
    problem = TwoSettlement()
    policy = solve(problem, "lookahead", theta=1.0, stiffness=2.0)
    random = np.random.default_rng(0)
    observed = np.array([random.uniform(each.low, each.high, 9) for each in problem.observed])
    observed[problem.places["step_of_day"]] = np.arange(9) % 4
    singly = [np.vstack(policy.decide(problem.view(observed[:, [row]]))) for row in range(9)]
    assert np.vstack(policy.decide(problem.view(observed))) == pytest.approx(np.hstack(singly))


@pytest.mark.parametrize(
    ("storage_mwh", "options"), [(100, {"stiffness": 2.0}), (400, {"stiffness": 4.0, "theta": 1.0})]
)
def test_it_captures_most_of_the_battery_where_contracts_set_the_imbalance_prices(storage_mwh, options):
    problem = TwoSettlement(storage_mwh=storage_mwh, delay=2, episode_steps=200)
    scenarios = Trial(problem, 40).scenarios()
    lookahead = solve(problem, "lookahead", **options).profits(scenarios, problem.discount).mean()
    best = solve(problem, "dp").profits(scenarios, problem.discount).mean()
    without = solve(problem, "no-storage").profits(scenarios, problem.discount).mean()
    assert 0.75 < (lookahead - without) / (best - without) < 1
