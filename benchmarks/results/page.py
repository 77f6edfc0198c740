"""The measured figures as Markdown."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import mean
from typing import Any, NamedTuple

from benchmarks.results import plan
from windstore_eval.benchmark.results import Result, by_task
from windstore_eval.report import percent


class Measured(NamedTuple):
    trained: Mapping[str, Sequence[Mapping[str, float]]]
    episodes: int
    against: str
    kind: str
    scores: Mapping[str, Mapping[str, Any]]
    lead: Sequence[float] = ()


def aided_tables(env_id: str, measured: Measured) -> str:
    methods = [name for name in measured.scores if name not in measured.trained]
    blocks = [
        f"### {env_id}",
        f"Against `{measured.against}` ({measured.kind}), on {measured.episodes:,} scenarios.",
        _table(measured, [*(entry.name for entry in plan.TUNED), *methods]),
    ]
    if measured.lead:
        blocks.append(
            f"On the first {plan.RIVAL_EPISODES} of those scenarios, the share of pathwise less that of "
            f"`{plan.RIVAL}` is {percent(*measured.lead)}."
        )
    if env_id == plan.ABLATED_ENV:
        blocks += [
            "What each aid adds. All rows have scaled rewards, and the last adds the action map.",
            _table(measured, [*(entry.name for entry in plan.ABLATION), "ppo"]),
        ]
    return "\n\n".join(blocks)


def ingredient_table(measured: Measured) -> str:
    return _table(measured, measured.trained)


def suite_table(agents: Mapping[str, Sequence[Result]]) -> str:
    """A row for each task and agent."""
    rows = [["Task", "Agent", "Captured", "Seeds", "Each seed", "Steps", "Training (s)"]]
    rows.append(["---", "---", *["--:"] * 5])
    tasks = {agent: by_task(results) for agent, results in agents.items()}
    for task in by_task(each for results in agents.values() for each in results):
        for agent in agents:
            results = tasks[agent][task]
            rows.append(
                [
                    task,
                    agent,
                    f"{mean(each.share for each in results):z.2%}",
                    str(len(results)),
                    ", ".join(f"{100 * each.share:.1f}" for each in results),
                    f"{results[0].steps:,}",
                    f"{max(each.cpu_seconds or 0 for each in results):.0f}",
                ]
            )
    return _markdown(rows)


def _table(measured: Measured, names: Iterable[str]) -> str:
    rows = [["Policy", "Captured", "Each seed", "Steps", "Training (s)"], ["---", *["--:"] * 4]]
    for name in names:
        score, runs = measured.scores[name], measured.trained.get(name)
        training = ["", "", ""]
        if runs:
            training = [
                ", ".join(f"{100 * share:.1f}" for share in score["by_seed"]),
                f"{runs[0]['steps']:,}",
                f"{mean(run['cpu_seconds'] for run in runs):.0f}",
            ]
        rows.append([name, percent(score["captured"], score["half_width"]), *training])
    return _markdown(rows)


def _markdown(rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
