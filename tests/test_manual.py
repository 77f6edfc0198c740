"""The manual runs as written, its links lead somewhere, it stays short, and its reference is current."""

import inspect
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
import typer.main

from command_line import windstore
from tools import reference, tutorials
from tools.docstrings import names_in, own_doc, sections
from windstore_env.registry import PROBLEMS, problem_class
from windstore_eval import load_result
from windstore_eval.cli import build_app

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
MOST_WORDS = 16_000


def text_of(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run(command):
    assert command[0] == "windstore"
    ran = windstore(*command[1:])
    assert ran.status == 0, ran.err


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Follows a tutorial in an empty folder, with its sizes made smaller."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def followed(name, smaller):
        text = text_of(tutorials.FOLDER / f"{name}.md")
        for old, new in smaller.items():
            assert old in text
            text = text.replace(old, new)
        namespace = tutorials.follow(text, run)
        for file, source in tutorials.PICTURES[name].items():
            assert f"]({file})" in text
            assert ElementTree.fromstring(tutorials.picture(*source)).tag == "{http://www.w3.org/2000/svg}svg"
        return namespace

    yield followed
    sys.modules.pop("my_agent", None)


def test_the_tutorial_for_an_agent_runs(follow):
    # The suite's budget is fixed, so training is cut inside the agent, and the built-in PPO is left out.
    smaller = {
        "steps // rollout * rollout": "2 * rollout",
        "episodes=200": "episodes=10",
        "episodes=40": "episodes=4",
        "windstore suite --agent ppo": "# ",
        "results/mine results/ppo": "results/mine",
    }
    scores = follow("your-agent", smaller)["result"]["policies"]
    assert scores["mine"]["captured"] < scores["optimum"]["captured"] == pytest.approx(1)
    assert "mine" in Path("board/report.html").read_text(encoding="utf-8")


def test_the_tutorial_for_a_plant_runs(follow):
    smaller = {
        "--years 0.5": "--years 0.06",
        "2030-02-01": "2030-01-16",
        "2030-06-30": "2030-01-21",
        "--energy 50,100,200,400": "--energy 50,100 --workers 1",
    }
    follow("your-plant", smaller)
    for folder in ("backtest", "mine"):
        assert load_result(folder)["policies"]["planner"]["gain"] > 0
    assert Path("sizing/cash_flow.csv").exists()
    assert len(pd.read_csv("bids.csv")) == 24
    simulated, imported = pd.read_csv("history.csv"), pd.read_csv("mine.csv")
    pd.testing.assert_frame_equal(imported, simulated[imported.columns])


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```python" in text_of(page) and page.parent != tutorials.FOLDER],
    ids=name_of,
)
def test_a_pages_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tutorials.follow(text_of(page), run=lambda command: None)


def test_every_command_shown_has_those_options():
    known = typer.main.get_command(build_app()).commands
    blocks = (block for page in PAGES for kind, block in tutorials.blocks(text_of(page)) if kind == "sh")
    shown = [each for block in blocks for each in tutorials.commands(block) if each[0] == "windstore"]
    assert shown
    for _, name, *words in shown:
        flags = {flag for option in known[name].params for flag in option.opts}
        assert {word for word in words if word.startswith("-")} <= flags


def anchors_of(page):
    prose = re.sub(r"^```.*?^```", "", text_of(page), flags=re.DOTALL | re.MULTILINE)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text_of(page)):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{name_of(page)}: {file}#{anchor}")
    assert broken == []


def written_words(page):
    """As `wc -w` counts them, code and tables included.

    Left out are docs/reference, docs/results.md, the table that `make benchmark` prints, and the part of
    docs/papers.md that is the claims.md of `windstore reproduce`.
    """
    if page.parent == reference.FOLDER or page == DOCS / "results.md":
        return 0
    text = text_of(page).partition("<!-- claims.md follows -->")[0]
    if page == DOCS / "benchmarks.md":
        text = re.sub(r"^\| Work \|.*\n(\|.*\n)+", "", text, flags=re.MULTILINE)
    return len(text.split())


def test_the_written_pages_stay_short():
    assert sum(map(written_words, PAGES)) <= MOST_WORDS


def test_the_reference_is_current():
    stored = {page.name: text_of(page) for page in reference.FOLDER.glob("*.md")}
    current = reference.pages()
    stale = [name for name in stored.keys() | current.keys() if stored.get(name) != current.get(name)]
    assert stale == [], "run: make reference"


@pytest.mark.parametrize("env_id", PROBLEMS)
def test_an_environment_is_described(env_id):
    problem = problem_class(env_id).create({})
    described = sections(own_doc(type(problem)))
    observed = [entry.name for entry in problem.observed]
    for title, names in (("Action", problem.action_names), ("Observation", observed)):
        known = names_in(described[title])
        assert set(reference.stems(name for name in names if name not in known)) <= known
    page = text_of(DOCS / "environments" / f"{reference.page_name(env_id)}.md")
    headings = ["Model", "Methods", "On a history", "Learning aids", "Limits"]
    assert re.findall(r"^## (.*)", page, re.MULTILINE) == headings


def lacking(thing, is_member):
    doc = own_doc(thing)
    found, arguments = sections(doc), reference.arguments(thing)
    if not doc:
        yield "a docstring"
    if arguments is None:
        return
    # A dataclass describes its arguments as attributes.
    described = names_in(found.get("Args") or found.get("Attributes", ""))
    yield from (each.name for each in arguments if each.name not in described)
    if inspect.isclass(thing):
        return
    if "Returns" not in found and inspect.signature(thing).return_annotation is not None:
        yield "Returns"
    # Every function checks what a user gives it.
    if "Raises" not in found and (not is_member or "raise " in inspect.getsource(thing)):
        yield "Raises"


def test_public_docstrings_give_arguments_result_and_errors():
    gaps = {}
    for _, name, thing in reference.public():
        gaps[name] = list(lacking(thing, is_member=False))
        for member_name, member in reference.members(thing):
            gaps[f"{name}.{member_name}"] = list(lacking(member, is_member=True))
    assert {name: lacks for name, lacks in gaps.items() if lacks} == {}
