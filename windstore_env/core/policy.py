"""Everything that acts has Stable-Baselines3's `predict`."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import ARRAYS, Array, Values, stack_columns
from windstore_env.core.problem import Problem


class Predictor(Protocol):
    def predict(self, observation: Array, *, deterministic: bool) -> tuple[Array, Any]: ...


class Policy(ABC):
    """A deterministic policy, written once for a batch."""

    problem: Problem

    @abstractmethod
    def act(self, observed: Array) -> Values:
        """The action's columns, from the observation's: `observed` has shape (entries, batch)."""

    def respond(
        self, observed: Array, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Values, Any]:
        """The action's columns and the next state. Only a policy that remembers or samples overrides this."""
        return self.act(observed), None

    def predict(
        self, observation: Array, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        """The action for one observation, or the actions for a batch."""
        rows = np.asarray(observation, dtype=np.float64)
        entries = len(self.problem.observed)
        if rows.ndim not in (1, 2) or rows.shape[-1] != entries:
            raise InputError(f"Expected observations of {entries} entries, not of shape {rows.shape}.")
        if not np.isfinite(rows).all():
            raise InputError("An observation holds a NaN or an infinity.")
        batch = rows.reshape(-1, entries)
        columns, state = self.respond(np.ascontiguousarray(batch.T), state, episode_start, deterministic)
        actions = ARRAYS.clip(stack_columns(columns, len(batch)), -1.0, 1.0)
        return (actions if rows.ndim == 2 else actions[0]), state
