"""A sweep's result in words, as tables and as charts."""

from collections.abc import Sequence
from typing import Any

from windstore_env.core.statistics import interval_half_width
from windstore_eval.notes.tracks import track_notes
from windstore_eval.report.figures import COLOURS, new_figure, percent_tick
from windstore_eval.report.parts import Chart, Section, Table, money, percent
from windstore_eval.sweeping.result import Configuration, SweepResult

_MOST_FAILURES_SHOWN = 200
_MOST_CHARTS_AN_AXIS = 12


def headline(result: SweepResult) -> str:
    total, failed = len(result.rows), len(result.failed)
    count = f"{total - failed:,} of {total:,} trials finished" + (
        f", and {failed:,} failed." if failed else "."
    )
    shares: dict[str, list[float]] = {}
    for each in result.configurations():
        if (share := each.mean("captured")) is not None and "bound" not in each.values("kind"):
            shares.setdefault(each.policy, []).append(share)
    spans = ", ".join(f"{policy} {_span(values)}" for policy, values in shares.items())
    return (
        f"{count} Over the grid, the shares of the storage value captured are: {spans}." if spans else count
    )


def summary_table(result: SweepResult) -> Table:
    axes, rows = result.plan.axes, []

    def error(stderr: float | None) -> float | None:
        return stderr and interval_half_width(stderr, result.plan.episodes)

    for each in result.configurations():
        shares, kinds = each.values("captured"), each.values("kind")
        seeds = f"{len(kinds)} of {len(each.rows)}" if each.rows[0].trial.seed is not None else ""
        rows.append(
            (
                each.policy + (" (failed)" if not kinds else " (bound)" if "bound" in kinds else ""),
                *(str(each.point.get(axis, "")) for axis in axes),
                percent(each.mean("captured"), error(each.mean("captured_stderr"))),
                f"{seeds}: {_span(shares)}" if len(shares) > 1 else seeds,
                money(each.mean("mean"), error(each.mean("stderr"))),
            )
        )
    return Table(("Policy", *axes, "Captured", "Seeds and their range", "Mean profit"), rows)


def sections(result: SweepResult) -> list[Section]:
    plan = result.plan
    reading = (
        "0% is the best policy without a battery, and 100% the optimum or its bound. An agent's figures are "
        f"means over its finished seeds. All are estimates from {plan.episodes:,} scenarios (seed "
        f"{plan.scoring_seed}); ± is the 95% interval that these leave on one policy, and paired for "
        "the shares."
    )
    tracks = track_notes((row.trial.policy, row.track) for row in result.rows)
    found = [Section("Share of the storage value captured", summary_table(result), reading, *tracks)]
    found += [Section(f"By {axis}", *charts) for axis in plan.axes if (charts := _charts(result, axis))]
    references = _reference_table(result)
    found.append(Section("What the shares are measured between", references, *result.horizon_caveats))
    if result.failed:
        rows = [(row.trial.name, str(row.error)) for row in result.failed[:_MOST_FAILURES_SHOWN]]
        more = f"These are the first {len(rows)}: results.csv has all. " * (len(rows) < len(result.failed))
        advice = f"{more}Running the sweep again retries them, unless their training diverged."
        found.insert(0, Section("Failed trials", Table(("Trial", "Cause"), rows), advice))
    return found


def _reference_table(result: SweepResult) -> Table:
    rows = {
        row.trial.problem: (
            ", ".join(f"{name}={row.trial.point[name]}" for name in result.plan.problem_axes) or "all",
            *(
                f"{money(row.figures[name])} ({row.figures[f'{name}_kind']})"
                for name in ("optimum", "no_storage")
            ),
        )
        for row in result.rows
        if row.figures
    }
    return Table(("Settings", "Optimum", "Without storage"), list(rows.values()))


def _charts(result: SweepResult, axis_name: str) -> list[Chart]:
    """One chart for each combination of the other settings of the problem."""
    panels: dict[str, dict[str, list[Configuration]]] = {}
    for each in result.configurations():
        if axis_name in each.point and each.values("captured"):
            others = {name: f"{name}={value}" for name, value in each.point.items() if name != axis_name}
            panel = ", ".join(others.pop(name) for name in result.plan.problem_axes if name != axis_name)
            label = ", ".join([each.policy, *(text.partition(".")[2] for text in others.values())])
            panels.setdefault(panel, {}).setdefault(label, []).append(each)
    readable = all(len(lines) <= len(COLOURS) for lines in panels.values())
    values = result.plan.axes[axis_name]
    if len(values) < 2 or len(panels) > _MOST_CHARTS_AN_AXIS or not readable:
        return []
    return [_chart(axis_name, values, panel, lines) for panel, lines in panels.items()]


def _chart(axis_name: str, values: Sequence[Any], panel: str, lines: dict[str, list[Configuration]]) -> Chart:
    figure, axis = new_figure(narrow=True, height=3.0 + 0.2 * len(lines))
    numeric = all(type(value) in (int, float) for value in values)
    for colour, (label, line) in zip(COLOURS, lines.items(), strict=False):
        placed = {
            (each.point[axis_name] if numeric else values.index(each.point[axis_name])): each for each in line
        }
        places = sorted(placed)
        means = [placed[place].mean("captured") for place in places]
        axis.plot(places, means, "o-" if numeric else "o", color=colour, label=label, markersize=5)
        seeds = [(place, share) for place in places for share in placed[place].values("captured")]
        axis.plot(*zip(*seeds, strict=True), "_", color=colour, markersize=10)
    if not numeric:
        axis.set_xticks(range(len(values)), [str(value)[:24] for value in values], rotation=30, ha="right")
    elif min(values) > 0 and max(values) >= 30 * min(values):
        axis.set_xscale("log")
    axis.yaxis.set_major_formatter(percent_tick)
    axis.set(xlabel=axis_name, ylabel="Storage value captured")
    figure.legend(loc="outside lower left", frameon=False, fontsize=9)
    return Chart(figure, (f"With {panel}. " if panel else "") + "Dots are means, and dashes single seeds.")


def _span(shares: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(map(percent, (min(shares), max(shares)))))
