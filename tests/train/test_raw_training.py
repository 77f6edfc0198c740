"""The raw track: no aids, a counted budget, and runs like any other."""

import dataclasses
import json
import shutil

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from command_line import as_options, windstore, windstore_json
from every_problem import every_id, make
from windstore_agents.learners.settings import settings_for
from windstore_env import InputError
from windstore_env.next_period.problem import NextPeriodBid
from windstore_eval import evaluate
from windstore_train import load_run, train
from windstore_train.rounds import LEARNERS
from windstore_train.run_folder import read_run

pytestmark = pytest.mark.filterwarnings("ignore:No checkpoint of")

SAMPLE = {"sample_envs": 8, "sample_steps": 12, "envs": 8}
TINY = {
    "ppo": {**SAMPLE, "steps": 900, "n_steps": 16, "batch_size": 64, "n_epochs": 2},
    "sac": {**SAMPLE, "steps": 300, "batch_size": 32, "learning_starts": 120, "buffer_size": 120},
    "pathwise": {**SAMPLE, "steps": 900, "window_steps": 12, "tail_steps": 4},
}
every_agent = pytest.mark.parametrize("agent", TINY)


@pytest.fixture(scope="module")
def env():
    return make("NextPeriodBid-v0")


def tiny(env, agent, out, **arguments):
    return train(env, agent, out, raw=True, **{**TINY[agent], "checkpoints": 3, **arguments})


def observations_of(env):
    env.observation_space.seed(0)
    return np.array([env.observation_space.sample() for _ in range(50)])


@every_agent
def test_each_agent_learns_with_the_aids_out_of_reach(env, agent, tmp_path, monkeypatch):
    monkeypatch.setattr("windstore_agents.aids.next_period.aids", None)
    train(env, agent, tmp_path, raw=True, steps=20_000, checkpoints=1)
    assert read_run(tmp_path).curve[0].captured < 0.5
    assert 0.9 < evaluate([tmp_path], env, episodes=500)["policies"][str(tmp_path)]["captured"] < 1.001


@every_agent
def test_every_simulated_step_counts_against_the_budget(env, agent, monkeypatch):
    transition = NextPeriodBid.transition
    simulated = []

    def counted(problem, state, now, action, xp):
        # The first `info` of a batch comes from a step of no action, whose result is thrown away.
        simulated.append(len(action[0]) * bool((action[0] != 0).any()))
        return transition(problem, state, now, action, xp)

    monkeypatch.setattr(NextPeriodBid, "transition", counted)
    settings = settings_for(env.unwrapped.problem, agent, TINY[agent], raw=True)
    learner = LEARNERS["raw", agent](env.unwrapped.case, settings, 0)
    learner.train_until(settings.steps)
    assert settings.steps - settings.steps_at_a_time < sum(simulated) == learner.steps_done <= settings.steps


@every_agent
def test_a_resumed_run_ends_as_an_unbroken_one_and_logs_from_its_untrained_start(env, agent, tmp_path):
    def interrupt(done, planned, captured):
        if done > planned / 2:
            raise KeyboardInterrupt

    tiny(env, agent, tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        tiny(env, agent, tmp_path / "broken", progress=interrupt)
    with pytest.raises(InputError, match="raw track: give --raw"):
        train(env, agent, tmp_path / "broken", resume=True)
    train(env, agent, tmp_path / "broken", raw=True, resume=True)

    whole, broken = (read_run(tmp_path / name) for name in ("whole", "broken"))
    assert [point.profit for point in whole.curve] == [point.profit for point in broken.curve]
    assert broken.status == "finished" and len({point.profit for point in broken.curve}) >= 3
    logged = EventAccumulator(str(tmp_path / "broken/tensorboard")).Reload().Scalars("validation/captured")
    assert [event.step for event in logged] == [point.step for point in broken.curve]
    assert logged[0].step == 0


@pytest.mark.parametrize("linear_path", [True, False])
@pytest.mark.parametrize("agent", ["ppo", "sac"])
def test_the_saved_network_acts_as_stable_baselines3s_own_model(env, agent, linear_path):
    settings = settings_for(
        env.unwrapped.problem, agent, TINY[agent] | {"linear_path": linear_path}, raw=True
    )
    learner = LEARNERS["raw", agent](env.unwrapped.case, settings, 0)
    learner.train_until(settings.steps)
    assert type(learner.model).__module__ == f"stable_baselines3.{agent}.{agent}"
    network = learner.network()
    stored = type(network).from_arrays(network.to_arrays())
    expected = learner.model.predict(observations_of(env), deterministic=True)[0]
    np.testing.assert_allclose(stored.predict(observations_of(env))[0], expected, atol=1e-4)
    assert dataclasses.replace(stored, encoding=None).inputs > stored.inputs == 3


@every_id
@every_agent
def test_the_tuned_settings_fit_the_suites_budgets(env_id, agent):
    problem = make(env_id).unwrapped.problem
    short = settings_for(problem, agent, {"steps": 100_000}, raw=True)
    tuned = settings_for(problem, agent, {}, raw=True)
    assert tuned.steps <= 3_000_000
    assert short.steps_at_a_time < tuned.steps_at_a_time


@every_agent
def test_divergence_is_named(env, agent, tmp_path):
    with pytest.raises(InputError, match=r"diverged .* learning_rate"):
        tiny(env, agent, tmp_path, learning_rate=1e30)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--untuned"], "Choose one of --raw and --untuned"),
        (["--tune", "action_map=true"], "action_map is an aid"),
        (["--tune", "twins=7"], "twins=7 does not divide envs"),
    ],
)
def test_what_the_raw_track_cannot_honour_is_refused(options, cause, tmp_path):
    refused = windstore("train", "WST-v0", "--raw", "--out", tmp_path / "run", *options)
    assert refused.status == 2 and cause in refused.err
    assert not (tmp_path / "run").exists()


def test_a_raw_record_never_opens_aided_weights(env, tmp_path):
    tiny(env, "pathwise", tmp_path / "raw")
    train(env, "pathwise", tmp_path / "aided", steps=1, envs=2, features=False, action_map=False)
    shutil.copy(tmp_path / "aided/policy.npz", tmp_path / "raw")
    with pytest.raises(InputError, match="from another run"):
        load_run(tmp_path / "raw")


def test_a_comparison_names_each_agents_track(env, tmp_path):
    aided = tmp_path / "mine"
    train(env, "pathwise", aided, steps=1, envs=2)
    options = [
        "--out",
        tmp_path,
        "--steps",
        1000,
        *as_options({"checkpoints": 1}, "--tune"),
        "--episodes",
        20,
    ]
    result = windstore_json(
        "compare", "NextPeriodBid-v0", "--raw", "--agent", "pathwise", "--policy", "dp", aided, *options
    )
    tracks = {name: score["track"] for name, score in result["policies"].items()}
    assert tracks == {"dp": None, str(aided): "aided", "pathwise": "raw"}
    untrained = json.loads((tmp_path / "pathwise/run.json").read_text())["curve"][0]["captured"]
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Agents on the raw track: pathwise." in text and f"Agents on the aided track: {aided}." in text
    assert f"Untrained: pathwise {untrained:.1%}." in text
