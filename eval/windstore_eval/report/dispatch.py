"""A few days of one scenario, step by step, in the problem's own panels."""

from collections.abc import Mapping

import numpy as np

from windstore_env.core.currency import with_unit
from windstore_env.core.ops import Array
from windstore_env.core.problem import Problem
from windstore_eval.report.figures import new_figure
from windstore_eval.report.parts import Chart

_HOURS_SHOWN = 96
_FEWEST_STEPS, _MOST_STEPS = 28, 400


def steps_shown(problem: Problem) -> int:
    if problem.streams:
        # A week, in which bids and reserves show their pattern.
        return round(7 * 24 / problem.step_hours)
    return int(np.clip(_HOURS_SHOWN / problem.step_hours, _FEWEST_STEPS, _MOST_STEPS))


def dispatch_chart(problem: Problem, records: Mapping[str, Mapping[str, Array]], caption: str) -> Chart:
    """`records` holds each policy's `info` by step. All battery levels are drawn, and the first's flows."""
    leader, first = next(iter(records.items()))
    edges = np.arange(len(first["level_mwh"]) + 1) * problem.step_hours
    figure, axes = new_figure(
        len(problem.panels), height=1.7 * len(problem.panels) + 0.5, sharex=True, squeeze=False
    )
    for axis, panel in zip(axes[:, 0], problem.panels, strict=True):
        lines = {name: first[name] for name in panel.series}
        if "level_mwh" in lines:
            del lines["level_mwh"]
            lines |= {name: record["level_mwh"] for name, record in records.items()}
        drawn = [
            axis.stairs(np.ravel(values), edges, baseline=None, linewidth=1.3) for values in lines.values()
        ]
        axis.set_ylabel(
            with_unit(panel.label) if panel.label.startswith("Price") else panel.label, fontsize=9
        )
        axis.legend(drawn, list(lines), loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
    axes[-1, 0].set(xlabel="Hours", xlim=edges[[0, -1]])
    return Chart(figure, f"{caption} The flows are those of {leader}; the battery level is each policy's.")
