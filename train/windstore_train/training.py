"""Starting, resuming or replacing a training run."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from windstore_agents.learners.settings import AnySACSettings, settings_for
from windstore_env.case import Case, case_of
from windstore_env.core.claims import claimed_folder
from windstore_env.core.errors import InputError, warn
from windstore_env.core.files import check_writable
from windstore_env.core.noise import checked_seed
from windstore_env.core.policy import Policy
from windstore_env.core.versions import code_digest
from windstore_env.episodes.windows import refuse_training_part
from windstore_env.registry import env_id_of
from windstore_train.run_folder import (
    CHECKPOINT,
    POLICY,
    RECORD,
    TENSORBOARD,
    Run,
    differences,
    load_run,
    read_run,
    remove_run,
)

Progress = Callable[[int, int, float | None], None]


def train(
    env: Any,
    agent: str,
    out: str | Path,
    *,
    seed: int = 0,
    tuned: bool = True,
    raw: bool = False,
    on_history: bool = False,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> Policy:
    """Train an agent into a folder.

    Args:
        env: The environment. Where it replays a history, the agent learns on the fitted model.
        agent: "ppo", "sac" or "pathwise".
        out: The run's folder.
        seed: One seed gives one result. The caller's random generators are left as they were.
        tuned: False starts from Stable-Baselines3's own settings, with no aids.
        raw: Learn from the plain observation, action and reward, with nothing that knows the problem.
        on_history: Learn on the real hours before trading starts.
        resume: Go on with the run that `out` holds.
        overwrite: Replace that run.
        progress: Gets the steps done, the steps planned and the share captured.
        settings: Changes to the agent's settings.

    Returns:
        The policy that did best in validation.

    Raises:
        InputError: A setting is not valid, training diverged, or `out` is in use, cannot be written, or
            holds a run and neither `resume` nor `overwrite` is set.
    """
    case, folder = case_of(env), Path(out)
    run = Run(
        case.problem, agent, settings_for(case.problem, agent, settings, tuned, raw), checked_seed(seed)
    )
    run.on_history = on_history
    refuse_training_part(case)
    if resume and overwrite:
        raise InputError("Choose one of --resume and --overwrite.")
    # A finished run is only read, so its folder need not be writable.
    is_read_only = resume and (folder / RECORD).exists() and not os.access(folder, os.W_OK)
    if is_read_only and _continued(read_run(folder), run, settings, folder).status == "finished":
        return load_run(folder)
    with claimed_folder(folder, (RECORD, POLICY, CHECKPOINT)):
        if (folder / RECORD).exists() and not overwrite:
            if not resume:
                raise InputError(
                    f"{folder} already holds a run: use --resume, --overwrite or another folder."
                )
            run = _continued(read_run(folder), run, settings, folder)
        if run.status != "finished":
            _train(run, case, folder, overwrite, progress)
        return load_run(folder)


def _train(run: Run, case: Case, folder: Path, overwrite: bool, progress: Progress | None) -> None:
    # These load torch and the solvers, which a refusal should not wait for.
    from windstore_train.rounds import train_in_rounds
    from windstore_train.validation import split_history, split_model

    check_writable(folder / TENSORBOARD)
    if isinstance(run.settings, AnySACSettings) and run.settings.steps <= run.settings.learning_starts:
        warn(
            f"sac learns nothing in its first {run.settings.learning_starts:,} steps: "
            "train for more steps, or lower learning_starts."
        )
    learning, validator = split_history(case) if run.on_history else split_model(case.problem)
    run.note_hours(case)
    if overwrite and (folder / RECORD).exists():
        remove_run(folder)
    train_in_rounds(run, learning, validator, folder, progress)


def _continued(saved: Run, asked: Run, changes: dict[str, Any], folder: Path) -> Run:
    """The saved run with its own settings. Only the number of steps may change."""
    for name in ("agent", "seed", "on_history"):
        if getattr(saved, name) != getattr(asked, name):
            raise InputError(
                f"{folder} has {name}={getattr(saved, name)}: use --overwrite or another folder."
            )
    if saved.settings.track != asked.settings.track:
        remedy = "give --raw" if saved.settings.track == "raw" else "leave out --raw"
        raise InputError(
            f"{folder} holds a run on the {saved.settings.track} track: {remedy}, or use --overwrite."
        )
    if type(saved.problem) is not type(asked.problem):
        raise InputError(
            f"{folder} holds a run on {env_id_of(saved.problem)}: use --overwrite or another folder."
        )
    settings = saved.settings.replace(**changes)
    changed = differences(saved.problem, asked.problem) or differences(
        saved.settings, settings.replace(steps=saved.settings.steps)
    )
    if changed:
        raise InputError(f"{folder} was started with {changed}: use --overwrite or another folder.")
    if saved.status == "diverged":
        raise InputError(f"Cannot resume {folder}: it diverged. Train again with a lower learning_rate.")
    if saved.curve and settings.steps_towards(settings.steps, saved.curve[-1].step):
        saved.status = "unfinished"
    if not saved.curve:
        saved.code = code_digest()
    elif saved.code != code_digest():
        warn(f"The run in {folder} was trained by other windstore code than this, and is taken up as it is.")
        saved.code = None
    saved.settings = settings
    return saved
