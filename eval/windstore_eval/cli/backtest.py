"""`windstore backtest`"""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from windstore_eval.cli import options

RefitDays = Annotated[
    int | None,
    Option("--refit-days", metavar="N", help="Days between fits, or 0 for a single one. Default: 30."),
]
Market = Annotated[
    str | None,
    Option("--env", metavar="ENV", help="The market. Default: the model's, or WST-v0. See: windstore list"),
]


def market_of(env: str | None, model: Path | None) -> str:
    from windstore_env.model_file import load_model
    from windstore_env.registry import env_id_of

    return env or (env_id_of(load_model(model)) if model else "WST-v0")


def command(
    context: Context,
    history: options.History,
    env: Market = None,
    trade_from: options.TradeFrom = None,
    trade_to: options.TradeTo = None,
    gaps: options.Gaps = None,
    policy: options.Policies = None,
    more_policies: options.MorePolicies = None,
    refit_days: RefitDays = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For report.html, dispatch.csv and result.json.")
    ] = None,
    overwrite: options.ReplaceResult = False,
    settings: options.Settings = None,
    model: options.Model = None,
    currency: options.Currency = None,
    as_json: options.AsJson = False,
) -> None:
    """Trade a history without seeing ahead, fitting anew as time passes.

    The defaults are a paper's plant, so describe your own. For example:

    \b
    windstore backtest history.csv --from 2024-01-01 --out backtest \\
        --set storage_mwh=200 --set storage_hours=4 --set line_mw=70
    """
    from windstore_env.registry import env_id_of
    from windstore_eval.backtesting.trading import REFIT_DAYS, backtest
    from windstore_eval.cli.output import held_folder, print_findings, progress_bars
    from windstore_eval.cli.own_policies import with_imports
    from windstore_eval.findings import Findings
    from windstore_eval.report import provenance
    from windstore_eval.report.history import headline, profit_table, sections
    from windstore_eval.result_folder import DISPATCH

    label = options.label_money(context, currency)
    folder = held_folder(context, out, "backtest", overwrite)
    case = options.case_from(market_of(env, model), settings, model, history, trade_from, trade_to, gaps)
    named = with_imports([*(policy or ()), *(more_policies or ())], case) or None
    with progress_bars() as show:
        days = REFIT_DAYS if refit_days is None else refit_days
        result = backtest(named, case, refit_days=days, progress=partial(show, "Trading"))
    findings = Findings(
        result.summary() | label, headline(result), profit_table(result), sections(result) if out else ()
    )
    if folder is not None:
        folder.add(DISPATCH, result.write_dispatch)
        used = {f"First fit of {env_id_of(case.problem)}": case.problem}
        findings.save(folder, case, "Backtest of ", provenance({"Command": options.typed_command()}, used))
    print_findings(findings, folder, as_json, "and the dispatch")
