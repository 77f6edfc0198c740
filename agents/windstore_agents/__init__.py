"""Learners, and what helps any learner: the aids of each problem, and the raw track's parts."""

import importlib
from typing import TYPE_CHECKING, Any

from windstore_agents.aids.policy import aided_policy
from windstore_agents.learners.encoding import Encoding
from windstore_agents.wrappers import ActionMap, Features, ShapedReward, sb3_vec_env, with_aids

if TYPE_CHECKING:
    from windstore_agents.learners.soap import Soap
    from windstore_agents.learners.twins import TwinReplayBuffer, TwinRolloutBuffer
    from windstore_agents.raw.policies import EncodedInputs

__all__ = [
    "ActionMap",
    "EncodedInputs",
    "Encoding",
    "Features",
    "ShapedReward",
    "Soap",
    "TwinReplayBuffer",
    "TwinRolloutBuffer",
    "aided_policy",
    "sb3_vec_env",
    "with_aids",
]

# Loaded on first use, as they need torch and the aids do not.
_HOMES = {
    "EncodedInputs": "raw.policies",
    "Soap": "learners.soap",
    "TwinReplayBuffer": "learners.twins",
    "TwinRolloutBuffer": "learners.twins",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
