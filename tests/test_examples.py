"""The examples, and the Python in the README and the docs, run as written."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WITHOUT_AIDS = ["sb3_behind_vec_normalize.py", "torch_agent.py"]


def python_in(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def run_example(name):
    return runpy.run_path(str(ROOT / "examples" / name))


def test_every_example_has_a_test_here():
    examples = {path.name for path in (ROOT / "examples").glob("*.py")}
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


@pytest.mark.parametrize("page", list(filter(python_in, PAGES)), ids=lambda path: path.stem)
def test_a_pages_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in python_in(page):
        exec(compile(block, str(page), "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_a_pages_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+\.\w+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
