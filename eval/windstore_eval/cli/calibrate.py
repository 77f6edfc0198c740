"""`windstore calibrate`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from windstore_eval.cli import options


def command(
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
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """Fit a problem to a history and save it, for --model."""
    from windstore_env.core.errors import InputError
    from windstore_env.core.files import check_writable
    from windstore_env.model_file import save_model
    from windstore_eval.calibration import calibrate
    from windstore_eval.cli.output import print_json, print_table
    from windstore_eval.report import provenance, write_report
    from windstore_eval.report.fit import fit_table, headline, sections

    if out.is_dir() or out.suffix == ".html":
        raise InputError(f"-o {out} should name the model's file, such as model.json.")
    report = out.with_suffix(".html")
    if history.resolve() in (out.resolve(), report.resolve()):
        raise InputError(f"-o {out} would overwrite the history: choose another name, such as model.json.")
    check_writable(out.parent)
    fit = calibrate(env, history, options.parse_settings(settings), before)
    save_model(fit.problem, out)
    last = provenance({"Command": options.typed_command()}, {"The fitted parameters": fit.problem})
    write_report(report, f"A model of {history.name}", headline(fit), [*sections(fit), last])
    if as_json:
        print_json({**fit.summary(), "model": str(out), "report": str(report)})
        return
    print_table(fit_table(fit))
    print(headline(fit))
    print(f"Model: {out} (give it to any command as --model {out})\nPlots: {report}")
