"""Where the commands' results go: into folders that others may want, and onto any terminal."""

import io
import json
from contextlib import redirect_stdout
from pathlib import Path

import pytest

from command_line import windstore
from windstore_env.core.claims import claimed_folder
from windstore_eval import load_result
from windstore_eval.cli import main, output
from windstore_eval.cli.encoding import any_character
from windstore_eval.report import Table, page

HISTORY = Path(__file__).parents[2] / "stored" / "version-1" / "history.csv"
SMALL = ["--set", "hours=2", "--episodes", 4, "--workers", 1]
COMMANDS = {
    "backtest": ["backtest", HISTORY, "--policy", "naive"],
    "size": ["size", "WST-v0", "--cost-per-mwh", 1, "--energy", 100, "--hours", 2, *SMALL],
    "compare": ["compare", "--agent", "none", "--policy", "naive", *SMALL],
    "sweep": ["sweep", "grid.toml", "--workers", 1],
    "reproduce": ["reproduce", "--quick", "--workers", 1],
    "train": ["train", "WST-v0"],
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("grid.toml").write_text('env = "WST-v0"\nmethods = ["naive"]\nepisodes = 4\nset.hours = 2\n')
    # No chart is looked at here, and drawing them would take most of the time.
    monkeypatch.setattr(page, "to_svg", lambda *_: "")


def names_in(folder):
    return {path.name for path in Path(folder).iterdir()}


def assert_refused_before_any_work(ran, cause):
    assert (ran.status, ran.out) == (2, "")
    (line,) = ran.err.splitlines()
    assert cause in line


@pytest.mark.parametrize("command", COMMANDS)
def test_a_folder_in_use_is_refused(command):
    with claimed_folder(Path("d")):
        assert_refused_before_any_work(windstore(*COMMANDS[command], "--out", "d"), "d is in use")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("backtest", "dispatch.csv"),
        ("size", "report.html"),
        ("compare", "result.json"),
        ("sweep", "results.csv"),
        ("reproduce", "claims.md"),
        ("train", "policy.npz"),
    ],
)
def test_a_blocked_file_is_found_first(command, name):
    Path("d", name).mkdir(parents=True)
    assert_refused_before_any_work(windstore(*COMMANDS[command], "--out", "d"), f"{name}: it is a folder")
    assert names_in("d") == {name}


def test_a_result_is_replaced_only_by_its_own_command_or_on_request():
    Path("d").mkdir()
    Path("d/results.csv").write_text("the user's own")
    for _ in range(2):
        assert windstore(*COMMANDS["backtest"], "--out", "d").status == 0
    for command in ("size", "compare", "sweep", "reproduce"):
        assert_refused_before_any_work(windstore(*COMMANDS[command], "--out", "d"), "result of `backtest`")
    assert_refused_before_any_work(windstore("calibrate", HISTORY, "-o", "d/report.json"), "of `backtest`")
    assert names_in("d") == {"result.json", "report.html", "dispatch.csv", "results.csv"}
    assert windstore(*COMMANDS["size"], "--out", "d", "--overwrite").status == 0
    assert load_result("d")["command"] == "size"
    assert names_in("d") == {"result.json", "report.html", "cash_flow.csv", "jobs", "results.csv"}


def test_a_result_file_of_another_program_is_kept():
    Path("result.json").write_text("[1]")
    assert_refused_before_any_work(windstore(*COMMANDS["size"], "--out", "."), "--overwrite")
    assert Path("result.json").read_text() == "[1]"


def test_overwrite_is_refused_without_a_folder():
    assert_refused_before_any_work(windstore(*COMMANDS["size"], "--overwrite"), "add --out")


def test_a_comparison_takes_a_default_folder_that_nobody_holds():
    with claimed_folder(Path("runs/WST-v0"), new=True):
        assert windstore(*COMMANDS["compare"]).status == 0
    assert names_in("runs") == {"WST-v0-2"}


@pytest.mark.parametrize("command", ["backtest", "size", "compare", "sweep"])
def test_a_file_that_is_blocked_during_the_work_loses_nothing_else(command, monkeypatch):
    progress_bars = output.progress_bars

    def block_and_go_on():
        Path("d/report.html").mkdir()
        return progress_bars()

    monkeypatch.setattr(output, "progress_bars", block_and_go_on)
    ran = windstore(*COMMANDS[command], "--out", "d", "--json")
    assert ran.status == 2
    assert "report.html: it is a folder" in ran.err.splitlines()[-1]
    printed = json.loads(ran.out)
    assert printed.pop("report", None) is None
    printed.pop("table", None)
    assert printed and printed.items() <= load_result("d").items()


def terminal(encoding):
    return io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "shift_jis"])
def test_list_prints_in_any_encoding(encoding):
    with redirect_stdout(terminal(encoding)) as screen, pytest.raises(SystemExit) as ending:
        main(["list", "WST-v0"])
    assert ending.value.code == 0
    printed = screen.buffer.getvalue().decode(encoding)
    assert ("α" if encoding == "shift_jis" else "alpha") in printed
    assert "\\u" not in printed
    assert screen.errors == "strict"


def test_signs_are_spelt_out_and_a_table_stays_in_line():
    with redirect_stdout(terminal("ascii")) as screen, any_character():
        output.print_table(Table(("Policy", "Profit"), [("λ", "−5 ± 1"), ("風", "7")]))
    rows = [line for line in screen.buffer.getvalue().decode().splitlines() if line.startswith("|")][-2:]
    assert [row.replace("|", " ").split() for row in rows] == [["lambda", "-5", "+/-", "1"], ["\\u98a8", "7"]]
    assert len(rows[0]) == len(rows[1])
