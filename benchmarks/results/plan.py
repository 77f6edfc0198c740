"""Which runs and scores the page needs, as jobs."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from windstore_agents.aids.base import ChosenAids
from windstore_agents.aids.policy import AidedPolicy
from windstore_agents.learners.settings import AGENTS, settings_for
from windstore_baselines.catalogue import NO_STORAGE, catalogue_of, solve
from windstore_env.core.ops import Array
from windstore_env.core.problem import Problem, scenario_batches
from windstore_env.core.scenarios import Scenarios
from windstore_env.core.statistics import Estimate, interval_half_width, mean_of, share_captured
from windstore_eval.scoring.evaluation import affordable_episodes
from windstore_eval.scoring.policies import profits_of
from windstore_train import load_run, train
from windstore_train.jobs import Job, report_progress

SEEDS = (0, 1, 2)
SCORING_SEED = 0
ABLATED_ENV = "WST-v0"
# Where no optimum is known, pathwise is set against this method. It is slow, so it runs on fewer scenarios.
RIVAL, RIVAL_EPISODES = "stochastic-mpc", 12


class Entry(NamedTuple):
    """One way to train, run once for each seed."""

    name: str
    agent: str
    changes: Mapping[str, Any]
    raw: bool = False


TUNED = [Entry(agent, agent, {}) for agent in AGENTS]
# Each adds one aid to the one before. The tuned PPO has all three.
ABLATION = [
    Entry("ppo, no aids", "ppo", {"features": False, "shaping": False, "action_map": False}),
    Entry("ppo, features", "ppo", {"shaping": False, "action_map": False}),
    Entry("ppo, features and shaping", "ppo", {"action_map": False}),
]
INGREDIENT_STEPS = 1_000_000
# Each raw ingredient, and the setting that leaves it out.
_WITHOUT: dict[str, dict[str, Any]] = {
    "twins": {"twins": 1},
    "a discount of 0.999": {"gamma": 0.99},
    "ramps": {"bins": -1},
    "the linear path": {"linear_path": False},
    "SOAP": {"soap": False},
}

ACTION_MAP_ALONE = "action map, untrained"


class _ZeroChoice(NamedTuple):
    size: int

    def predict(self, observation: Array, *, deterministic: bool) -> tuple[Array, None]:
        return np.zeros((len(observation), self.size)), None


def entries_for(env_id: str) -> list[Entry]:
    return [*TUNED, *(ABLATION if env_id == ABLATED_ENV else ())]


def ingredient_entries() -> list[Entry]:
    """Raw PPO with none of the ingredients, and then with one more at a time."""
    entries = []
    for count, name in enumerate(["scaled inputs and rewards", *(f"and {each}" for each in _WITHOUT)]):
        left_out = {key: value for each in list(_WITHOUT.values())[count:] for key, value in each.items()}
        entries.append(
            Entry(name, "ppo", {"steps": INGREDIENT_STEPS, "checkpoints": 1, **left_out}, raw=True)
        )
    return entries


def training_job(env_id: str, problem: Problem, entry: Entry, seed: int, folder: Path) -> Job:
    # All settings are spelled out, so that a kept result is not reused once a default has changed.
    settings = settings_for(problem, entry.agent, entry.changes, raw=entry.raw).model_dump() | {
        "raw": entry.raw
    }
    name = f"{entry.name.replace(',', '').replace(' ', '-')}-{seed}"
    return Job(f"{env_id} {name}", _train, (problem, entry.agent, settings, seed), folder / env_id / name)


def scoring_job(env_id: str, problem: Problem, runs: Mapping[str, list[Any]], trained: Any) -> Job:
    """`trained` stands for the runs' content, so that a kept score is not reused once they have changed."""
    return Job(f"{env_id} scores", _score, (problem, runs, trained))


def _train(problem: Problem, agent: str, settings: dict[str, Any], seed: int, output: Path) -> dict[str, Any]:
    # Imported and solved ahead, as neither is training time.
    import windstore_train.rounds  # noqa: F401
    from windstore_train.validation import split_model

    split_model(problem)
    started = time.process_time()
    train(problem, agent, output, seed=seed, overwrite=True, **settings)
    return {"cpu_seconds": time.process_time() - started, "steps": settings["steps"]}


def _score(problem: Problem, runs: Mapping[str, list[Path]], _: Any) -> dict[str, Any]:
    catalogue, optimum, without = catalogue_of(problem), solve(problem), solve(problem, NO_STORAGE)
    methods = {name: [solve(problem, name)] for name in catalogue.leading if name != catalogue.optimum}
    episodes = affordable_episodes(problem, [optimum, without, *(each for (each,) in methods.values())])
    batches = list(scenario_batches(problem, episodes, SCORING_SEED))
    none, best = (_profits(policy, problem, batches) for policy in (without, optimum))

    def share(profits: Array) -> Estimate:
        estimate = share_captured(profits, none, best, optimum.shared_stderr)
        assert estimate is not None, "storage adds value on every default problem"
        return estimate

    scores = {}
    groups: dict[str, list[Any]] = {name: list(map(load_run, folders)) for name, folders in runs.items()}
    aids = ChosenAids(problem)
    groups[ACTION_MAP_ALONE] = [AidedPolicy(aids, _ZeroChoice(aids.choice_size))]
    for name, policies in (groups | methods).items():
        profits = np.array([_profits(policy, problem, batches) for policy in policies])
        mean = share(profits.mean(axis=0))
        scores[name] = {
            "captured": mean.value,
            "half_width": interval_half_width(mean.stderr, episodes),
            "by_seed": [share(each).value for each in profits],
        }
        report_progress(len(scores) / (len(groups) + len(methods)))
    result = {"episodes": episodes, "against": catalogue.optimum, "kind": optimum.kind, "scores": scores}
    if optimum.kind == "bound":
        result["lead"] = _lead_over_rival(problem, groups["pathwise"], float((best - none).mean()))
    return result


def _lead_over_rival(problem: Problem, policies: list[Any], storage_value: float) -> tuple[float, float]:
    """As a share of the storage value, with half its paired interval."""
    batches = list(scenario_batches(problem, RIVAL_EPISODES, SCORING_SEED))
    ours = np.mean([_profits(policy, problem, batches) for policy in policies], axis=0)
    lead = mean_of((ours - _profits(solve(problem, RIVAL), problem, batches)) / storage_value)
    return lead.value, interval_half_width(lead.stderr, RIVAL_EPISODES)


def _profits(policy: Any, problem: Problem, batches: list[Scenarios]) -> Array:
    return np.concatenate([profits_of(policy, problem, each, problem.discount) for each in batches])
