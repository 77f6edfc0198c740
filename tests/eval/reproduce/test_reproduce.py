import json
import math
import operator

import numpy as np
import pytest

from windstore_env.core.errors import InputError
from windstore_env.history import History
from windstore_eval import load_result
from windstore_eval.cli import main
from windstore_eval.report import Section
from windstore_eval.reproduce import reproduce
from windstore_eval.reproduce.experiment import Claim, Experiment, Findings, Setup
from windstore_eval.reproduce.papers import PAPERS, Paper
from windstore_train.jobs import Job

CALLS = []
HISTORY = History("farm.csv", np.datetime64("2020-01-01T00", "h"), {"wind_mw": np.array([1.0, 3.0])})


def square(number):
    CALLS.append(number)
    return number**2


def refuse():
    raise InputError("The history is too short.")


def squares(title, published, *numbers):
    def findings(setup, results):
        claims = [
            Claim.near(f"{title} {n}", published, results[n], 0.5, "{:.1f}", "Traced.") for n in numbers
        ]
        return Findings(claims, [Section(f"Section of {title}", "Text.")])

    return Experiment(title, lambda setup: {n: Job(f"square {n}", square, (n,)) for n in numbers}, findings)


def mean_of(column):
    return Experiment(
        f"Mean {column}",
        lambda setup: {"mean": Job("mean", np.mean, (setup.history[setup.history.first_of(column)],))},
        lambda setup, results: Findings([Claim("Mean", "other data", f"{results['mean']}", "none", None)]),
        on_history=True,
    )


@pytest.fixture
def experiments(monkeypatch):
    """Stands in for every paper's experiments."""
    listed = []
    monkeypatch.setattr(Paper, "experiments", lambda paper: listed)
    CALLS.clear()
    return listed


def test_each_claim_is_judged_and_only_a_difference_is_explained(experiments):
    experiments.append(squares("Square", 4, 2, 3))
    agreeing, differing = reproduce("zhou", workers=1).summary()["papers"]["zhou"]["claims"]
    assert (agreeing["value"], agreeing["agrees"], agreeing["explanation"]) == (4, True, "")
    assert (differing["ours"], differing["agrees"], differing["explanation"]) == ("9.0", False, "Traced.")


@pytest.mark.parametrize(
    ("ours", "verdict"), [(3.9, "differs"), (4, "agrees"), (6, "agrees"), (6.1, "differs")]
)
def test_a_range_includes_its_ends(ours, verdict):
    assert Claim.between("Size", 4, 6, np.float64(ours), "{:.1f}").verdict == verdict


def test_a_figure_that_is_no_number_never_agrees_and_says_that_it_is_not_explained():
    claim = json.loads(json.dumps(Claim.near("Gain", 1, math.nan, 1, "{}").as_json(), allow_nan=False))
    assert (claim["agrees"], claim["value"]) == (False, None)
    assert "not been traced" in claim["explanation"]


def test_a_shared_job_runs_once_and_progress_reaches_the_end(experiments):
    experiments += [squares("First", 4, 1, 2), squares("Second", 4, 2, 3)]
    seen = []
    found = reproduce(["Zhou", "zhou"], workers=1, progress=lambda *step: seen.append(step))
    assert CALLS == [1, 2, 3]
    assert seen == [("zhou", done / 3) for done in range(4)]
    assert found.headline() == "Our figures agree with 2 of 4 published claims."


def test_claims_that_confirm_nothing_published_are_counted_apart(experiments, tmp_path):
    claims = [
        Claim.near("Formula", 5, 9, 1, "{}", basis="computed"),
        Claim("Theorem", "rises", "rises", "it does", True, basis="construction"),
        Claim.near("Figure", 5, 5, 1, "{}"),
        Claim.near("Table", 5, 7, 1, "{}"),
        Claim("Timing", "10 s", "1 s", "none", None),
    ]
    experiments.append(Experiment("All kinds", lambda setup: {}, lambda setup, results: Findings(claims)))
    found = reproduce(["rao", "zhou"], workers=1)
    assert found.headline() == (
        "Our figures agree with 2 of 4 published claims. Another 2 cannot be compared. Counted apart, they "
        "agree with 2 of 2 claims that hold by construction, and with 0 of 2 values that we computed from "
        "the papers' formulas."
    )
    found.write(tmp_path)
    saved = load_result(tmp_path)
    assert saved["counts"] == {
        "published": {"agree": 2, "compared": 4},
        "construction": {"agree": 2, "compared": 2},
        "computed": {"agree": 0, "compared": 2},
    }
    assert saved["not_comparable"] == 2
    assert [claim["basis"] for claim in saved["papers"]["rao"]["claims"]] == [each.basis for each in claims]
    markdown = (tmp_path / "claims.md").read_text("utf-8")
    assert "| zhou | 1 of 2 | 1 of 1 | 0 of 1 | 1 |\n| all | 2 of 4 | 2 of 2 | 0 of 2 | 2 |" in markdown
    assert (
        "| Timing | 10 s | 1 s | none | not comparable |\n"
        "| Theorem | rises | rises | it does | agrees (by construction) |\n"
        "| Formula | 5, by our computation | 9 | within 1 | differs (computed by us) |"
    ) in markdown


def test_failures_lose_only_their_own_experiments(experiments):
    experiments += [
        Experiment("Bad job", lambda setup: {0: Job("divide", operator.truediv, (1, 0))}, None),
        Experiment("Bad findings", lambda setup: {}, lambda setup, results: results["missing"]),
        squares("Good", 4, 2),
    ]
    bad_job, bad_findings, good = reproduce("rao", workers=1).results
    assert (bad_job.status, bad_findings.status, good.status) == ("failed", "failed", "done")
    assert "divide: ZeroDivisionError" in bad_job.reason
    assert "KeyError" in bad_findings.reason


def test_real_data_panels_say_why_they_were_left_out(experiments):
    too_short = Experiment("Fit", lambda setup: {0: Job("fit", refuse)}, None, on_history=True)
    experiments += [mean_of("wind_mw"), mean_of("up_price"), too_short]
    assert reproduce("rao", workers=1).markdown().count("left out. It needs real data") == 3
    done, no_column, refused = reproduce("rao", history=HISTORY, workers=1).results
    assert done.findings.claims[0].ours == "2.0"
    assert (no_column.status, refused.status) == ("left out", "left out")
    assert "up_price" in no_column.reason
    assert "too short" in refused.reason


def test_finished_jobs_are_reused_only_on_request(experiments, tmp_path):
    experiments.append(squares("Square", 4, 2))
    (tmp_path / "notes.json").write_text("{}")
    for resume, calls in ((False, 1), (True, 1), (False, 2)):
        reproduce("rao", workers=1, folder=tmp_path, resume=resume)
        assert len(CALLS) == calls
    assert (tmp_path / "notes.json").exists()


def test_resumed_jobs_of_other_code_are_counted_wherever_the_claims_go(experiments, tmp_path, capsys):
    experiments.append(squares("Square", 4, 2))
    assert run("rao", "--out", tmp_path) == 0
    (job,) = (tmp_path / "jobs").iterdir()
    job.write_text(json.dumps(json.loads(job.read_text()) | {"code": "other"}))
    for arguments, count in ((["--resume"], 1), ([], 0)):
        capsys.readouterr()
        assert run("rao", "--out", tmp_path, *arguments) == 0
        assert load_result(tmp_path)["other_code_jobs"] == count
        files = [(tmp_path / name).read_text("utf-8") for name in ("claims.md", "report.html")]
        assert [text.count("computed 1 of the jobs") for text in (*capsys.readouterr(), *files)] == [
            count
        ] * 4


def test_starting_afresh_keeps_the_jobs_of_other_work(experiments, tmp_path):
    experiments.append(squares("Square", 4, 2))
    other = tmp_path / f"{'a' * 32}.json"
    other.write_text("{}")
    reproduce("rao", workers=1, folder=tmp_path)
    assert other.exists()


def run(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(["reproduce", "--workers", "1", *map(str, arguments)])
    return ended.value.code


def test_the_command_writes_the_claims_three_ways_and_markup_stays_text(experiments, tmp_path, capsys):
    experiments.append(squares("<b>a|b</b>", 4, 2))
    assert run("--quick", "--json", "--out", tmp_path) == 0
    printed = json.loads(capsys.readouterr().out)
    assert list(printed["papers"]) == [paper.name for paper in PAPERS]
    assert printed["quick"] is True
    assert load_result(tmp_path)["papers"] == printed["papers"]
    assert r"| \<b>a\|b\</b> 2 | 4.0 | 4.0 | within 0.5 | agrees |" in (tmp_path / "claims.md").read_text(
        "utf-8"
    )
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Section of &lt;b&gt;" in page
    assert "<b>" not in page


def test_the_command_fails_after_reporting_the_rest(experiments, tmp_path, capsys):
    experiments += [Experiment("Broken", lambda setup: {0: Job("fit", refuse)}, None), squares("Good", 4, 2)]
    assert run("collet", "--out", tmp_path) == 1
    assert "Broken: failed" in capsys.readouterr().err
    assert "Section of Good" in (tmp_path / "report.html").read_text("utf-8")


def test_an_unknown_paper_lists_the_known_ones(tmp_path, capsys):
    assert run("zhu", "--out", tmp_path) == 2
    assert "Choose from: rao, chowdhury, collet, zhou, bensoussan." in capsys.readouterr().err


@pytest.mark.parametrize("paper", PAPERS, ids=lambda paper: paper.name)
@pytest.mark.parametrize("quick", [False, True])
def test_every_paper_plans_jobs_without_a_history(paper, quick):
    on_model = [experiment for experiment in paper.experiments() if not experiment.on_history]
    assert [job for experiment in on_model for job in experiment.jobs(Setup(quick)).values()]
