"""Calling a policy that someone else wrote."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from windstore_env.core.errors import warn
from windstore_env.core.ops import Array

_ANY_KEYWORD = "**"


class Adapted:
    """Anyone's policy, with Stable-Baselines3's whole `predict`.

    Its own `predict` may take fewer arguments, and return the actions alone. A plain function is called for
    each observation in turn, or with the batch if it cannot take one. It sees its observations through
    `normalisers`, by default the `VecNormalize` that it holds, if any.
    """

    def __init__(
        self, policy: Any, *, sampling: bool = False, normalisers: Sequence[Any] | None = None
    ) -> None:
        self.policy = policy
        self.sampling = sampling
        self._call = getattr(policy, "predict", policy)
        self._keywords = _keywords_of(self._call)
        if normalisers is None:
            own = normaliser_of(policy)
            normalisers = [own] if own is not None and own.norm_obs else []
        self.normalisers = normalisers
        # For a function, the first call settles this.
        self._takes_batches: bool | None = True if hasattr(policy, "predict") else None

    @property
    def can_sample(self) -> bool:
        return bool(self._keywords & {"deterministic", _ANY_KEYWORD})

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        """The actions for a batch, and the policy's memory, which the next call hands back as `state`."""
        for normaliser in self.normalisers:
            observation = normaliser.normalize_obs(observation)
        deterministic = deterministic and not self.sampling
        if self._takes_batches is None:
            return self._first_answer(observation, episode_start, deterministic)
        ask = self._ask if self._takes_batches else self._ask_each
        return ask(observation, state, episode_start, deterministic)

    def _first_answer(self, observation: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        arguments = observation, None, episode_start, deterministic
        try:
            answer = self._ask_each(*arguments)
            self._takes_batches = answer[0].ndim > 2
        except (IndexError, ValueError, TypeError, RuntimeError, AssertionError):
            # If it cannot take a batch either, the traceback shows both errors.
            answer = self._ask(*arguments)
            self._takes_batches = True
            return answer
        return self._ask(*arguments) if self._takes_batches else answer

    def _ask_each(self, observation: Any, state: Any, starts: Any, deterministic: bool) -> tuple[Array, Any]:
        rows = _rows_of(observation)
        states = [None] * len(rows) if state is None else state
        starts = [None] * len(rows) if starts is None else starts
        answers = [self._ask(*each, deterministic) for each in zip(rows, states, starts, strict=True)]
        actions, memories = zip(*answers, strict=True)
        if deterministic and len(rows) > 1 and memories[0] is None:
            again, _ = self._ask(rows[0], None, starts[0], deterministic)
            if not np.array_equal(again, actions[0], equal_nan=True):
                warn(
                    "A function gave two actions for one observation. Episodes run side by side, so if it "
                    "remembers earlier calls its score is wrong: take `state`, and return (action, state)."
                )
        return np.array(actions), memories

    def _ask(self, observation: Any, state: Any, starts: Any, deterministic: bool) -> tuple[Array, Any]:
        offered = {"state": state, "episode_start": starts, "deterministic": deterministic}
        wanted = self._keywords
        if _ANY_KEYWORD in wanted:
            # It may pass them on to something that has no memory.
            wanted = wanted | ({"deterministic"} if state is None else offered.keys())
        if state is not None and "state" not in wanted:
            warn("A policy returns a state that it cannot be given back: name that argument `state`.")
        answer = self._call(observation, **{name: offered[name] for name in offered.keys() & wanted})
        actions, memory = answer if _has_memory(answer) else (answer, None)
        return np.asarray(actions.detach().cpu() if hasattr(actions, "detach") else actions), memory


def normaliser_of(policy: Any) -> Any:
    """The `VecNormalize` that a Stable-Baselines3 model holds, or None."""
    return policy.get_vec_normalize_env() if hasattr(policy, "get_vec_normalize_env") else None


def _keywords_of(function: Any) -> set[str]:
    try:
        # A torch module's own signature takes anything.
        parameters = list(inspect.signature(getattr(function, "forward", function)).parameters.values())
    except ValueError:
        return set()
    # The first is the observation, which some call `state`.
    return {_ANY_KEYWORD if each.kind is each.VAR_KEYWORD else each.name for each in parameters[1:]}


def _has_memory(answer: Any) -> bool:
    """Whether this is (actions, state), and not two actions or an action of two numbers."""
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        return False
    first, second = answer
    is_number = np.isscalar(first) or getattr(first, "ndim", None) == 0
    return second is None or (isinstance(answer, tuple) and not is_number)


def _rows_of(observation: Any) -> list[Any]:
    if isinstance(observation, dict):
        return [dict(zip(observation, row, strict=True)) for row in _rows_of(tuple(observation.values()))]
    if isinstance(observation, tuple):
        return list(zip(*map(_rows_of, observation), strict=True))
    return list(observation)


class Playing:
    """A policy through one batch of episodes, with its memory handed back from step to step."""

    def __init__(self, policy: Any, count: int) -> None:
        self._policy = policy if isinstance(policy, Adapted) else Adapted(policy)
        self._memory = None
        self._starts = np.ones(count, dtype=bool)

    def actions(self, observations: Any) -> Array:
        actions, self._memory = self._policy.predict(observations, self._memory, self._starts)
        self._starts = np.zeros(len(self._starts), dtype=bool)
        return actions
