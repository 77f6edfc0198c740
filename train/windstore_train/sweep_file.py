"""A sweep's TOML file, checked and spread into trials before anything runs.

A file holds at most 1 MB and 10,000 trials.

Entries:
    env: An environment id. Required.
    model: A file from `windstore calibrate`, relative to the sweep's file. By default the built-in one.
    agents: Any of `ppo`, `sac` and `pathwise`. Each is trained once for each seed.
    methods: Methods from `windstore list`. Each is scored once.
    seeds: Training seeds. By default `[0]`.
    episodes: Scenarios that each policy is scored on. By default 1000.
    scoring_seed: The seed of those scenarios, the same for every policy. By default 0.
    [set]: Fixed parameters of the problem, as for `--set`.
    [ppo], [sac], [pathwise]: An agent's fixed settings, as for `--tune`. `tuned = false` starts from the
        untuned ones, and `raw = true` learns raw.
    [grid]: Lists of values, tried in every combination. A name such as `ppo.learning_rate` varies that agent
        alone. Any other, such as `storage_mwh` or `price.volatility`, varies the problem.
    version: The version of this format, which is 1.
"""

import itertools
import math
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, StrictInt

from windstore_agents.learners.settings import AGENTS, Settings, settings_class, settings_for
from windstore_env.case import build_case
from windstore_env.core.errors import InputError, unknown_name
from windstore_env.core.files import read_limited
from windstore_env.core.noise import SEED_LIMIT
from windstore_env.core.parameters import Parameters
from windstore_env.core.problem import Problem
from windstore_env.core.scenarios import MAX_EPISODES

VERSION = 1
MAX_FILE_BYTES = 1_000_000
MAX_TRIALS = 10_000

Seed = Annotated[StrictInt, Field(ge=0, lt=SEED_LIMIT)]


class _File(Parameters):
    """The file's entries, apart from each agent's table."""

    version: StrictInt = VERSION
    env: str
    model: str | None = None
    agents: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()
    seeds: tuple[Seed, ...] = Field((0,), min_length=1)
    episodes: StrictInt = Field(1000, ge=2, le=MAX_EPISODES)
    scoring_seed: Seed = 0
    set: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Trial:
    """One row of the table: a method, or an agent with its settings and seed, at one point of the grid."""

    point: Mapping[str, Any]
    problem: Problem
    policy: str
    settings: Settings | None = None
    seed: int | None = None

    @property
    def name(self) -> str:
        seed = [] if self.seed is None else [f"seed {self.seed}"]
        return ", ".join([self.policy, *(f"{name}={value}" for name, value in self.point.items()), *seed])


@dataclass(frozen=True)
class Plan:
    fixed: Mapping[str, Any]
    axes: Mapping[str, list[Any]]
    trials: tuple[Trial, ...]
    episodes: int
    scoring_seed: int

    @property
    def problem_axes(self) -> list[str]:
        return [name for name in self.axes if not _is_an_agents(name)]


def read_plan(path: Path) -> Plan:
    content = read_limited(path, MAX_FILE_BYTES)
    try:
        return _plan(_parse(content), path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a sweep.") from None


def _parse(content: bytes) -> dict[str, Any]:
    try:
        return tomllib.loads(content.decode("utf-8-sig"))
    except ValueError as error:
        raise InputError(f"This is not a TOML file in UTF-8: {error}.") from None


def _plan(entries: dict[str, Any], folder: Path) -> Plan:
    file, fixed_of = _checked(entries)
    grid = _grid(file, fixed_of)
    agent_grids = {
        agent: {name: values for name, values in grid.items() if name.startswith(f"{agent}.")}
        for agent in file.agents
    }
    problem_grid = {name: values for name, values in grid.items() if not _is_an_agents(name)}
    variants = sum(map(_size, agent_grids.values()))
    count = _size(problem_grid) * (len(file.methods) + variants * len(file.seeds))
    if count > MAX_TRIALS:
        raise InputError(f"The grid has over {MAX_TRIALS:,} trials, the limit: split it into several files.")

    # Read once. The fixed settings join each point, as they may be valid only beside it.
    base = build_case(file.env, {}, None if file.model is None else folder / file.model).problem
    fixed, trials = _flattened(file.set), []
    for point in _points(problem_grid):
        problem = build_case(file.env, fixed | point, None if file.model is None else base).problem
        trials += [Trial(point, problem, method) for method in file.methods]
        for agent in file.agents:
            for choice in _points(agent_grids[agent]):
                settings = _settings(problem, agent, fixed_of[agent] | choice)
                trials += [Trial(point | choice, problem, agent, settings, seed) for seed in file.seeds]
    for agent in file.agents:
        fixed |= fixed_of[agent]
    return Plan(fixed, grid, tuple(trials), file.episodes, file.scoring_seed)


def _checked(entries: dict[str, Any]) -> tuple[_File, dict[str, dict[str, Any]]]:
    """The file, and each agent's fixed settings under names such as `ppo.steps`."""
    version = entries.get("version", VERSION)
    if isinstance(version, int) and version != VERSION:
        raise InputError(f"It has format version {version}, and this windstore reads version {VERSION}.")
    for name in sorted(entries.keys() - _File.model_fields.keys() - AGENTS.keys()):
        raise unknown_name("entry", name, [*_File.model_fields, *AGENTS])
    if "env" not in entries:
        raise InputError('Name the environment, as in env = "WST-v0".')
    for name in ("agents", "methods", "seeds"):
        if not isinstance(entries.get(name, []), list):
            raise InputError(f"{name} must be a list, in square brackets.")
    file = _File.parse({name: value for name, value in entries.items() if name not in AGENTS})
    if not file.agents and not file.methods:
        raise InputError('There is nothing to run: list agents = ["ppo"], methods = ["no-storage"] or both.')
    for name in ("agents", "methods", "seeds"):
        _check_distinct(name, getattr(file, name))
    for agent in file.agents:
        settings_class(agent)
    for agent in sorted(entries.keys() & AGENTS.keys()):
        if not isinstance(entries[agent], dict):
            raise InputError(f"{agent} must be a table of settings, headed [{agent}].")
        _check_listed(agent, file)
    return file, {agent: _flattened({agent: entries.get(agent, {})}) for agent in file.agents}


def _grid(file: _File, fixed_of: Mapping[str, Mapping[str, Any]]) -> dict[str, list[Any]]:
    grid, fixed = _flattened(file.grid), set(_flattened(file.set)).union(*fixed_of.values())
    for name, values in grid.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"{name} in [grid] must be a list of one value or more, in square brackets.")
        if name in fixed:
            raise InputError(f"{name} is both fixed and in [grid]: keep one of the two.")
        if name in AGENTS:
            raise InputError(f"Name the setting of {name} that [grid] varies, as in {name}.learning_rate.")
        if _is_an_agents(name):
            _check_listed(name.partition(".")[0], file)
        _check_distinct(name, values)
    return grid


def _settings(problem: Problem, agent: str, named: Mapping[str, Any]) -> Settings:
    changes = {name.removeprefix(f"{agent}."): value for name, value in named.items()}
    switches = {"tuned": changes.pop("tuned", True), "raw": changes.pop("raw", False)}
    for name, value in switches.items():
        if not isinstance(value, bool):
            raise InputError(f"{agent}.{name} must be true or false.")
    try:
        return settings_for(problem, agent, changes, **switches)
    except InputError as error:
        raise InputError(f"{agent}: {error}") from None


def _is_an_agents(name: str) -> bool:
    return name.partition(".")[0] in AGENTS


def _check_listed(agent: str, file: _File) -> None:
    if agent not in file.agents:
        raise InputError(f"There are settings for {agent}: add it to agents, or remove them.")


def _check_distinct(name: str, values: Iterable[Any]) -> None:
    """A repeated seed would pass for independent evidence."""
    seen = set()
    for value in values:
        key = value if isinstance(value, int | float) else repr(value)
        if key in seen:
            raise InputError(f"{name} lists {value!r} twice.")
        seen.add(key)


def _flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads `price.volatility = 1` as nested tables."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        flat |= _flattened(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return flat


def _size(grid: Mapping[str, list[Any]]) -> int:
    return math.prod(map(len, grid.values()))


def _points(grid: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))
