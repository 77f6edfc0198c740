"""Training one trial of a sweep, as a job."""

from pathlib import Path
from typing import Any

from windstore_agents.learners.settings import Settings
from windstore_env.case import Case
from windstore_env.core.errors import InputError
from windstore_env.core.problem import Problem
from windstore_train.jobs import Job, report_progress
from windstore_train.jobs.store import fingerprint
from windstore_train.run_folder import CHECKPOINT, POLICY, RECORD, read_run
from windstore_train.sweep_file import Trial
from windstore_train.training import train


def training_job(trial: Trial, runs: Path) -> Job:
    """Its folder is named after all that the run depends on, so editing the grid never mixes two runs."""
    arguments = (trial.problem, trial.policy, trial.settings, trial.seed)
    folder = runs / f"{trial.policy}-seed{trial.seed}-{fingerprint(arguments)[:16]}"
    return Job(f"Training {trial.name}", train_trial, arguments, folder)


def train_as_job(
    problem: Problem | Case, agent: str, settings: Settings, seed: int, out: Path, resume: bool
) -> None:
    def progress(done: int, planned: int, _: float | None) -> None:
        report_progress(done / planned)

    given = settings.model_dump() | {"raw": settings.track == "raw"}
    train(problem, agent, out, seed=seed, resume=resume, overwrite=not resume, progress=progress, **given)


def train_trial(problem: Problem, agent: str, settings: Settings, seed: int, output: Path) -> dict[str, Any]:
    resume = all((output / name).is_file() for name in (RECORD, POLICY, CHECKPOINT))
    try:
        train_as_job(problem, agent, settings, seed, output, resume)
    except InputError:
        # Divergence is a finding about the settings. It is kept, as another try would only repeat it.
        if not (output / RECORD).is_file() or read_run(output).status != "diverged":
            raise
    return {"diverged": read_run(output).status == "diverged"}
