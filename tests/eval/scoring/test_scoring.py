from dataclasses import replace
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers

from every_problem import make, make_vec
from windstore_agents import with_aids
from windstore_baselines import solve
from windstore_baselines.catalogue import catalogue_of
from windstore_env import InputError, WindstoreWarning
from windstore_env.core.statistics import interval_half_width, share_captured
from windstore_env.wst.problem import WST
from windstore_eval import evaluate
from windstore_eval.report.scores import headline, task
from windstore_eval.scoring.evaluation import scenario_seed


@pytest.fixture(scope="module")
def env():
    return make("WST-v0", discount=0.99)


def stepped(env, policy, episodes, seed):
    totals = np.zeros(episodes)
    for episode in range(episodes):
        observation, _ = env.reset(seed=None if episode else seed)
        for step in range(env.unwrapped.problem.steps):
            observation, cash, *_ = env.step(policy.predict(observation)[0])
            totals[episode] += 0.99**step * cash
    return totals


def test_scores_are_those_of_stepping_the_seeded_environment(env):
    naive, best, none = (stepped(env, solve(env, name), 5, 11) for name in ("naive", "dp", "no-storage"))
    score = evaluate(["naive"], env, episodes=5, seed=11)["policies"]["naive"]
    assert score["mean"] == pytest.approx(naive.mean())
    assert score["stderr"] == pytest.approx(naive.std(ddof=1) / np.sqrt(5))
    assert score["captured"] == pytest.approx((naive - none).mean() / (best - none).mean())


def test_the_references_capture_all_nothing_and_more_than_all(env):
    result = evaluate({"best": solve(env), "none": "no-storage", "seer": "perfect-foresight"}, env, 50)
    best, none, seer = result["policies"].values()
    assert (best["captured"], none["captured"]) == (1, 0)
    assert seer["captured"] > 1
    assert (best["kind"], seer["kind"], result["optimum_kind"]) == ("estimate", "bound", "exact")


def test_the_paired_interval_covers_the_true_share_19_times_in_20():
    random, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        luck, gain = random.normal(100, 50, 60), random.gamma(4, 2, 60)
        share = share_captured(luck + 0.8 * gain + random.normal(0, 1, 60), luck, luck + gain)
        covered += abs(share.value - 0.8) < interval_half_width(share.stderr, 60)
    assert 930 <= covered <= 970


def test_the_share_is_null_where_storage_adds_nothing():
    score = evaluate(["naive"], make("WST-v0", storage_mwh=0), episodes=5)["policies"]["naive"]
    assert score["captured"] is score["captured_stderr"] is None


def test_too_few_scenarios_are_not_taken_for_a_worthless_battery():
    # In a single hour, the battery earns only at a negative price.
    result = evaluate(["naive"], make("WST-v0", hours=1), episodes=2)
    assert result["policies"]["naive"]["captured"] is None
    assert "more episodes" in headline(result)


def test_a_loose_bound_gives_no_share_without_a_battery(monkeypatch):
    env = make("TwoSettlement-v0", storage_mwh=0)
    loose = replace(catalogue_of(env.unwrapped.problem), optimum="perfect-foresight")
    monkeypatch.setattr("windstore_baselines.catalogue.catalogue_of", lambda problem: loose)
    assert evaluate(["no-storage"], env, episodes=5)["policies"]["no-storage"]["captured"] is None


def test_a_solution_for_another_plant_is_scored_in_this_one(env):
    other = solve(make("WST-v0", discount=0.99, line_mw=200))
    with pytest.warns(WindstoreWarning, match=r"other was made with line_mw=200.0 \(now 120.0\)"):
        score = evaluate({"other": other}, env, episodes=5, seed=2)["policies"]["other"]
    assert score["mean"] == pytest.approx(stepped(env, other, 5, 2).mean())
    with pytest.raises(InputError, match="bound for other settings"):
        evaluate({"other": solve(other.problem, "perfect-foresight")}, env)


@pytest.mark.parametrize(
    ("policies", "arguments", "cause"),
    [
        (["niave"], {}, "Did you mean 'naive'"),
        ({"mine": 3}, {}, "'mine' is no policy"),
        (["naive"], {"episodes": 10**9}, "from 2 to 1,000,000"),
        (["naive"], {"seed": -1}, "A seed is a whole number"),
    ],
)
def test_mistakes_are_named(env, policies, arguments, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(policies, env, **arguments)


def test_wrappers_that_only_watch_change_no_score():
    envs = [wrappers.RecordEpisodeStatistics(make("WST-v0")), make("WST-v0", max_episode_steps=60)]
    envs += [wrappers.vector.RecordEpisodeStatistics(make_vec("WST-v0", 2))]
    assert all(evaluate(["naive"], env, 3) == evaluate(["naive"], make("WST-v0"), 3) for env in envs)


def test_a_model_from_behind_the_wrappers_is_told_how_to_be_scored(env):
    model = SimpleNamespace(predict=print, observation_space=with_aids(env).observation_space)
    with pytest.raises(InputError, match=r"'mine' was made for observations .*aided_policy"):
        evaluate({"mine": model}, env)


def test_the_default_scenarios_are_fixed_and_out_of_a_learners_reach():
    env = make("WST-v0", hours=24)

    def scored_on(seed):
        prices = []
        spy = SimpleNamespace(predict=lambda seen: prices.append(seen[:, 5]) or np.zeros((len(seen), 2)))
        assert evaluate({"spy": spy}, env, 5, seed)["seed"] == seed
        return set(zip(*prices[1:], strict=True))

    def met_with(seed):
        paths = set()
        for episode in range(5):
            env.reset(seed=None if episode else seed)
            paths.add(tuple(env.step(np.zeros(2))[0][5] for _ in range(23)))
        return paths

    assert scored_on(0) == met_with(0)
    assert scored_on(None) == scored_on(None)
    assert scored_on(None).isdisjoint(met_with(0) | met_with(scenario_seed(None)))


def test_a_result_names_the_parameters_that_it_was_scored_on():
    result = evaluate("naive", make("WST-v0", hours=6, storage_mwh=37, price={"volatility": 20}), 2)
    assert WST.parse(result["problem"]["parameters"]).storage_mwh == 37
    assert task(result) == "Scored on WST-v0 with storage_mwh=37.0, hours=6, price.volatility=20.0."


def test_a_subclass_gets_its_parents_optimum_only_if_it_keeps_its_laws():
    class Short(WST):
        hours: int = 6

    class Taxed(Short):
        def transition(self, state, now, action, xp):
            state, cash, info = super().transition(state, now, action, xp)
            return state, cash - 40 * info["discharged_mwh"], info

    short = gymnasium.make("windstore/WST-v0", model=Short())
    assert evaluate("naive", short, 2) == evaluate("naive", make("WST-v0", hours=6), 2)
    for use in (solve, lambda problem: evaluate("naive", problem), lambda model: make("WST-v0", model=model)):
        with pytest.raises(InputError, match="Taxed has its own transition"):
            use(Taxed())
