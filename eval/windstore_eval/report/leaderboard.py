"""A suite's results and its leaderboard in words, as tables and as charts."""

from collections.abc import Mapping, Sequence
from itertools import cycle, product
from typing import Any

from windstore_eval.benchmark.leaderboard import RESAMPLES
from windstore_eval.benchmark.results import Result, by_task, contest_name
from windstore_eval.report.figures import COLOURS, new_figure, percent_tick
from windstore_eval.report.parts import Chart, Section, Table, money, percent

Board = Mapping[str, Any]
_LABELS = {"iqm": "Interquartile mean", "optimality_gap": "Optimality gap"}
_LONGEST_LABEL = 32


def title(board: Board) -> str:
    return (
        f"{contest_name(board['suite'], board['track'], board['budget'])} ({board['budget_steps']:,} steps)"
    )


def headline(board: Board) -> str:
    leaders = [
        f"{name}, with {_figure(entry['iqm'])}" + "".join(f" [{flaw}]" for flaw in _flaws(entry))
        for name, entry in board["agents"].items()
        if entry["rank"] == 1
    ]
    if not leaders:
        return "No agent has a result on every task, so none is ranked."
    return (
        f"The highest interquartile mean of the storage value captured is that of {' and of '.join(leaders)}."
    )


def notes(board: Board) -> list[str]:
    found = []
    if bounded := [task for task, each in board["tasks"].items() if each["against_bound"]]:
        found.append(f"Scored against an upper bound, as the optimum is not known: {', '.join(bounded)}.")
    for name, entry in board["agents"].items():
        if entry["missing_tasks"]:
            found.append(f"{name} is not ranked, as it lacks {', '.join(entry['missing_tasks'])}.")
        elif entry["iqm"]["low"] is None:
            found.append(f"{name} has no intervals, which take two seeds on every task.")
    return found


def ranking_table(board: Board) -> Table:
    rows = []
    for name, entry in board["agents"].items():
        remarks = [*(use for use in ("twins", "gradients") if entry[use]), *_flaws(entry)]
        figures = (_figure(entry[statistic]) for statistic in _LABELS)
        rows.append((str(entry["rank"] or "n/a"), name, *figures, "; ".join(remarks)))
    return Table(("Rank", "Agent", *_LABELS.values(), "Remarks"), rows)


def task_table(board: Board) -> Table:
    rows = []
    for task, references in board["tasks"].items():
        scores = (entry["tasks"].get(task) for entry in board["agents"].values())
        cells = (f"{percent(each['share'])} ({_seeds(each['seeds'])})" if each else "n/a" for each in scores)
        rows.append((_task_name(task, references["against_bound"]), *cells))
    for statistic in ("mean", "median"):
        cells = (_figure(entry[statistic]) for entry in board["agents"].values())
        rows.append((f"{statistic.capitalize()} of the tasks", *cells))
    return Table(("Task", *board["agents"]), rows)


def results_table(results: Sequence[Result]) -> Table:
    """One agent's, a row for each task."""
    rows = []
    for task, of_task in by_task(results).items():
        shares = [each.share for each in of_task]
        steps = [each.steps for each in of_task if each.steps is not None]
        seconds = [each.cpu_seconds for each in of_task if each.cpu_seconds is not None]
        most_steps = f"{max(steps):,}" if len(steps) == len(of_task) else "uncounted"
        rows.append(
            (
                _task_name(task, of_task[0].against_bound),
                percent(sum(shares) / len(shares)),
                f"{len(shares)}: {percent(min(shares))} to {percent(max(shares))}" if shares[1:] else "1",
                most_steps + " (over budget)" * any(each.over_budget for each in of_task),
                f"{max(seconds):,.1f}" if seconds else "n/a",
            )
        )
    return Table(("Task", "Captured", "Seeds and their range", "Most steps", "Most CPU seconds"), rows)


def sections(board: Board) -> list[Section]:
    ranked = {name: entry for name, entry in board["agents"].items() if entry["rank"]}
    reading = (
        "Figures are shares of the storage value: 0% is the best policy without a battery, and 100% the "
        "optimum or its bound. The interquartile mean is that of the middle half of all runs, and the "
        "optimality gap their mean shortfall from 100%. In brackets is the 95% interval from "
        f"{RESAMPLES:,} resamples of each task's seeds. It leaves out the test scenarios' error, "
        "and with few seeds it tends to be too narrow."
    )
    charts = [_interval_chart(ranked)] if ranked else []
    found = [Section("Ranking", ranking_table(board), reading, *notes(board), *charts)]
    if ranked:
        found.append(Section("Performance profiles", _profile_chart(ranked, board["thresholds"])))
    found.append(Section("Mean share on each task", task_table(board)))
    rows = [
        (
            task,
            f"{each['episodes']:,}",
            money(each["no_storage_profit"]),
            money(each["optimum_profit"]),
            "upper bound" if each["against_bound"] else "optimum",
        )
        for task, each in board["tasks"].items()
    ]
    references = Table(("Task", "Test episodes", "Mean profit at 0%", "At 100%", "100% is the"), rows)
    found.append(Section("What the shares are measured between", references))
    if caveats := [(name, each) for name, entry in board["agents"].items() for each in entry["caveats"]]:
        found.append(Section("Warnings when the results were recorded", Table(("Agent", "Warning"), caveats)))
    return found


def _interval_chart(ranked: Board) -> Chart:
    figure, axes = new_figure(1, 2, height=1.0 + 0.35 * len(ranked), sharey=True)
    for axis, statistic in zip(axes, _LABELS, strict=True):
        for place, (entry, colour) in enumerate(zip(ranked.values(), cycle(COLOURS))):
            estimate = entry[statistic]
            if estimate["low"] is not None:
                axis.hlines(place, estimate["low"], estimate["high"], color=colour, linewidth=9, alpha=0.4)
            axis.plot(estimate["value"], place, "o", color=colour, markersize=5)
        axis.set(title=_LABELS[statistic], ylim=(len(ranked) - 0.5, -0.5))
        axis.locator_params(axis="x", nbins=5)
        axis.xaxis.set_major_formatter(percent_tick)
    axes[0].set_yticks(range(len(ranked)), [name[-_LONGEST_LABEL:] for name in ranked])
    return Chart(figure, "Bars are 95% intervals. A higher mean is better, and a lower gap.")


def _profile_chart(ranked: Board, thresholds: Sequence[float]) -> Chart:
    figure, axis = new_figure(height=3.6)
    lines = []
    for entry, (style, colour) in zip(ranked.values(), cycle(product(("-", "--", ":"), COLOURS))):
        profile = entry["profile"]
        lines += axis.step(thresholds, profile["value"], style, where="pre", color=colour)
        if profile["low"] is not None:
            band = (profile["low"], profile["high"])
            axis.fill_between(thresholds, *band, step="pre", color=colour, alpha=0.15, linewidth=0)
    # The chart starts a little before the first run drops out.
    all_above = min(entry["profile"]["value"].count(1.0) for entry in ranked.values())
    axis.set_xlim(thresholds[max(all_above - 5, 0)], 1)
    axis.set(xlabel="Storage value captured", ylabel="Runs that capture more", ylim=(0, 1.02))
    axis.xaxis.set_major_formatter(percent_tick)
    axis.yaxis.set_major_formatter(percent_tick)
    labels = [name[-_LONGEST_LABEL:] for name in ranked]
    figure.legend(lines, labels, loc="outside right upper", frameon=False, fontsize=9)
    return Chart(figure, "A higher curve is better. Bands are 95% intervals at each share.")


def _figure(estimate: Mapping[str, Any] | None) -> str:
    if estimate is None:
        return "n/a"
    if estimate["low"] is None:
        return percent(estimate["value"])
    return f"{percent(estimate['value'])} ({100 * estimate['low']:z.1f} to {100 * estimate['high']:z.1f})"


def _flaws(entry: Mapping[str, Any]) -> list[str]:
    counts = {"over budget": entry["over_budget"], "steps uncounted": entry["uncounted"]}
    return [f"{flaw} in {count} of {entry['results']}" for flaw, count in counts.items() if count]


def _seeds(count: int) -> str:
    return "1 seed" if count == 1 else f"{count} seeds"


def _task_name(task: str, against_bound: bool) -> str:
    return f"{task} (of the bound)" if against_bound else task
