"""The training loop: learn for a round, validate, log, and save a whole checkpoint."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from torch.utils.tensorboard import SummaryWriter

from windstore_agents.aids.base import ChosenAids
from windstore_agents.aids.learners import AidedPathwise, AidedPPO, AidedSAC
from windstore_agents.aids.policy import AidedPolicy
from windstore_agents.learners.learner import Diverged, Learner
from windstore_agents.learners.network import Network
from windstore_agents.raw.learners import RawPathwise, RawPPO, RawSAC
from windstore_env.case import Case
from windstore_env.core.errors import InputError
from windstore_train.array_file import read_arrays, write_arrays
from windstore_train.jobs.runner import one_torch_thread
from windstore_train.run_folder import CHECKPOINT, POLICY, TENSORBOARD, Run, Validation
from windstore_train.validation import Validator

MAX_CHECKPOINT_BYTES = 4_000_000_000
LEARNERS: dict[tuple[str, str], Callable[[Case, Any, int], Learner]] = {
    ("aided", "ppo"): AidedPPO,
    ("aided", "sac"): AidedSAC,
    ("aided", "pathwise"): AidedPathwise,
    ("raw", "ppo"): RawPPO,
    ("raw", "sac"): RawSAC,
    ("raw", "pathwise"): RawPathwise,
}


def train_in_rounds(
    run: Run,
    learning: Case,
    validator: Validator,
    folder: Path,
    progress: Callable[[int, int, float | None], None] | None,
) -> None:
    settings = run.settings
    with one_torch_thread():
        learner = LEARNERS[settings.track, run.agent](learning, settings, run.seed)
        best = _restore(run, learner, folder) if run.curve else learner.untrained()
        run.write(folder)
        aids = ChosenAids.of(validator.problem, settings)
        started = time.perf_counter() - (run.curve[-1].seconds if run.curve else 0.0)
        with SummaryWriter(str(folder / TENSORBOARD), purge_step=learner.steps_done + 1) as log:
            # The run holds this point only once it has a checkpoint.
            curve = run.curve or [Validation(0, 0.0, *validator.score(AidedPolicy(aids, best)))]
            if not run.curve:
                _log(log, curve[0], {})
            for index in range(1, settings.checkpoints + 1):
                target = settings.steps * index // settings.checkpoints
                if not settings.steps_towards(target, learner.steps_done):
                    continue
                losses = _train_until(target, run, learner, folder)
                network = learner.network()
                scores = validator.score(AidedPolicy(aids, network))
                point = Validation(learner.steps_done, time.perf_counter() - started, *scores)
                run.curve = curve = [*curve, point]
                if run.best is point:
                    best = network
                _save(run, learner, best, folder)
                _log(log, point, losses)
                if progress:
                    done = settings.steps if run.status == "finished" else learner.steps_done
                    progress(done, settings.steps, point.captured)
        if run.status != "finished":
            _save(run, learner, best, folder)


def _log(log: SummaryWriter, point: Validation, losses: dict[str, float]) -> None:
    scalars = {**losses, "validation/profit": point.profit, "validation/captured": point.captured}
    for name, value in scalars.items():
        if value is not None:
            log.add_scalar(name, value, point.step)
    log.flush()


def _train_until(step: int, run: Run, learner: Learner, folder: Path) -> dict[str, float]:
    try:
        return learner.train_until(step)
    except Diverged:
        run.status = "diverged"
        run.write(folder)
        raise InputError(
            f"Training diverged before step {step:,}: its losses or weights are no longer finite. "
            f"Train again with a learning_rate below {run.settings.learning_rate:g}."
        ) from None


def _save(run: Run, learner: Learner, best: Network, folder: Path) -> None:
    """The checkpoint goes first and holds all that the other two do, so a kill between them loses nothing."""
    finished = not run.settings.steps_towards(run.settings.steps, learner.steps_done)
    arrays = learner.state() | {f"best/{name}": array for name, array in best.to_arrays().items()}
    arrays["curve"] = np.array(run.curve, dtype=np.float64)
    write_arrays(folder / CHECKPOINT, arrays if finished else arrays | learner.experience())
    write_arrays(folder / POLICY, best.to_arrays())
    run.status = "finished" if finished else "unfinished"
    run.write(folder)


def _restore(run: Run, learner: Learner, folder: Path) -> Network:
    arrays = read_arrays(folder / CHECKPOINT, MAX_CHECKPOINT_BYTES)
    try:
        learner.restore(arrays)
        run.curve = [
            Validation(int(step), seconds, profit, None if np.isnan(captured) else captured)
            for step, seconds, profit, captured in arrays["curve"].tolist()
        ]
        best = {name.removeprefix("best/"): each for name, each in arrays.items() if name.startswith("best/")}
        return Network.from_arrays(best)
    except (KeyError, ValueError, TypeError, RuntimeError):
        raise InputError(f"{folder / CHECKPOINT} is damaged or is from another run: train again.") from None
