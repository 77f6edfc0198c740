"""`windstore sweep`"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option

from windstore_eval.cli import options

_MOST_FAILURES_PRINTED = 10


def command(
    context: Context,
    file: Annotated[
        Path, Argument(metavar="FILE", help="The grid, in TOML: at most 1 MB and 10,000 trials.")
    ],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Work found there is not redone. Default: runs/FILE's stem.")
    ] = None,
    redo: Annotated[bool, Option("--redo", help="Run again what other code trained or scored.")] = False,
    overwrite: options.ReplaceResult = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Run a grid of settings, agents and seeds into one table and one report.

    DIR gets report.html, with means and ranges over seeds, and charts along each axis that takes at most 12
    charts of 8 lines. results.csv has a row for each trial: the grid's values, policy, seed, the figures of
    evaluate, run, error, other_code and track. result.json has the same rows. runs/ holds the trained agents,
    and jobs/ each finished job.

    Results that other windstore code left, before an upgrade or an edit, are taken up too. Their rows are
    marked other_code, and a warning, the report and the JSON's caveats count them.

    A trial that fails gets a row with its error. The others finish, and the exit status is 1. The next run
    tries the failed trials again, except those whose training diverged.
    """
    from windstore_eval.cli.output import print_json, print_table, progress_bars
    from windstore_eval.report import provenance, write_report
    from windstore_eval.report.sweep import headline, sections, summary_table
    from windstore_eval.result_folder import REPORT, TABLE, result_folder
    from windstore_eval.sweeping.running import sweep

    folder = context.with_resource(result_folder(out or Path("runs", file.stem), "sweep", overwrite))
    with progress_bars() as show:
        result = sweep(file, folder.path, workers=workers, scheduler=scheduler, progress=show, redo=redo)
    plan = result.plan
    facts = {"Command": options.typed_command(), **plan.fixed, **plan.axes}
    last = provenance(facts, {"Parameters at the grid's first point": plan.trials[0].problem})
    title = f"{file.name}: a sweep of {result.env_id}"
    answer = " ".join([headline(result), *result.code_caveats])
    folder.add(TABLE, result.write_table)
    folder.save(result.summary(), lambda path: write_report(path, title, answer, [*sections(result), last]))

    if as_json:
        print_json({**result.summary(), "table": folder.written(TABLE), "report": folder.written(REPORT)})
    else:
        print_table(summary_table(result))
        print(answer)
        if result.resumed_jobs:
            print(f"{result.resumed_jobs:,} of {result.jobs:,} jobs were done already.")
        print(folder.line("Table", TABLE))
        print(folder.line("Report", REPORT))
    for row in result.failed[:_MOST_FAILURES_PRINTED]:
        print(f"Failed: {row.trial.name}: {row.trace or row.error}", file=sys.stderr)
    if result.failed:
        raise Exit(1)
