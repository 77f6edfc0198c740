"""`windstore suite`"""

import sys

import pytest

from command_line import windstore, windstore_json
from read_out import printed_table
from windstore_agents.learners.pathwise import PathwiseLearner
from windstore_eval.benchmark import tasks
from windstore_eval.benchmark.definition import SUITES
from windstore_eval.benchmark.results import read_results
from windstore_train.run_folder import read_run

CHEAP = ("--task", "NextPeriodBid-v0", "--workers", 1)
MODULE = """
import numpy as np

print("loading")
calls = []
failing_seeds = []

class Policy:
    def predict(self, observations):
        return np.zeros((len(observations), 1))

def train(envs, steps, gamma):
    calls.append((envs.num_envs, steps, gamma))
    envs.reset()
    envs.step(np.zeros((64, 1)))
    return Policy()

def choosy(envs, steps, gamma, seed, task):
    if seed in failing_seeds:
        raise RuntimeError("out of luck")
    task.declare(seed, steps=100_000 * seed, gradients=True)
    return train(envs, steps, gamma)

def short(envs):
    pass
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "learner.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(SUITES["core-v1"].episodes, "NextPeriodBid-v0", 1000)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path / "mine"
    sys.modules.pop("learner", None)


def test_a_function_is_called_as_documented_and_a_second_run_adds_to_the_folder(folder, monkeypatch):
    command = ("suite", "--agent", "learner:train", "--out", folder, *CHEAP)
    (first,) = windstore_json(*command, "--seeds", 1)["results"]
    assert (first["agent"], first["steps"]) == ("learner:train", 64)
    assert first["cpu_seconds"] > 0
    monkeypatch.setattr(tasks, "solve", lambda *_: pytest.fail("The references are computed again."))
    ran = windstore(*command, "--seeds", 2)
    assert sys.modules["learner"].calls == [(64, 100_000, 1.0)] * 2
    (row,) = printed_table(ran.out)
    assert (row["Captured"], row["Most steps"]) == (f"{first['share']:.1%}", "64")
    assert "1 of 2 jobs were done already." in ran.out
    assert "NextPeriodBid-v0: 100%" in ran.err
    names = sorted(path.name for path in folder.iterdir())
    assert names == [f"core-v1-raw-small-NextPeriodBid-v0-seed{seed}.json" for seed in (0, 1)]

    for change in (("--track", "aided"), ("--budget", "large"), ("--agent", "ppo")):
        refused = windstore(*command, *change)
        assert refused.status == 2
        assert f"{names[0]} is a result of learner:train on core-v1, raw track, small budget" in refused.err


def test_a_failed_job_loses_no_other_and_runs_again(folder):
    __import__("learner").failing_seeds.append(0)
    command = ("suite", "--agent", "learner:choosy", "--out", folder, "--seeds", 2, *CHEAP)
    ran = windstore(*command)
    assert ran.status == 1
    assert "Failed: NextPeriodBid-v0, seed 0" in ran.err
    assert "out of luck" in ran.err
    assert printed_table(ran.out)[0]["Most steps"] == "100,064 (over budget)"
    sys.modules["learner"].failing_seeds.clear()
    assert windstore(*command).status == 0
    kept = [(each.seed, each.over_budget, each.gradients) for each in read_results(folder)["mine"]]
    assert kept == [(0, False, True), (1, True, True)]


@pytest.mark.parametrize(("agent", "track", "budget"), [("ppo", "raw", 8000), ("pathwise", "aided", 20_000)])
def test_a_built_in_agent_keeps_to_its_budget_and_counts_truly(agent, track, budget, folder, monkeypatch):
    monkeypatch.setitem(SUITES["core-v1"].budget_steps, "small", budget)
    simulated = []
    simulate = PathwiseLearner._simulate

    def counted(learner, state, ticks, *arguments, **options):
        simulated.append(len(ticks) * learner.settings.envs)
        return simulate(learner, state, ticks, *arguments, **options)

    monkeypatch.setattr(PathwiseLearner, "_simulate", counted)
    arguments = ("--agent", agent, "--track", track, "--out", folder, "--seeds", 1, *CHEAP)
    (result,) = windstore_json("suite", *arguments)["results"]
    run = read_run(folder / "runs" / "NextPeriodBid-v0-seed0")
    assert budget / 2 < result["steps"] == (sum(simulated) or run.curve[-1].step) <= budget
    assert run.settings.track == track
    assert (result["twins"], result["gradients"]) == (agent == "ppo", agent == "pathwise")
    assert result["share"] == pytest.approx(run.curve[-1].captured, abs=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--agent dqn", "Unknown agent 'dqn'"),
        ("--agent learner.py:train", "write agents.mine:NAME"),
        ("--agent learner:short", "define train(envs, steps, gamma)"),
        ("--agent learner:calls", "define train(envs, steps, gamma)"),
        ("--agent ppo --task WST-v0 Intraday", "Did you mean 'Intraday-v0'?"),
        ("--agent ppo --seeds 6", "from 1 to 5"),
        ("--agent ppo --budget huge", "Unknown budget"),
        ("--agent ppo --workers 0", "workers=0"),
    ],
)
def test_a_mistake_is_named_before_any_work(arguments, message, folder):
    ran = windstore("suite", "--out", folder, *arguments.split())
    assert ran.status == 2
    assert message in ran.err
    assert not folder.exists()
