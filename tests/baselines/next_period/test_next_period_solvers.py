from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from small_market import TRADE_FROM, market
from windstore_baselines import solve
from windstore_env.case import build_case
from windstore_env.core.errors import InputError
from windstore_env.core.noise import Noise
from windstore_env.core.ops import ARRAYS
from windstore_env.core.rollout import policy_profits
from windstore_env.core.statistics import mean_of
from windstore_env.next_period.problem import NextPeriodBid, Observation

FITTED = {"law": "empirical", "anchors_mwh": (1, 5), "quantiles_mwh": ((0, 0, 4), (2, 5, 7))}


@pytest.mark.parametrize(
    ("settings", "reference"),
    [
        ({}, 34_889.98),
        ({"storage_mwh": 1}, 32_938.45),
        ({"storage_mwh": 0}, 29_515.69),
        ({"discount": 0.9}, 6773.08),
    ],
)
def test_the_closed_form_gives_the_reference_values(settings, reference):
    assert solve(NextPeriodBid(**settings)).value == pytest.approx(reference, rel=1e-5)


def brute_force(problem, step=0.1):
    """Every bid at every level and production of one grid, through the environment's own transition."""
    winds, levels = np.arange(0, 7 + step / 2, step), np.arange(0, problem.storage_mwh + step / 2, step)
    centres = 3 + 0.94 * (winds[:, None] - 3)
    edges = np.append(winds - step / 2, 7)
    moves = np.diff(stats.truncnorm.cdf(edges, -centres / 0.75, (7 - centres) / 0.75, centres, 0.75))
    level, bid = levels[:, None, None], np.arange(0, 7 + problem.storage_mwh, step)[:, None]
    (after,), cash, _ = problem.transition(
        [level], SimpleNamespace(wind_mwh=winds), problem.action_for(bid, level), ARRAYS
    )
    values = np.zeros((len(levels), len(winds)))
    for _ in range(problem.periods):
        later = values[np.rint(after / step).astype(int), np.arange(len(winds))]
        values = ((cash + problem.discount * later) @ moves.T).max(axis=1)
    return values[:, round(3 / step)], levels


@pytest.mark.parametrize(
    "settings",
    [{}, {"discount": 0.8, "penalty": 600}, {"wear_per_mwh": 40}, {"wear_per_mwh": 300, "discount": 0.95}],
)
def test_dp_agrees_with_brute_force_over_level_and_production(settings):
    problem = NextPeriodBid(storage_mwh=2, periods=8, **settings)
    values, levels = brute_force(problem)
    assert solve(problem).value == pytest.approx(values[0], rel=5e-4)
    assert np.allclose(values - values[0], 230 * levels) == (problem.wear_per_mwh == 0)


@pytest.mark.parametrize("settings", [{}, {"discount": 0.9}, {"production": FITTED}])
def test_the_bid_falls_and_the_value_rises_with_the_battery(settings):
    solutions = [solve(NextPeriodBid.create({**settings, "storage_mwh": size})) for size in (0, 0.5, 1, 2, 3)]
    seen = Observation(np.zeros(15), np.full(15, 48), np.linspace(0, 7, 15))
    bids = np.array([solution.bid_mwh(seen) for solution in solutions])
    assert (np.diff([solution.value for solution in solutions]) > 0).all()
    assert (np.diff(bids, axis=0) <= 1e-9).all()
    assert (np.diff(bids[:, 8]) < 0).all()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"storage_mwh": 0},
        {"storage_mwh": 1, "discount": 0.9},
        {"periods": 1},
        {"wear_per_mwh": 50},
        {"production": FITTED, "storage_mwh": 2},
        {"production": FITTED, "storage_mwh": 2, "wear_per_mwh": 50},
    ],
)
def test_the_policy_earns_its_value_and_never_beats_foresight(settings):
    problem = NextPeriodBid.create(settings)
    best, bound = solve(problem), solve(problem, "perfect-foresight")
    scenarios = problem.sample(Noise.of(0, np.arange(10_000)))
    most = bound.profits(scenarios, problem.discount)
    lost = most - best.profits(scenarios, problem.discount)
    assert lost.min() >= -1e-6
    assert bound.value - best.value == pytest.approx(lost.mean(), abs=4 * mean_of(lost).stderr)
    assert bound.value == pytest.approx(most.mean(), abs=4 * mean_of(most).stderr)


def test_a_year_is_valued_as_if_every_period_were_stepped(monkeypatch):
    problem = NextPeriodBid(periods=1500, storage_mwh=1, discount=0.999)
    quick = solve(problem).value
    monkeypatch.setattr("windstore_baselines.next_period.chain._SETTLED", 0)
    assert type(solve(problem))(problem).value == pytest.approx(quick, rel=1e-6)


def test_slight_wear_costs_what_the_battery_gives():
    problem = NextPeriodBid(storage_mwh=1)
    best = solve(problem)
    scenarios = problem.sample(Noise.of(0, np.arange(4000)))
    worn = problem.replace(wear_per_mwh=10)
    paid = best.profits(scenarios, 1) - policy_profits(worn, best, scenarios, 1)
    error = solve(worn).details()["last_grid_change"] + 4 * mean_of(paid).stderr
    assert best.value - solve(worn).value == pytest.approx(paid.mean(), abs=error)
    assert error < 0.1 * paid.mean()


def test_nothing_is_bid_at_a_negative_tariff():
    problem = NextPeriodBid(price=-5)
    best = solve(problem)
    assert best.value == 0
    assert (best.profits(problem.sample(Noise.of(0, np.arange(5))), 1) == 0).all()


def test_a_huge_battery_that_wears_is_refused():
    with pytest.raises(InputError, match="Lower storage_mwh"):
        solve(NextPeriodBid(storage_mwh=1e6, wear_per_mwh=1))


@pytest.mark.parametrize("law", [{}, {"production.law": "normal"}])
def test_on_a_history_the_fitted_bid_beats_the_simple_ones(law):
    settings = {"storage_mwh": 20, **law}
    case = build_case("NextPeriodBid-v0", settings, history=market(days=60), trade_from=TRADE_FROM)
    methods = "no-storage", "persistence", "dp", "perfect-foresight"
    profits = [solve(case, method).profits(case.trading.replay.scenario, 1)[0] for method in methods]
    assert (np.diff(profits) > 0).all()


def test_the_law_fitted_to_a_real_farm_keeps_its_mean(shared_data):
    case = build_case("NextPeriodBid-v0", {}, history=shared_data / "dk1-2017.csv")
    mean_mwh = solve(case, "perfect-foresight").value / 230 / case.problem.periods
    assert mean_mwh == pytest.approx(case.problem.production.mean_mwh, rel=0.03)
    assert solve(case).kind == "exact"


def test_an_optimum_that_reaches_the_bound_does_not_pass_it():
    problem = NextPeriodBid(penalty=0)
    best, bound = solve(problem).value, solve(problem, "perfect-foresight").value
    assert best <= bound < best * (1 + 1e-5)
