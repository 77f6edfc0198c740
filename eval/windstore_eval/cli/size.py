"""`windstore size`"""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from windstore_eval.cli import options
from windstore_eval.cli.backtest import Market, RefitDays, market_of


def _amount(meaning: str) -> Any:
    return Option(metavar="X", help=meaning)


def _list(unit: str, meaning: str) -> Any:
    return Option(metavar=f"{unit},...", help=meaning)


def command(
    context: Context,
    cost_per_mwh: Annotated[float, _amount("The battery's cost for each MWh, in the prices' currency.")],
    subject: Annotated[
        str | None, Argument(metavar="ENV|HISTORY", help="Short for --env, or for --history if it is a file.")
    ] = None,
    env: Market = None,
    history: options.HistoryFile = None,
    trade_from: options.TradeFrom = None,
    trade_to: options.TradeTo = None,
    gaps: options.Gaps = None,
    energy: Annotated[
        list[str] | None,
        _list(
            "MWH",
            "Energies. Default: five, from 1/4 to 4 hours of the farm's peak, or without measured power "
            "from 1/8 to twice storage_mwh.",
        ),
    ] = None,
    power: Annotated[
        list[str] | None,
        _list("MW", "Powers, each tried with every energy, and capped at what fills it in one step."),
    ] = None,
    hours: Annotated[
        list[str] | None,
        _list("H", "Hours to fill, in place of powers. Default: 2,4, where the market allows."),
    ] = None,
    line: Annotated[
        list[str] | None,
        _list(
            "MW",
            "Connections to try against the plant's own, for WST and HybridPlant. Each is tried without "
            "a battery too. At most 500 sizes in all.",
        ),
    ] = None,
    cost_per_mw: Annotated[
        float | None,
        _amount(
            "The battery's cost for each MW. One with no power limit counts as filling in one step. "
            "Default: 0."
        ),
    ] = None,
    line_cost: Annotated[
        float | None, _amount("The cost of each MW more of line, and the saving on each MW less. Default: 0.")
    ] = None,
    upkeep: Annotated[
        float | None, _amount("Yearly upkeep, as a share of the battery's cost, such as 0.02. Default: 0.")
    ] = None,
    wear: Annotated[float | None, _amount("The cost of each MWh discharged. The dispatch heeds it.")] = None,
    lifetime: Annotated[float | None, _amount("The battery's lifetime in years. Default: 15.")] = None,
    interest: Annotated[
        float | None, _amount("The yearly interest rate, as a fraction. Default: 0.07.")
    ] = None,
    fade: Annotated[
        str | None,
        Option(
            metavar="none|lfp|RATE|FILE",
            help="Loss of capacity: an LFP cell's, a share of what is left each year, or a CSV file of years "
            "and capacities. Those are fractions or percentages, and go on beyond the table as its last step "
            "did. Default: lfp for HybridPlant-v0, and else none.",
        ),
    ] = None,
    trend: Annotated[float | None, _amount("The gain's change each year, such as -0.05. Default: 0.")] = None,
    policy: Annotated[
        str | None, Option(metavar="M", help="The method that runs each battery. Default: the leading one.")
    ] = None,
    refit_days: RefitDays = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the report, the cash flow, and work to go on from.")
    ] = None,
    overwrite: options.ReplaceResult = False,
    settings: options.Settings = None,
    model: options.Model = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    currency: options.Currency = None,
    as_json: options.AsJson = False,
) -> None:
    """Find the battery that pays best, on a model or a history.

    Every energy is tried with every power and line. Its gain over the farm with no battery is scaled to a
    year, and gives a net present value with a range, and a rate of return. The best size may be none.
    Describe the rest of the plant with --set (see: windstore list ENV). For example:

    \b
    windstore size --history history.csv --from 2024-01-01 --set line_mw=70 \\
        --energy 50,100,200 --hours 2,4 --cost-per-mwh 120000 --cost-per-mw 150000 \\
        --upkeep 0.02 --wear 5 --lifetime 15 --interest 0.07 --out sizing
    """
    from windstore_env.core.errors import InputError
    from windstore_eval.backtesting.trading import REFIT_DAYS
    from windstore_eval.cli.output import held_folder, print_findings, progress_bars
    from windstore_eval.findings import Findings
    from windstore_eval.report import provenance
    from windstore_eval.report.investment import answer
    from windstore_eval.report.worth import headline, sections, size_table
    from windstore_eval.result_folder import CASH_FLOW
    from windstore_eval.sizing.cash_flow import write_cash_flow
    from windstore_eval.sizing.search import size

    label = options.label_money(context, currency)
    folder = held_folder(context, out, "size", overwrite)
    is_file = subject is not None and bool(Path(subject).suffix or Path(subject).is_file())
    if subject and (history if is_file else env):
        raise InputError(f"Give {subject} or --{'history' if is_file else 'env'}, not both.")
    history, env = (Path(subject), env) if subject and is_file else (history, subject or env)
    given = options.parse_settings(settings)
    if wear is not None and "wear_per_mwh" in given:
        raise InputError("Give the wear once: by --wear or by --set wear_per_mwh.")
    worn = [] if wear is None else [f"wear_per_mwh={wear}"]
    case = options.case_from(
        market_of(env, model), [*(settings or ()), *worn], model, history, trade_from, trade_to, gaps
    )
    power_names = case.problem.power_settings(1.0).keys()
    power_is_open = not (power or power_names & given.keys())
    costs = {"cost_per_mwh": cost_per_mwh, "cost_per_mw": cost_per_mw, "line_cost": line_cost}
    costs |= {"upkeep": upkeep, "lifetime": lifetime, "interest": interest, "trend": trend}
    with progress_bars() as show:
        result = size(
            case,
            {name: value for name, value in costs.items() if value is not None},
            energy_mwh=_numbers("--energy", energy) or given.get("storage_mwh"),
            power_mw=_numbers("--power", power),
            hours=_numbers("--hours", hours) or ("usual" if power_is_open else None),
            line_mw=_numbers("--line", line),
            policy=policy,
            refit_days=REFIT_DAYS if refit_days is None else refit_days,
            episodes=episodes,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=partial(show, "Sizing"),
            fade=fade,
            folder=folder.path / "jobs" if folder else None,
        )
    findings = Findings(
        result.summary() | label, headline(result), size_table(result), sections(result) if out else ()
    )
    if folder is not None:
        folder.add(CASH_FLOW, partial(write_cash_flow, result.featured, label.get("currency")))
        used = {"Costs": result.costs, "Parameters, before each size is set": case.problem}
        last = provenance({"Command": options.typed_command(), "Seed": seed}, used)
        findings.save(folder, case, "Battery sizes for ", last, answer(result))
    print_findings(findings, folder, as_json, "with plots")


def _numbers(flag: str, lists: list[str] | None) -> list[float]:
    from windstore_env.core.errors import InputError

    try:
        return [float(part) for text in lists or () for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between, such as 50,100, not {lists}.") from None
