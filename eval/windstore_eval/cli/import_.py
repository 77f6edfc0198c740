"""`windstore import`"""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from windstore_eval.cli import options

_GAPS_SHOWN = 3

Spec = list[str] | None


def _source(text: str) -> Any:
    return Option(metavar="FILE:COLUMN", help=text)


def command(
    out: Annotated[
        Path | None, Option("--out", "--output", "-o", metavar="FILE", help="The history to write.")
    ] = None,
    wind: Annotated[Spec, _source("Wind power, or energy for each step.")] = None,
    wind_speed: Annotated[Spec, _source("Wind speed.")] = None,
    wind_forecast: Annotated[Spec, _source("The day-ahead forecast of wind power.")] = None,
    day_ahead: Annotated[Spec, _source("The day-ahead price.")] = None,
    real_time: Annotated[Spec, _source("The real-time price.")] = None,
    up: Annotated[Spec, _source("The price of a shortfall (up-regulation).")] = None,
    down: Annotated[Spec, _source("The price of a surplus (down-regulation).")] = None,
    solar: Annotated[Spec, _source("Solar power, or energy for each step.")] = None,
    solar_forecast: Annotated[Spec, _source("The day-ahead forecast of solar power.")] = None,
    reserve: Annotated[Spec, _source("The price of symmetric reserve (FCR), per MW for an hour.")] = None,
    reserve_up: Annotated[Spec, _source("The price of upward reserve, per MW for an hour.")] = None,
    reserve_down: Annotated[Spec, _source("The price of downward reserve, per MW for an hour.")] = None,
    step: Annotated[
        str, Option(metavar="1h|15min|native", help="The history's step. native is the files' finest.")
    ] = "1h",
    scale: Annotated[
        Spec, Option(metavar="NAME=FACTOR", help="Multiply a column, as in wind=100/8500. Repeatable.")
    ] = None,
    where: Annotated[
        Spec,
        Option(
            metavar="COLUMN=VALUE",
            help="Keep only these rows, where a file has several for each time. Repeatable. "
            "sheet=NAME and file=NAME choose among sheets and files. A * at the end stands for any ending.",
        ),
    ] = None,
    tz: Annotated[
        Spec,
        Option(
            metavar="ZONE",
            help="The clock of local times that name no zone: a region such as Europe/Berlin if it has "
            "summer time, or an offset such as UTC+10 if it never changes.",
        ),
    ] = None,
    stamps: Annotated[
        Spec,
        Option(
            metavar="start|end", help="The edge of its interval that a time marks, if the file does not say."
        ),
    ] = None,
    dates: Annotated[
        Spec,
        Option(
            metavar="ORDER",
            help="day-first, month-first or year-first, if no field is above 12 and the days do not "
            "follow one another in just one order.",
        ),
    ] = None,
    decimal: Annotated[
        Spec, Option(metavar="point|comma", help="The decimal mark of 1.234, if no other number shows it.")
    ] = None,
    unit: Annotated[
        Spec,
        Option(
            "--unit",
            metavar="UNIT",
            help="Such as kW, MWh, ct/kWh or km/h, if the file states none. Default: MW, m/s, or a "
            "price per MWh.",
        ),
    ] = None,
    time: Annotated[
        Spec, Option(metavar="COLUMN", help="The column of delivery times, if several disagree.")
    ] = None,
    period: Annotated[
        Spec,
        Option(
            metavar="COLUMN",
            help="The column that numbers a day's periods, if the days are not whole; or the quarters or "
            "minutes of the hour beside it.",
        ),
    ] = None,
    sum_over: Annotated[
        Spec,
        Option(
            "--sum",
            metavar="COLUMN",
            help="Add up the rows that differ in it, such as turbines; --sum file if each has a file. Wind "
            "speed is averaged. A time that one lacks is left empty. A row named as a total, and a turbine "
            "with no value, are left out with a warning.",
        ),
    ] = None,
    filler: Annotated[
        Spec,
        Option(
            metavar="drop",
            help="Leave out values in the hour that spring skips, if they are neither zeros nor copies.",
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Join publishers' exports into a history, and say how they were read.

    FILE is a CSV, JSON, XML or Parquet file, a workbook, a zip, a folder or a quoted pattern. COLUMN is a
    name, a unique part of one, or a place such as #3. The options from --where on settle what a file leaves
    open. They apply to every file that they fit, or to one after a prefix: --tz wind:UTC,
    --where prices.csv:Zone=DK1. Without -o nothing is written.

    Limits: 250 MB a file, 500 MB unpacked, 8 million rows, 30 years; in JSON and XML, 20 million values
    and 32 levels.
    """
    from windstore_env.core.errors import InputError, warn
    from windstore_env.core.files import check_replaceable
    from windstore_env.history.reading.exports import import_history
    from windstore_env.history.reading.history_file import write
    from windstore_env.history.reading.options import OPTION_OF, parse_sources
    from windstore_env.history.reading.stage1_bytes.sources import matching_paths
    from windstore_env.history.series import parse_step
    from windstore_eval.cli.output import print_json

    of_wind_farms = (wind, wind_speed, wind_forecast, day_ahead, real_time, up, down)
    of_hybrids = (solar, solar_forecast, reserve, reserve_up, reserve_down)
    given = dict(zip(OPTION_OF, of_wind_farms + of_hybrids, strict=True))
    for name, specs in given.items():
        if len(specs or ()) > 1:
            raise InputError(
                f"--{OPTION_OF[name]} is given twice: join files with a pattern, as in 'data/*.csv:COLUMN'."
            )
    hints = {
        "where": where,
        "tz": tz,
        "stamps": stamps,
        "dates": dates,
        "decimal": decimal,
        "unit": unit,
        "time": time,
        "period": period,
        "sum": sum_over,
        "filler": filler,
        "scale": scale,
    }
    sources = parse_sources(
        {name: specs[0] for name, specs in given.items() if specs},
        {option: texts for option, texts in hints.items() if texts},
    )
    inputs = (path for source in sources.values() for path in matching_paths(source.files))
    if out and out.exists() and any(path.exists() and path.samefile(out) for path in inputs):
        raise InputError(f"{out} is one of the files to read: give -o another name.")
    if out:
        check_replaceable(out)

    imported = import_history(sources, parse_step(step))
    if out:
        write(out, imported.history)
    for doubt in imported.account["warnings"]:
        warn(doubt)
    if as_json:
        print_json({"out": str(out) if out else None, **imported.account})
    else:
        # A name that the terminal cannot show must not fail a finished import.
        text = "\n".join(_lines(imported.account, out))
        print(text.encode(sys.stdout.encoding or "utf-8", "replace").decode(sys.stdout.encoding or "utf-8"))


def _lines(account: Mapping[str, Any], out: Path | None) -> Iterator[str]:
    for name, read in account["columns"].items():
        steps = " and ".join(f"{step:g}" for step in read["steps_minutes"])
        yield f"{name}: {read['column']!r} of {read['files']}"
        yield f"  period  {_period(read)}"
        yield f"  clock   {read['clock']}, from {read['time']!r}, at the {read['stamps']} of each interval"
        yield f"  step    {steps} minutes"
        yield f"  unit    {read['unit']}"
        yield f"  gaps    {_gaps(read)}"
        yield f"  values  {read['min']:,.2f} to {read['max']:,.2f} {read['written_unit']}"
        yield f"  mean    {read['mean']:,.3f}"
        yield from (f"  note    {note}" for note in read["notes"])
    in_steps = "" if account["step_minutes"] == 60 else f" in steps of {account['step_minutes']} minutes"
    yield (
        f"Wrote {out}: {_period(account)}{in_steps}."
        if out
        else "Nothing was written: give -o FILE to keep the history."
    )
    if account["common"]["hours"] < account["hours"]:
        yield f"All columns cover {_period(account['common'])}."


def _period(period: Mapping[str, Any]) -> str:
    return f"{period['first']} to {period['last']}, {period['hours']:,} hours"


def _gaps(read: Mapping[str, Any]) -> str:
    if not read["gaps"]:
        return "none"
    longest = sorted(read["gaps"], key=lambda gap: -gap["hours"])[:_GAPS_SHOWN]
    shown = ", ".join(f"{gap['hours']:,} h from {gap['first']}" for gap in longest)
    more = f", and {len(read['gaps']) - _GAPS_SHOWN:,} more" if len(read["gaps"]) > _GAPS_SHOWN else ""
    return f"{read['missing_hours']:,} hour(s) missing: {shown}{more}"
