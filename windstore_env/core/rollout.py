"""Stepping a batch of scenarios through a problem's transition."""

from collections import defaultdict

import numpy as np

from windstore_env.core.ops import ARRAYS, Array, Value, stack_columns
from windstore_env.core.policy import Predictor
from windstore_env.core.problem import Problem
from windstore_env.core.scenarios import Scenarios
from windstore_env.spaces import action_columns


class Episodes:
    """A batch of episodes in progress."""

    def __init__(self, problem: Problem, scenarios: Scenarios) -> None:
        self.problem = problem
        self.scenarios = scenarios
        self.step = 0
        self.now = scenarios.row(0)
        self.state = problem.initial_state(self.now)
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


def policy_profits(problem: Problem, policy: Predictor, scenarios: Scenarios, discount: float) -> Array:
    """Each scenario's discounted profit."""
    episodes = Episodes(problem, scenarios)
    total = np.zeros(scenarios.count)
    for step in range(scenarios.steps):
        cash, _ = episodes.advance(policy.predict(episodes.observe(), deterministic=True)[0])
        total += discount**step * cash
    return total


def dispatch(problem: Problem, policy: Predictor, scenarios: Scenarios) -> dict[str, Array]:
    """Every entry of `info`, and the cash flow as `profit`, each of shape (steps, count)."""
    episodes = Episodes(problem, scenarios)
    record: dict[str, Array] = defaultdict(lambda: np.empty((scenarios.steps, scenarios.count)))
    for step in range(scenarios.steps):
        cash, info = episodes.advance(policy.predict(episodes.observe(), deterministic=True)[0])
        for name, values in {"profit": cash, **info}.items():
            record[name][step] = values
    return dict(record)
