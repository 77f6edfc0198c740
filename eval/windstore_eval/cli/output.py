"""What commands print. Results go to standard output, and progress to standard error."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Column
from rich.table import Table as RichTable
from typer import Context

from windstore_env.core.errors import InputError
from windstore_eval.cli.encoding import as_printed
from windstore_eval.cli.waiting import showing_progress
from windstore_eval.findings import Findings
from windstore_eval.report.parts import Table
from windstore_eval.result_folder import REPORT, ResultFolder, result_folder

Show = Callable[[str, float], None]
_UNBOUNDED_COLUMNS = 200


def held_folder(context: Context, out: Path | None, command: str, overwrite: bool) -> ResultFolder | None:
    """The folder of an optional `--out`, held until the command has printed its figures."""
    if out is None and overwrite:
        raise InputError("--overwrite needs a folder: add --out DIR.")
    return None if out is None else context.with_resource(result_folder(out, command, overwrite))


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def print_findings(findings: Findings, out: ResultFolder | None, as_json: bool, in_report: str = "") -> None:
    """`in_report` is what a user who gave no folder has missed."""
    if as_json:
        print_json(findings.result)
        return
    for sentence in findings.assumptions:
        print(sentence)
    print_table(findings.table)
    print(findings.headline)
    for note in findings.notes:
        print(f"Note: {note}")
    print(out.line("Report", REPORT) if out else f"For a report {in_report}, add --out DIR.")


def print_table(table: Table) -> None:
    columns = (
        Column(as_printed(name), justify="right" if table.is_numeric(index) else "left", overflow="fold")
        for index, name in enumerate(table.header)
    )
    drawn = RichTable(*columns, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in table.rows:
        drawn.add_row(*map(as_printed, row))
    width = None if sys.stdout.isatty() else _UNBOUNDED_COLUMNS
    Console(markup=False, emoji=False, highlight=False, width=width).print(drawn)


@contextmanager
def progress_bars() -> Iterator[Show]:
    """Gives `show(task, fraction)`. A terminal gets bars, and a log gets a line for each quarter."""
    try:
        with _bars() if sys.stderr.isatty() else _log() as show:

            def showing(task: str, fraction: float) -> None:
                showing_progress.set()
                show(task, fraction)

            yield showing
    finally:
        showing_progress.clear()


@contextmanager
def _log() -> Iterator[Show]:
    quarters: dict[str, int] = {}

    def log(task: str, fraction: float) -> None:
        if int(4 * fraction) > quarters.get(task, -1):
            quarters[task] = int(4 * fraction)
            print(f"{task}: {fraction:.0%}", file=sys.stderr, flush=True)

    yield log


@contextmanager
def _bars() -> Iterator[Show]:
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:
        tasks: dict[str, TaskID] = {}

        def draw(task: str, fraction: float) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(task, total=1.0)
            bars.update(tasks[task], completed=fraction)

        yield draw
