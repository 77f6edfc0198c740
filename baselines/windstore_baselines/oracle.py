"""The optimal value of any state, and what any action loses against it.

    regret(s, a) = V(s) − Q(s, a),    Q(s, a) = E[cash flow + discount · V(s′)]

Along a policy's path the V terms cancel, so its mean discounted regret is its gap to the optimum. Each family
reads Q from its solver's tables, and leaves the projection of an action to the problem's own transition.
"""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from windstore_baselines.solution import PolicySolution
from windstore_env.core.errors import InputError, warn
from windstore_env.core.ops import Array, Values
from windstore_env.core.problem import Outcome, Problem
from windstore_env.core.rollout import action_columns

# How far single precision can carry an entry past its range, as a share of its size.
_ROUNDING = 1e-6


class Oracle(PolicySolution):
    """An optimal policy that can value any state and action.

    `observed` and `action` have a row for each entry and a column for each of a batch.
    """

    # The observation's entries that regret is shown by, and the entries of `info` that describe a decision.
    situation: ClassVar[tuple[str, ...]]
    decided: ClassVar[tuple[str, ...]]
    # The entry that counts down a finite horizon.
    countdown: ClassVar[str | None] = None
    # Set by `solve`.
    on_history = False
    # False where a heuristic or a reference borrows the solver.
    is_optimum = True

    @abstractmethod
    def outcome(self, observed: Array, action: Values) -> Outcome:
        """The environment's transition. What the observation does not show may be anything."""

    @abstractmethod
    def state_values(self, observed: Array) -> Array:
        """V."""

    @abstractmethod
    def action_values(self, observed: Array, action: Values) -> Array:
        """Q, less any terms that no action changes."""

    def best_values(self, observed: Array) -> Array:
        """V, less the same terms."""
        return self.action_values(observed, self.best_action(observed))

    def best_action(self, observed: Array) -> Values:
        """What `predict` gives, before it is rounded to single precision."""
        return [np.broadcast_to(column, observed.shape[1]).clip(-1.0, 1.0) for column in self.act(observed)]

    def doubts(self) -> list[str]:
        """What a reader of the values and regrets should know."""
        doubts = []
        if self.on_history:
            doubts.append(
                "Values and regrets are those that the fitted model expects, not the history's own."
            )
        if self.kind != "exact":
            doubts.append("The solution is an approximation, so values and regrets carry its grid's error.")
        return doubts

    def value_of(self, observations: Any) -> Any:
        """The expected discounted profit of acting optimally from here on, this step included.

        `observations` is one observation of the plain environment, or a batch of them in rows. The result is
        in money: a float, or an array with an entry for each row. It is zero once a finite horizon has ended.
        On a history it is what the fitted model expects, and a warning says so.

        Raises `InputError` for a wrong shape, a NaN, or a state that the problem cannot be in.
        """
        if not self.is_optimum:
            return super().value_of(observations)
        observed, single = _observed(self.problem, observations, self.on_history)
        for doubt in self.doubts():
            warn(doubt)
        values = np.zeros(observed.shape[1])
        if (running := self._running(observed)).any():
            values[running] = self.state_values(observed[:, running])
        return float(values[0]) if single else values

    def regret(self, observations: Any, actions: Any) -> Any:
        """What each action loses: the optimal value, less that of taking it and acting optimally after.

        `actions` has one action for each observation, which is projected as the environment would. The
        result, in the money of this step, can fall below zero by the error of the solver's grid. All else
        is as for `value_of`.
        """
        if not self.is_optimum:
            return super().regret(observations, actions)
        observed, single = _observed(self.problem, observations, self.on_history)
        action = _action(self.problem, actions, () if single else (observed.shape[1],))
        for doubt in self.doubts():
            warn(doubt)
        regrets = np.zeros(observed.shape[1])
        if (running := self._running(observed)).any():
            observed = observed[:, running]
            taken = self.action_values(observed, list(action[:, running]))
            regrets[running] = self.best_values(observed) - taken
        return float(regrets[0]) if single else regrets

    def _running(self, observed: Array) -> Array:
        if self.countdown is None:
            return np.ones(observed.shape[1], dtype=bool)
        return observed[[entry.name for entry in self.problem.observed].index(self.countdown)] > 0.5


def _numbers(what: str, given: Any) -> Array:
    try:
        numbers = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"The {what} are not an array of numbers: give one, or a batch in rows.") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"The {what} hold a NaN or an infinity: give finite numbers.")
    return numbers


def _observed(problem: Problem, observations: Any, on_history: bool) -> tuple[Array, bool]:
    """The observations in columns, and whether one was given alone."""
    rows = _numbers("observations", observations)
    entries = len(problem.observed)
    if rows.ndim not in (1, 2) or rows.shape[-1] != entries:
        raise InputError(
            f"Expected observations of shape ({entries},) or (batch, {entries}), not {rows.shape}: give "
            "those of the plain environment."
        )
    observed = np.ascontiguousarray(np.atleast_2d(rows).T)
    for entry, values in zip(problem.observed, observed, strict=True):
        slack = _ROUNDING * max(abs(entry.low), abs(entry.high))
        outside = (values < entry.low - slack) | (values > entry.high + slack)
        if outside.any() and not (on_history and entry.open_ended):
            raise InputError(
                f"An observation has {entry.name}={values[outside][0]:g}, outside this problem's "
                f"{entry.low:g} to {entry.high:g}: give those of the environment that was solved, unscaled."
            )
    return observed, rows.ndim == 1


def _action(problem: Problem, actions: Any, batch_shape: tuple[int, ...]) -> Array:
    rows = _numbers("actions", actions)
    size = len(problem.action_names)
    if rows.shape != (*batch_shape, size):
        raise InputError(
            f"Expected actions of shape {(*batch_shape, size)}, one for each observation, not {rows.shape}."
        )
    rows = np.atleast_2d(rows)
    return action_columns(rows, len(rows), size) if len(rows) else rows.T
