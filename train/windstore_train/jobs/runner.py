"""Choosing where jobs run, and gathering what comes of them."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from windstore_env.core.errors import InputError, warn
from windstore_train.jobs.cluster import run_on_cluster
from windstore_train.jobs.job import Job, Outcome, execute
from windstore_train.jobs.processes import Events, run_in_processes
from windstore_train.jobs.store import load_outcome, save_outcome

MAX_WORKERS = 512
_OTHER_WORKERS = "A worker of the cluster runs other windstore code: install the same there as here."

Progress = Callable[[Job, float], None]


def run_jobs(
    jobs: Sequence[Job],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    folder: Path | None = None,
    redo: bool = False,
    progress: Progress | None = None,
) -> list[Outcome]:
    """Each job's outcome, in order. A job that fails stops no other.

    `workers` is the number of local processes, by default one for each core, and `scheduler` the address
    of a Dask cluster to use instead. `folder` keeps each result as it arrives, and jobs whose results are
    there do not run again, unless other code computed them and `redo` is set. A caller that reports results
    should say how many are `by_other_code`. `progress(job, fraction)` is called on this thread, with 1.0 once
    a job is over.
    """
    workers = _checked_workers(workers, scheduler)
    report = progress or (lambda job, fraction: None)
    outcomes: dict[int, Outcome] = {}
    warned: set[str] = set()

    def finish(index: int, outcome: Outcome) -> None:
        outcomes[index] = outcome
        for message in outcome.warnings:
            if message not in warned:
                warned.add(message)
                warn(message)
        report(jobs[index], 1.0)

    def advance(job: Job, fraction: float) -> None:
        if fraction < 1:
            report(job, fraction)

    for index, job in enumerate(jobs):
        kept = None if folder is None else load_outcome(folder, job)
        if kept is not None and not (redo and kept.by_other_code):
            finish(index, kept)
    waiting = [index for index in range(len(jobs)) if index not in outcomes]
    with closing(_events([jobs[index] for index in waiting], workers, scheduler, advance)) as events:
        for position, event in events:
            index = waiting[position]
            if not isinstance(event, Outcome):
                advance(jobs[index], event)
                continue
            if folder is not None and event.error is None:
                save_outcome(folder, jobs[index], event)
            if event.by_other_code and scheduler is not None:
                event = replace(event, warnings=(*event.warnings, _OTHER_WORKERS))
            finish(index, event)
    return [outcomes[index] for index in range(len(jobs))]


def overall(
    groups: Mapping[str, Iterable[Job]], show: Callable[[str, float], None] | None
) -> Progress | None:
    """A `progress` for `run_jobs` that gives `show` a group's name and the share of its jobs that is done."""
    if show is None:
        return None
    # By identity, as names may repeat and arguments need not be hashable.
    done = {name: dict.fromkeys(map(id, jobs), 0.0) for name, jobs in groups.items()}
    for name in filter(done.get, done):
        show(name, 0.0)

    def advance(job: Job, fraction: float) -> None:
        for name, fractions in done.items():
            if id(job) in fractions:
                fractions[id(job)] = fraction
                show(name, sum(fractions.values()) / len(fractions))

    return advance


def _checked_workers(workers: int | None, scheduler: str | None) -> int:
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if scheduler is not None:
        raise InputError("A cluster has its own workers: give a scheduler or a number of workers, not both.")
    if not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers={workers} is not valid: give from 1 to {MAX_WORKERS}.")
    return workers


def _events(jobs: Sequence[Job], workers: int, scheduler: str | None, advance: Progress) -> Events:
    if jobs and scheduler is not None:
        yield from run_on_cluster(jobs, scheduler)
    elif min(workers, len(jobs)) > 1:
        yield from run_in_processes(jobs, min(workers, len(jobs)))
    else:
        for index, job in enumerate(jobs):
            with one_torch_thread():
                outcome = execute(job, partial(advance, job))
            yield index, outcome


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """As in a worker process. It is faster for small networks, and sums round alike on any machine."""
    if (torch := sys.modules.get("torch")) is None:
        yield
        return
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
