"""Trains and scores the agents, and writes the named tables of the results page, or all of them."""

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.results import page, plan
from windstore_agents.learners.settings import AGENTS
from windstore_env.core.files import write_atomically
from windstore_env.registry import problem_class
from windstore_eval import suite
from windstore_eval.benchmark.definition import CORE, SUITES
from windstore_eval.benchmark.running import Agent, run_suite
from windstore_train.jobs import Job, run_jobs

PAGE = Path(__file__).parents[2] / "docs" / "results.md"
BUDGETS = SUITES[CORE].budget_steps
# The raw track at each budget, its ingredients, and the aided track on each environment.
TABLES = (*BUDGETS, "ingredients", *SUITES[CORE].episodes)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.results", description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--out", type=Path, default=Path("runs/results"), help="finished runs here are kept")
    parser.add_argument("--large-seeds", type=int, default=3, choices=range(1, 6))
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"unknown table {min(unknown)!r}: choose from {', '.join(TABLES)}")

    for name in arguments.tables or TABLES:
        if name in BUDGETS:
            text = _suite_table(name, arguments)
        elif name == "ingredients":
            text = page.ingredient_table(_measured(plan.ABLATED_ENV, plan.ingredient_entries(), arguments))
        else:
            text = page.aided_tables(name, _measured(name, plan.entries_for(name), arguments))
        print(text)
        _write(name, text)


def _suite_table(budget: str, arguments: argparse.Namespace) -> str:
    seeds = SUITES[CORE].seeds[: arguments.large_seeds if budget == "large" else None]
    agents = {}
    for agent in AGENTS:
        out = arguments.out / budget / agent
        ran = run_suite(Agent(agent), suite(CORE, "raw", budget), seeds, out, workers=arguments.workers)
        for failure in ran.failures.values():
            failure.result()
        agents[agent] = ran.results
    return page.suite_table(agents)


def _measured(env_id: str, entries: Sequence[plan.Entry], arguments: argparse.Namespace) -> page.Measured:
    def run(jobs: Sequence[Job]) -> list[Any]:
        outcomes = run_jobs(jobs, workers=arguments.workers, folder=arguments.out / "jobs", progress=_log)
        return [outcome.result() for outcome in outcomes]

    problem = problem_class(env_id).create({})
    jobs = {
        entry.name: [plan.training_job(env_id, problem, entry, seed, arguments.out) for seed in plan.SEEDS]
        for entry in entries
    }
    outcomes = iter(run([job for of_entry in jobs.values() for job in of_entry]))
    trained = {name: [next(outcomes) for _ in of_entry] for name, of_entry in jobs.items()}
    folders = {name: [job.output for job in of_entry] for name, of_entry in jobs.items()}
    (scores,) = run([plan.scoring_job(env_id, problem, folders, trained)])
    return page.Measured(trained, **scores)


def _write(name: str, text: str) -> None:
    between_marks = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    written, count = between_marks.subn(
        lambda marks: f"{marks[1]}\n{text}\n\n{marks[2]}", PAGE.read_text(encoding="utf-8")
    )
    if count != 1:
        raise SystemExit(f"{PAGE} has no one place for the table {name}.")
    write_atomically(PAGE, written)


def _log(job: Job, fraction: float) -> None:
    if fraction == 1:
        print(f"Done: {job.name}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    main()
