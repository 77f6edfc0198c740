"""The measured figures as Markdown."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import mean
from typing import Any, NamedTuple

from benchmarks.results.plan import ABLATED_ENV, ABLATION, RIVAL, RIVAL_EPISODES, TUNED, UNTUNED
from windstore_eval.report import percent


class Measured(NamedTuple):
    trained: Mapping[str, Sequence[Mapping[str, float]]]
    episodes: int
    against: str
    kind: str
    scores: Mapping[str, Mapping[str, Any]]
    lead: Sequence[float] = ()


def tables(measured: Mapping[str, Measured]) -> str:
    blocks = []
    for env_id, each in measured.items():
        methods = [name for name in each.scores if name not in each.trained]
        blocks += [
            f"## {env_id}",
            f"Against `{each.against}` ({each.kind}), on {each.episodes:,} scenarios.",
            _table(each, [*(entry.name for entry in (*TUNED, *UNTUNED)), *methods]),
        ]
        if each.lead:
            blocks.append(
                f"On the first {RIVAL_EPISODES} of those scenarios, the share of pathwise less that of "
                f"`{RIVAL}` is {percent(*each.lead)}."
            )
    if ABLATED_ENV in measured:
        blocks += [
            f"## What each aid adds on {ABLATED_ENV}",
            "All rows have the tuned settings and scaled rewards. The last adds the action map.",
            _table(measured[ABLATED_ENV], [*(entry.name for entry in ABLATION), "ppo"]),
        ]
    return "\n\n".join(blocks) + "\n"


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
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
