"""Running a suite: a job for each task and seed, whose result is also the sign that it is done."""

import inspect
import pickle
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from windstore_agents.learners.settings import settings_class, settings_for
from windstore_env.core.claims import claimed_folder
from windstore_env.core.errors import InputError, warn
from windstore_env.core.versions import code_digest
from windstore_eval.benchmark.results import Result, contest_name, results_in
from windstore_eval.benchmark.tasks import Task, uncounted_tail_steps
from windstore_train.jobs import Job, Outcome, overall, run_jobs
from windstore_train.training import train
from windstore_train.validation import split_model

RUNS = "runs"
# The size of the batch that a user's function is given.
ENVS = 64


class Agent(NamedTuple):
    name: str
    # A user's own. Without one, the name is that of a built-in agent.
    function: Callable[..., Any] | None = None


class Ran(NamedTuple):
    # All that the folder holds.
    results: list[Result]
    jobs_done_before: int
    # By the job's name.
    failures: dict[str, Outcome]


def run_suite(
    agent: Agent,
    tasks: Sequence[Task],
    seeds: Sequence[int],
    out: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Ran:
    """Train and record every task and seed that `out` has no result for. A job that fails stops no other.

    Raises InputError before any work if the agent cannot be called, or `out` is in use, cannot be written, or
    holds a result that is damaged or of another agent, suite, track or budget.
    """
    _check_agent(agent)
    with claimed_folder(out):
        done = _done(out, agent, tasks[0])
        # By task, so that a worker's next job finds the references solved.
        jobs: dict[str, list[Job]] = {task.name: [] for task in tasks}
        for task in tasks:
            for seed in seeds:
                if (task.name, seed) not in done:
                    arguments = (agent, task.suite, task.track, task.budget_name, task.name, seed)
                    scratch = out / RUNS / f"{task.name}-seed{seed}"
                    jobs[task.name].append(Job(f"{task.name}, seed {seed}", _work, arguments, scratch))
        listed = [job for of_task in jobs.values() for job in of_task]
        show = overall(jobs, progress)

        def advance(job: Job, fraction: float) -> None:
            if fraction == 1:
                _move_result(job, out)
            if show:
                show(job, fraction)

        outcomes = run_jobs(listed, workers=workers, scheduler=scheduler, progress=advance)
        with suppress(OSError):
            (out / RUNS).rmdir()
        failures = {
            job.name: each for job, each in zip(listed, outcomes, strict=True) if each.error is not None
        }
        return Ran(list(results_in(out).values()), len(tasks) * len(seeds) - len(listed), failures)


def _check_agent(agent: Agent) -> None:
    if agent.function is None:
        settings_class(agent.name)
        return
    try:
        inspect.signature(agent.function).bind(None, **_keywords(agent.function, None, 0), steps=0, gamma=0)
        pickle.dumps(agent.function)
    except (TypeError, ValueError, AttributeError, pickle.PicklingError) as error:
        raise InputError(
            f"{agent.name} cannot be used ({error}): define train(envs, steps, gamma) at the top of a "
            "module. It may also take `task` and `seed`."
        ) from None


def _done(out: Path, agent: Agent, task: Task) -> set[tuple[str, int]]:
    kept = results_in(out)
    for path, result in kept.items():
        if (result.agent, result.contest) != (
            agent.name,
            contest_name(task.suite, task.track, task.budget_name),
        ):
            raise InputError(
                f"{path} is a result of {result.agent or 'another agent'} on {result.contest}: "
                "choose another --out."
            )
    if older := sum(result.code != code_digest() for result in kept.values()):
        warn(f"{older} of the results in {out} are by other windstore code: remove one to run it again.")
    return {(result.task, result.seed) for result in kept.values()}


def _move_result(job: Job, out: Path) -> None:
    """A job can write only to its own folder, which a cluster copies here once the job is over."""
    _, *contest, seed = job.arguments
    assert job.output is not None
    written = job.output / Task(*contest).file_name(seed)
    if written.exists():
        written.replace(out / written.name)
    # A user's function leaves no run there.
    with suppress(OSError):
        job.output.rmdir()


def _work(agent: Agent, suite: str, track: str, budget: str, name: str, seed: int, output: Path) -> None:
    task = Task(suite, track, budget, name)
    if agent.function is None:
        policy, cpu_seconds = _train_built_in(agent.name, task, seed, output)
    else:
        envs = task.make_vec(ENVS, seed)
        more = _keywords(agent.function, task, seed)
        started = time.process_time()
        policy = agent.function(envs, steps=task.budget, gamma=task.discount, **more)
        cpu_seconds = time.process_time() - started
    result = task.score(policy, seed).model_copy(update={"agent": agent.name, "cpu_seconds": cpu_seconds})
    result.write(output / task.file_name(seed))


def _keywords(function: Callable[..., Any], task: Task | None, seed: int) -> dict[str, Any]:
    named = inspect.signature(function).parameters
    return {name: value for name, value in {"task": task, "seed": seed}.items() if name in named}


def _train_built_in(agent: str, task: Task, seed: int, output: Path) -> tuple[Any, float]:
    """The policy, and the CPU seconds of its training."""
    raw = task.track == "raw"
    settings = settings_for(task.problem, agent, {}, raw=raw)
    most_steps = task.budget
    if not raw:
        # An aided run rounds its steps up to whole updates.
        updates = task.budget // (settings.steps_at_a_time + uncounted_tail_steps(settings))
        most_steps = updates * settings.steps_at_a_time
    steps = min(most_steps, settings.steps)
    # Loading torch, solving, and the scores that a run logs are no part of its training.
    import windstore_train.rounds  # noqa: F401

    _, validator = split_model(task.problem)
    started = time.process_time()
    policy: Any = train(
        task.problem, agent, output, seed=seed, raw=raw, steps=steps, checkpoints=1, overwrite=True
    )
    trained = time.process_time()
    validator.score(policy)
    scoring_seconds = (time.process_time() - trained) * len(policy.run.curve)
    return policy, max(trained - started - scoring_seconds, 0.0)
