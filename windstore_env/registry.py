"""The environment ids, and the problem behind each."""

import importlib

import gymnasium

from windstore_env.core.errors import InputError, unknown_name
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
    "HybridPlant-v0": "windstore_env.hybrid.problem:HybridPlant",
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
    """Raises InputError for a subclass that does more than change defaults: no solver would know of it."""
    ids = {target: env_id for env_id, target in PROBLEMS.items()}
    lineage = type(problem).__mro__
    for depth, kind in enumerate(lineage):
        env_id = ids.get(f"{kind.__module__}:{kind.__name__}")
        if env_id is None:
            continue
        if changed := sorted({name for each in lineage[:depth] for name in _overridden(each, kind)}):
            raise InputError(
                f"{type(problem).__name__} has its own {', '.join(changed)}, and the methods of {env_id} "
                f"would ignore that: use the parameters of {env_id}, or add a problem with its own methods."
            )
        return env_id
    raise InputError(f"{type(problem).__name__} has no environment id: add it to windstore_env.registry.")


def _overridden(subclass: type, kind: type) -> list[str]:
    # Python and pydantic give every class some entries of its own.
    own = (name for name in vars(subclass) if not name.startswith(("__", "_abc_", "model_")))
    return [name for name in own if hasattr(kind, name)]
