"""Trains and scores every agent on every environment, and writes the tables of the results page."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.results import plan
from benchmarks.results.page import Measured, tables
from windstore_env.core.files import write_atomically
from windstore_env.registry import PROBLEMS, problem_class
from windstore_train.jobs import Job, run_jobs

PAGE = Path(__file__).parents[2] / "docs" / "results.md"
MARK = "<!-- `make results` writes all that follows. -->\n"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.results", description=__doc__)
    parser.add_argument("envs", nargs="*", metavar="ENV", help="print these only, and leave the page alone")
    parser.add_argument("--out", type=Path, default=Path("runs/results"), help="finished runs here are kept")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()

    def run(jobs: Sequence[Job]) -> list[Any]:
        outcomes = run_jobs(jobs, workers=arguments.workers, folder=arguments.out / "jobs", progress=_log)
        return [outcome.result() for outcome in outcomes]

    problems = {env_id: problem_class(env_id).create({}) for env_id in arguments.envs or PROBLEMS}
    jobs = {
        (env_id, entry.name, seed): plan.training_job(env_id, problem, entry, seed, arguments.out)
        for env_id, problem in problems.items()
        for entry in plan.entries_for(env_id)
        for seed in plan.SEEDS
    }
    outcomes = dict(zip(jobs, run(list(jobs.values())), strict=True))

    def by_entry(values: dict[Any, Any], env_id: str) -> dict[str, list[Any]]:
        names = [entry.name for entry in plan.entries_for(env_id)]
        return {name: [values[env_id, name, seed] for seed in plan.SEEDS] for name in names}

    folders = {key: job.output for key, job in jobs.items()}
    scoring = [
        plan.scoring_job(env_id, problem, by_entry(folders, env_id), by_entry(outcomes, env_id))
        for env_id, problem in problems.items()
    ]
    scored = zip(problems, run(scoring), strict=True)
    text = tables({env_id: Measured(by_entry(outcomes, env_id), **scores) for env_id, scores in scored})
    print(text)
    if not arguments.envs:
        write_atomically(PAGE, f"{PAGE.read_text(encoding='utf-8').partition(MARK)[0]}{MARK}\n{text}")


def _log(job: Job, fraction: float) -> None:
    if fraction == 1:
        print(f"Done: {job.name}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    main()
