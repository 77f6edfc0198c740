"""`windstore leaderboard`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from windstore_eval.cli import options


def command(
    context: Context,
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="A folder of results for each agent.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Write a report with plots here.")] = None,
    overwrite: options.ReplaceResult = False,
    as_json: options.AsJson = False,
) -> None:
    """Rank agents by their results on a benchmark suite.

    Each folder is an agent, named after it. Every JSON file directly in it is read as a result, apart from
    result.json. A file is refused by name if it is damaged, a duplicate, of another suite, track or budget,
    or scored against other references, such as a later bound.
    """
    from windstore_eval.benchmark.leaderboard import leaderboard
    from windstore_eval.benchmark.results import read_results
    from windstore_eval.cli.output import held_folder, print_json, print_table
    from windstore_eval.report import provenance, write_report
    from windstore_eval.report.leaderboard import headline, notes, ranking_table, sections, task_table, title
    from windstore_eval.result_folder import REPORT

    folder = held_folder(context, out, "leaderboard", overwrite)
    board = leaderboard(read_results(*folders))
    if folder:
        last = provenance({"Command": options.typed_command()})
        folder.save(
            board, lambda path: write_report(path, title(board), headline(board), [*sections(board), last])
        )
    if as_json:
        print_json({**board, "report": folder.written(REPORT) if folder else None})
        return
    print(f"{title(board)}. In brackets are 95% intervals over seeds.")
    print_table(ranking_table(board))
    print_table(task_table(board))
    print(headline(board))
    for note in notes(board):
        print(f"Note: {note}")
    print(folder.line("Report", REPORT) if folder else "For a report with plots, add --out DIR.")
