"""`windstore compare`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from windstore_eval.cli import options


def command(
    context: Context,
    env: Annotated[str, Argument(metavar="[ENV]", help="An environment id. See: windstore list")] = "WST-v0",
    history: options.HistoryFile = None,
    trade_from: options.TradeFrom = None,
    trade_to: options.TradeTo = None,
    gaps: options.Gaps = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the report and the runs. Default: a new one in runs/.")
    ] = None,
    settings: options.Settings = None,
    model: options.Model = None,
    policy: options.Policies = None,
    agent: Annotated[
        list[str] | None, Option(metavar="NAME...", help="ppo, sac, pathwise or none. Default: all.")
    ] = None,
    raw: options.Raw = False,
    steps: options.Steps = None,
    tune: options.AgentSettings = None,
    episodes: options.Episodes = None,
    seed: options.ScoringSeed = None,
    overwrite: options.Overwrite = False,
    workers: options.Workers = None,
    as_json: options.AsJson = False,
) -> None:
    """The main job: solve, train, score and write a report.

    It runs the problem's leading methods and trains all three agents, one on each core, with the aids unless
    --raw is given. --tune applies to every agent.

    DIR gets report.html, result.json and a run folder for each agent. Runs that it already holds are
    continued or reused if they differ only in --steps, and else refused.

    With a history, the agents learn on the model that was fitted before --from. Everything is then traded as
    in backtest, which gives the JSON's shape, and DIR gets dispatch.csv too.
    """
    from windstore_env.registry import env_id_of, problem_class
    from windstore_eval.cli.output import print_findings, print_json, progress_bars
    from windstore_eval.cli.own_policies import with_imports
    from windstore_eval.comparison import Plan, compare
    from windstore_eval.result_folder import REPORT, result_folder

    # Claimed first, as fitting a history can take long.
    path = out or Path("runs", env_id_of(problem_class(env)()))
    folder = context.with_resource(result_folder(path, "compare", overwrite, new=out is None))
    case = options.case_from(env, settings, model, history, trade_from, trade_to, gaps)
    plan = Plan(
        case=case,
        out=folder.path,
        policies=with_imports(policy or (), case),
        # The slowest first, so that two cores finish together.
        agents=[name for name in dict.fromkeys(agent or ("sac", "ppo", "pathwise")) if name != "none"],
        agent_settings=options.parse_settings(tune) | ({} if steps is None else {"steps": steps}),
        raw=raw,
        seed=seed,
        episodes=episodes,
        overwrite=overwrite,
        workers=workers,
        command=options.typed_command(),
    )
    with progress_bars() as show:
        findings = compare(plan, folder, show)
    if as_json:
        print_json({**findings.result, "report": folder.written(REPORT)})
        return
    print_findings(findings, folder, as_json=False)
