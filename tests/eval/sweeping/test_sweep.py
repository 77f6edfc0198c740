import csv
import json
import shutil
from pathlib import Path

import pytest

from browser import check_in_browser
from command_line import windstore, windstore_json
from local_cluster import local_cluster
from windstore_env import InputError, WindstoreWarning
from windstore_env.wst.problem import WST
from windstore_eval import evaluate, load_result, sweeping
from windstore_eval.sweeping.running import sweep
from windstore_train import load_run, train

TINY = {"steps": 64, "envs": 4, "window_steps": 8, "tail_steps": 0, "checkpoints": 2, "layers": [4]}
GRID = """
env = "WST-v0"
agents = ["pathwise"]
methods = ["naive"]
seeds = [0, 1]
episodes = 8
scoring_seed = 5
set = {hours = 100, start = 2007-09-01}
grid.storage_mwh = [0, 300]
[pathwise]
""" + "".join(f"{name} = {value}\n" for name, value in TINY.items())


def figures(result):
    return result.summary()["rows"]


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "grid.toml").write_text(GRID)
    return folder, sweep(folder / "grid.toml", folder / "out", workers=1)


@pytest.fixture
def again(first, tmp_path, monkeypatch):
    """The working folder becomes a copy of the finished sweep's."""
    monkeypatch.chdir(shutil.copytree(first[0], tmp_path / "copy"))


def test_a_row_is_what_training_and_scoring_by_hand_give(first, tmp_path):
    problem, rows = WST(hours=100, storage_mwh=300), figures(first[1])
    policy = train(problem, "pathwise", tmp_path, seed=1, **TINY)
    by_hand = evaluate({"naive": "naive", "pathwise": policy}, problem, 8, 5)["policies"]
    assert [score.pop("wrappers") for score in by_hand.values()] == [[], []]
    assert by_hand["naive"].items() <= rows[3].items()
    assert by_hand["pathwise"].items() <= rows[5].items()
    assert rows[4]["mean"] != rows[5]["mean"]
    assert load_run(first[0] / "out" / rows[5]["run"]).problem == problem
    assert [row["captured"] for row in rows[:3]] == [None] * 3


def test_a_cluster_that_loses_a_worker_gives_the_same_rows(first, tmp_path, monkeypatch):
    """The workers run in another folder, where the relative paths lead nowhere."""
    (tmp_path / "cluster").mkdir()
    monkeypatch.chdir(tmp_path)
    with local_cluster(tmp_path / "cluster") as (address, workers):

        def kill_a_worker(stage, done):
            if done > 0:
                workers[0].kill()

        result = sweep(first[0] / "grid.toml", "out", scheduler=address, progress=kill_a_worker)
        assert workers[0].poll() is not None
    assert figures(result) == figures(first[1])
    assert not (tmp_path / "cluster/out").exists()


def test_a_sweep_stopped_within_a_run_goes_on_from_its_checkpoint(first, again):
    (finished,) = Path("out", first[1].rows[5].run).glob("run.json")
    shutil.rmtree(finished.parent)

    def stop(stage, done):
        if finished.exists():
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep("grid.toml", "out", workers=1, progress=stop)
    _untrained, checkpoint = json.loads(finished.read_text())["curve"]
    result = sweep("grid.toml", "out", workers=1)
    assert json.loads(finished.read_text())["curve"][1] == checkpoint
    assert figures(result) == figures(first[1])
    assert result.jobs - result.resumed_jobs == 2


def test_the_command_writes_a_table_and_a_report_without_redoing_anything(first, again):
    Path("grid.toml").rename("<b>=grid.toml")
    printed = windstore_json("sweep", "<b>=grid.toml", "--out", "out")
    assert printed["jobs"] == printed["resumed_jobs"] == 10
    assert printed["rows"] == load_result("out")["rows"] == figures(first[1])
    table = list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))
    assert [row["storage_mwh"] for row in table] == ["0"] * 3 + ["300"] * 3
    assert [float(row["mean"]) for row in table] == [row["mean"] for row in printed["rows"]]
    page, shares = Path("out/report.html").read_text(), [row["captured"] for row in printed["rows"][4:]]
    assert f"{sum(shares) / 2:.1%} ± " in page
    assert "&lt;b&gt;=grid.toml" in page and "<b>=" not in page and "<svg" in page


def as_if_by_other_code(path):
    path.write_text(json.dumps(json.loads(path.read_text()) | {"code": "other"}))


def test_results_of_other_code_are_marked_everywhere_until_they_are_redone(first, again):
    fresh = figures(first[1])
    assert not any(row["other_code"] for row in fresh) and not first[1].code_caveats
    for path in Path("out/jobs").iterdir():
        job = json.loads(path.read_text())
        if job["name"] == "Scoring naive, storage_mwh=300":
            job["result"]["mean"] *= 2
            path.write_text(json.dumps(job))
            as_if_by_other_code(path)
    # Today's code scores this run anew, as its record has changed, but did not train it.
    as_if_by_other_code(Path("out", fresh[5]["run"], "run.json"))

    ran = windstore("sweep", "grid.toml", "--out", "out", "--workers", 1)
    said = "2 of 6 trials were trained or scored by other windstore code"
    stored = load_result("out")
    assert all(said in text for text in (ran.out, ran.err, Path("out/report.html").read_text()))
    assert said in stored["caveats"][0]
    assert stored["rows"][3]["mean"] == 2 * fresh[3]["mean"]
    table = csv.DictReader(Path("out/results.csv").read_text().splitlines())
    assert [index for index, row in enumerate(table) if row["other_code"] == "True"] == [3, 5]
    with pytest.warns(WindstoreWarning, match=said):
        sweep("grid.toml", "out", workers=1)

    redone = windstore_json("sweep", "grid.toml", "--out", "out", "--workers", 1, "--redo")
    assert (redone["rows"], redone["caveats"]) == (fresh, [])
    assert redone["jobs"] - redone["resumed_jobs"] == 3


def test_a_failed_job_loses_no_other_and_is_tried_again(first, again, monkeypatch):
    Path("grid.toml").write_text(GRID.replace('["naive"]', '["naive", "dp"]'))

    def refuse(policies, problem, *arguments, **options):
        if problem.storage_mwh == 0:
            raise InputError("=<b>refused")
        return evaluate(policies, problem, *arguments, **options)

    with monkeypatch.context() as patched:
        patched.setattr(sweeping, "evaluate", refuse)
        ran = windstore("sweep", "grid.toml", "--out", "out", "--workers", "1")
    assert ran.status == 1
    assert "Failed: dp, storage_mwh=0: =<b>refused" in ran.err
    table = list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))
    assert [row["error"] for row in table] == ["", "'=<b>refused", *[""] * 6]
    assert table[5]["captured"] == "1.0"
    assert "=&lt;b&gt;refused" in Path("out/report.html").read_text()
    result = sweep("grid.toml", "out", workers=1)
    assert (result.failed, result.jobs - result.resumed_jobs) == ([], 1)


def test_a_run_that_diverges_is_a_failed_row_that_is_not_trained_again(tmp_path):
    text = GRID.replace("[0, 300]", "[300]").replace("[0, 1]", "[0]") + "learning_rate = 1e38"
    (tmp_path / "grid.toml").write_text(text)
    for resumed in (0, 2):
        result = sweep(tmp_path / "grid.toml", tmp_path, workers=1)
        assert [row.error for row in result.rows] == [None, "Training diverged: lower the learning_rate."]
        assert result.resumed_jobs == resumed


def test_an_unknown_method_is_refused_before_any_training(tmp_path):
    (tmp_path / "grid.toml").write_text(GRID.replace("naive", "naif"))
    with pytest.raises(InputError, match="Did you mean 'naive'"):
        sweep(tmp_path / "grid.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_report_fits_a_phone(again):
    assert windstore("sweep", "grid.toml", "--out", "out").status == 0
    text, charts = check_in_browser("out/report.html")
    assert "6 of 6 trials finished" in text and charts == 1
