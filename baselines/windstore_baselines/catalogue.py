"""Finding a problem's methods by name."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from windstore_baselines.oracle import Oracle
from windstore_baselines.solution import Solution
from windstore_env.case import case_of
from windstore_env.core.errors import unknown_name
from windstore_env.core.problem import Problem, family_module
from windstore_env.core.scenarios import Scenarios
from windstore_env.registry import env_id_of

NO_STORAGE = "no-storage"
PERFECT_FORESIGHT = "perfect-foresight"

# Scoring, training and reports all ask for the same few solutions. The latest one used comes last.
_kept: dict[tuple[Problem, str], Solution] = {}
_MOST_KEPT, _MOST_KEPT_BYTES = 8, 400_000_000


@dataclass(frozen=True)
class Catalogue:
    """What a family's module returns from its function `catalogue(problem)`."""

    # Always with NO_STORAGE, the best policy that leaves the battery idle, and PERFECT_FORESIGHT.
    methods: Mapping[str, Callable[..., Solution]]
    # The optimum, or the upper bound that stands in for it. It is the default of `solve`.
    optimum: str
    # The policies that a comparison runs by default, on the model and on a history.
    leading: tuple[str, ...]
    leading_on_history: tuple[str, ...]
    # Options that make a slow bound quicker and looser, which is enough to follow a training's progress.
    rough_options: Mapping[str, Any] = field(default_factory=dict)

    def summary(self, method: str) -> str:
        return (inspect.getdoc(self.methods[method]) or "").partition("\n")[0]


def catalogue_of(problem: Problem) -> Catalogue:
    # This refuses a subclass with laws of its own.
    env_id_of(problem)
    return family_module("windstore_baselines", problem).catalogue(problem)


def solve(env: Any, method: str | None = None, **options: Any) -> Solution:
    """Solve an environment's problem, by default for its optimum.

    Args:
        env: The environment, or its problem. On a history, the fit is solved.
        method: One of the problem's methods. By default the optimum or, where none is known, the upper bound
            that stands in for it.
        options: The method's options.

    Returns:
        The solution. Unless it is a bound, it is a policy too.

    Raises:
        InputError: The method or an option is not valid, or the problem is too large for the method.
    """
    case = case_of(env)
    problem = case.problem
    catalogue = catalogue_of(problem)
    method = catalogue.optimum if method is None else method
    if method not in catalogue.methods:
        raise unknown_name(f"{env_id_of(problem)} method", method, catalogue.methods)
    known_options = list(inspect.signature(catalogue.methods[method]).parameters)[1:]
    for name in options.keys() - known_options:
        raise unknown_name(f"option of {method}", name, known_options or ["(it has none)"])
    solution = catalogue.methods[method](problem, **options) if options else _solved(problem, method)
    if case.trading and isinstance(solution, Oracle):
        solution.on_history = True
    return solution


def solve_once(problem: Problem, method: str) -> Solution:
    """For one of many fits or sizes, whose tables `solve` would keep to no purpose."""
    return catalogue_of(problem).methods[method](problem)


def foresight_on(problem: Problem, scenario: Scenarios) -> tuple[float, float]:
    """What perfect foresight earns on a history, with the battery and without it.

    Their difference is the storage value there: in a contract market foresight is worth much on its own.
    """
    solutions = (solve(each, PERFECT_FORESIGHT) for each in (problem, problem.without_storage()))
    with_storage, without = (float(solution.profits(scenario, 1.0)[0]) for solution in solutions)
    return with_storage, without


def _solved(problem: Problem, method: str) -> Solution:
    solution = _kept.pop((problem, method), None) or solve_once(problem, method)
    held_bytes = solution.held_bytes
    for count, (key, earlier) in enumerate(reversed(_kept.copy().items()), 2):
        held_bytes += earlier.held_bytes
        if count > _MOST_KEPT or held_bytes > _MOST_KEPT_BYTES:
            _kept.pop(key, None)
    _kept[problem, method] = solution
    return solution
