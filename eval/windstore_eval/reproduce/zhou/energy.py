"""Figures 7 and 8: the wind curtailed, and the energy and wind sold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from windstore_baselines.wst.flows import Flows
from windstore_env.core.ops import Array
from windstore_eval.report import Chart, Section
from windstore_eval.reproduce.experiment import Claim, Findings, Setup
from windstore_eval.reproduce.zhou.study import (
    LINE_MW,
    MONTH,
    STORAGE_MWH,
    Point,
    by_line_chart,
    flow_jobs,
    flows_of,
    lines,
    months,
    rises,
    sizes,
    span,
)
from windstore_train.jobs import Job

_TRIPLE = "triple-threshold"
_NONE_MWH = 1e-6
# With a tolerance for each.
_PUBLISHED = {
    "curtailment avoided": (0.70, 0.05),
    "more energy sold": (0.18, 0.02),
    "more sold from wind": (0.08, 0.02),
    "more sold from purchases": (0.10, 0.02),
}


def _grid(setup: Setup, method: str) -> list[list[Point]]:
    """A row for each battery, starting with none, and a column for each line."""
    return [
        [Point(method if size else "no-storage", line, size) for line in lines(setup)]
        for size in (0, *sizes(setup))
    ]


def _pair(month: int) -> tuple[Point, Point]:
    return Point(_TRIPLE, month=month), Point("no-storage", storage_mwh=0, month=month)


def jobs(setup: Setup) -> dict[Any, Job]:
    rows = [*_grid(setup, _TRIPLE), *_grid(setup, "naive"), *map(_pair, months(setup))]
    return flow_jobs(setup, (point for row in rows for point in row))


def findings(setup: Setup, results: Mapping[Any, Any]) -> Findings:
    flows = flows_of(results)

    def table(name: str, method: str = _TRIPLE) -> Array:
        return np.array([[getattr(flows[point], name) for point in row] for row in _grid(setup, method)])

    def chart(energies: Array, label: str, caption: str) -> Chart:
        curves = {f"{size} MWh": row for size, row in zip((0, *sizes(setup)), energies, strict=True)}
        return by_line_chart(setup, curves, label, caption)

    curtailed, wind_sold, naive = (
        table("curtailed_mwh"),
        table("wind_sold_mwh"),
        table("wind_sold_mwh", "naive"),
    )
    section = Section(
        "Zhou et al., Figures 7 and 8: the energy value of storage",
        chart(curtailed, "MWh curtailed an hour", "Figure 7, left: triple-threshold, by battery."),
        chart(table("sold_mwh"), "MWh sold an hour", "Figure 7, right: triple-threshold, by battery."),
        chart(wind_sold, "MWh of wind sold an hour", "Figure 8, left: triple-threshold, by battery."),
        chart(naive, "MWh of wind sold an hour", "Figure 8, right: naive, by battery."),
    )
    return Findings([*_change_claims(setup, flows), *_shape_claims(curtailed, wind_sold, naive)], [section])


def _change_claims(setup: Setup, flows: Mapping[Point, Flows]) -> list[Claim]:
    by_month = {month: _changes(*(flows[point] for point in _pair(month))) for month in months(setup)}
    ranges = ", ".join(f"{what} {span(each[what] for each in by_month.values())}" for what in _PUBLISHED)
    why = (
        f"Ours are September's at {LINE_MW} MW and {STORAGE_MWH} MWh; the paper does not name its month. "
        f"Over {len(by_month)} months we get: {ranges}."
    )
    return [
        Claim.near(f"Figure 7: {what}", published, by_month[MONTH][what], within, "{:.1%}", why)
        for what, (published, within) in _PUBLISHED.items()
    ]


def _changes(stored: Flows, without: Flows) -> dict[str, float]:
    changes = (
        1 - stored.curtailed_mwh / without.curtailed_mwh,
        stored.sold_mwh / without.sold_mwh - 1,
        stored.wind_sold_mwh / without.sold_mwh - 1,
        stored.bought_mwh / without.sold_mwh,
    )
    return dict(zip(_PUBLISHED, changes, strict=True))


def _shape_claims(curtailed: Array, wind_sold: Array, naive: Array) -> list[Claim]:
    added, naively_added = wind_sold[-1] - wind_sold[0], naive[-1] - naive[0]
    return [
        Claim(
            "Figure 7: curtailment with a larger line or battery",
            "falls",
            f"from {curtailed[0, 0]:.1f} to {curtailed[-1, -1]:.2f} MWh an hour",
            "at every step of either, until none is left",
            bool(curtailed[0, 0] > _NONE_MWH)
            and all(
                ((np.diff(each) < 0) | (each[:, 1:] < _NONE_MWH)).all() for each in (curtailed, curtailed.T)
            ),
        ),
        Claim(
            "Figure 8: wind sold by triple-threshold with a larger battery",
            "rises on a small line, falls on a large one",
            f"{added[0]:+.1f} MWh an hour at 80 MW, {added[-1]:+.1f} at 180 MW",
            "at every step on those lines",
            rises(wind_sold[:, 0]) and rises(-wind_sold[:, -1]),
        ),
        Claim(
            "Figure 8: wind sold by naive with a larger battery",
            "rises",
            f"{naively_added[0]:+.1f} MWh an hour at 80 MW, {naively_added[-1]:+.2f} at 180 MW",
            "at every step on every line",
            rises(naive, axis=0),
            # The naive policy stores only wind that would be curtailed.
            basis="construction",
        ),
    ]
