"""Running a sweep: every training run, then every score, each as a job whose result is kept."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from windstore_baselines.catalogue import catalogue_of
from windstore_env.core.claims import claimed_folder
from windstore_env.core.errors import InputError, unknown_name, warn
from windstore_env.core.files import check_writable, read_limited
from windstore_env.core.versions import code_digest
from windstore_env.registry import env_id_of
from windstore_eval.scoring.horizon import cut_caveats
from windstore_eval.sweeping import score_policy
from windstore_eval.sweeping.result import Row, SweepResult
from windstore_train.jobs import Job, Outcome, overall, run_jobs
from windstore_train.run_folder import MAX_POLICY_BYTES, POLICY, RECORD, read_run, remove_run
from windstore_train.sweep_file import Plan, Trial, read_plan
from windstore_train.sweep_training import training_job

Progress = Callable[[str, float], None]


def sweep(
    file: str | Path,
    out: str | Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    redo: bool = False,
) -> SweepResult:
    """Run what a sweep's TOML file describes, apart from the jobs that the folder `out` holds already.

    A trial that fails gets a row that says why. `progress` gets the stage and the share of it that is done.
    What other code left in `out` is taken up with a warning and marked in its row, or with `redo` done again.
    Raises InputError if the file is not valid, or `out` is in use or cannot be written.
    """
    plan, out = read_plan(Path(file)), Path(out)
    _check_methods(plan, file)
    for caveat in cut_caveats(trial.problem for trial in plan.trials):
        warn(caveat)
    with claimed_folder(out / "jobs") as kept:
        run_kept = partial(run_jobs, workers=workers, scheduler=scheduler, folder=kept, redo=redo)

        def run(stage: str, jobs: Mapping[int, Job]) -> dict[int, Outcome]:
            listed = list(jobs.values())
            outcomes = run_kept(listed, progress=overall({stage: listed}, progress))
            return dict(zip(jobs, outcomes, strict=True))

        result = _train_and_score(plan, out, run, redo)
    for caveat in result.code_caveats:
        warn(caveat)
    return result


def _train_and_score(
    plan: Plan, out: Path, run: Callable[[str, Mapping[int, Job]], dict[int, Outcome]], redo: bool
) -> SweepResult:
    trials = dict(enumerate(plan.trials))
    training = {i: training_job(trial, out / "runs") for i, trial in trials.items() if trial.settings}
    folders = {i: job.output for i, job in training.items() if job.output is not None}
    if folders:
        check_writable(out / "runs")
    if redo:
        for folder in filter(_trained_by_other_code, folders.values()):
            remove_run(folder)
    trained = run("Training", training)
    failures = {i: failure for i, outcome in trained.items() if (failure := _training_failure(outcome))}
    scoring = {}
    for i in sorted(trials.keys() - failures.keys()):
        try:
            scoring[i] = _scoring_job(trials[i], folders.get(i), plan)
        except InputError as error:
            failures[i] = Outcome(error=str(error))
    scored = run("Scoring", scoring) | failures

    runs = {i: folder.relative_to(out).as_posix() for i, folder in folders.items() if folder.is_dir()}
    rows = []
    for i, trial in trials.items():
        score = scored[i]
        other_code = score.by_other_code or (i in folders and _trained_by_other_code(folders[i]))
        rows.append(Row(trial, runs.get(i), score.value or {}, score.error, score.trace, other_code))
    resumed = sum(outcome.resumed for outcome in (*trained.values(), *scored.values()))
    return SweepResult(plan, rows, jobs=len(training) + len(scoring), resumed_jobs=resumed)


def _trained_by_other_code(folder: Path) -> bool:
    try:
        return read_run(folder).code != code_digest()
    except InputError:
        # There is no run yet, or a damaged one, which its trial reports.
        return False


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
