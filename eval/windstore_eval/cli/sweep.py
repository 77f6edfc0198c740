"""`windstore sweep`"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from windstore_eval.cli import options

_MOST_FAILURES_PRINTED = 10


def command(
    file: Annotated[
        Path, Argument(metavar="FILE", help="The grid, in TOML: at most 1 MB and 10,000 trials.")
    ],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Work found there is not redone. Default: runs/FILE's stem.")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Run a grid of settings, agents and seeds into one table and one report."""
    from windstore_eval.cli.output import print_json, print_table, progress_bars
    from windstore_eval.report import provenance, write_report
    from windstore_eval.report.sweep import headline, sections, summary_table
    from windstore_eval.result_file import save_result
    from windstore_eval.sweeping.running import sweep

    out = out or Path("runs", file.stem)
    with progress_bars() as show:
        result = sweep(file, out, workers=workers, scheduler=scheduler, progress=show)
    table, report, plan = out / "results.csv", out / "report.html", result.plan
    result.write_table(table)
    save_result(out, "sweep", result.summary())
    facts = {"Command": options.typed_command(), **plan.fixed, **plan.axes}
    last = provenance(facts, {"Parameters at the grid's first point": plan.trials[0].problem})
    write_report(
        report, f"{file.name}: a sweep of {result.env_id}", headline(result), [*sections(result), last]
    )

    if as_json:
        print_json({**result.summary(), "table": str(table), "report": str(report)})
    else:
        print_table(summary_table(result))
        print(headline(result))
        if result.resumed_jobs:
            print(f"{result.resumed_jobs:,} of {result.jobs:,} jobs were done already.")
        print(f"Table: {table}\nReport: {report}")
    for row in result.failed[:_MOST_FAILURES_PRINTED]:
        print(f"Failed: {row.trial.name}: {row.trace or row.error}", file=sys.stderr)
    if result.failed:
        raise Exit(1)
