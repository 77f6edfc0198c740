"""Figure 6: the value of storage and its three parts, and how they move with the month."""

from calendar import month_name
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from windstore_baselines.wst.flows import Flows
from windstore_baselines.wst.storage_value import StorageValue
from windstore_eval.report import Chart, Section, new_figure
from windstore_eval.report.figures import percent_tick
from windstore_eval.reproduce.experiment import Claim, Findings, Setup
from windstore_eval.reproduce.zhou.study import (
    LINE_LABEL,
    LINE_MW,
    MONTH,
    STORAGE_MWH,
    Point,
    flow_jobs,
    flows_of,
    lines,
    months,
    rises,
    sizes,
    span,
)
from windstore_train.jobs import Job

_LADDER = ("no-storage", "naive", "dual-threshold", "triple-threshold")
_TOTAL = "all of storage"
_PUBLISHED = {
    120: {_TOTAL: 0.25, "curtailment": 0.10, "time-shifting": 0.11, "arbitrage": 0.04},
    180: {_TOTAL: 0.215, "curtailment": 0.005, "time-shifting": 0.17, "arbitrage": 0.04},
}
Gains = Mapping[str, float]


def _ladder(line_mw: int = LINE_MW, storage_mwh: int = STORAGE_MWH, month: int = MONTH) -> list[Point]:
    return [Point(each, line_mw, 0 if each == "no-storage" else storage_mwh, month) for each in _LADDER]


def _sweeps(setup: Setup) -> list[dict[int, list[Point]]]:
    """By line, by battery and by month."""
    return [
        {line: _ladder(line_mw=line) for line in lines(setup)},
        {size: _ladder(storage_mwh=size) for size in sizes(setup)},
        {month: _ladder(month=month) for month in months(setup)},
    ]


def jobs(setup: Setup) -> dict[Any, Job]:
    return flow_jobs(
        setup, (point for sweep in _sweeps(setup) for ladder in sweep.values() for point in ladder)
    )


def findings(setup: Setup, results: Mapping[Any, Any]) -> Findings:
    flows = flows_of(results)
    by_line, by_size, by_month = (
        {at: _gains([flows[point] for point in ladder]) for at, ladder in sweep.items()}
        for sweep in _sweeps(setup)
    )
    ranges = ", ".join(f"{use} {span(gains[use] for gains in by_month.values())}" for use in by_month[MONTH])
    printed = _PUBLISHED[LINE_MW]
    nearest = min(
        by_month, key=lambda month: max(abs(by_month[month][use] - printed[use]) for use in printed)
    )
    why = (
        f"Ours are September's, and the paper does not name its month. Over {len(by_month)} months at 120 MW "
        f"we get: {ranges}. The nearest there is {month_name[nearest]}, with "
        f"{', '.join(f'{by_month[nearest][use]:.1%}' for use in printed)}."
    )
    claims = [
        Claim.near(
            f"Figure 6: profit added by {use} at {line} MW",
            gain,
            by_line[line][use],
            # Narrower for a small part, or a battery that added nothing would agree.
            min(0.015, 0.4 * gain),
            "{:.1%}",
            why,
        )
        for line, published in _PUBLISHED.items()
        for use, gain in published.items()
    ]
    section = Section(
        "Zhou et al., Figure 6: the value of storage",
        _stacked(by_line, LINE_LABEL, "Figure 6, left: with a battery of 600 MWh."),
        _stacked(by_size, "Battery (MWh)", "Figure 6, right: with a line of 120 MW."),
        _stacked(
            by_month,
            "Month",
            "Not in the paper: 600 MWh and 120 MW, over 744 hours from the first of a month.",
        ),
    )
    return Findings([*claims, *_shape_claims(by_line, by_size)], [section])


def _gains(ladder: Sequence[Flows]) -> Gains:
    """As shares of the profit without storage."""
    parts = {use: amount / ladder[0].value for use, amount in StorageValue(*ladder).parts.items()}
    return {_TOTAL: sum(parts.values()), **parts}


def _shape_claims(by_line: Mapping[int, Gains], by_size: Mapping[int, Gains]) -> list[Claim]:
    along_line = {use: np.array([gains[use] for gains in by_line.values()]) for use in by_line[LINE_MW]}
    falls = rises(-along_line[_TOTAL]) and rises(-along_line["curtailment"])
    totals = [0.0, *(gains[_TOTAL] for gains in by_size.values())]
    slopes = np.diff(totals) / np.diff([0, *by_size])
    return [
        Claim(
            "Figure 6: on a larger line",
            "all of storage and curtailment fall, time-shifting and arbitrage rise",
            ", ".join(f"{use} {gains[0]:.1%} to {gains[-1]:.1%}" for use, gains in along_line.items()),
            "at every step",
            falls and rises(along_line["time-shifting"]) and rises(along_line["arbitrage"]),
        ),
        Claim(
            "Figure 6: with a larger battery, the value of storage",
            "rises and is concave",
            ", ".join(f"{total:.1%}" for total in totals[1:]),
            "at every step",
            rises(totals) and rises(-slopes),
            # An optimum is concave in the capacity, and triple-threshold is optimal but for negative prices.
            basis="construction",
        ),
    ]


def _stacked(gains_at: Mapping[int, Gains], label: str, caption: str) -> Chart:
    figure, axis = new_figure(narrow=True, height=3.2)
    below = np.zeros(len(gains_at))
    for use in list(_PUBLISHED[LINE_MW])[1:]:
        heights = [gains[use] for gains in gains_at.values()]
        axis.bar([str(at) for at in gains_at], heights, bottom=below, label=use)
        below += heights
    axis.set(xlabel=label, ylabel="Profit added")
    axis.yaxis.set_major_formatter(percent_tick)
    figure.legend(loc="outside lower center", ncols=3, fontsize=7.5, frameon=False)
    return Chart(figure, caption)
