"""The core commands, as a user types them."""

import subprocess
import sys
from pathlib import Path

import pytest

from browser import check_in_browser
from command_line import as_options, windstore, windstore_json
from every_problem import SMALL, every_id
from windstore_env.registry import PROBLEMS
from windstore_eval import load_result
from windstore_eval.cli.options import parse_settings

BRIEFLY = ["--steps", 64, *as_options({"envs": 4, "checkpoints": 1}, "--tune")]

BLOCKS = {"block_hours": 6, "episode_steps": 60, "discount": 0.9}
QUICKLY_SOLVED = {**SMALL, "DayAhead-v0": BLOCKS, "DayAheadAuction-v0": BLOCKS}
QUICKLY_SOLVED["HybridPlant-v0"] = {"days": 2, "step_minutes": 60}
HISTORY = Path(__file__).parents[2] / "stored" / "version-1" / "history.csv"


def test_help_loads_no_slow_library():
    program = "import sys; from windstore_eval.cli import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert not {"numpy", "pydantic", "rich"} & set(loaded.stdout.split())
    assert "compare" in windstore("--help").out


def test_list_gives_every_parameter_a_meaning_and_every_method_a_summary():
    listed = windstore_json("list")
    assert list(listed) == list(PROBLEMS)
    for described in listed.values():
        assert {"no-storage", "perfect-foresight"} <= described["methods"].keys()
        assert all(described["methods"].values())
        assert all(each["meaning"] for each in described["parameters"].values())
    assert "learning_rate" in windstore("list", "WST-v0").out


def test_solve_takes_plain_and_nested_settings():
    flat = {"price.base": 50, "price.weekend": 0, "hours": 48}
    value = windstore_json("solve", "WST-v0", "--method", "no-storage", *as_options(flat))["value"]
    higher = as_options({**flat, "price.base": 80})
    assert 0 < value < windstore_json("solve", "WST-v0", "--method", "no-storage", *higher)["value"]
    assert "(exact)" in windstore("solve", "WST-v0", "--set", "hours=48").out


def test_values_are_read_as_people_write_them():
    typed = ["a=.5", "b=0,.5,-.5,1.5", "c=True", "d=./model.json", "e=2007-09-01"]
    expected = [0.5, [0, 0.5, -0.5, 1.5], True, "./model.json", "2007-09-01"]
    assert list(parse_settings(typed).values()) == expected


def test_a_trained_run_is_scored_under_the_name_typed(tmp_path):
    small, run = as_options(SMALL["WST-v0"]), f"{tmp_path}/[red]run/"
    assert windstore_json("train", "WST-v0", "--agent", "pathwise", "--out", run, *BRIEFLY, *small)["steps"]
    scoring = ["evaluate", "WST-v0", "--episodes", 20, *small]
    result = windstore_json(*scoring, "--policy", "dp", run)
    assert result == windstore_json(*scoring, "--policy", "dp", "--policy", run)
    assert result["no_storage"] < result["optimum"]
    assert 0 < result["policies"][run]["captured"] < 1
    assert result != windstore_json(*scoring, "--policy", "dp", run, "--seed", 1)
    assert "[red]run" in windstore(*scoring, "--policy", run).out


@every_id
def test_compare_runs_on_every_environment(env_id, tmp_path, monkeypatch):
    monkeypatch.setattr("windstore_train.validation._VALIDATION_STEPS", 1000)
    # A rougher bound serves as well here.
    monkeypatch.setattr("windstore_baselines.contracts.certify.Certificate.__init__.__defaults__", (3,))
    monkeypatch.setattr("windstore_baselines.contracts.rule.DecisionRule.__init__.__defaults__", (100,))
    for method in ("rule.DecisionRule", "foresight.PerfectForesight", "small_battery.SmallBattery"):
        monkeypatch.setattr(f"windstore_baselines.contracts.{method}.simulated_steps", 100_000)
    # No other test may be handed these rough solutions.
    monkeypatch.setattr("windstore_baselines.catalogue._kept", {})
    arguments = [env_id, "--out", tmp_path, "--agent", "pathwise", "--episodes", 4, *BRIEFLY]
    result = windstore_json("compare", *arguments, *as_options(QUICKLY_SOLVED.get(env_id, {})))
    assert result["no_storage"] < result["optimum"]
    assert load_result(tmp_path)["policies"] == result["policies"]
    text, charts = check_in_browser(tmp_path / "report.html")
    assert all(name in text for name in result["policies"])
    assert charts >= 4


def test_compare_on_a_history_trades_as_backtest_does(tmp_path):
    result = windstore_json(
        "compare", "--history", HISTORY, "--out", tmp_path, "--agent", "pathwise", *BRIEFLY
    )
    again = windstore_json("backtest", HISTORY, "--policy", "dp", tmp_path / "pathwise")
    profits = [result["policies"][name]["profit"] for name in ("dp", "pathwise")]
    assert profits == [each["profit"] for each in again["policies"].values()]
    assert result["no_storage"] < min(profits) <= max(profits) < result["perfect_foresight"]
    assert "Policy maps" in check_in_browser(tmp_path / "report.html")[0]
    assert (tmp_path / "dispatch.csv").exists()


def test_compare_keeps_its_runs_unless_told_to_overwrite(tmp_path):
    arguments = ["compare", "--out", tmp_path, "--agent", "pathwise", *BRIEFLY, "--set", "storage_mwh=0"]
    arguments += ["--set", "hours=30", "--episodes", 4]
    assert "Storage adds nothing" in windstore(*arguments).out
    trained = (tmp_path / "pathwise" / "run.json").read_text()
    assert windstore(*arguments).status == 0
    assert "--overwrite" in windstore(*arguments, "--seed", 1).err
    assert (tmp_path / "pathwise" / "run.json").read_text() == trained
    assert windstore(*arguments, "--seed", 1, "--overwrite").status == 0


def test_compare_does_not_pass_off_a_run_with_other_settings(tmp_path):
    arguments = ["compare", "--out", tmp_path, "--agent", "pathwise", *BRIEFLY, "--set", "hours=2"]
    assert windstore(*arguments, "--episodes", 4, "--tune", "learning_rate=0.5").status == 0
    assert "started with learning_rate=0.5" in windstore(*arguments).err


def test_compare_takes_lists_before_or_after_the_id(tmp_path):
    arguments = ["--out", tmp_path, "--set", "hours=1", "--episodes", 4, *BRIEFLY]
    for words in ("--agent none pathwise --policy naive dp", "--policy=naive dp WST-v0 --agent pathwise"):
        result = windstore_json("compare", *arguments, *words.split())
        assert list(result["policies"]) == ["naive", "dp", "pathwise"]


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("solve WTS-v0", "Did you mean 'WST-v0'"),
        ("solve WST-v0 --set storage_mwh=-5", "storage_mwh=-5"),
        ("solve WST-v0 --set charge_efficiency=85", "not a percentage"),
        ("solve WST-v0 --set line_mw=nan", "finite number"),
        ("solve WST-v0 --set storage=5", "Did you mean 'storage_mwh'"),
        ("solve WST-v0 --set storage_mwh", "NAME=VALUE"),
        ("solve WST-v0 --set hours=1000000000", "hours="),
        ("solve WST-v0 --method best", "Choose from: dp"),
        ("solve WST-v0 --model absent.json", "absent.json"),
        ("solve WST-v0 --set model=5", "Cannot read 5"),
        ("solve WST-v0 --set price.spike_sizes=5", "square brackets"),
        ("solve WST-v0 --set start=9999-12-31 --set timezone=Europe/Paris", "years 1 to 9999"),
        ("solve WST-v0 --option method=dp", "no option"),
        ("compare --tune gamma=0.9", "pathwise: Unknown parameter 'gamma'"),
        ("train WST-v0 --agent dqn --out run", "Choose from: ppo, sac, pathwise"),
        ("train WST-v0 --tune seed=1 --out run", "Unknown parameter 'seed'"),
        ("train WST-v0 --out prices.csv", "is a file"),
        ("evaluate WST-v0 --policy absent", "no run folder"),
        ("evaluate WST-v0 --policy .", "not a run folder"),
        ("evaluate WST-v0 --episodes 1", "from 2 to"),
        ("compare --from 2020-01-01", "needs a history"),
        ("compare --history prices.csv", "lacks a column wind_mw or wind_speed"),
        ("compare --out prices.csv/report", "is a file"),
    ],
)
def test_a_mistake_exits_with_2_and_names_its_cause(typed, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "prices.csv").write_text("time,real_time_price\n2020-01-01T00:00Z,3\n2020-01-01T01:00Z,4\n")
    ran = windstore(*typed.split(), "--json")
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err
    assert len(ran.err.splitlines()) <= 2
    assert [path.name for path in tmp_path.iterdir()] == ["prices.csv"]
