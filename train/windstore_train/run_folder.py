"""A run on disk: `run.json` describes it, `policy.npz` is its best actor, `checkpoint.npz` resumes it."""

import shutil
from dataclasses import dataclass, field
from datetime import UTC
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from windstore_agents.aids.base import ChosenAids
from windstore_agents.aids.policy import AidedPolicy
from windstore_agents.learners.network import Network
from windstore_agents.learners.settings import Settings, settings_class
from windstore_env.case import Case, case_of
from windstore_env.core.errors import InputError, warn
from windstore_env.core.files import read_document, write_document
from windstore_env.core.policy import Policy
from windstore_env.core.problem import Problem
from windstore_env.core.versions import code_digest, versions
from windstore_env.history.times import format_times
from windstore_env.model_file import problem_from_dict, problem_to_dict
from windstore_env.registry import env_id_of
from windstore_train.array_file import read_arrays

# Version 2 added `track`. All earlier runs are aided.
VERSION = 2
RECORD, POLICY, CHECKPOINT, TENSORBOARD = "run.json", "policy.npz", "checkpoint.npz", "tensorboard"
MAX_POLICY_BYTES = 200_000_000
Status = Literal["unfinished", "finished", "diverged"]


class Validation(NamedTuple):
    """One point of a learning curve. `captured` is None where storage adds nothing."""

    step: int
    seconds: float
    profit: float
    captured: float | None


class Hours(BaseModel):
    """The part of a history that a run learned from, directly or through the model fitted to it."""

    model_config = ConfigDict(defer_build=True)

    history: str
    start: AwareDatetime
    end: AwareDatetime

    @property
    def span(self) -> tuple[np.datetime64, np.datetime64]:
        start, end = (each.astimezone(UTC).replace(tzinfo=None) for each in (self.start, self.end))
        return np.datetime64(start, "m"), np.datetime64(end, "m")


@dataclass
class Run:
    problem: Problem
    agent: str
    settings: Settings
    seed: int
    on_history: bool = False
    status: Status = "unfinished"
    curve: list[Validation] = field(default_factory=list)
    hours: Hours | None = None
    # The `code_digest` that did all of the training. None if that is unknown, or more than one did.
    code: str | None = field(default_factory=code_digest)

    def note_hours(self, case: Case) -> None:
        """Add the hours before trading starts, unless it learns on a saved model."""
        trading = case.trading
        if trading is None or (trading.settings is None and not self.on_history):
            return
        history = trading.history
        moments = [history.start, history.times[trading.first_step], *(self.hours.span if self.hours else ())]
        start, end = format_times(np.sort(moments)[[0, -1]]).tolist()
        self.hours = Hours(history=history.name, start=start, end=end)

    @property
    def best(self) -> Validation:
        """The checkpoint that `policy.npz` holds."""
        return max(self.curve, key=lambda point: point.profit)

    def write(self, folder: Path) -> None:
        body = {
            "problem": problem_to_dict(self.problem),
            "agent": self.agent,
            "track": self.settings.track,
            "settings": self.settings.model_dump(mode="json"),
            "seed": self.seed,
            "on_history": self.on_history,
            "hours": self.hours and self.hours.model_dump(mode="json"),
            "status": self.status,
            "curve": [point._asdict() for point in self.curve],
            "code": self.code,
            "versions": versions(),
        }
        write_document(folder / RECORD, "run", VERSION, body)


class RunPolicy(AidedPolicy):
    """A run's best actor, with the record of how it was trained."""

    def __init__(self, aids: ChosenAids, network: Network, run: Run) -> None:
        super().__init__(aids, network)
        self.run = run


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)

    problem: dict[str, Any]
    agent: str
    track: Literal["aided", "raw"] = "aided"
    settings: dict[str, Any]
    seed: int = Field(ge=0)
    on_history: bool
    status: Status
    curve: list[Validation]
    hours: Hours | None = None
    code: str | None = None


def read_run(folder: Path) -> Run:
    if not (folder / RECORD).is_file():
        raise InputError(f"{folder} is not a run folder: it has no {RECORD}.")
    _, body = read_document(folder / RECORD, "run", VERSION)
    try:
        record = _Record.model_validate(body)
        problem = problem_from_dict(record.problem)
        settings = settings_class(record.agent, raw=record.track == "raw").parse(record.settings)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{folder / RECORD} is damaged: {fault['loc'][0]}: {fault['msg']}.") from None
    except InputError as error:
        raise InputError(f"{folder / RECORD} is damaged: {error}") from None
    return Run(
        problem,
        record.agent,
        settings,
        record.seed,
        record.on_history,
        record.status,
        record.curve,
        record.hours,
        record.code,
    )


def load_run(folder: str | Path, env: Any = None) -> Policy:
    """A run's best policy.

    It warns if the run is unfinished, was trained on other settings than `env` has, or holds the untrained
    policy because no checkpoint did better.

    Args:
        folder: The run's folder.
        env: The environment to act in. By default the one that it was trained on.

    Returns:
        A policy with `predict`, for the plain environment.

    Raises:
        InputError: The folder is damaged or has no checkpoint, or the run does not fit `env`.
    """
    folder = Path(folder)
    run = read_run(folder)
    problem = run.problem if env is None else case_of(env).problem
    if type(problem) is not type(run.problem):
        raise InputError(f"{folder} was trained on {env_id_of(run.problem)}, not on {env_id_of(problem)}.")
    if not run.curve:
        remedy = "train again with a lower learning_rate" if run.status == "diverged" else "use --resume"
        raise InputError(f"{folder} is {run.status} and has no checkpoint: {remedy}.")
    arrays = read_arrays(folder / POLICY, MAX_POLICY_BYTES)
    try:
        network = Network.from_arrays(arrays)
    except InputError as error:
        raise InputError(f"{folder / POLICY} is damaged: {error}.") from None

    if (network.encoding is not None) != (run.settings.track == "raw"):
        raise InputError(f"{folder / POLICY} is from another run: this one is {run.settings.track}.")
    aids = ChosenAids.of(problem, run.settings)
    changed = differences(run.problem, problem)
    if (network.inputs, network.outputs) != (aids.feature_size, aids.choice_size):
        cause = f"it was trained with {changed}" if changed else f"{POLICY} is from another run"
        raise InputError(f"{folder} does not fit this environment's observation or action: {cause}.")
    if changed:
        warn(f"{folder} was trained with {changed}.")
    if run.status != "finished":
        warn(f"{folder} is {run.status}: this is its best checkpoint, from step {run.best.step:,}.")
    if run.best.step == 0:
        warn(f"No checkpoint of {folder} beat the untrained policy in validation, so that is what it holds.")
    return RunPolicy(aids, network, run)


def differences(earlier: Any, now: Any) -> str:
    """The first few parameters that differ, such as "delay=4 (now 2)", or nothing."""
    pairs = zip(earlier.described(), now.described(), strict=True)
    changed = [
        f"another {old.name}" if isinstance(old.value, tuple) else f"{old.name}={old.value} (now {new.value})"
        for old, new in pairs
        if old.value != new.value
    ]
    return ", ".join(changed[:3]) + (f" and {len(changed) - 3} more differences" if len(changed) > 3 else "")


def remove_run(folder: Path) -> None:
    """Remove a run's own files, and nothing else in its folder."""
    for name in (RECORD, POLICY, CHECKPOINT):
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / TENSORBOARD, ignore_errors=True)
