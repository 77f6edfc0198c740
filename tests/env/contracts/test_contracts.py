import warnings

import gymnasium
import numpy as np
import pytest

from windstore_env.case import build_case, on_history
from windstore_env.contracts.problem import DayAhead, DayAheadAuction, TwoSettlement
from windstore_env.core.errors import InputError, WindstoreWarning
from windstore_env.core.noise import Noise
from windstore_env.core.rollout import Episodes
from windstore_env.history import History

IDS = ["TwoSettlement-v0", "DayAhead-v0", "DayAheadAuction-v0"]
WORN = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "ramp": 0.3, "margin": 0.1, "wear_per_mwh": 2}


def random_run(problem, scenarios):
    episodes, random, rows = Episodes(problem, scenarios), np.random.default_rng(0), []
    while not episodes.over:
        observed, action = (
            episodes.observe(),
            random.uniform(-1, 1, (scenarios.count, len(problem.action_names))),
        )
        cash, info = episodes.advance(action)
        info = {name: np.broadcast_to(values, scenarios.count) for name, values in info.items()}
        rows.append({**info, "cash": cash, "observed": observed, "bids": (action[:, :-1] + 1) / 2})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def history(start="2021-03-01T00", days=40, **columns):
    random, hours = np.random.default_rng(1), days * 24
    forecast, price = random.uniform(10, 80, hours), 30 + random.normal(0, 20, hours)
    made = {
        "wind_mw": forecast + random.uniform(-5, 5, hours),
        "wind_forecast_mw": forecast,
        "day_ahead_price": price,
        "real_time_price": price + random.normal(0, 5, hours),
    }
    return History("made up", np.datetime64(start, "h"), made | columns)


def case_on(past, env_id="DayAheadAuction-v0", **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", WindstoreWarning)
        return build_case(env_id, settings, history=past)


def test_a_contract_is_paid_at_once_and_settled_against_its_own_price():
    env = gymnasium.make("windstore/TwoSettlement-v0", delay=1, storage_mwh=0)
    view = env.unwrapped.problem.view
    first = view(env.reset(seed=3)[0])
    observation, cash, *_ = env.step(np.array([1.0, 0.0], np.float32))
    assert cash == 800 * first.forward_prices[0] + first.wind_mwh * first.contract_prices[0] / 2
    second = view(observation)
    assert env.step(np.array([-1.0, 0.0], np.float32))[1] == -2 * first.forward_prices[0] * (
        800 - second.wind_mwh
    )


@pytest.mark.parametrize("kind", [TwoSettlement, DayAhead, DayAheadAuction])
def test_energy_and_money_balance_within_the_battery_limits(kind):
    problem = kind.create({**WORN, "episode_steps": 90})
    run, size = random_run(problem, problem.sample(Noise.of(0, np.arange(5)))), problem.storage_mwh
    change = np.diff(run["level_mwh"], axis=0, prepend=0.1 * size)
    assert run["level_mwh"].min() >= 0.1 * size and run["level_mwh"].max() <= 0.9 * size
    assert np.abs(change).max() == pytest.approx(0.3 * size)
    left = run["wind_mwh"] - run["delivered_mwh"] - np.where(change > 0, change / 0.9, change * 0.8)
    assert run["imbalance_mwh"] == pytest.approx(left)
    prices = problem.view(run["observed"].T).forward_prices.T
    revenue = (prices * run["bids"]).sum(axis=-1) * problem.max_contract_mwh
    settled = left * np.where(left > 0, run["sell_price"], run["buy_price"])
    assert run["cash"] == pytest.approx(revenue + settled + 2 * np.minimum(change, 0), abs=0.1)


def test_the_auction_at_ten_sells_the_next_day():
    problem = DayAheadAuction.create({"episode_steps": 72})
    run = random_run(problem, problem.sample(Noise.of(0, [0])))
    assert np.flatnonzero(run["contracted_mwh"]).tolist() == [10, 34, 58]
    assert run["delivered_mwh"][:, 0] == pytest.approx(
        200 * np.append(np.zeros(24), run["bids"][[10, 34], 0])
    )


@pytest.mark.parametrize("kind", [TwoSettlement, DayAhead])
def test_samples_follow_the_market_that_the_solvers_read(kind):
    problem = kind.create({"delay": 3, "episode_steps": 30})
    ledger, market = problem.ledger(problem.sample(Noise.of(0, np.arange(20_000)))), problem.market
    phase = np.arange(30) % problem.period
    buy, sell = market.imbalance_means(phase, market.forward_mean[phase])
    assert ledger.wind_mwh.mean(axis=1) == pytest.approx(market.wind_mean[phase], rel=0.02)
    assert 3**0.5 * ledger.wind_mwh.std(axis=1) == pytest.approx(market.wind_spread[phase], rel=0.02)
    assert ledger.paid[0].mean(axis=1)[:-3] == pytest.approx(market.forward_mean[phase][3:], rel=0.02)
    assert ledger.buy_price.mean(axis=1) == pytest.approx(buy, rel=0.02)
    assert ledger.sell_price.mean(axis=1) == pytest.approx(sell, rel=0.02)


def test_buying_is_never_cheaper_than_selling_and_hidden_prices_show_their_means():
    problem = DayAhead.create({"price.buy_mean": 21, "price.sell_mean": 20, "prices_known": False})
    scenarios = problem.sample(Noise.of(0, np.arange(200)))
    ledger = problem.ledger(scenarios)
    assert (ledger.buy_price >= ledger.sell_price).all()
    assert (
        np.ptp(scenarios["buy_price"], axis=1).max()
        == np.ptp(scenarios["forward_price_0"], axis=1).max()
        == 0
    )
    assert ledger.buy_price.mean() == pytest.approx(scenarios["buy_price"].mean(), abs=0.05)


def test_blocks_keep_the_delay_in_hours_and_the_energy_of_a_day():
    blocks = DayAhead.create({"block_hours": 6})
    assert (blocks.delay, blocks.max_contract_mwh) == (4, 1200)
    assert blocks.market.wind_mean.sum() == pytest.approx(DayAhead().market.wind_mean.sum())
    assert DayAhead.create({"block_hours": 6, "delay": 2}).delay == 2


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (TwoSettlement, {"wind_levels_mwh": [100, 300]}),
        (TwoSettlement, {"price_levels": [80, 40, 120]}),
        (TwoSettlement, {"discount": 1}),
        (DayAhead, {"block_hours": 5}),
        (DayAhead, {"margin": 20}),
        (DayAhead, {"discount": 1e-5}),
    ],
)
def test_bad_settings_are_refused(kind, settings):
    with pytest.raises(InputError):
        kind.create(settings)


def test_a_history_gets_real_terms_and_a_warning():
    past = history()
    with pytest.warns(WindstoreWarning, match="no-arbitrage"):
        case = build_case("DayAheadAuction-v0", {"ramp": 0.25}, history=past)
    problem, real_time = case.problem, past["real_time_price"][480:]
    assert problem.max_contract_mwh == past["wind_mw"][:480].max() + 25
    assert problem.discount**8766 == pytest.approx(1 / 1.05) and not problem.prices_known
    ledger = problem.ledger(case.trading.replay.scenario)
    assert ledger.buy_price[:, 0] == pytest.approx(real_time + np.abs(real_time))
    assert ledger.sell_price[:, 0] == pytest.approx(real_time - np.abs(real_time) / 2)


@pytest.mark.parametrize(("start", "hours"), [("2021-03-01T00", 23), ("2021-10-01T00", 25)])
def test_every_delivered_hour_is_paid_its_own_price_when_the_clocks_change(start, hours):
    case = case_on(past := history(start), timezone="Europe/Copenhagen", storage_mwh=0)
    scenario = case.trading.replay.scenario
    run = random_run(case.problem, scenario)
    assert hours in np.diff(np.flatnonzero(scenario["bidding"]))
    settled = np.minimum(run["buy_price"] * run["imbalance_mwh"], run["sell_price"] * run["imbalance_mwh"])
    assert (run["cash"] - settled).sum() == pytest.approx(
        past["day_ahead_price"][480:] @ run["delivered_mwh"][:, 0]
    )


@pytest.mark.parametrize("env_id", IDS[1:])
@pytest.mark.parametrize(
    ("column", "first_changed", "first_seen"),
    [
        ("wind_mw", 600, 600),
        ("real_time_price", 600, 601),
        ("wind_forecast_mw", 600, 586),
        ("day_ahead_price", 600, 589),
    ],
)
def test_news_is_seen_when_it_comes_out_and_no_sooner(env_id, column, first_changed, first_seen):
    past = history()
    changed = history(**{column: past[column] + 7 * (np.arange(len(past)) >= first_changed)})
    seen = [
        random_run(case.problem, case.trading.replay.scenario)["observed"]
        for case in (case_on(past, env_id), case_on(changed, env_id))
    ]
    assert 480 + np.flatnonzero((seen[0] != seen[1]).any(axis=(1, 2)))[0] == first_seen


def test_the_discrete_market_trades_a_history_in_blocks():
    case = case_on(past := history(), "TwoSettlement-v0")
    scenario = case.trading.replay.scenario
    assert scenario["wind_mwh"][:-1, 0] == pytest.approx(past["wind_mw"][480:].reshape(-1, 6).sum(axis=1))
    assert not scenario["forward_price"][-5:].any() and scenario["forward_price"][:-5].all()


def test_the_discrete_fit_keeps_the_mean_price():
    past = history(day_ahead_price=np.random.default_rng(2).lognormal(3, 1, 160).repeat(6))
    fitted = on_history(TwoSettlement()).fit(past, {})
    assert fitted.market.forward_mean.mean() == pytest.approx(past["day_ahead_price"].mean())


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        ("DayAhead-v0", {"delay": 2}),
        ("DayAhead-v0", {"block_hours": 6}),
        ("DayAheadAuction-v0", {"delay": 8, "timezone": "Europe/Copenhagen"}),
        ("DayAheadAuction-v0", {"block_hours": 4, "delay": 1}),
    ],
)
def test_no_price_is_seen_before_its_bids_are_in(env_id, settings):
    past = history()
    before = case_on(past, env_id, **settings)
    problem, scenario = before.problem, before.trading.replay.scenario
    # Past the change of the clocks.
    step = np.flatnonzero(scenario["bidding"].ravel()[: 300 // problem.block_hours])[-1]
    first_sold = 480 + (step + problem.delay) * problem.block_hours
    later = 7 * (np.arange(len(past)) >= first_sold)
    after = case_on(history(day_ahead_price=past["day_ahead_price"] + later), env_id, **settings)
    seen = [random_run(problem, case.trading.replay.scenario)["observed"] for case in (before, after)]
    assert (seen[0][: step + 1] == seen[1][: step + 1]).all() and (seen[0] != seen[1]).any()
    assert bool(on_history(problem).caveats(past)) == (problem.block_hours > 1)
