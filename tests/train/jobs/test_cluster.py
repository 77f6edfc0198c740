import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import sample_jobs
from local_cluster import local_cluster, wait_until
from windstore_env import InputError, WindstoreWarning
from windstore_train.jobs import Job, run_jobs


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with local_cluster(tmp_path_factory.mktemp("cluster")) as started:
        yield started


def test_files_failures_and_warnings_come_back(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jobs = [
        Job("files", sample_jobs.write_files, ("hi",), Path("run")),
        Job("killed", sample_jobs.fail, ("killed",)),
        Job("doubt", sample_jobs.doubt, ("gap",)),
    ]
    with pytest.warns(WindstoreWarning, match="gap"):
        files, killed, _ = run_jobs(jobs, scheduler=cluster[0])
    assert (tmp_path / "run/inner/note.txt").read_text() == "hi"
    assert not Path(files.result()).exists()
    assert "status -9" in killed.error


def test_an_interrupt_ends_the_jobs_on_the_cluster(cluster, tmp_path):
    psutil = pytest.importorskip("psutil")

    def interrupt(job, share):
        wait_until(lambda: any(tmp_path.iterdir()))
        raise KeyboardInterrupt

    jobs = [Job("", sample_jobs.square, (2,)), *[Job("", sample_jobs.wait_for_ever, (tmp_path,))] * 4]
    with pytest.raises(KeyboardInterrupt):
        run_jobs(jobs, scheduler=cluster[0], progress=interrupt)
    assert not any(psutil.pid_exists(int(path.name)) for path in tmp_path.iterdir())


def test_a_worker_killed_in_the_middle_of_a_job_loses_nothing(cluster, tmp_path):
    address, workers = cluster
    jobs = [Job("", sample_jobs.wait_for_signal, (tmp_path, number)) for number in range(6)]
    with ThreadPoolExecutor() as background:
        outcomes = background.submit(run_jobs, jobs, scheduler=address)
        try:
            wait_until((tmp_path / f"{workers[0].pid}.busy").exists)
            workers[0].kill()
            workers[0].wait()
        finally:
            (tmp_path / "go").touch()
    assert [outcome.result() for outcome in outcomes.result()] == list(range(6))


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("windstore_train.jobs.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{not_listening.getsockname()[1]}"
        with pytest.raises(InputError, match="Cannot reach"):
            run_jobs([Job("", sample_jobs.square, (2,))], scheduler=address)
