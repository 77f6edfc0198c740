"""`windstore calibrate`"""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from windstore_eval.cli import options


def command(
    context: Context,
    history: options.History,
    out: Annotated[
        Path,
        Option("--out", "-o", metavar="FILE", help="The model, as JSON. Its plots go beside it as HTML."),
    ],
    env: options.EnvOption = "WST-v0",
    before: Annotated[
        str | None,
        Option("--before", metavar="DATE", help="Fit only to the hours before DATE (UTC). Default: to all."),
    ] = None,
    gaps: options.Gaps = None,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """Fit a problem to a history and save it, for --model.

    The model holds every parameter as readable JSON. The HTML beside it sets the model's distribution, memory
    and daily pattern beside the data's.

    A backtest never refits a saved model, so give --before if you will trade from a date. The file does not
    record what you chose: results list a value that equals its default as a default.
    """
    from windstore_env.core.claims import claimed_files
    from windstore_env.core.errors import InputError
    from windstore_env.model_file import save_model
    from windstore_eval.calibration import calibrate
    from windstore_eval.cli.output import print_json, print_table
    from windstore_eval.report import provenance, write_report
    from windstore_eval.report.fit import fit_table, headline, sections
    from windstore_eval.result_folder import check_beside_result

    if out.is_dir() or out.suffix == ".html":
        raise InputError(f"-o {out} should name the model's file, such as model.json.")
    report = out.with_suffix(".html")
    if history.resolve() in (out.resolve(), report.resolve()):
        raise InputError(f"-o {out} would overwrite the history: choose another name, such as model.json.")
    context.with_resource(claimed_files(out, report))
    check_beside_result(out, report)
    fit = calibrate(
        env, history, options.with_gaps(env, options.parse_settings(settings), gaps, history), before
    )
    last = provenance({"Command": options.typed_command()}, {"The fitted parameters": fit.problem})
    paths: dict[str, str | None] = {"model": None, "report": None}
    try:
        save_model(fit.problem, out)
        paths["model"] = str(out)
        write_report(report, f"A model of {history.name}", headline(fit), [*sections(fit), last])
        paths["report"] = str(report)
    finally:
        # The figures are printed even if a file could not be written.
        if as_json:
            print_json({**fit.summary(), **paths})
        else:
            print_table(fit_table(fit))
            print(headline(fit))
            if paths["model"]:
                print(f"Model: {out} (give it to any command as --model {out})")
            if paths["report"]:
                print(f"Plots: {report}")
