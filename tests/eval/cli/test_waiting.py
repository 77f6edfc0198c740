import time

import numba
import pytest
from numba.core import event

import windstore_env.core.compiled  # noqa: F401 (it listens for compiling)
from command_line import windstore
from windstore_env.core.progress import latest_activity, tracked
from windstore_eval.cli import waiting


def first_words(capsys):
    printed = ""
    for _ in range(600):
        printed += capsys.readouterr().err
        if printed.endswith("\n"):
            return printed
        time.sleep(0.05)
    pytest.fail("nothing was said")


def test_slow_work_says_what_it_does_and_how_far_it_is(monkeypatch, capsys):
    monkeypatch.setattr(waiting, "PATIENCE_SECONDS", 0.0)
    work = tracked("Counting", range(4))
    assert [next(work), next(work)] == [0, 1]
    with waiting.telling_of_waits("windstore solve"):
        assert first_words(capsys).startswith("Counting: 25% (")
    assert list(work) == [2, 3]
    assert latest_activity() is None


def test_a_command_with_nothing_to_count_still_says_that_it_runs(monkeypatch):
    monkeypatch.setattr(waiting, "PATIENCE_SECONDS", 0.0)

    def slow_listing(result):
        while "Running windstore list" not in waiting.sys.stderr.getvalue() and time.monotonic() < end:
            time.sleep(0.05)

    end = time.monotonic() + 30
    monkeypatch.setattr("windstore_eval.cli.output.print_json", slow_listing)
    ran = windstore("list", "--json")
    assert "Running windstore list (" in ran.err
    assert ran.out == ""


def test_compiling_is_an_activity():
    seen = []

    class Looking(event.Listener):
        def on_start(self, _):
            seen.append(str(latest_activity()))

        def on_end(self, _):
            pass

    with event.install_listener("numba:run_pass", Looking()):
        assert numba.njit(lambda x: x + 1)(1) == 2
    assert seen[0].startswith("Compiling")
    assert latest_activity() is None
