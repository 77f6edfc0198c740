"""From what a user names or passes to something that can be scored."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from windstore_agents.aids.policy import AidedPolicy
from windstore_baselines.catalogue import NO_STORAGE, catalogue_of, solve
from windstore_baselines.solution import Solution
from windstore_env.case import case_of
from windstore_env.core.adapted import Adapted
from windstore_env.core.errors import InputError, unknown_name
from windstore_env.core.layers import is_environment
from windstore_env.core.ops import Array
from windstore_env.core.policy import Policy
from windstore_env.core.problem import Problem
from windstore_env.core.rollout import policy_profits
from windstore_env.core.scenarios import Scenarios
from windstore_env.registry import env_id_of
from windstore_eval.scoring.doubts import check_shapes, lost_normaliser, missing_wrappers
from windstore_eval.scoring.stepping import Stepped
from windstore_eval.scoring.wrapping import Wrapping, wrapping_of
from windstore_train.run_folder import RunPolicy, differences, load_run

Policies = Mapping[str, Any] | Iterable[str | Path] | str | Path


class Entry(NamedTuple):
    """A policy that is ready to be scored."""

    player: Any
    # The names of those that it plays behind.
    wrappers: list[str]
    caveats: list[str]


def checked_policies(policies: Policies, problem: Problem) -> dict[str, Any]:
    """Policies by name, with runs loaded. Methods stay names, so that nothing slow precedes a refusal."""
    if isinstance(policies, str | Path):
        policies = [policies]
    if is_policy(policies) or has_own_env(policies):
        raise InputError("Give each policy a name, as in {'mine': policy}.")
    named = dict(policies) if isinstance(policies, Mapping) else {str(each): each for each in policies}
    return {name: _checked(name, policy, problem) for name, policy in named.items()}


def solved(policies: Mapping[str, Any], problem: Problem) -> dict[str, Any]:
    return {name: solve(problem, each) if isinstance(each, str) else each for name, each in policies.items()}


def entered(name: str, policy: Any, wrapping: Wrapping, deterministic: bool, seed: int) -> Entry:
    """A checked and solved policy, behind those wrappers that are meant for it."""
    if has_own_env(policy):
        policy, env = policy
        wrapping = wrapping_of(env)
    if isinstance(policy, Policy | Solution):
        return _entered_own(name, policy, wrapping, deterministic, seed)
    check_shapes(name, policy, wrapping)
    caveats = list(missing_wrappers(name, policy, wrapping))
    is_normalised = any(hasattr(layer, "normalize_obs") for layer in wrapping.layers)
    normalisers = wrapping.normalisers[::-1] if is_normalised else None
    player = Adapted(policy, sampling=not deterministic, normalisers=normalisers)
    if not deterministic and not player.can_sample:
        caveats.append(f"{name} takes no argument `deterministic`, so it was not asked to sample.")
    wrappers = [*("VecNormalize" for _ in player.normalisers if not is_normalised), *wrapping.names]
    return Entry(player if wrapping.stepped is None else Stepped(player, wrapping, seed), wrappers, caveats)


def is_policy(thing: Any) -> bool:
    return not isinstance(thing, type) and callable(getattr(thing, "predict", thing))


def has_own_env(policy: Any) -> bool:
    """Whether this is a pair of a policy and the wrapped environment that it needs."""
    return isinstance(policy, tuple) and len(policy) == 2 and is_environment(policy[1])


def can_act(policy: Any) -> bool:
    return isinstance(policy, Policy) or not isinstance(policy, Solution)


def plain_actors(policies: Mapping[str, Any]) -> dict[str, Any]:
    """Those that act on the plain observation, each with a whole `predict`, as plots need."""
    return {
        name: policy if isinstance(policy, Policy) else Adapted(policy)
        for name, policy in policies.items()
        if can_act(policy) and not has_own_env(policy)
    }


def plant_of(policy: Any, problem: Problem) -> Problem:
    """The problem that `policy` runs in. Where a battery works by itself, no storage means removing it."""
    if isinstance(policy, Solution) and policy.problem != problem:
        reference = solve(problem, NO_STORAGE)
        if type(policy) is type(reference) and policy.problem == reference.problem:
            return policy.problem
    return problem


def profits_of(policy: Any, problem: Problem, scenarios: Scenarios, discount: float) -> Array:
    is_at_home = isinstance(policy, Solution) and policy.problem == plant_of(policy, problem)
    if is_at_home or isinstance(policy, Stepped):
        return policy.profits(scenarios, discount)
    return policy_profits(problem, policy, scenarios, discount)


def _entered_own(name: str, policy: Any, wrapping: Wrapping, deterministic: bool, seed: int) -> Entry:
    """Methods, runs and aided policies read the plain observation, and give the plain action."""
    problem = wrapping.case.problem
    plant = plant_of(policy, problem)
    caveats = []
    if changed := differences(policy.problem, plant):
        remedy = "use load_run(folder, env)" if isinstance(policy, RunPolicy) else "make it for this plant"
        caveats.append(f"{name} was made with {changed}, and acts as it would there: {remedy}.")
    player = policy
    if isinstance(policy, RunPolicy) and not deterministic:
        caveats.append(f"{name} was not sampled, as a run keeps only its mean action.")
    elif isinstance(policy, AidedPolicy):
        caveats += lost_normaliser(name, policy.model)
        player = Adapted(policy, sampling=not deterministic)
    if wrapping.stepped is None or not can_act(policy):
        return Entry(player, [], caveats)
    names = [each for each in wrapping.names if each != "VecNormalize" or wrapping.translates]
    if wrapping.translates or plant != problem:
        caveats.append(f"{name} is made for the plain environment, and ran without {', '.join(names)}.")
        return Entry(player, [], caveats)
    return Entry(Stepped(Adapted(policy, sampling=not deterministic), wrapping, seed), names, caveats)


def _checked(name: str, policy: Any, problem: Problem) -> Any:
    if has_own_env(policy):
        own = case_of(policy[1]).problem
        if own != problem:
            other = differences(own, problem) if type(own) is type(problem) else env_id_of(own)
            raise InputError(f"{name!r} comes with an environment for {other}: wrap the one that is scored.")
        inner = _checked(name, policy[0], problem)
        return solve(problem, inner) if isinstance(inner, str) else inner, policy[1]
    if isinstance(policy, str | Path):
        methods = catalogue_of(problem).methods
        if policy in methods:
            return policy
        if Path(policy).exists():
            return load_run(policy, problem)
        error = unknown_name(f"{env_id_of(problem)} method", str(policy), methods)
        raise InputError(f"{error} There is no run folder of that name either.")
    if not is_policy(policy):
        raise InputError(
            f"{name!r} is no policy: give a function of the observation, or a model with predict."
        )
    made_for = getattr(policy, "problem", problem)
    if isinstance(made_for, Problem) and type(made_for) is not type(problem):
        raise InputError(f"{name!r} was made for {env_id_of(made_for)}, not for {env_id_of(problem)}.")
    if not can_act(policy) and made_for not in (problem, plant_of(policy, problem)):
        raise InputError(f"{name!r} is a bound for other settings: solve this environment for it.")
    return policy
