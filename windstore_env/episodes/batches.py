"""A batch environment's episodes in progress: in lockstep, or each at its own point.

Both kinds have `ended`, a mask that is None while all go on, and `terminal`, true for those of them that
have reached a finite horizon.
"""

import numpy as np

from windstore_env.case import Case
from windstore_env.core.noise import Noise
from windstore_env.core.ops import ARRAYS, Array, Value, stack_columns
from windstore_env.core.problem import Problem
from windstore_env.core.rollout import Episodes, action_columns
from windstore_env.episodes.starting import first_state
from windstore_env.episodes.stream import Stream
from windstore_env.episodes.windows import Windows, WindowsOfOne


class Lockstep(Episodes):
    def __init__(self, case: Case, windows: Windows, noise: Noise, level_mwh: Value | None) -> None:
        scenarios = case.scenarios(noise)
        starts: Value = 0
        if windows.last_start:
            starts = windows.starts(noise)
            scenarios = WindowsOfOne(scenarios, starts, windows.steps)
        super().__init__(case.problem, scenarios, first_state(case.problem, scenarios.row(0), level_mwh))
        self._last_step = windows.steps
        self.terminal = (starts + windows.steps == case.steps) & case.problem.finite_horizon

    @property
    def ended(self) -> Array | None:
        return np.ones(self.scenarios.count, dtype=bool) if self.step == self._last_step else None


class Staggered:
    def __init__(self, problem: Problem, stream: Stream, level_mwh: Value | None) -> None:
        self._problem = problem
        self._stream = stream
        self._look()
        self._count = len(self.now[0])
        self._action_size = len(problem.action_names)
        self.state = first_state(problem, self.now, level_mwh)

    @property
    def terminal(self) -> Array:
        return self._stream.terminal

    def observe(self) -> Array:
        return stack_columns(self._problem.observe(self.state, self.now, ARRAYS), self._count)

    def advance(self, actions: Array) -> tuple[Array, dict[str, Value]]:
        """What this gives for an episode that had ended means nothing: restart that one."""
        columns = action_columns(actions, self._count, self._action_size)
        self.state, cash, info = self._problem.transition(self.state, self.now, list(columns), ARRAYS)
        self._stream.advance()
        self._look()
        return cash, info

    def restart(self, chosen: Array, level_mwh: Value | None) -> None:
        self._stream.restart(chosen)
        self._look()
        fresh = first_state(self._problem, self.now, level_mwh)
        self.state = [np.where(chosen, new, old) for new, old in zip(fresh, self.state, strict=True)]

    def _look(self) -> None:
        self.now = self._stream.row()
        ended = self._stream.ended
        self.ended = ended if ended.any() else None
