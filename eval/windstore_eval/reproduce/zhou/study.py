"""The paper's grid of lines and batteries, and a method's expected profit and flows at a point of it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from windstore_baselines.wst import catalogue
from windstore_baselines.wst.flows import Flows
from windstore_env.wst.problem import WST
from windstore_eval.report import Chart, new_figure
from windstore_eval.reproduce.experiment import Setup
from windstore_train.jobs import Job

LINE_MW, STORAGE_MWH, MONTH = 120, 600, 9
LINE_LABEL = "Line (MW)"
_QUICK_LEVELS = 31
# These choose their own grid.
_RULES = ("naive", "no-storage")


class Point(NamedTuple):
    method: str
    line_mw: int = LINE_MW
    storage_mwh: int = STORAGE_MWH
    month: int = MONTH


def lines(setup: Setup) -> Sequence[int]:
    return (80, 120, 180) if setup.quick else range(80, 181, 20)


def sizes(setup: Setup) -> Sequence[int]:
    return (200, 600, 1200) if setup.quick else range(200, 1201, 200)


def months(setup: Setup) -> Sequence[int]:
    return (1, 7, MONTH) if setup.quick else range(1, 13)


def flow_jobs(setup: Setup, points: Iterable[Point]) -> dict[Any, Job]:
    def job(point: Point) -> Job:
        name = f"{point.method} at {point.line_mw} MW and {point.storage_mwh} MWh, month {point.month}"
        return Job(name, expected, (point, setup.quick))

    return {point: job(point) for point in points}


def expected(point: Point, quick: bool) -> Flows:
    problem = WST(line_mw=point.line_mw, storage_mwh=point.storage_mwh, start=f"2007-{point.month:02}-01")
    options: dict[str, Any] = {"levels": _QUICK_LEVELS} if quick and point.method not in _RULES else {}
    # Not through `solve`, whose cache would keep each table of values alive.
    solution: Any = catalogue(problem).methods[point.method](problem, **options)
    return solution.flows


def flows_of(results: Mapping[Any, Any]) -> dict[Point, Flows]:
    return {key: Flows(*result) for key, result in results.items() if isinstance(key, Point)}


def span(figures: Iterable[float], form: str = "{:.1%}") -> str:
    ordered = sorted(figures)
    return f"{form.format(ordered[0])} to {form.format(ordered[-1])}"


def rises(figures: Any, axis: int = -1) -> bool:
    return bool((np.diff(figures, axis=axis) > 0).all())


def by_line_chart(
    setup: Setup, curves: Mapping[str, Sequence[float]], label: str, caption: str, tick: str = "{x:g}"
) -> Chart:
    figure, axis = new_figure(narrow=True, height=3.6)
    for name, figures in curves.items():
        axis.plot(lines(setup), figures, "o-", markersize=3, label=name)
    axis.set(xlabel=LINE_LABEL, ylabel=label)
    axis.yaxis.set_major_formatter(tick)
    columns = 4 if max(map(len, curves)) < 9 else 2
    figure.legend(loc="outside lower center", ncols=columns, fontsize=7.5, frameon=False, columnspacing=0.8)
    return Chart(figure, caption)
