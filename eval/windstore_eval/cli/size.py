"""`windstore size`"""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from windstore_eval.cli import options
from windstore_eval.cli.backtest import RefitDays

_USUAL_HOURS = (2.0, 4.0)


def _amount(meaning: str) -> Any:
    return Option(metavar="X", help=meaning)


def _list(unit: str, meaning: str) -> Any:
    return Option(metavar=f"{unit},...", help=meaning)


def command(
    cost_per_mwh: Annotated[float, _amount("The battery's cost for each MWh, in the prices' currency.")],
    env: Annotated[str, Argument(metavar="[ENV]", help="An environment id. See: windstore list")] = "WST-v0",
    history: options.HistoryFile = None,
    trade_from: options.TradeFrom = None,
    energy: Annotated[list[str] | None, _list("MWH", "Energies. Default: five, scaled to the farm.")] = None,
    power: Annotated[list[str] | None, _list("MW", "Powers, each tried with every energy.")] = None,
    hours: Annotated[list[str] | None, _list("H", "Hours to fill, in place of powers. Default: 2,4.")] = None,
    line: Annotated[list[str] | None, _list("MW", "Lines to try against the problem's own line_mw.")] = None,
    cost_per_mw: Annotated[float, _amount("The battery's cost for each MW.")] = 0.0,
    line_cost: Annotated[float, _amount("The cost of each MW more of line.")] = 0.0,
    upkeep: Annotated[float, _amount("Yearly upkeep, as a share of the battery's cost, such as 0.02.")] = 0.0,
    wear: Annotated[float | None, _amount("The cost of each MWh discharged. The dispatch heeds it.")] = None,
    lifetime: Annotated[float, _amount("In years.")] = 15.0,
    interest: Annotated[float, _amount("The yearly rate.")] = 0.07,
    policy: Annotated[str | None, Option(metavar="M", help="A method. Default: the leading one.")] = None,
    refit_days: RefitDays = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    out: Annotated[Path | None, Option(metavar="DIR", help="For report.html and result.json.")] = None,
    settings: options.Settings = None,
    model: options.Model = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Find the battery that pays best, on a model or a history."""
    from windstore_env.errors import InputError
    from windstore_env.files import check_writable
    from windstore_env.model_file import problem_to_dict
    from windstore_env.registry import env_id_of
    from windstore_eval.backtesting import REFIT_DAYS
    from windstore_eval.cli.output import print_json, print_table, progress_bars
    from windstore_eval.report import provenance, write_report
    from windstore_eval.report.worth import headline, sections, size_table
    from windstore_eval.result_file import save_result
    from windstore_eval.sizing import size

    if out is not None:
        check_writable(out)
    given = options.parse_settings(settings)
    if wear is not None and "wear_per_mwh" in given:
        raise InputError("Give the wear once: by --wear or by --set wear_per_mwh.")
    worn = [] if wear is None else [f"wear_per_mwh={wear}"]
    case = options.case_from(env, [*(settings or ()), *worn], model, history, trade_from)
    power_names = case.problem.power_settings(1.0, 1.0).keys()
    power_is_open = bool(power_names) and not (power or power_names & given.keys())
    costs = {"cost_per_mwh": cost_per_mwh, "cost_per_mw": cost_per_mw, "line_cost": line_cost}
    with progress_bars() as show:
        result = size(
            case,
            {**costs, "upkeep": upkeep, "lifetime": lifetime, "interest": interest},
            energy_mwh=_numbers("--energy", energy) or given.get("storage_mwh"),
            power_mw=_numbers("--power", power),
            hours=_numbers("--hours", hours) or (_USUAL_HOURS if power_is_open else None),
            line_mw=_numbers("--line", line),
            policy=policy,
            refit_days=REFIT_DAYS if refit_days is None else refit_days,
            episodes=episodes,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=partial(show, "Sizing"),
        )
    if out is not None:
        source = case.trading.history.name if case.trading else "its model"
        save_result(out, "size", {**result.summary(), "problem": problem_to_dict(case.problem)})
        used = {"Costs": result.costs, "Parameters, before each size is set": case.problem}
        last = provenance({"Command": options.typed_command(), "Seed": seed}, used)
        title = f"Battery sizes for {env_id_of(case.problem)} on {source}"
        write_report(out / "report.html", title, headline(result), [*sections(result), last])
    if as_json:
        print_json(result.summary())
        return
    print_table(size_table(result))
    print(headline(result))
    for caveat in result.caveats:
        print(f"Note: {caveat}")
    print(f"Report: {out / 'report.html'}" if out else "For a report with plots, add --out DIR.")


def _numbers(flag: str, lists: list[str] | None) -> list[float]:
    from windstore_env.errors import InputError

    try:
        return [float(part) for text in lists or () for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between, such as 50,100, not {lists}.") from None
