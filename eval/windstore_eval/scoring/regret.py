"""Where a policy loses to the optimum: the regret of each decision that it takes in some episodes."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from windstore_baselines.catalogue import solve
from windstore_baselines.oracle import Oracle
from windstore_baselines.solution import Solution
from windstore_env.core.errors import InputError, checked_count, unknown_name, warn
from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array
from windstore_env.core.problem import Problem
from windstore_env.core.rollout import Episodes, Played, action_columns
from windstore_env.core.statistics import mean_of
from windstore_env.registry import env_id_of
from windstore_eval.scoring.evaluation import scenario_seed
from windstore_eval.scoring.policies import can_act, checked_policies, entered, has_own_env, plant_of, solved
from windstore_eval.scoring.stepping import Stepped
from windstore_eval.scoring.wrapping import wrapping_of

# Regret leaves out most of the luck of wind and prices, so it needs fewer episodes than a score.
_DEFAULT_DECISIONS = 60_000
_DEFAULT_EPISODES = 8, 2_000
_MOST_DECISIONS = 2_000_000
_DECISIONS_AT_A_TIME = 50_000
# An entry with no more values than this is not cut into ranges.
_MOST_GROUPS = 24
_RANGES = 16
# The share of decisions at each end that joins the outermost range, so that spikes leave room for the rest.
_TAIL = 0.01


@dataclass(frozen=True)
class Regrets:
    """A policy's losses, in money. `total` and `gap` are two estimates of the same figure.

    Attributes:
        total, total_stderr: The mean of an episode's discounted regrets, and its standard error.
        gap, gap_stderr: What the optimal policy earns more in the same episodes. Where they are cut, each is
            credited with the optimal value of its last state.
        episodes: How many were run.
        decisions: A DataFrame with a row for each: `episode`, `step`, the situation, `chosen_…` beside
            `optimal_…`, `regret` and `discounted_regret`.
        situation: The columns of `decisions` that describe the situation.
    """

    total: float
    total_stderr: float
    gap: float
    gap_stderr: float
    episodes: int
    decisions: pd.DataFrame
    situation: tuple[str, ...]

    def by(self, name: str) -> pd.DataFrame:
        """Split `total` by a column of `decisions`.

        Args:
            name: The column.

        Returns:
            A row gives the `regret` of the values from `low` to `high`: a single value where there are few,
            and otherwise a range that includes its low end.

        Raises:
            InputError: The column is unknown.
        """
        if name not in self.decisions:
            raise unknown_name("column", name, self.decisions.columns)
        values = _rounded(self.decisions[name].to_numpy())
        low = high = np.unique(values)
        if len(low) > _MOST_GROUPS:
            edges = _round_edges(values)
            low = edges[:-1]
            high = edges[1:]
        groups = np.searchsorted(low, values, side="right") - 1
        regret = np.bincount(groups, self.decisions["discounted_regret"], len(low)) / self.episodes
        return pd.DataFrame({"low": low, "high": high, "regret": regret})

    def costliest(self, count: int = 5) -> pd.DataFrame:
        """The decisions with the most regret. One that reads the same is not repeated.

        Args:
            count: How many.

        Returns:
            Those rows of `decisions`.

        Raises:
            InputError: The count is not valid.
        """
        checked_count("count", count, 1, _MOST_DECISIONS)
        shown = self.decisions.drop(columns=["episode", "step", "regret", "discounted_regret"])
        order = self.decisions["regret"].sort_values(ascending=False, kind="stable").index
        distinct = shown.apply(_rounded, raw=True).loc[order].drop_duplicates()
        return self.decisions.loc[distinct.index[:count]]


def regret_of(policy: Any, env: Any, episodes: int | None = None, seed: int | None = None) -> Regrets:
    """Run a policy on the model, and price each of its decisions against the optimal one.

    Args:
        policy: Anything that `evaluate` takes.
        env: The environment, in any wrappers.
        episodes: By default about 60,000 decisions' worth.
        seed: As for `evaluate`, whose first episodes these are.

    Returns:
        The regret of each decision that reached the plant, and their sums.

    Raises:
        InputError: `env` replays a history, only a bound is known, or the policy does not fit.
    """
    wrapping = wrapping_of(env)
    case = wrapping.case
    problem = case.problem
    if case.trading:
        raise InputError(
            "A history is one path, with no optimum to expect: use backtest, or solve(env).regret for what "
            "the fitted model makes of its decisions."
        )
    seed = scenario_seed(seed)
    if episodes is not None:
        checked_count("episodes", episodes, 2, _MOST_DECISIONS // problem.steps)
    named = checked_policies({"policy": policy}, problem)
    best = oracle_of(problem)
    if best is None:
        raise InputError(
            f"Only a bound is known for {env_id_of(problem)} with these settings, so no decision has a known "
            "regret: use evaluate."
        )
    named = solved(named, problem)
    if not has_regret(named["policy"], problem):
        raise InputError(
            "This method is a bound, or runs a plant without the battery, so it takes no decisions here: use "
            "evaluate."
        )
    episodes = episodes or quick_episodes(problem, named.values())
    entry = entered("The policy", named["policy"], wrapping, deterministic=True, seed=seed)
    for caveat in entry.caveats:
        warn(caveat)
    return regrets_of({"policy": entry.player}, best, episodes, seed)["policy"]


def oracle_of(problem: Problem) -> Oracle | None:
    best = solve(problem)
    return best if isinstance(best, Oracle) else None


def has_regret(policy: Any, problem: Problem) -> bool:
    bare = policy[0] if has_own_env(policy) else policy
    return can_act(bare) and plant_of(bare, problem) == problem


def quick_episodes(problem: Problem, policies: Iterable[Any]) -> int:
    slowest = (each.simulated_steps // 8 for each in policies if isinstance(each, Solution))
    episodes = np.clip(min([_DEFAULT_DECISIONS, *slowest]) // problem.steps, *_DEFAULT_EPISODES)
    return int(float(f"{episodes:.2g}"))


def regrets_of(policies: Mapping[str, Any], best: Oracle, episodes: int, seed: int) -> dict[str, Regrets]:
    problem = best.problem
    scenarios = problem.sample(Noise.of(seed, np.arange(episodes)))
    discounts = problem.discount ** np.arange(problem.steps)
    optimal = Episodes(problem, scenarios)
    best_profits = optimal.profits(best, discounts) + _left_at_the_end(best, optimal)
    found = {}
    for name, policy in policies.items():
        running = Episodes(problem, scenarios)
        if isinstance(policy, Stepped):
            policy = policy.script(scenarios)
        decisions = _decisions(best, running, policy)
        decisions["discounted_regret"] = decisions["regret"] * discounts.repeat(episodes)
        profits = discounts @ decisions.pop("cash").to_numpy().reshape(-1, episodes)
        total = mean_of(decisions["discounted_regret"].to_numpy().reshape(-1, episodes).sum(axis=0))
        gap = mean_of(best_profits - profits - _left_at_the_end(best, running))
        found[name] = Regrets(*total, *gap, episodes, decisions, best.situation)
    return found


def _left_at_the_end(best: Oracle, ended: Episodes) -> Array:
    return best.problem.discount**ended.step * best.value_of(ended.observe())


def _decisions(best: Oracle, episodes: Episodes, policy: Any) -> pd.DataFrame:
    count = episodes.scenarios.count
    # A policy may write each step's actions into the same array.
    steps = (played._replace(actions=np.array(played.actions)) for played in episodes.play(policy))
    parts = []
    while played := list(islice(steps, max(_DECISIONS_AT_A_TIME // count, 1))):
        parts.append(_priced(best, played))
    decisions = pd.concat(parts, ignore_index=True)
    decisions.insert(0, "episode", decisions.index % count)
    decisions.insert(1, "step", decisions.index // count)
    return decisions


def _priced(best: Oracle, played: list[Played]) -> pd.DataFrame:
    observations = np.concatenate([each.observations for each in played])
    actions = np.concatenate([each.actions for each in played])
    observed = np.array(observations.T, dtype=np.float64, order="C")
    names = [entry.name for entry in best.problem.observed]
    columns = {name: observed[names.index(name)] for name in best.situation}
    *_, chosen = best.outcome(observed, list(action_columns(actions, *actions.shape)))
    *_, optimal = best.outcome(observed, best.best_action(observed))
    for name in best.decided:
        columns[f"chosen_{name}"] = chosen[name]
        columns[f"optimal_{name}"] = optimal[name]
    columns["regret"] = best.regret(observations, actions)
    columns["cash"] = np.concatenate([each.cash for each in played])
    return pd.DataFrame(columns)


def _rounded(values: Array) -> Array:
    """Without the specks by which single precision tells equal values apart."""
    return values.round(max(5 - math.floor(math.log10(np.abs(values).max() or 1.0)), 0))


def _round_edges(values: Array) -> Array:
    """Even ranges between round numbers. The first and the last reach on to the extremes."""
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL])
    least_width = (high - low or np.ptp(values)) / _RANGES
    decade = 10.0 ** math.floor(math.log10(least_width))
    width = next(multiple * decade for multiple in (1, 2, 5, 10) if multiple * decade >= least_width)
    inner = width * np.arange(math.floor(low / width) + 1, math.ceil(high / width))
    return np.unique(_rounded(np.concatenate([[values.min()], inner, [values.max()]])))
