import numpy as np
import pytest
from scipy import optimize, stats

from windstore_baselines import solve
from windstore_baselines.delayed_bid.grid import Grid
from windstore_baselines.delayed_bid.hjb import solve_hjb
from windstore_env.core.errors import InputError, WindstoreWarning
from windstore_env.core.noise import Noise
from windstore_env.core.policy import Policy
from windstore_env.core.rollout import policy_profits
from windstore_env.core.statistics import mean_of
from windstore_env.delayed_bid.problem import DelayedBid

# A short memory makes episodes short.
BRIEF = DelayedBid(discount=0.9, episode_steps=100)


def expected_wind_mwh(problem, first_speed):
    """All discounted energy to come, by the speed's exact law."""
    wind, speeds = problem.wind, np.linspace(0, 40, 801)
    hours = problem.step_hours * np.arange(1, problem.steps)[:, None]
    deviation = wind.scale * np.sqrt(1 - np.exp(-2 * wind.reversion * hours))
    weights = stats.rice.pdf(
        speeds, first_speed * np.exp(-wind.reversion * hours) / deviation, scale=deviation
    )
    powers = np.append(problem.farm_mw(first_speed), weights @ problem.farm_mw(speeds) / weights.sum(axis=1))
    return problem.step_hours * problem.discount ** np.arange(problem.steps) @ powers


def test_the_scheme_has_no_negative_weight_and_keeps_the_winds_second_moment():
    grid = Grid(BRIEF, 1)
    kept, rows = np.exp(-2 * 0.06 / 4), grid.speeds < 25
    assert grid.moves.min() >= 0
    squares = kept * grid.speeds**2 + 2 * BRIEF.wind.scale**2 * (1 - kept)
    assert (grid.moves @ grid.speeds**2)[rows] == pytest.approx(squares[rows], abs=0.01)


@pytest.mark.parametrize(
    "first", [lambda x: np.maximum(-x, 0), lambda x: np.maximum(x - 5, 0)], ids=["θ", "χ"]
)
def test_the_pdes_give_the_expected_deficit_and_overflow(first):
    grid = Grid(BRIEF, 1)
    table = grid.carried_back(grid.for_all_speeds(first(grid.balances)), 4)
    wind_mwh = (
        BRIEF.replace(episode_steps=3).sample(Noise.of(0, np.arange(200_000)))["wind_mw"].sum(axis=0) / 4
    )
    balances = np.array([-30, -9, -6, -2, 0, 30])
    solved = np.interp(balances, grid.balances, table[grid.speeds == 8][0])
    assert solved == pytest.approx(first(balances + wind_mwh[:, None]).mean(axis=0), abs=0.015)


def test_without_delay_the_value_is_the_tariff_on_all_wind():
    problem = BRIEF.replace(delay=0)
    solved = solve(problem).solved
    inside = (solved.grid.balances >= 0) & (solved.grid.balances <= 5)
    for speed in (5.0, 8.0, 14.0):
        values = solved.values[solved.grid.speeds == speed][0, inside]
        assert values == pytest.approx(230 * expected_wind_mwh(problem, speed), rel=2e-3)


def test_without_delay_the_bid_is_the_papers_feedback():
    problem, speeds = BRIEF.replace(delay=0), np.linspace(0, 25, 77)
    best, wind_mw = solve(problem), problem.farm_mw(speeds)
    # Farther from 0..M than one step can mend.
    assert best.bid_mw(np.array([-4.0]), speeds) == pytest.approx(0)
    assert best.bid_mw(np.array([7.0]), speeds) == pytest.approx(wind_mw + 7.5)
    # Higher bids tie here, and the lowest is taken.
    assert best.bid_mw(np.array([2.5]), speeds) == pytest.approx(wind_mw)


@pytest.mark.parametrize(("share", "repays"), [(1.1, True), (0.9, False)])
def test_a_debt_is_repaid_only_if_its_fine_is_above_the_interest(share, repays):
    interest = (1 - BRIEF.discount) / BRIEF.step_hours * 230
    best = solve(BRIEF.replace(delay=0, penalty=share * interest), resolution=0.5)
    assert best.bid_mw(np.array([-5.0]), np.array([8.0])) == pytest.approx(0 if repays else 6.4)


def test_the_value_converges_as_the_grid_is_refined():
    values = [solve_hjb(Grid(BRIEF, resolution)).value_at_reset for resolution in (0.125, 0.25, 0.5, 1)]
    changes = np.abs(np.diff(values))
    assert (changes[1:] < changes[:-1] / 2).all()


def test_the_value_converges_as_the_step_is_cut():
    values = [solve_hjb(Grid(BRIEF.with_finer_steps(parts), 0.5)).value_at_reset for parts in (1, 2, 4, 8)]
    changes = np.abs(np.diff(values))
    assert (changes[1:] < 0.75 * changes[:-1]).all()


@pytest.mark.parametrize(
    "settings",
    [{}, {"storage_mwh": 0}, {"wear_per_mwh": 80}, {"penalty": 20, "overbid_share": 0.1, "delay": 1}],
)
def test_the_policy_earns_its_value_within_the_stated_error(settings):
    problem = BRIEF.replace(**settings)
    best, scenarios = solve(problem), problem.sample(Noise.of(0, np.arange(20_000)))
    luck = problem.discount ** np.arange(100) @ scenarios["wind_mw"][:-1] / 4 - expected_wind_mwh(
        problem, 8.0
    )
    profits = best.profits(scenarios, problem.discount)
    earned = mean_of(profits - np.polyfit(luck, profits, 1)[0] * luck)
    assert best.kind == "exact"
    assert earned.value == pytest.approx(
        best.value, abs=4 * earned.stderr + best.details()["last_grid_change"]
    )


class Shifted(Policy):
    def __init__(self, best, mwh):
        self.problem, self.best, self.mwh = best.problem, best, mwh

    def act(self, observed):
        return self.best.act(np.vstack([observed[0] + self.mwh, observed[1:]]))


def test_nearby_policies_and_the_simple_rule_earn_less():
    best, scenarios = solve(BRIEF), BRIEF.sample(Noise.of(0, np.arange(4000)))
    most = best.profits(scenarios, 0.9)
    for other in (Shifted(best, -0.4), Shifted(best, 0.4), solve(BRIEF, "persistence")):
        lost = mean_of(most - policy_profits(BRIEF, other, scenarios, 0.9))
        assert lost.value > 3 * lost.stderr


def test_the_value_rises_with_the_battery_and_falls_with_the_delay():
    values = [
        [
            solve_hjb(Grid(BRIEF.replace(storage_mwh=size, delay=delay), 0.25)).value_at_reset
            for size in (0, 2, 6)
        ]
        for delay in (2, 4, 8)
    ]
    assert (np.diff(values, axis=1) > 0).all()
    assert (np.diff(values, axis=0) < 0).all()


def best_with_foresight(problem, wind_mw):
    """A linear program in the rates due, the rates sold, the deficits and the overflows."""
    steps = len(wind_mw)
    one, none, total = np.eye(steps), np.zeros((steps, steps)), np.tri(steps) / 4
    limits = np.block([[-one, one, none, none], [total, none, -one, none], [-total, none, none, -one]])
    sides = np.concatenate([np.zeros(steps), total @ wind_mw, problem.storage_mwh - total @ wind_mw])
    most_due = np.append(np.zeros(problem.delay), wind_mw + problem.overbid_mw)[:steps]
    bounds = [(0, top) for top in (*most_due, *wind_mw, *[None] * 2 * steps)]
    costs = np.kron([0, -230, 172.5, 172.5], problem.discount ** np.arange(steps) / 4)
    return -optimize.linprog(costs, limits, sides, bounds=bounds).fun


@pytest.mark.parametrize(
    ("settings", "gap"), [({}, 0.01), ({"storage_mwh": 0, "overbid_share": 0.1}, np.inf)]
)
def test_perfect_foresight_bounds_the_best_dispatch(settings, gap):
    problem = BRIEF.replace(episode_steps=60, **settings)
    scenarios = problem.sample(Noise.of(0, np.arange(8)))
    bounds = solve(problem, "perfect-foresight").profits(scenarios, 0.9)
    best = np.array([best_with_foresight(problem, wind_mw) for wind_mw in scenarios["wind_mw"][:-1].T])
    assert (bounds >= best - 1e-6).all()
    assert np.mean(bounds - best) < gap * np.abs(best).mean()


@pytest.mark.parametrize("method", ["perfect-foresight", "persistence"])
def test_a_simulated_value_does_not_end_with_a_short_episode(method, monkeypatch):
    monkeypatch.setattr("windstore_baselines.solution.Solution.simulated_steps", 100_000)
    cut, whole = solve(BRIEF.replace(episode_steps=5), method), solve(BRIEF, method)
    assert cut.value == pytest.approx(whole.value, abs=4 * (cut.stderr + whole.stderr))
    with pytest.raises(InputError, match="Lower the discount"):
        solve(DelayedBid(discount=0.99999), method).value  # noqa: B018


def test_an_iteration_that_is_cut_short_is_not_called_exact(monkeypatch):
    monkeypatch.setattr("windstore_baselines.delayed_bid.hjb._MOST_IMPROVEMENTS", 3)
    monkeypatch.setattr("windstore_baselines.delayed_bid.hjb._SETTLED", 0)
    with pytest.warns(WindstoreWarning, match="stopped at a relative residual"):
        assert solve(BRIEF, resolution=1).kind == "approximation"


def test_doubts_about_the_value_are_told():
    with pytest.warns(WindstoreWarning, match="Raise episode_steps"):
        assert solve(BRIEF.replace(episode_steps=10)).value == solve(BRIEF).value
    rough = solve(BRIEF, resolution=0.25)
    with pytest.warns(WindstoreWarning, match="raise resolution"):
        assert rough.value == pytest.approx(solve(BRIEF).value, abs=rough.details()["last_grid_change"])
    assert rough.kind == "approximation"


def test_a_grid_too_coarse_for_a_short_delay_is_not_called_exact():
    best = solve(BRIEF.replace(step_minutes=1, delay=1), resolution=0.5)
    assert best.kind == "approximation"
    with pytest.warns(WindstoreWarning, match="changes too little"):
        assert best.value > 0


def test_a_grid_too_large_is_refused():
    with pytest.raises(InputError, match="resolution=64"):
        solve(BRIEF, resolution=64)
