import json
import random

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from every_problem import make
from windstore_agents import aided_policy
from windstore_env import InputError, WindstoreWarning
from windstore_env.core.noise import Noise
from windstore_env.core.rollout import Episodes
from windstore_eval import evaluate
from windstore_train import load_run, train
from windstore_train.run_folder import read_run
from windstore_train.validation import Validator

TINY = {
    "ppo": {"steps": 768, "envs": 8, "n_steps": 16, "batch_size": 64},
    "sac": {"steps": 240, "envs": 8, "batch_size": 32, "learning_starts": 40, "buffer_size": 120},
    "pathwise": {"steps": 768, "envs": 8, "window_steps": 16, "tail_steps": 4},
}
SHORT = {
    "ppo": {"steps": 100_000, "envs": 128, "n_steps": 32, "batch_size": 512},
    "sac": {"steps": 30_000, "envs": 128, "batch_size": 256, "learning_starts": 2000},
    "pathwise": {"steps": 120_000, "envs": 256, "window_steps": 16, "tail_steps": 4},
}
every_agent = pytest.mark.parametrize("agent", TINY)


@pytest.fixture(scope="module")
def env():
    return make("WST-v0")


def tiny(env, agent, out, **arguments):
    return train(env, agent, out, **{**TINY[agent], "checkpoints": 3, **arguments})


def actions_of(policy):
    observations = Episodes(policy.problem, policy.problem.sample(Noise.of(0, np.arange(200)))).observe()
    observations[:, 0] = np.linspace(0, policy.problem.storage_mwh, 200)
    return policy.predict(observations)[0]


@every_agent
@pytest.mark.filterwarnings("ignore:sac learns nothing")
def test_each_agent_learns(agent, tmp_path):
    """The action map ignores the discount, so here learning has to find what that changes."""
    env, settings = make("NextPeriodBid-v0", discount=0.9), {**SHORT[agent], "checkpoints": 1}
    still = settings | {"steps": 1, "learning_rate": 1e-9}
    policies = {
        "trained": train(env, agent, tmp_path / "trained", **settings),
        "untrained": train(env, agent, tmp_path / "untrained", **still),
    }
    scores = evaluate(policies, env, episodes=1000)["policies"]
    assert scores["untrained"]["captured"] < 0.92
    assert scores["trained"]["captured"] > 0.97


@every_agent
def test_one_seed_gives_one_result_even_if_interrupted_and_resumed(env, agent, tmp_path):
    def interrupt(done, planned, captured):
        if done > planned / 2:
            raise KeyboardInterrupt

    whole, other = tiny(env, agent, tmp_path / "whole"), tiny(env, agent, tmp_path / "other", seed=1)
    with pytest.raises(KeyboardInterrupt):
        tiny(env, agent, tmp_path / "broken", progress=interrupt)
    with pytest.warns(WindstoreWarning, match="unfinished"):
        load_run(tmp_path / "broken")
    resumed = train(env, agent, tmp_path / "broken", resume=True)

    curves = [[point.profit for point in read_run(tmp_path / name).curve] for name in ("whole", "broken")]
    assert curves[0] == curves[1]
    np.testing.assert_array_equal(actions_of(resumed), actions_of(whole))
    assert not np.array_equal(actions_of(other), actions_of(whole))


@pytest.mark.parametrize("agent", ["ppo", "sac"])
def test_the_saved_network_acts_as_the_sb3_model(env, agent):
    from windstore_agents.learners.settings import settings_for
    from windstore_train.rounds import LEARNERS

    case = env.unwrapped.case
    learner = LEARNERS["aided", agent](case, settings_for(case.problem, agent, TINY[agent]), 0)
    learner.train_until(TINY[agent]["steps"])
    features = np.random.default_rng(0).normal(size=(50, learner.aids.feature_size)).astype(np.float32)
    expected = learner.model.predict(features, deterministic=True)[0]
    np.testing.assert_allclose(learner.network().predict(features)[0], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("agent", "loss"), [("ppo", "value_loss"), ("sac", "critic_loss"), ("pathwise", "loss")]
)
def test_tensorboard_shows_losses_and_the_share_captured(env, agent, loss, tmp_path):
    tiny(env, agent, tmp_path)
    log = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    shares = [point.captured for point in read_run(tmp_path).curve]
    assert [event.value for event in log.Scalars("validation/captured")] == pytest.approx(shares)
    assert len(log.Scalars(f"train/{loss}")) == 3


def test_the_best_checkpoint_is_kept_rather_than_the_last(env, tmp_path, monkeypatch):
    profits, seen = iter([0.0, 1.0, 3.0, 2.0]), []

    def score(validator, policy):
        seen.append(actions_of(policy))
        return next(profits), None

    monkeypatch.setattr(Validator, "score", score)
    kept = actions_of(tiny(env, "pathwise", tmp_path))
    assert [np.array_equal(kept, actions) for actions in seen] == [False, False, True, False]


@every_agent
def test_an_aided_run_never_ends_below_its_untrained_map(env, agent, tmp_path):
    """At this step size training does harm."""
    with pytest.warns(WindstoreWarning, match="beat the untrained policy"):
        policy = tiny(env, agent, tmp_path, learning_rate=0.5)
    untrained = aided_policy(env, lambda features: [0.0], features=True, action_map=True)
    np.testing.assert_array_equal(actions_of(policy), actions_of(untrained))
    first, *trained = read_run(tmp_path).curve
    assert first.step == 0 and first.captured > max(point.captured for point in trained)


def test_a_finished_run_is_replaced_only_on_request(env, tmp_path):
    first = actions_of(tiny(env, "pathwise", tmp_path))
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="already holds a run"):
        tiny(env, "pathwise", tmp_path, seed=1)
    with pytest.raises(InputError, match="seed=0"):
        tiny(env, "pathwise", tmp_path, seed=1, resume=True)
    np.testing.assert_array_equal(actions_of(load_run(tmp_path)), first)
    assert not np.array_equal(actions_of(tiny(env, "pathwise", tmp_path, seed=1, overwrite=True)), first)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_finished_run_can_be_given_more_steps(env, tmp_path):
    tiny(env, "pathwise", tmp_path)
    train(env, "pathwise", tmp_path, resume=True, steps=1536)
    assert read_run(tmp_path).curve[-1].step == 1536


def test_a_run_on_another_environment_is_refused_and_on_other_settings_warned_of(env, tmp_path):
    tiny(env, "pathwise", tmp_path)
    with pytest.raises(InputError, match="trained on WST-v0, not on Intraday-v0"):
        load_run(tmp_path, make("Intraday-v0"))
    with pytest.warns(WindstoreWarning, match=r"line_mw=120.0 \(now 80.0\)"):
        load_run(tmp_path, make("WST-v0", line_mw=80))


@every_agent
def test_divergence_is_named(env, agent, tmp_path):
    with pytest.raises(InputError, match=r"diverged .* learning_rate"):
        tiny(env, agent, tmp_path, learning_rate=1e30)
    assert read_run(tmp_path).status == "diverged"


def test_overwriting_removes_nothing_from_a_folder_that_holds_no_run(env, tmp_path):
    (tmp_path / "tensorboard" / "mine").mkdir(parents=True)
    tiny(env, "pathwise", tmp_path, overwrite=True)
    assert (tmp_path / "tensorboard" / "mine").is_dir()


def test_a_run_too_short_for_sac_to_start_learning_is_warned_of(env, tmp_path):
    with pytest.warns(WindstoreWarning, match="learns nothing in its first 40 steps"):
        tiny(env, "sac", tmp_path, steps=40, checkpoints=1)


@every_agent
def test_the_callers_generators_go_on_as_if_nothing_had_been_trained(env, agent, tmp_path):
    def seed():
        random.seed(5)
        np.random.seed(5)  # noqa: NPY002
        torch.manual_seed(5)

    def draw():
        return random.random(), np.random.normal(), torch.rand(1).item()  # noqa: NPY002

    seed()
    expected = [draw() for _ in range(3)]
    seed()
    drawn = [draw()]
    tiny(env, agent, tmp_path, steps=64, checkpoints=1, progress=lambda *_: drawn.append(draw()))
    assert [*drawn, draw()] == expected


@pytest.mark.parametrize("second", [{}, {"overwrite": True}, {"resume": True}])
def test_a_second_training_is_refused_while_the_first_holds_the_folder(env, tmp_path, second):
    def intrude(*_):
        with pytest.raises(InputError, match="in use by another"):
            tiny(env, "pathwise", tmp_path, seed=2, **second)

    tiny(env, "pathwise", tmp_path, seed=1, checkpoints=1, progress=intrude)
    assert read_run(tmp_path).seed == 1
    assert {path.name for path in tmp_path.iterdir()} == {
        "run.json",
        "policy.npz",
        "checkpoint.npz",
        "tensorboard",
    }


def test_a_run_that_other_code_began_never_passes_for_todays(env, tmp_path):
    tiny(env, "pathwise", tmp_path, checkpoints=1)
    record = tmp_path / "run.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"code": "other"}))
    for steps in (1024, 1280):
        with pytest.warns(WindstoreWarning, match="trained by other windstore code"):
            train(env, "pathwise", tmp_path, resume=True, steps=steps)
