"""What a score makes of the end of an episode that is cut, and of a bound that is itself an estimate."""

from types import SimpleNamespace

import numpy as np
import pytest

from command_line import as_options, windstore
from every_problem import make
from read_out import Report
from windstore_baselines import solve
from windstore_env import WindstoreWarning
from windstore_env.core.noise import Noise
from windstore_env.core.rollout import policy_profits
from windstore_env.core.statistics import interval_half_width, share_captured
from windstore_eval import evaluate, size
from windstore_train.validation import Validator
from worked_cases import TWO_PRICES

MARKETS = ["TwoSettlement-v0", "DayAhead-v0", "DayAheadAuction-v0"]
CUT_SHORT = TWO_PRICES | {"episode_steps": 2}


class Scripted:
    """Random actions. Those for contracts that fall due after the end are `last_bid` instead."""

    def __init__(self, problem, last_bid):
        self.actions = np.random.default_rng(0).uniform(-1, 1, (problem.steps, len(problem.action_names)))
        due = np.arange(problem.steps)[:, None] + problem.delay + np.arange(problem.bids)
        self.actions[:, :-1][due >= problem.steps] = last_bid

    def predict(self, observation, state=None, deterministic=True):
        step = state or 0
        return np.tile(self.actions[step], (len(observation), 1)), step + 1


@pytest.mark.parametrize("steps", [1, 40, 48, 59])
@pytest.mark.parametrize("env_id", MARKETS)
def test_a_score_is_the_cash_of_not_making_the_contracts_that_are_never_delivered(env_id, steps):
    env = make(env_id, episode_steps=steps)
    problem = env.unwrapped.problem
    env.reset(seed=3)
    abstaining = Scripted(problem, last_bid=-1).actions
    cash = sum(0.99**step * env.step(action)[1] for step, action in enumerate(abstaining))
    scenario = problem.sample(Noise.of(3, 0))
    for last_bid in (-1, 0.3, 1):
        assert policy_profits(problem, Scripted(problem, last_bid), scenario, 0.99) == pytest.approx([cash])
    validator = Validator(problem, scenario, 0.99, 0.0, None)
    assert validator.score(Scripted(problem, 1))[0] == pytest.approx(cash)


@pytest.mark.filterwarnings("ignore:Episodes are cut")
def test_bidding_the_cap_at_the_end_captures_nothing():
    env = make("TwoSettlement-v0", episode_steps=8)
    honest = solve(env, "newsvendor")

    def predict(observation, state=None):
        actions, step = honest.predict(observation)[0], state or 0
        if step >= 6:
            actions[:, 0] = 1
        return actions, step + 1

    score = evaluate({"greedy": SimpleNamespace(predict=predict)}, env, 20)["policies"]["greedy"]
    assert score["captured"] == pytest.approx(0, abs=1e-9)


def test_a_sizing_credits_no_contract_that_is_never_delivered():
    # `forecast` leaves the battery idle and bids otherwise than no storage, but nothing falls due in time.
    env = make("DayAhead-v0", episode_steps=24)
    sizing = size(env, {"cost_per_mwh": 1}, energy_mwh=[10], policy="forecast", episodes=2, workers=1)
    assert [tried.gains.policy for tried in sizing.tried] == pytest.approx([0], abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*no-arbitrage")
def test_a_cut_horizon_is_named_with_the_weight_that_it_leaves_out():
    with pytest.warns(WindstoreWarning, match=r"episode_steps=2, .* leaves out 36% .* episode_steps to 19 "):
        result = evaluate(["no-storage"], make("TwoSettlement-v0", **CUT_SHORT), 2)
    assert result["policies"]["no-storage"]["mean"] == pytest.approx((1 - 0.36) * result["no_storage"])
    assert len(result["caveats"]) == 1
    assert (
        evaluate(["dp"], make("TwoSettlement-v0", **TWO_PRICES | {"episode_steps": 19}), 2)["caveats"] == []
    )


@pytest.mark.filterwarnings("ignore:.*no-arbitrage")
@pytest.mark.parametrize("command", ["compare", "sweep"])
def test_reports_name_a_cut_horizon(command, tmp_path):
    settings = "\n".join(f"set.{name} = {value}" for name, value in CUT_SHORT.items())
    (tmp_path / "grid.toml").write_text(
        f'env = "TwoSettlement-v0"\nmethods = ["dp"]\nepisodes = 2\n{settings}'
    )
    arguments, section = {
        "compare": (
            [
                "TwoSettlement-v0",
                *as_options(CUT_SHORT),
                "--agent",
                "none",
                "--policy",
                "dp",
                "--episodes",
                2,
            ],
            "Share of the storage value captured",
        ),
        "sweep": ([tmp_path / "grid.toml"], "What the shares are measured between"),
    }[command]
    ran = windstore(command, *arguments, "--out", tmp_path / "out", "--workers", 1)
    said = Report(tmp_path / "out").paragraphs(section)[-1]
    assert "episode_steps=2, which at discount=0.6 leaves out 36% of the weight" in said
    assert ran.err.count(f"Warning: {said}") == 1


def test_a_share_of_an_estimated_bound_is_covered_19_times_in_20():
    random = np.random.default_rng(0)
    covered = 0
    for _ in range(1000):
        luck = random.normal(100, 50, 60)
        gain = random.normal(8, 1, 60)
        share = share_captured(luck + gain, luck, luck + gain + random.normal(2, 0.2), optimum_stderr=0.2)
        covered += abs(share.value - 0.8) < interval_half_width(share.stderr, 60)
    assert 930 <= covered <= 970


@pytest.mark.filterwarnings("ignore:.*no-arbitrage")
def test_a_score_counts_the_error_of_both_ends_of_the_bounds_gap(monkeypatch):
    env = make("DayAhead-v0", block_hours=12, discount=0.7, episode_steps=40)
    bound = solve(env, "linear-bound")
    # The bracket takes long to find, so this one has the rule's place taken by a quick policy.
    bracket = solve(env, "certify", paths=3)
    vars(bracket).update(policy=solve(env, "small-battery"), estimate=bound.estimate)
    monkeypatch.setattr(
        "windstore_eval.scoring.evaluation.solve",
        lambda problem, method=None: solve(problem, method) if method else bracket,
    )
    result = evaluate({"below": bracket.policy, "bracket": bracket}, env, 4000)
    below, itself = result["policies"].values()
    gap_stderr = np.hypot(bound.stderr, bracket.policy.stderr)
    assert min(bound.stderr, bracket.policy.stderr) > 0
    least = below["captured"] * gap_stderr / (result["optimum"] - result["no_storage"])
    assert 0.95 * least < below["captured_stderr"] < 2 * least
    assert (itself["captured"], itself["captured_stderr"]) == (1, 0)
