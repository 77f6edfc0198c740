"""One environment. It steps on plain floats, which is several times faster than NumPy for one row."""

import math
from typing import Any

import gymnasium
import numpy as np

from windstore_env import spaces
from windstore_env.case import build_case
from windstore_env.core.channels import Row
from windstore_env.core.errors import InputError
from windstore_env.core.noise import SEED_LIMIT, Noise
from windstore_env.core.ops import FLOATS, Array, Values
from windstore_env.core.rendering import RENDER_METADATA, Recording
from windstore_env.core.rollout import not_finite
from windstore_env.core.scenarios import Scenarios

# Drawing a short episode alone costs more than stepping it, so up to this many steps are drawn ahead.
STEPS_AHEAD = 4096
_FLOAT32 = np.dtype(np.float32)


class WindstoreEnv(gymnasium.Env[Array, Array]):
    metadata = dict(RENDER_METADATA)  # noqa: RUF012 (Gymnasium declares it on instances)

    def __init__(
        self,
        env_id: str,
        render_mode: str | None = None,
        model: Any = None,
        history: Any = None,
        trade_from: Any = None,
        **settings: Any,
    ) -> None:
        self.case = build_case(env_id, settings, model, history, trade_from)
        self.problem = self.case.problem
        self.observation_space = spaces.observation_space(self.case)
        self.action_space = spaces.action_space(self.case)
        self.observation_names = tuple(entry.name for entry in self.problem.observed)
        self.render_mode = render_mode
        self._recording = Recording.for_mode(render_mode, self.problem)
        self._action_shape = self.action_space.shape
        self._seed: int | None = None
        self._episode = 0
        self._drawn: tuple[range, Scenarios] | None = None
        self._rows: list[Row] = []
        self._state: Values = ()
        self._step = self._last_step = self.case.steps

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        seed = int(seed) if isinstance(seed, np.integer) else seed
        super().reset(seed=seed)
        self._episode += 1
        if seed is not None or self._seed is None:
            self._seed = int(self.np_random.integers(SEED_LIMIT)) if seed is None else seed % SEED_LIMIT
            self._episode, self._drawn = 0, None
        self._rows = self._scenario(self._seed, self._episode)
        self._step = 0
        self._state = self.problem.initial_state(self._rows[0])
        if self._recording is not None:
            self._recording.clear()
        return np.array(self.problem.observe(self._state, self._rows[0], FLOATS), _FLOAT32), {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        step, problem = self._step, self.problem
        if step == self._last_step:
            raise gymnasium.error.ResetNeeded("The episode is over or has not begun: call reset().")
        action = np.asarray(action)
        if action.shape != self._action_shape:
            raise InputError(f"Expected an action of shape {self._action_shape}, not {action.shape}.")
        entries = action.tolist()
        for entry in entries:
            if not -1.0 <= entry <= 1.0:
                entries = _clipped(action)
                break

        self._state, cash, info = problem.transition(self._state, self._rows[step], entries, FLOATS)
        self._step = step = step + 1
        if self._recording is not None:
            self._recording.add(info)
        observation = np.array(problem.observe(self._state, self._rows[step], FLOATS), _FLOAT32)
        if step < self._last_step:
            return observation, cash, False, False, info
        return observation, cash, problem.finite_horizon, not problem.finite_horizon, info

    def render(self) -> Any:
        return None if self._recording is None else self._recording.frame(0)

    def _scenario(self, seed: int, episode: int) -> list[Row]:
        if self._drawn is None or episode not in self._drawn[0]:
            # The batches double in size, so that a caller who seeds every episode pays for no others.
            ahead = range(episode, episode + 1 + min(episode, STEPS_AHEAD // self._last_step))
            self._drawn = ahead, self.case.scenarios(Noise.of(seed, ahead))
        ahead, scenarios = self._drawn
        return scenarios.rows_of(episode - ahead.start)


def _clipped(action: Array) -> list[float]:
    entries = action.tolist()
    if not all(map(math.isfinite, entries)):
        raise not_finite(action)
    return [min(max(entry, -1.0), 1.0) for entry in entries]
