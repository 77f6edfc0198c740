"""Scoring policies on common scenarios.

    captured = (policy − best without storage) / (optimum − best without storage)

All three terms are means over the same wind and prices, so the luck that they share cancels.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from windstore_baselines.catalogue import NO_STORAGE, catalogue_of, solve
from windstore_baselines.solution import Solution
from windstore_env.core.errors import InputError, warn
from windstore_env.core.noise import checked_seed, reserved_seed
from windstore_env.core.ops import Array
from windstore_env.core.problem import Problem, scenario_batches
from windstore_env.core.scenarios import checked_episodes
from windstore_env.core.statistics import interval_half_width, mean_of, share_captured
from windstore_env.model_file import problem_to_dict
from windstore_env.registry import env_id_of
from windstore_eval.notes.tracks import track_of
from windstore_eval.scoring.horizon import cut_caveats
from windstore_eval.scoring.policies import (
    Policies,
    can_act,
    checked_policies,
    entered,
    profits_of,
    solved,
)
from windstore_eval.scoring.stepping import Stepped
from windstore_eval.scoring.wrapping import wrapping_of

_DEFAULT_STEPS = 750_000
_DEFAULT_EPISODES = 16, 20_000


def evaluate(
    policies: Policies,
    env: Any,
    episodes: int | None = None,
    seed: int | None = None,
    *,
    deterministic: bool = True,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Score policies by what they earn in the plant's own money, against the optimum.

    Episodes run side by side, so a policy keeps its memory in `state`. Wrappers are stepped on copies, with
    `VecNormalize` and `NormalizeObservation` frozen. A plain environment, with or without `VecNormalize`, is
    stepped as arrays, which is several times faster. Signs of a missing wrapper give a warning.

    How a policy is called:
        An object with `predict`: With a batch, and those of `state`, `episode_start` and `deterministic` that
            it takes. It returns the actions, or `(actions, state)`.
        A function: The same, but with one observation at a time, which is slower.
        A pair (policy, wrapped env): Behind its own wrappers, so that unlike agents share one table.
        A method, a run or an `aided_policy`: Behind the wrappers too, unless they change what observations or
            actions mean.

    Args:
        policies: By name, each a model with `predict`, a function of the observation, a method's name or a
            run folder. One that needs other wrappers than `env` has is a pair (policy, wrapped env).
        env: The environment, in any wrappers, `VecNormalize` among them. It is left as it was.
        episodes: Up to 1,000,000. By default about 750,000 steps' worth, or fewer beside a slow method or a
            wrapper.
        seed: Scores the first episodes of `env.reset(seed=seed)`. By default they are fixed ones that no
            seed of a learner can reach.
        deterministic: False has the policies sample their actions, from their own random numbers.
        progress: Gets the fraction done.

    Returns:
        The object that `windstore evaluate --json` prints. Its `caveats` are also given as warnings.

    Raises:
        InputError: A policy does not fit the environment, that replays a history, or a wrapper ends
            episodes early or changes the plant. Environments in other processes are refused too.

    Entries of the result:
        optimum, no_storage: The solvers' own values, each with a `_kind` and a `_stderr`.
        mean, stderr: Under `policies[NAME]`, the mean discounted profit on these scenarios.
        captured, captured_stderr: There too, the share as a fraction, or None where storage adds nothing.
        wrappers: There too, the wrappers that it ran behind.
        problem, seed, deterministic: What was scored on: every parameter, and the seed or None.
        caveats: The warnings about the horizon and the policies.
    """
    wrapping = wrapping_of(env)
    if wrapping.case.trading:
        raise InputError(
            "A history is one path, with no optimum to expect: use backtest in place of evaluate."
        )
    problem = wrapping.case.problem
    drawn_from = scenario_seed(seed)
    episodes = None if episodes is None else checked_episodes(episodes)
    named = solved(checked_policies(policies, problem), problem)
    entries = {name: entered(name, each, wrapping, deterministic, drawn_from) for name, each in named.items()}
    caveats = [*cut_caveats([problem]), *(each for entry in entries.values() for each in entry.caveats)]
    for caveat in caveats:
        warn(caveat)

    optimum, without = solve(problem), solve(problem, NO_STORAGE)
    everyone = [optimum, without, *(entry.player for entry in entries.values())]
    episodes = episodes or affordable_episodes(problem, [*everyone, *named.values()])
    best, none, *profits = _common_profits(everyone, problem, episodes, drawn_from, progress)
    scores = {
        name: _score(entry.player, each, none, optimum, best)
        | {"wrappers": entry.wrappers, "track": track_of(named[name])}
        for (name, entry), each in zip(entries.items(), profits, strict=True)
    }
    return {
        "env": env_id_of(problem),
        "episodes": episodes,
        "seed": None if seed is None else drawn_from,
        "deterministic": bool(deterministic),
        "optimum_method": catalogue_of(problem).optimum,
        **_reference("optimum", optimum),
        **_reference("no_storage", without),
        "policies": scores,
        "caveats": caveats,
        "problem": problem_to_dict(problem),
    }


def scenario_seed(seed: int | None) -> int:
    return reserved_seed("scoring") if seed is None else checked_seed(seed)


def affordable_episodes(problem: Problem, policies: Iterable[Any]) -> int:
    slow = (each.simulated_steps for each in policies if isinstance(each, Solution | Stepped))
    steps = min([_DEFAULT_STEPS, *slow])
    return int(float(f"{np.clip(steps // problem.steps, *_DEFAULT_EPISODES):.2g}"))


def share_interval(score: Mapping[str, Any], episodes: int) -> float | None:
    """Half the 95% interval of a policy's share."""
    return None if score["captured"] is None else interval_half_width(score["captured_stderr"], episodes)


def _common_profits(
    policies: list[Any], problem: Problem, episodes: int, seed: int, progress: Callable[[float], None] | None
) -> list[Array]:
    distinct = {id(policy): policy for policy in policies}
    parts: dict[int, list[Array]] = {key: [] for key in distinct}
    done = 0
    for scenarios in scenario_batches(problem, episodes, seed):
        for key, policy in distinct.items():
            parts[key].append(profits_of(policy, problem, scenarios, problem.discount))
            done += scenarios.count
            if progress:
                progress(done / (episodes * len(distinct)))
    return [np.concatenate(parts[id(policy)]) for policy in policies]


def _score(policy: Any, profits: Array, no_storage: Array, optimum: Solution, best: Array) -> dict[str, Any]:
    own_stderr = policy.shared_stderr if isinstance(policy, Solution) else 0.0
    mean = mean_of(profits, own_stderr)
    # A bound's error cancels in its share of itself.
    shared_stderrs = () if np.array_equal(profits, best) else (optimum.shared_stderr, own_stderr)
    # With no battery, a gap between the two references is a bound's slack or a grid's error.
    has_battery = optimum.problem.storage_mwh > 0
    share = share_captured(profits, no_storage, best, *shared_stderrs) if has_battery else None
    captured, captured_stderr = share or (None, None)
    return {
        "mean": mean.value,
        "stderr": mean.stderr,
        "captured": captured,
        "captured_stderr": captured_stderr,
        "kind": "estimate" if can_act(policy) else "bound",
    }


def _reference(name: str, solution: Solution) -> dict[str, Any]:
    return {name: solution.value, f"{name}_stderr": solution.stderr, f"{name}_kind": solution.kind}
