"""Running a sweep: every training run, then every score, each as a job whose result is kept."""

from collections.abc import Callable, Mapping
from pathlib import Path

from windstore_baselines.catalogue import catalogue_of
from windstore_env.core.errors import InputError, unknown_name, warn
from windstore_env.core.files import check_writable, read_limited
from windstore_env.registry import env_id_of
from windstore_eval.scoring.horizon import cut_caveats
from windstore_eval.sweeping import score_policy
from windstore_eval.sweeping.result import Row, SweepResult
from windstore_train.jobs import Job, Outcome, overall, run_jobs
from windstore_train.run_folder import MAX_POLICY_BYTES, POLICY, RECORD
from windstore_train.sweep_file import Plan, Trial, read_plan
from windstore_train.sweep_training import training_job


def sweep(
    file: str | Path,
    out: str | Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> SweepResult:
    """Run what a sweep's TOML file describes, apart from the jobs that the folder `out` holds already.

    A trial that fails gets a row that says why. `progress` gets the stage and the share of it that is done.
    """
    plan, out = read_plan(Path(file)), Path(out)
    _check_methods(plan, file)
    for caveat in cut_caveats(trial.problem for trial in plan.trials):
        warn(caveat)
    check_writable(out)
    kept = out / "jobs"

    def run(stage: str, jobs: Mapping[int, Job]) -> dict[int, Outcome]:
        listed = list(jobs.values())
        report = overall({stage: listed}, progress)
        outcomes = run_jobs(listed, workers=workers, scheduler=scheduler, folder=kept, progress=report)
        return dict(zip(jobs, outcomes, strict=True))

    trials = dict(enumerate(plan.trials))
    training = {i: training_job(trial, out / "runs") for i, trial in trials.items() if trial.settings}
    trained = run("Training", training)
    failures = {i: failure for i, outcome in trained.items() if (failure := _training_failure(outcome))}
    folders = {i: job.output for i, job in training.items() if job.output is not None}
    scoring = {}
    for i in sorted(trials.keys() - failures.keys()):
        try:
            scoring[i] = _scoring_job(trials[i], folders.get(i), plan)
        except InputError as error:
            failures[i] = Outcome(error=str(error))
    scored = run("Scoring", scoring) | failures

    runs = {i: folder.relative_to(out).as_posix() for i, folder in folders.items() if folder.is_dir()}
    rows = [
        Row(trials[i], runs.get(i), scored[i].value or {}, scored[i].error, scored[i].trace) for i in trials
    ]
    resumed = sum(outcome.resumed for outcome in (*trained.values(), *scored.values()))
    return SweepResult(plan, rows, jobs=len(training) + len(scoring), resumed_jobs=resumed)


def _scoring_job(trial: Trial, run: Path | None, plan: Plan) -> Job:
    files = run and {name: read_limited(run / name, MAX_POLICY_BYTES) for name in (RECORD, POLICY)}
    arguments = trial.problem, files or trial.policy, plan.episodes, plan.scoring_seed
    return Job(f"Scoring {trial.name}", score_policy, arguments)


def _training_failure(outcome: Outcome) -> Outcome | None:
    if outcome.error is not None:
        return outcome
    return Outcome(error="Training diverged: lower the learning_rate.") if outcome.value["diverged"] else None


def _check_methods(plan: Plan, file: str | Path) -> None:
    for trial in plan.trials:
        if trial.settings is None and trial.policy not in (known := catalogue_of(trial.problem).methods):
            raise InputError(
                f"{file}: {unknown_name(f'{env_id_of(trial.problem)} method', trial.policy, known)}"
            )
