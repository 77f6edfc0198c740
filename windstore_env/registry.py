"""The environment ids, and the problem behind each."""

import importlib

import gymnasium

from windstore_env.core.errors import unknown_name
from windstore_env.core.problem import Problem

NAMESPACE = "windstore"

# Named as text, so that only the problem in use is imported.
PROBLEMS = {
    "WST-v0": "windstore_env.wst.problem:WST",
    "TwoSettlement-v0": "windstore_env.contracts.problem:TwoSettlement",
    "DayAhead-v0": "windstore_env.contracts.problem:DayAhead",
    "DayAheadAuction-v0": "windstore_env.contracts.problem:DayAheadAuction",
    "Intraday-v0": "windstore_env.intraday.problem:Intraday",
    "NextPeriodBid-v0": "windstore_env.next_period.problem:NextPeriodBid",
    "DelayedBid-v0": "windstore_env.delayed_bid.problem:DelayedBid",
}


def register_environments() -> None:
    for env_id in PROBLEMS:
        gymnasium.register(
            f"{NAMESPACE}/{env_id}",
            entry_point="windstore_env.env:WindstoreEnv",
            vector_entry_point="windstore_env.vector_env:WindstoreVectorEnv",
            kwargs={"env_id": env_id},
        )


def problem_class(env_id: str) -> type[Problem]:
    target = PROBLEMS.get(env_id.removeprefix(f"{NAMESPACE}/"))
    if target is None:
        raise unknown_name("environment", env_id, PROBLEMS)
    module, name = target.split(":")
    return getattr(importlib.import_module(module), name)


def env_id_of(problem: Problem) -> str:
    target = f"{type(problem).__module__}:{type(problem).__name__}"
    return next(env_id for env_id, known in PROBLEMS.items() if known == target)
