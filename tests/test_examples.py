"""The examples run as written."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
WITHOUT_AIDS = ["sb3_behind_vec_normalize.py", "torch_agent.py"]


def run_example(name):
    return runpy.run_path(str(ROOT / "examples" / name))


def test_every_example_has_a_test_here():
    examples = {path.name for path in (ROOT / "examples").glob("*.py")}
    # TorchRL is not installed for the tests.
    examples.remove("torchrl_agent.py")
    assert examples == {"write_your_own_policy.py", "train_your_own_agent.py", *WITHOUT_AIDS}


def test_the_written_policy_beats_the_naive_one():
    scores = run_example("write_your_own_policy.py")["result"]["policies"]
    assert scores["naive"]["captured"] + 0.2 < scores["mine"]["captured"] < 1


def test_the_trained_agent_beats_its_untrained_self(capsys):
    run_example("train_your_own_agent.py")
    printed = dict(
        re.findall(r"^(\w+) learning, it captures ([\d.]+)%", capsys.readouterr().out, re.MULTILINE)
    )
    # Machines round differently, which acts as another seed. Seeds gain over 10 points, and no learning none.
    assert float(printed["Before"]) + 5 < float(printed["After"]) < 100


@pytest.mark.parametrize("name", WITHOUT_AIDS)
def test_an_agent_without_aids_learns_in_under_60_lines(name, capsys):
    run_example(name)
    before, after = map(float, re.findall(r"it captures (-?[\d.]+)%", capsys.readouterr().out))
    assert before < 20 and 40 < after < 100
    assert len((ROOT / "examples" / name).read_text().splitlines()) < 60
