"""`--policy module:name`"""

import runpy
import sys

import pytest
from gymnasium.wrappers import FrameStackObservation

from command_line import windstore, windstore_json
from every_problem import make
from small_market import TRADE_FROM, write_market
from windstore_env import InputError
from windstore_eval import backtest, evaluate

MODULE = """
import numpy as np
from gymnasium.wrappers import FrameStackObservation

print("loading")
LIMIT = 3

def rule(observation):
    return np.array([np.sin(observation.sum()), 1.0])

class Agent:
    def predict(self, observation, deterministic=True):
        return np.array([rule(row) for row in observation]) * deterministic

def build(env):
    assert env.unwrapped.problem.storage_mwh == 50
    return Agent()

def stacked(env):
    return rule, FrameStackObservation(env, 2)

def nothing(env):
    pass
"""
PLANT = ["--set", "hours=6", "--set", "storage_mwh=50", "--episodes", 3]


@pytest.fixture
def rule(tmp_path, monkeypatch):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab" / "mine.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield runpy.run_path("lab/mine.py")["rule"]
    for name in ("lab", "lab.mine"):
        sys.modules.pop(name, None)


def test_a_function_a_class_and_what_a_function_builds_are_scored(rule):
    names = [f"lab.mine:{name}" for name in ("rule", "Agent", "build", "stacked")]
    scores = windstore_json("evaluate", "WST-v0", *PLANT, "--policy", *names)["policies"]
    env = make("WST-v0", hours=6, storage_mwh=50)
    plain, stacked = (
        evaluate({"it": rule}, each, 3)["policies"]["it"] for each in (env, FrameStackObservation(env, 2))
    )
    assert [scores[name] for name in names] == [plain, plain, plain, stacked]
    sampled = windstore("evaluate", "WST-v0", *PLANT, "--policy", "lab.mine:Agent", "--sample")
    assert f"{plain['mean']:,.0f}" not in sampled.out
    assert "(which no learner meets), sampling their actions" in sampled.out


def test_a_backtest_takes_them_too(rule, tmp_path):
    history = write_market(tmp_path / "market.csv", days=30)
    result = windstore_json("backtest", history, "--from", TRADE_FROM, "--policy", "lab.mine:stacked")
    env = FrameStackObservation(make("WST-v0", hours=48, history=history, trade_from=TRADE_FROM), 2)
    assert result["policies"]["lab.mine:stacked"]["profit"] == backtest({"it": rule}, env).profit("it")


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("lab.yours:rule", "there is no module 'lab.yours'"),
        ("lab.mine:rules", "lab.mine has no 'rules'"),
        ("lab/mine.py:rule", "write agents.mine:NAME"),
        ("lab.mine:LIMIT", "of type int"),
        ("lab.mine:nothing", "of type NoneType"),
    ],
)
def test_mistakes_are_named(typed, cause, rule):
    ran = windstore("evaluate", "WST-v0", *PLANT, "--policy", typed)
    assert ran.status == 2
    assert cause in ran.err


def test_nothing_but_that_option_imports(rule, tmp_path):
    sys.path.insert(0, str(tmp_path))
    with pytest.raises(InputError, match="Unknown WST-v0 method"):
        evaluate("lab.mine:rule", make("WST-v0"))
    (tmp_path / "grid.toml").write_text('env = "WST-v0"\nmethods = ["lab.mine:rule"]')
    assert windstore("sweep", "grid.toml").status == 2
    assert "lab" not in sys.modules
