"""`windstore simulate`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from windstore_eval.cli import options


def command(
    context: Context,
    out: Annotated[Path, Option("--out", "-o", metavar="FILE", help="The history, as CSV.")],
    env: Annotated[str, Argument(metavar="[ENV]", help="An environment id.")] = "HybridPlant-v0",
    years: Annotated[float, Option(metavar="N", help="Its length, up to 30.")] = 1.0,
    start: Annotated[
        str, Option(metavar="DATE", help="Its first day, on the market's clock.")
    ] = "2030-01-01",
    seed: options.Seed = 0,
    settings: options.Settings = None,
    model: options.Model = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a file that is not synthetic.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Write a synthetic history, drawn from the built-in model or a fitted one."""
    from windstore_env.core.claims import claimed_files
    from windstore_env.core.errors import InputError
    from windstore_env.history.reading.history_file import is_synthetic, write
    from windstore_env.history.times import format_times
    from windstore_eval.calibration import simulate
    from windstore_eval.cli.output import print_json

    if out.is_dir():
        raise InputError(f"-o {out} should name a file, such as history.csv.")
    context.with_resource(claimed_files(out))
    if out.is_file() and out.stat().st_size and not overwrite and not is_synthetic(out):
        raise InputError(
            f"{out} is no synthetic history, and would be lost: choose another name, or --overwrite."
        )
    history = simulate(options.case_from(env, settings, model), years, start=start, seed=seed)
    write(out, history)
    first, last = format_times(history.times[[0, -1]]).tolist()
    if as_json:
        print_json({"out": str(out), "synthetic": True, "first": first, "last": last, "hours": history.hours})
        return
    source = f"the model in {model}" if model else "the built-in model"
    print(f"Wrote {history.hours:,} synthetic hours to {out}, from {first} to {last}.")
    print(f"They are drawn from {source}, which has no seasons, and show no real plant or market.")
