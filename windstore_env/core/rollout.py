"""Stepping a batch of scenarios through a problem's transition, and the one loop that runs a policy."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from windstore_env.core.adapted import Playing
from windstore_env.core.errors import InputError
from windstore_env.core.ops import ARRAYS, FLOATS, Array, Value, Values, stack_columns
from windstore_env.core.policy import Predictor
from windstore_env.core.problem import Problem
from windstore_env.core.scenarios import Scenarios


class Played(NamedTuple):
    """One step of a policy in every episode."""

    observations: Array
    actions: Array
    cash: Array
    info: dict[str, Value]


class Episodes:
    """A batch of episodes in progress. They start as at a reset, unless a `state` is given."""

    def __init__(self, problem: Problem, scenarios: Scenarios, state: Values | None = None) -> None:
        self.problem = problem
        self.scenarios = scenarios
        self.step = 0
        self.now = scenarios.row(0)
        self.state = problem.initial_state(self.now) if state is None else state
        self._action_size = len(problem.action_names)

    @property
    def over(self) -> bool:
        return self.step == self.scenarios.steps

    def observe(self) -> Array:
        return stack_columns(self.problem.observe(self.state, self.now, ARRAYS), self.scenarios.count)

    def advance(self, actions: Array) -> tuple[Array, dict[str, Value]]:
        columns = action_columns(actions, self.scenarios.count, self._action_size)
        self.state, cash, info = self.problem.transition(self.state, self.now, list(columns), ARRAYS)
        self.step += 1
        self.now = self.scenarios.row(self.step)
        return cash, info

    def play(self, policy: Predictor) -> Iterator[Played]:
        """Every score, validation, backtest, plot and simulated value runs its policy here."""
        playing = Playing(policy, self.scenarios.count)
        while not self.over:
            observations = self.observe()
            actions = playing.actions(observations)
            yield Played(observations, actions, *self.advance(actions))

    def profits(self, policy: Predictor, weights: Iterable[float]) -> Array:
        """Each episode's cash flows, added up with a weight for each step."""
        total = np.zeros(self.scenarios.count)
        for weight, played in zip(weights, self.play(policy), strict=True):
            total += weight * played.cash
        return total

    def undelivered_cash(self, discount: float) -> Value:
        """Once they are over: what the episodes were paid for contracts that they never delivered."""
        return self.problem.undelivered_cash(self.state, self.scenarios, discount)

    def dispatch(self, policy: Predictor, steps: int | None = None) -> dict[str, Array]:
        """Every entry of `info`, and the cash flow as `profit`, each of shape (steps, count)."""
        shape = self.scenarios.steps if steps is None else steps, self.scenarios.count
        record: dict[str, Array] = defaultdict(lambda: np.empty(shape))
        for step, played in enumerate(islice(self.play(policy), steps)):
            for name, values in {"profit": played.cash, **played.info}.items():
                record[name][step] = values
        return dict(record)


class OneEpisode(Episodes):
    """A batch of one, stepped on plain floats, which is several times faster."""

    def __init__(self, problem: Problem, scenarios: Scenarios, state: Values | None = None) -> None:
        self._rows = scenarios.rows_of(0)
        super().__init__(problem, scenarios, problem.initial_state(self._rows[0]) if state is None else state)
        self.now = self._rows[0]

    def observe(self) -> Array:
        return np.array(self.problem.observe(self.state, self.now, FLOATS), np.float32)[None]

    def advance(self, actions: Array) -> tuple[Array, dict[str, Value]]:
        actions = np.asarray(actions)
        entries = actions[0].tolist() if actions.shape == (1, self._action_size) else [np.nan]
        # NumPy's own checks would take longer than the step.
        if not all(-1.0 <= entry <= 1.0 for entry in entries):
            entries = action_columns(actions, 1, self._action_size)[:, 0].tolist()
        self.state, cash, info = self.problem.transition(self.state, self.now, entries, FLOATS)
        self.step += 1
        self.now = self._rows[self.step]
        return cash, info

    def dispatch(self, policy: Predictor, steps: int | None = None) -> dict[str, Array]:
        figures: Any = array("d")
        for played in islice(self.play(policy), steps):
            figures.append(played.cash)
            figures.extend(played.info.values())
        columns = np.frombuffer(figures).reshape(-1, 1 + len(played.info)).T.copy()
        return dict(zip(("profit", *played.info), columns[..., None], strict=True))


def policy_profits(problem: Problem, policy: Predictor, scenarios: Scenarios, discount: float) -> Array:
    """Each scenario's discounted profit.

    A contract that falls due after the last step is void: neither paid nor charged for. So it is nothing to
    a policy that sees the end coming, and no loss to one that cannot.
    """
    episodes = (OneEpisode if scenarios.count == 1 else Episodes)(problem, scenarios)
    cash = episodes.profits(policy, (discount**step for step in range(scenarios.steps)))
    return cash - episodes.undelivered_cash(discount)


def response(
    problem: Problem, policy: Predictor, state: Values, now: Mapping[str, Value]
) -> dict[str, Value]:
    """The `info` of a policy's step from each of some situations. Any entry may be one number for all."""
    shape = np.broadcast_shapes((2, 1), *map(np.shape, (*state, *now.values())))
    scenarios = Scenarios({name: np.broadcast_to(values, shape) for name, values in now.items()})
    return next(Episodes(problem, scenarios, state).play(policy)).info


def action_columns(actions: Any, count: int, size: int) -> Array:
    """A batch of actions as `size` contiguous columns within [-1, 1]."""
    actions = np.asarray(actions)
    if actions.shape != (count, size):
        raise InputError(f"Expected actions of shape {(count, size)}, not {actions.shape}.")
    columns = np.array(actions.T, dtype=np.float64, order="C")
    # A NaN fails this test too.
    if columns.min() >= -1.0 and columns.max() <= 1.0:
        return columns
    if not np.isfinite(columns).all():
        index = int(np.argmin(np.isfinite(columns).all(axis=0)))
        raise not_finite(actions[index])
    return columns.clip(-1.0, 1.0, out=columns)


def not_finite(action: Any) -> InputError:
    return InputError(f"The action {action} holds a NaN or an infinity. The step was not taken.")
