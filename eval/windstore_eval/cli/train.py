"""`windstore train`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from windstore_eval.cli import options


def command(
    env: options.Env,
    out: Annotated[Path, Option(metavar="DIR", help="The run's folder.")],
    agent: Annotated[str, Option(metavar="NAME", help="ppo, sac or pathwise.")] = "ppo",
    raw: options.Raw = False,
    seed: options.Seed = 0,
    steps: options.Steps = None,
    tune: options.AgentSettings = None,
    untuned: Annotated[
        bool, Option("--untuned", help="Stable-Baselines3's own settings, and no aids.")
    ] = False,
    settings: options.Settings = None,
    model: options.Model = None,
    history: options.HistoryFile = None,
    trade_from: options.TradeFrom = None,
    trade_to: options.TradeTo = None,
    gaps: options.Gaps = None,
    on_history: Annotated[
        bool, Option("--on-history", help="Learn from the hours before --from, not from a model of them.")
    ] = False,
    resume: Annotated[bool, Option("--resume", help="Continue the run in the folder.")] = False,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Train an agent, logging to TensorBoard.

    Training is cut into rounds. Before the first and after each, the policy is scored on validation scenarios
    that neither training nor evaluate ever sees, and the best so far is kept. TensorBoard shows the losses
    under train/ and the share as validation/captured.

    Ctrl-C or a kill leaves the last checkpoint whole. --resume goes on from it, to the very result of an
    unbroken run. With a higher --steps it extends a finished run; SAC then starts from an empty replay
    buffer. Resuming what other windstore code trained gives a warning. A folder that holds a run is refused
    without --resume or --overwrite.

    With --history, the agent learns on the model that was fitted before --from. With --on-history too, it
    learns on the real hours before --from, and their last fifth validates.
    """
    from windstore_agents.learners.settings import settings_for
    from windstore_env.registry import env_id_of
    from windstore_eval.cli.output import print_json, progress_bars
    from windstore_eval.report.parts import percent
    from windstore_train import train
    from windstore_train.run_folder import TENSORBOARD, read_run

    case = options.case_from(env, settings, model, history, trade_from, trade_to, gaps)
    changes = options.parse_settings(tune) | ({} if steps is None else {"steps": steps})
    # Checked here, as a name such as `seed` would collide with the arguments of `train`.
    settings_for(case.problem, agent, changes, not untuned, raw)
    with progress_bars() as show:
        train(
            case,
            agent,
            out,
            seed=seed,
            tuned=not untuned,
            raw=raw,
            on_history=on_history,
            resume=resume,
            overwrite=overwrite,
            progress=lambda done, planned, _: show(f"Training {agent}", done / planned),
            **changes,
        )
    run = read_run(out)
    first = run.curve[0]
    last = run.curve[-1]
    best = run.best
    if as_json:
        named = {"env": env_id_of(run.problem), "agent": agent, "seed": seed, "out": str(out)}
        validation = {"best_step": best.step, "validation_captured": best.captured}
        print_json(
            {**named, "track": run.settings.track, "steps": last.step, "seconds": last.seconds, **validation}
        )
        return
    print(f"Trained {agent} for {last.step:,} steps in {last.seconds:.0f} s into {out}.")
    # A run of release 1 has no such point.
    start = f" Untrained, it captured {percent(first.captured)}." if first.step == 0 else ""
    print(f"It learnt on the {run.settings.track} track.{start}")
    print(f"Its best checkpoint, from step {best.step:,}, captured {percent(best.captured)} in validation.")
    print(f"See its curves with: tensorboard --logdir {out / TENSORBOARD}")
