"""`windstore suite`"""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from windstore_eval.cli import options


def command(
    agent: Annotated[str, Option(metavar="NAME", help="ppo, sac, pathwise or your own MODULE:FUNCTION.")],
    out: Annotated[Path, Option(metavar="DIR", help="The agent's folder. Results there are not redone.")],
    track: Annotated[str, Option(metavar="NAME", help="raw or aided.")] = "raw",
    budget: Annotated[
        str, Option(metavar="NAME", help="small (100,000 steps) or large (3,000,000).")
    ] = "small",
    task: Annotated[list[str] | None, Option(metavar="ID...", help="Environment ids. Default: all.")] = None,
    more_tasks: Annotated[list[str] | None, Argument(hidden=True, metavar="")] = None,
    seeds: Annotated[int, Option(metavar="N", help="Run the first N of the five seeds.")] = 5,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Train and score an agent on the benchmark suite core-v1.

    Your function is called as train(envs, steps=..., gamma=...) with a batch of 64, and returns a policy. If
    it names a parameter task or seed, it gets that too.

    ppo, sac and pathwise train for their tuned number of steps or the budget, whichever is less. Their last
    policy is scored or, with a warning, the untrained one if that did better in validation. The runs are in
    DIR/runs.

    A folder holds one agent, track and budget. Remove a result to redo it. A failed job stops no other, and
    makes the exit status 1.
    """
    from windstore_env.core.errors import checked_count
    from windstore_env.registry import NAMESPACE
    from windstore_eval.benchmark.definition import CORE, checked_suite
    from windstore_eval.benchmark.results import contest_name
    from windstore_eval.benchmark.running import Agent, run_suite
    from windstore_eval.benchmark.tasks import Task
    from windstore_eval.cli.output import print_json, print_table, progress_bars
    from windstore_eval.cli.own_policies import imported
    from windstore_eval.report.leaderboard import results_table

    suite = checked_suite(CORE, track, budget)
    typed = [name.removeprefix(f"{NAMESPACE}/") for name in (*(task or ()), *(more_tasks or ()))]
    tasks = [Task(CORE, track, budget, name) for name in dict.fromkeys(typed or suite.episodes)]
    chosen_seeds = suite.seeds[: checked_count("--seeds", seeds, 1, len(suite.seeds))]
    with redirect_stdout(sys.stderr):
        learner = Agent(agent, imported(agent, "built-in agent", "function") if ":" in agent else None)
    with progress_bars() as show:
        ran = run_suite(
            learner, tasks, chosen_seeds, out, workers=workers, scheduler=scheduler, progress=show
        )

    if as_json:
        about = {"suite": CORE, "track": track, "budget": budget, "agent": agent, "out": str(out)}
        results = [result.model_dump() for result in ran.results]
        failed = {name: outcome.error for name, outcome in ran.failures.items()}
        print_json({**about, "results": results, "jobs_done_before": ran.jobs_done_before, "failed": failed})
    elif ran.results:
        print(f"{agent} on {contest_name(CORE, track, budget)}:")
        print_table(results_table(ran.results))
        if ran.jobs_done_before:
            print(f"{ran.jobs_done_before} of {len(tasks) * seeds} jobs were done already.")
        print(f"Results: {out}. To rank them, use: windstore leaderboard")
    for index, (name, outcome) in enumerate(ran.failures.items()):
        print(
            f"Failed: {name}: {outcome.error if index else outcome.trace or outcome.error}", file=sys.stderr
        )
    if ran.failures:
        raise Exit(1)
