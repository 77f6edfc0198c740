"""A result on disk: what one training seed earned on one task. A folder holds one agent's."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from windstore_env.core.errors import InputError, unknown_name
from windstore_env.core.files import read_document, write_document
from windstore_env.core.versions import versions
from windstore_eval import result_file
from windstore_eval.benchmark.definition import checked_suite

KIND = "suite-result"
VERSION = 1
# References that differ by less than this share of the storage value differ by a machine's rounding.
_SAME_REFERENCE = 1e-4

Bounded = Annotated[float, Field(ge=-1e15, le=1e15)]
NotNegative = Annotated[float, Field(ge=0, le=1e15)]


class Result(BaseModel):
    """What a suite stores for one task and training seed.

    Attributes:
        suite, track, budget, task, seed: What was run.
        agent: `--agent`, a recorded run's agent, or None.
        share, stderr, episodes: The share of the storage value captured, and its standard error over so many
            test episodes.
        policy_profit, no_storage_profit, optimum_profit: The means over those episodes that give the share.
        against_bound: Whether the last is an upper bound.
        steps, over_budget, twins, gradients: What the training used. `steps` is None if they could not be
            counted.
        cpu_seconds: Of the training's process, without solving and scoring. None from `Task.record`.
        caveats, code, versions: The warnings given, a digest of windstore's code, and the libraries.
    """

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    suite: str
    track: str
    budget: str
    task: str
    seed: int
    agent: str | None
    share: Bounded
    stderr: NotNegative
    policy_profit: Bounded
    no_storage_profit: Bounded
    optimum_profit: Bounded
    against_bound: bool
    episodes: int
    steps: Annotated[int, Field(ge=0)] | None
    over_budget: bool
    twins: bool
    gradients: bool
    cpu_seconds: NotNegative | None
    caveats: list[str]
    code: str

    @property
    def storage_value(self) -> float:
        return self.optimum_profit - self.no_storage_profit

    @property
    def contest(self) -> str:
        """What results must have in common to be compared."""
        return contest_name(self.suite, self.track, self.budget)

    @model_validator(mode="after")
    def _check(self) -> Self:
        suite = checked_suite(self.suite, self.track, self.budget)
        if self.task not in suite.episodes:
            raise unknown_name("task", self.task, suite.episodes)
        if self.seed not in suite.seeds or self.episodes != suite.episodes[self.task]:
            raise ValueError(f"its seed or its number of episodes is not one of {self.suite}")
        gain = self.policy_profit - self.no_storage_profit
        if self.storage_value <= 0 or not math.isclose(self.share, gain / self.storage_value, abs_tol=1e-7):
            raise ValueError("its share does not follow from its profits")
        if self.steps is not None and self.over_budget != (self.steps > suite.budget_steps[self.budget]):
            raise ValueError("over_budget does not follow from its steps")
        return self

    def write(self, path: Path) -> None:
        write_document(path, KIND, VERSION, {**self.model_dump(), "versions": versions()})


def contest_name(suite: str, track: str, budget: str) -> str:
    return f"{suite}, {track} track, {budget} budget"


def read_results(*folders: str | Path) -> dict[str, list[Result]]:
    """Read agents' results, and check that they can be compared.

    Args:
        folders: Each holds one agent's results, as `Task.record` and `windstore suite` write them.

    Returns:
        By the folder's name (its path, where names repeat), a row for each task and seed, in the suite's
        order. A row has `task`, `seed`, `share`, `stderr`, `steps` and `cpu_seconds`, among others.

    Raises:
        InputError: A folder has no result, or a file is damaged, a duplicate, of another suite, track, budget
            or agent than the others, or scored against other references.
    """
    paths = [Path(folder) for folder in folders]
    names = [path.resolve().name for path in paths]
    agents = {}
    everything: dict[Path, Result] = {}
    for index, (path, name) in enumerate(zip(paths, names, strict=True)):
        found = results_in(path) if path.is_dir() else {}
        if not found:
            raise InputError(f"{path} is no folder with results: give the --out of `windstore suite`.")
        if any(map(path.samefile, paths[:index])):
            raise InputError(f"{path} is given twice, so {next(iter(found))} is a duplicate: give it once.")
        agents[name if names.count(name) == 1 else str(path)] = list(found.values())
        everything |= found
    _check_comparable(everything)
    return agents


def results_in(folder: Path) -> dict[Path, Result]:
    """One agent's, in the suite's order. Raises InputError as `read_results` does, but may find none."""
    files = [path for path in sorted(folder.iterdir()) if path.suffix.lower() == ".json"]
    # A leaderboard may be kept beside them, and some systems add hidden files of their own.
    found = {
        path: read_result(path) for path in files if path.name != result_file.NAME and path.name[0] != "."
    }
    _check_comparable(found)
    seen: dict[tuple[str, int], Path] = {}
    for path, result in found.items():
        earlier = seen.setdefault((result.task, result.seed), path)
        if earlier != path:
            raise InputError(
                f"{path} is a duplicate of {earlier}, for {result.task} and seed {result.seed}: remove one."
            )
        first = next(iter(found))
        if result.agent != found[first].agent:
            raise InputError(f"{path} is of another agent than {first}: give each agent its own folder.")
    return dict(sorted(found.items(), key=lambda item: _place(item[1])))


def read_result(path: Path) -> Result:
    _, body = read_document(path, KIND, VERSION)
    try:
        return Result.model_validate(body)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = ": ".join([*map(str, fault["loc"][:1]), fault["msg"].removeprefix("Value error, ")])
        raise InputError(
            f"{path} is damaged or of another suite: {cause.rstrip('.')}. Remove it, and run that seed again."
        ) from None


def by_task(results: Iterable[Result]) -> dict[str, list[Result]]:
    grouped: dict[str, list[Result]] = {}
    for result in sorted(results, key=_place):
        grouped.setdefault(result.task, []).append(result)
    return grouped


def _place(result: Result) -> tuple[int, int]:
    tasks = list(checked_suite(result.suite, result.track, result.budget).episodes)
    return tasks.index(result.task), result.seed


def _check_comparable(results: dict[Path, Result]) -> None:
    first_of_task: dict[str, Path] = {}
    for path, result in results.items():
        first = next(iter(results))
        if result.contest != results[first].contest:
            raise InputError(
                f"{path} is of {result.contest}, and {first} of {results[first].contest}: "
                "keep them in separate folders, and rank them separately."
            )
        first = first_of_task.setdefault(result.task, path)
        other = results[first]
        apart = max(
            abs(result.optimum_profit - other.optimum_profit),
            abs(result.no_storage_profit - other.no_storage_profit),
        )
        if apart > _SAME_REFERENCE * other.storage_value or result.against_bound != other.against_bound:
            raise InputError(
                f"{path} is scored {_references(result)}, and {first} {_references(other)}, so their shares "
                "do not compare: record both with one release of windstore."
            )


def _references(result: Result) -> str:
    ceiling = "a bound" if result.against_bound else "an optimum"
    return f"from {result.no_storage_profit:,.2f} up to {ceiling} of {result.optimum_profit:,.2f}"
