"""`windstore reproduce`"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option

from windstore_eval.cli import options


def command(
    context: Context,
    papers: Annotated[
        list[str] | None,
        Argument(metavar="[PAPER]...", help="rao, chowdhury, collet, zhou or bensoussan. Default: all five."),
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Coarser grids and fewer samples.")] = False,
    history: options.HistoryFile = None,
    out: Annotated[Path, Option(metavar="DIR", help="For the report and claims.")] = Path("runs/reproduce"),
    resume: Annotated[bool, Option("--resume", help="Keep the jobs that an earlier run finished.")] = False,
    overwrite: options.ReplaceResult = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Repeat the papers' experiments, with each published claim beside our figure.

    --history runs the real-data panels. Without a history that suits them, they say that they were left out.

    DIR gets report.html, result.json and claims.md. In the JSON each claim has a basis (published,
    construction or computed), and counts gives agree and compared for each basis. After --resume, the
    headline and other_code_jobs count the jobs that other windstore code left.

    A failed job loses only its own experiment. The rest is reported, and the exit status is 1.
    """
    from windstore_eval.cli.output import print_json, print_table, progress_bars
    from windstore_eval.reproduce import reproduce
    from windstore_eval.result_folder import REPORT, result_folder

    folder = context.with_resource(result_folder(out, "reproduce", overwrite))
    with progress_bars() as show:
        found = reproduce(
            papers or (),
            quick=quick,
            history=history,
            workers=workers,
            scheduler=scheduler,
            folder=out / "jobs",
            resume=resume,
            progress=show,
        )
    found.save(folder, options.typed_command())
    if as_json:
        print_json({**found.summary(), "report": folder.written(REPORT)})
    else:
        for paper in found.papers:
            print(f"{paper.authors}: {paper.title}")
            print_table(found.table(paper))
            for note in found.notes(paper):
                print(f"{note}\n")
        print(found.headline())
        print(folder.line("Report", REPORT))
    for failure in found.failures:
        print(f"{failure.note}\n{failure.trace}".rstrip(), file=sys.stderr)
    if found.failures:
        raise Exit(1)
