"""The aggregate statistics, and `windstore leaderboard` on made-up results."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from command_line import windstore, windstore_json
from damage import EDGES
from read_out import Report, printed_table
from windstore_env import InputError
from windstore_eval import load_result
from windstore_eval.benchmark.definition import SUITES
from windstore_eval.benchmark.leaderboard import THRESHOLDS, aggregates, leaderboard
from windstore_eval.benchmark.results import read_results
from windstore_eval.report.leaderboard import task_table

STORED = Path(__file__).parents[2] / "stored" / "version-1" / "suite"
SAMPLE = json.loads(next(STORED.iterdir()).read_text())
EPISODES = SUITES["core-v1"].episodes
# A row for each task, and a column for each seed.
TABLE = [
    [0.97, 0.93, 0.99, 0.95, 0.90],
    [0.82, 0.88, 0.61, 0.85, 0.79],
    [0.40, 0.55, -0.20, 0.47, 0.62],
    [0.71, 0.66, 0.74, 0.58, 0.69],
    [1.02, 0.98, 1.05, 0.96, 1.00],
    [0.91, 0.87, 0.94, 0.77, 0.89],
    [0.30, 0.75, 0.52, 0.81, 0.64],
]
# (value, low, high) from rliable 1.2.0 on TABLE transposed, after numpy.random.seed(0): its `aggregate_*`
# metrics through `get_interval_estimates`, and `create_performance_profile`, with 20,000 resamples each.
RLIABLE = {
    "iqm": (0.7984210526315789, 0.7626, 0.8279),
    "optimality_gap": (0.25, 0.2080, 0.2994),
    "mean": (0.752, 0.7026, 0.7937),
    "median": (0.79, 0.7000, 0.8560),
}
# By threshold, in 35ths.
RLIABLE_PROFILE = {0: (34, 32, 35), 0.55: (29, 26, 32), 0.75: (20, 18, 22), 0.9: (11, 8, 14), 1: (2, 0, 4)}


def write_result(path, task="WST-v0", seed=0, share=0.5, **changes):
    profits = {"policy_profit": 1000 + 200 * share, "no_storage_profit": 1000, "optimum_profit": 1200}
    about = {"task": task, "seed": seed, "episodes": EPISODES.get(task), "against_bound": "DayAhead" in task}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({**SAMPLE, **about, "share": share, **profits, **changes}))


def write_agent(folder, table, **changes):
    for task, shares in zip(EPISODES, table, strict=False):
        for seed, share in enumerate(shares):
            write_result(folder / f"{task}-{seed}.json", task, seed, share, **changes)
    return folder


def test_the_statistics_are_rliables():
    found = aggregates(TABLE)
    assert found == aggregates(TABLE)
    for name, (value, low, high) in RLIABLE.items():
        assert found[name]["value"] == pytest.approx(value, abs=1e-9)
        assert (found[name]["low"], found[name]["high"]) == pytest.approx((low, high), abs=0.003)
    for threshold, expected in RLIABLE_PROFILE.items():
        place = THRESHOLDS.tolist().index(threshold)
        profile = [found["profile"][end][place] for end in ("value", "low", "high")]
        assert profile == pytest.approx(np.array(expected) / 35)


def test_a_task_weighs_the_same_with_fewer_seeds():
    found = aggregates([[0.2, 0.4], [0.9, 0.9, 0.9, 0.9, 0.9]])
    assert found["mean"] == pytest.approx({"value": 0.6, "low": 0.55, "high": 0.65})
    assert found["iqm"]["value"] == pytest.approx((0.4 + 0.9) / 2)
    assert found["profile"]["value"][100] == 0.5


def test_the_leaderboard_ranks_complete_agents_and_marks_the_rest(tmp_path):
    folders = [
        write_agent(tmp_path / "partial", [[0.99, 0.97]] * 6),
        write_agent(tmp_path / "steady", TABLE, twins=True, gradients=False),
        write_agent(tmp_path / "<greedy>", [[0.9]] * 7, twins=False, gradients=True, steps=None),
    ]
    marked = {"steps": 100_001, "over_budget": True}
    write_result(folders[2] / "WST-v0-0.json", share=0.9, twins=False, **marked)
    ran = windstore("leaderboard", *folders, "--out", folders[0])
    report = Report(folders[0])

    greedy, steady, partial = report.table("Ranking")
    assert printed_table(ran.out)[:2] == [greedy, steady]
    remarks = "gradients; over budget in 1 of 7; steps uncounted in 6 of 7"
    assert list(greedy.values()) == ["1", "<greedy>", "90.0%", "10.0%", remarks]
    assert (steady["Rank"], steady["Remarks"]) == ("2", "twins")
    assert steady["Interquartile mean"] == "79.8% (76.3 to 82.8)"
    assert (partial["Rank"], partial["Interquartile mean"]) == ("n/a", "n/a")
    assert report.headline.endswith(
        "<greedy>, with 90.0% [over budget in 1 of 7] [steps uncounted in 6 of 7]."
    )
    notes = [
        "Scored against an upper bound, as the optimum is not known: DayAhead-v0, DayAheadAuction-v0.",
        "<greedy> has no intervals, which take two seeds on every task.",
        "partial is not ranked, as it lacks DelayedBid-v0.",
    ]
    assert report.paragraphs("Ranking")[1:] == notes
    assert all(note in ran.out for note in notes)
    by_task = [list(row.values()) for row in report.table("Mean share on each task")]
    assert by_task[2] == [
        "DayAhead-v0 (of the bound)",
        "90.0% (1 seed)",
        "36.8% (5 seeds)",
        "98.0% (2 seeds)",
    ]
    assert by_task[6][3] == "n/a"
    assert by_task[8] == ["Median of the tasks", "90.0%", "79.0% (70.0 to 85.6)", "n/a"]
    page = (folders[0] / "report.html").read_text(encoding="utf-8")
    assert "<h1>core-v1, raw track, small budget (100,000 steps)</h1>" in page
    assert page.count("<svg") == 2
    assert windstore_json("leaderboard", *folders[::-1])["agents"] == load_result(folders[0])["agents"]


def test_folders_of_one_name_stay_apart(tmp_path):
    folders = [write_agent(tmp_path / each / "ppo", [[0.5]]) for each in "ab"]
    ran = windstore("leaderboard", *folders)
    assert list(read_results(*folders)) == list(map(str, folders))
    assert "No agent has a result on every task, so none is ranked." in ran.out


@pytest.mark.parametrize("where", ["mine", "other"])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"track": "aided"}, "aided track"),
        ({"budget": "large"}, "large budget"),
        ({"suite": "core-v2"}, "Unknown suite 'core-v2'"),
        ({"task": "Hybrid-v0", "episodes": 5}, "Unknown task"),
        ({"seed": 5}, "its seed"),
        ({"episodes": 10}, "number of episodes"),
        ({"policy_profit": 1190}, "its share does not follow"),
        ({"steps": 100_001}, "over_budget does not follow"),
        ({"stderr": float("nan")}, "stderr"),
        ({"optimum_profit": 1190, "policy_profit": 1095}, "up to an optimum of 1,190.00"),
        ({"version": 2}, "upgrade windstore"),
        ({"format": "windstore-run"}, "is not a windstore suite-result file"),
    ],
)
def test_a_result_that_does_not_belong_is_refused_by_name(changes, message, where, tmp_path):
    write_agent(tmp_path / "mine", [[0.5]])
    write_result(tmp_path / where / "odd.json", **{"seed": 1, **changes})
    ran = windstore("leaderboard", *sorted(tmp_path.iterdir()), "--out", tmp_path / "board")
    assert ran.status == 2
    assert str(tmp_path / where / "odd.json") in ran.err
    assert message in ran.err
    assert not (tmp_path / "board").exists()


def test_duplicates_other_agents_and_empty_folders_are_refused(tmp_path):
    mine = write_agent(tmp_path / "mine", [[0.5]])
    assert "is given twice" in windstore("leaderboard", mine, mine / ".." / "mine").err
    assert "no folder with results" in windstore("leaderboard", mine, tmp_path).err
    write_result(mine / "copy.json")
    assert "copy.json is a duplicate" in windstore("leaderboard", mine).err
    write_result(mine / "copy.json", seed=1, agent="sac")
    assert "copy.json is of another agent" in windstore("leaderboard", mine).err


def test_a_damaged_result_is_refused_or_shown_without_a_crash(tmp_path):
    for name, value in product(SAMPLE, [*EDGES, None, []]):
        (tmp_path / "one.json").write_text(json.dumps({**SAMPLE, name: value}))
        try:
            board = leaderboard(read_results(tmp_path))
        except InputError as refusal:
            assert "one.json" in str(refusal)
        else:
            assert json.dumps(board, allow_nan=False)
            assert task_table(board).rows[0] == ("NextPeriodBid-v0", "3.0% (1 seed)")


def test_a_stored_result_opens():
    (result,) = read_results(STORED)["suite"]
    assert (result.task, result.seed, result.steps) == ("NextPeriodBid-v0", 0, 99_968)
    assert result.share == pytest.approx(0.030296, abs=1e-6)
