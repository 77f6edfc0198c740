"""`windstore bid`"""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from windstore_eval.cli import options


def command(
    context: Context,
    history: options.History,
    day: Annotated[str, Option(metavar="DATE", help="The day of delivery, on the market's clock.")],
    level_mwh: Annotated[
        float, Option(metavar="X", help="The battery's level expected when that day begins.")
    ],
    out: Annotated[Path, Option("--out", "-o", metavar="FILE", help="The bids, as CSV.")],
    policy: Annotated[str, Option(metavar="P", help="A method, or a run's folder.")] = "planner",
    env: options.EnvOption = "HybridPlant-v0",
    settings: options.Settings = None,
    model: options.Model = None,
    as_json: options.AsJson = False,
) -> None:
    """Write a day's bids for a HybridPlant, from what was known at its gate.

    The history needs that day's forecast and the prices before it. Its future may be empty. For example:

    \b
    windstore bid history.csv --day 2025-03-01 --level-mwh 40 -o bids.csv \\
        --set preset=germany --set export_mw=100

    The file has a row for each step: time, battery_mw (discharge is positive), offer_mw, limit_price,
    reserve_mw, reserve_up_mw and reserve_down_mw. The offer is the forecast, cut to what the connection has
    room for. A limit of -9999 stands for any price.

    At the level that a backtest expected, which is expected_level_mwh in its last row before the gate, the
    bids are the backtest's. A trained run bids for the plant that it was trained on.
    """
    from windstore_env.core.claims import claimed_files
    from windstore_env.core.errors import InputError
    from windstore_env.core.files import write_atomically
    from windstore_env.hybrid.problem import HybridPlant
    from windstore_env.registry import problem_class
    from windstore_eval.backtesting.bidding import bid
    from windstore_eval.cli.output import print_json

    if problem_class(env) is not HybridPlant:
        raise InputError(f"Only HybridPlant-v0 has bids to write, and not {env}: leave out --env.")
    if out.is_dir():
        raise InputError(f"-o {out} should name a file, such as bids.csv.")
    if out.resolve() in (each.resolve() for each in (history, model) if each):
        raise InputError(f"-o {out} would overwrite its own input: choose another name, such as bids.csv.")
    given = options.parse_settings(settings)
    # Checked here, as a name such as `day` would collide with the arguments of `bid`.
    HybridPlant.create(given)
    context.with_resource(claimed_files(out))
    table = bid(history, day, level_mwh, policy=policy, model=model, **given)
    write_atomically(out, table.to_csv(index=False, date_format="%Y-%m-%dT%H:%MZ", lineterminator="\n"))
    facts = table.attrs
    if as_json:
        print_json({"out": str(out), "day": day, "steps": len(table), "policy": policy, **facts})
        return
    print(*facts["caveats"], sep="\n")
    print(f"Wrote the {len(table)} steps of {day} to {out}, from what was known at {facts['gate']}.")
    if table["battery_mw"].any():
        print(f"The battery is expected to end that day at {facts['last_level_mwh']:,.6g} MWh.")
