import json
import os
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest

import sample_jobs
from windstore_env import InputError, WindstoreWarning
from windstore_env.wst.problem import WST
from windstore_train.jobs import Job, JobError, run_jobs
from windstore_train.jobs.store import fingerprint

SQUARES = [Job(f"square {number}", sample_jobs.square, (number,)) for number in range(5)]


def results(jobs, **options):
    return [outcome.result() for outcome in run_jobs(jobs, **options)]


@pytest.mark.parametrize("workers", [1, 2])
def test_results_come_in_order_as_json_with_progress(workers, capfd):
    seen = []
    found = results(SQUARES, workers=workers, progress=lambda job, share: seen.append((job.name, share)))
    assert found == [{"square": number**2, "pair": [number, 0.5]} for number in range(5)]
    for job in SQUARES:
        assert [share for name, share in seen if name == job.name] == [0.5, 1.0]
    assert capfd.readouterr().out == ""


def test_failures_and_killed_workers_lose_no_other_job(tmp_path):
    failing = [Job(kind, sample_jobs.fail, (kind,)) for kind in ("mistake", "fault", "nan", "killed")]
    others = [Job("once", sample_jobs.die_once, (tmp_path / "died",)), Job("", sample_jobs.thread_counts)]
    mistake, fault, nan, killed, *rest = run_jobs([*failing, *others], workers=2, folder=tmp_path / "kept")
    assert [outcome.result() for outcome in rest] == ["survived", [1, "1", "1"]]
    assert len(list((tmp_path / "kept").iterdir())) == 2
    with pytest.raises(InputError, match="another size"):
        mistake.result()
    with pytest.raises(JobError, match=r"(?s)in fail.*ZeroDivisionError"):
        fault.result()
    assert "JSON" in nan.error
    assert "status -9" in killed.error


def test_warnings_reach_the_caller_once_and_again_on_resuming(tmp_path):
    jobs = [Job("", sample_jobs.doubt, (message,)) for message in ("gap", "gap", "spike")]
    for _ in range(2):
        with pytest.warns(WindstoreWarning) as caught:
            run_jobs(jobs, workers=2, folder=tmp_path)
        assert sorted(str(each.message) for each in caught) == ["gap", "spike"]


def test_a_stopped_run_redoes_only_what_is_missing_or_damaged(tmp_path):
    log, kept = tmp_path / "log", tmp_path / "kept"
    jobs = [Job(name, sample_jobs.logged, (log, name)) for name in "abcd"]

    def stop_after_b(job, share):
        if job.name == "b":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_jobs(jobs, workers=1, folder=kept, progress=stop_after_b)
    outcomes = run_jobs(jobs, workers=1, folder=kept)
    assert [outcome.resumed for outcome in outcomes] == [True, True, False, False]
    assert log.read_text() == "abcd"

    next(path for path in kept.iterdir() if json.loads(path.read_text())["name"] == "c").write_text("{")
    with pytest.warns(WindstoreWarning, match="c runs again"):
        assert results(jobs, workers=1, folder=kept) == list("abcd")
    assert log.read_text() == "abcdc"


def test_a_result_that_cannot_be_kept_is_still_given(tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(WindstoreWarning, match="a would have to run again"):
        jobs = [Job("a", sample_jobs.logged, (tmp_path / "log", "a"))]
        assert results(jobs, workers=1, folder=tmp_path / "file") == ["a"]


def test_a_job_runs_again_if_its_files_are_gone(tmp_path):
    jobs, note = [Job("", sample_jobs.write_files, ("hi",), tmp_path / "run")], "run/inner/note.txt"
    assert [run_jobs(jobs, folder=tmp_path)[0].resumed for _ in range(2)] == [False, True]
    (tmp_path / note).unlink()
    assert not run_jobs(jobs, folder=tmp_path)[0].resumed
    assert (tmp_path / note).read_text() == "hi"


def test_an_interrupt_ends_the_workers(tmp_path):
    def interrupt(job, share):
        if len(list(tmp_path.iterdir())) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_jobs([Job("", sample_jobs.wait_for_ever, (tmp_path,))] * 3, workers=2, progress=interrupt)
    for path in tmp_path.iterdir():
        with pytest.raises(ProcessLookupError):
            os.kill(int(path.name), 0)


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import math\nfrom windstore_train.jobs import Job, run_jobs\n"
        "print([done.value for done in run_jobs([Job('', math.sqrt, (n,)) for n in (4, 9)], workers=2)])"
    )
    assert subprocess.check_output([sys.executable, script], text=True) == "[2.0, 3.0]\n"


def test_a_fingerprint_follows_content_alone():
    used = gymnasium.make("windstore/WST-v0", hours=5).unwrapped.case
    assert fingerprint(used.problem) == fingerprint(WST(hours=5))
    assert fingerprint(used) == fingerprint(pickle.loads(pickle.dumps(used)))
    long = np.zeros(5000)
    different = [1, 1.0, "1", True, [[1], 2], [[1, 2]], long, np.where(np.arange(5000) == 2500, 1.0, long)]
    different += [WST(), WST().replace(**{"price.base": 1}), sample_jobs.fail, sample_jobs.square]
    assert len(set(map(fingerprint, different))) == len(different)


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 2, "scheduler": "tcp://127.0.0.1:1"}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match="workers"):
        run_jobs(SQUARES, **options)
