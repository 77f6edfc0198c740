"""From what a user names or passes to something that can be scored."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import gymnasium

from windstore_agents import ActionMap
from windstore_baselines.catalogue import NO_STORAGE, catalogue_of, solve
from windstore_baselines.solution import Solution
from windstore_env.case import Case
from windstore_env.core.errors import InputError, unknown_name
from windstore_env.core.ops import Array
from windstore_env.core.policy import Policy
from windstore_env.core.problem import Problem
from windstore_env.core.rollout import policy_profits
from windstore_env.core.scenarios import Scenarios
from windstore_env.registry import env_id_of
from windstore_env.windows import whole_case_of
from windstore_train.run_folder import load_run

Policies = Mapping[str, Any] | Iterable[str | Path] | str | Path
# These can change what an action or an observation means and leave its space as it was.
_TRANSLATING = (
    *(ActionMap, gymnasium.ActionWrapper, gymnasium.ObservationWrapper),
    *(gymnasium.vector.VectorActionWrapper, gymnasium.vector.VectorObservationWrapper),
)
_AIDED = "windstore_agents.aided_policy(env, model)"


def plain_case(env: Any) -> Case:
    """Scoring steps the problem itself, so a wrapper that changes what a policy sees would be skipped."""
    case, plain = whole_case_of(env), getattr(env, "unwrapped", env)
    while env is not plain:
        spaces = [(each.observation_space, each.action_space) for each in (env, env.env)]
        if isinstance(env, _TRANSLATING) or spaces[0] != spaces[1]:
            raise InputError(
                f"The wrapper {type(env).__name__} changes observations or actions. Score on the plain "
                f"environment, with a policy that does the wrapper's work, such as {_AIDED}."
            )
        if isinstance(env, gymnasium.wrappers.TimeLimit) and env._max_episode_steps < case.steps:
            raise InputError(
                f"Scores cover whole episodes of {case.steps:,} steps: leave out max_episode_steps, and set "
                "the problem's own horizon (see: windstore list)."
            )
        env = env.env
    return case


def checked_policies(policies: Policies, problem: Problem) -> dict[str, Any]:
    """Policies by name, with runs loaded. Methods stay names, so that nothing slow precedes a refusal."""
    if isinstance(policies, str | Path):
        policies = [policies]
    if hasattr(policies, "predict"):
        raise InputError("Give each policy a name, as in {'mine': policy}.")
    named = dict(policies) if isinstance(policies, Mapping) else {str(each): each for each in policies}
    return {name: _checked(name, policy, problem) for name, policy in named.items()}


def solved(policies: Mapping[str, Any], problem: Problem) -> dict[str, Any]:
    return {name: solve(problem, each) if isinstance(each, str) else each for name, each in policies.items()}


def can_act(policy: Any) -> bool:
    return isinstance(policy, Policy) or not isinstance(policy, Solution)


def plant_of(policy: Any, problem: Problem) -> Problem:
    """The problem that `policy` runs in. Where a battery works by itself, no storage means removing it."""
    if isinstance(policy, Solution) and policy.problem != problem:
        reference = solve(problem, NO_STORAGE)
        if type(policy) is type(reference) and policy.problem == reference.problem:
            return policy.problem
    return problem


def profits_of(policy: Any, problem: Problem, scenarios: Scenarios, discount: float) -> Array:
    if isinstance(policy, Solution) and policy.problem == plant_of(policy, problem):
        return policy.profits(scenarios, discount)
    return policy_profits(problem, policy, scenarios, discount)


def _checked(name: str, policy: Any, problem: Problem) -> Any:
    if isinstance(policy, str | Path):
        methods = catalogue_of(problem).methods
        if policy in methods:
            return policy
        if Path(policy).exists():
            return load_run(policy, problem)
        error = unknown_name(f"{env_id_of(problem)} method", str(policy), methods)
        raise InputError(f"{error} There is no run folder of that name either.")
    if not callable(getattr(policy, "predict", None)):
        raise InputError(f"{name!r} is no policy: it needs a method predict(observation, deterministic).")
    made_for = getattr(policy, "problem", problem)
    if isinstance(made_for, Problem) and type(made_for) is not type(problem):
        raise InputError(f"{name!r} was made for {env_id_of(made_for)}, not for {env_id_of(problem)}.")
    for space, entries in (("observation", problem.observed), ("action", problem.action_names)):
        shape = getattr(getattr(policy, f"{space}_space", None), "shape", None)
        if shape not in (None, (len(entries),)):
            raise InputError(
                f"{name!r} was made for {space}s of shape {shape}, and these have {len(entries)} entries. "
                f"If it was trained behind windstore's wrappers, score {_AIDED}."
            )
    if not can_act(policy) and made_for not in (problem, plant_of(policy, problem)):
        raise InputError(f"{name!r} is a bound for other settings: solve this environment for it.")
    return policy
