"""Running the jobs of many experiments together, and handing each experiment its results."""

import time
import traceback
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from windstore_env.core.claims import claimed_folder
from windstore_env.core.errors import InputError, warn
from windstore_env.history import read_history
from windstore_eval.reproduce.experiment import Experiment, Setup
from windstore_eval.reproduce.papers import Paper, papers_named
from windstore_eval.reproduce.results import Reproduction, Result
from windstore_train.jobs import Job, Outcome, overall, run_jobs
from windstore_train.jobs.store import fingerprint, forget_outcome

_NO_HISTORY = "It needs real data: give a file with --history."

# Called with a paper's name and the share of its jobs that is done.
Progress = Callable[[str, float], None]


class _Plan(NamedTuple):
    paper: Paper
    experiment: Experiment
    # From the experiment's keys to the fingerprints of its jobs.
    job_ids: Mapping[Any, str]
    left_out: str | None = None


def reproduce(
    papers: str | Iterable[str] = (),
    *,
    quick: bool = False,
    history: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    folder: Path | None = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> Reproduction:
    """Repeat the experiments of the named papers, by default all five.

    An experiment that fails is reported as failed, and stops no other. `folder` keeps each finished job,
    and with `resume` those found there do not run again. A warning and the result count those of other code.
    """
    started, chosen = time.monotonic(), papers_named([papers] if isinstance(papers, str) else papers)
    setup = Setup(quick, None if history is None else read_history(history))
    jobs: dict[str, Job] = {}
    plans = [_plan(paper, experiment, setup, jobs) for paper in chosen for experiment in paper.experiments()]
    by_paper: dict[str, list[Job]] = {}
    for plan in plans:
        by_paper.setdefault(plan.paper.name, []).extend(map(jobs.__getitem__, plan.job_ids.values()))
    report = overall(by_paper, progress)
    with nullcontext() if folder is None else claimed_folder(folder):
        if folder is not None and not resume:
            for job in jobs.values():
                forget_outcome(folder, job)
        outcomes = run_jobs(
            [*jobs.values()], workers=workers, scheduler=scheduler, folder=folder, progress=report
        )
    finished = dict(zip(jobs, outcomes, strict=True))
    results = tuple(_conclude(plan, setup, jobs, finished) for plan in plans)
    history_name = None if setup.history is None else setup.history.name
    other_code_jobs = sum(outcome.by_other_code for outcome in outcomes)
    found = Reproduction(results, quick, history_name, time.monotonic() - started, other_code_jobs)
    if other_code_jobs:
        warn(found.other_code_note)
    return found


def _plan(paper: Paper, experiment: Experiment, setup: Setup, jobs: dict[str, Job]) -> _Plan:
    """Adds to `jobs` those that no earlier experiment asked for."""
    if experiment.on_history and setup.history is None:
        return _Plan(paper, experiment, {}, _NO_HISTORY)
    try:
        wanted = experiment.jobs(setup)
    except InputError as refusal:
        if not experiment.on_history:
            raise
        return _Plan(paper, experiment, {}, str(refusal))
    job_ids = {key: fingerprint((job.function, job.arguments)) for key, job in wanted.items()}
    for key, job in wanted.items():
        jobs.setdefault(job_ids[key], job)
    return _Plan(paper, experiment, job_ids)


def _conclude(plan: _Plan, setup: Setup, jobs: Mapping[str, Job], finished: Mapping[str, Outcome]) -> Result:
    paper, experiment = plan.paper, plan.experiment
    if plan.left_out is not None:
        return Result(paper, experiment.title, "left out", reason=plan.left_out)
    if failed := [job_id for job_id in plan.job_ids.values() if finished[job_id].error is not None]:
        # An outcome without a trace is a refusal, as of a history that is too short to fit.
        if experiment.on_history and not any(finished[job_id].trace for job_id in failed):
            return Result(paper, experiment.title, "left out", reason=str(finished[failed[0]].error))
        first = finished[failed[0]]
        reason = (
            f"{len(failed)} of {len(plan.job_ids)} jobs failed, first {jobs[failed[0]].name}: {first.error}"
        )
        return Result(paper, experiment.title, "failed", reason=reason, trace=first.trace)
    try:
        findings = experiment.findings(
            setup, {key: finished[each].value for key, each in plan.job_ids.items()}
        )
    except Exception as fault:
        reason = f"{type(fault).__name__}: {fault}"
        return Result(paper, experiment.title, "failed", reason=reason, trace=traceback.format_exc())
    return Result(paper, experiment.title, "done", findings)
