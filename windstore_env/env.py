"""One environment. It steps on plain floats, which is several times faster than NumPy for one row."""

import math
from typing import Any

import gymnasium
import numpy as np

from windstore_env import spaces
from windstore_env.core.channels import Row
from windstore_env.core.errors import InputError
from windstore_env.core.noise import SEED_LIMIT, Noise
from windstore_env.core.ops import FLOATS, Array, Values
from windstore_env.core.rendering import RENDER_METADATA, Recording
from windstore_env.core.rollout import not_finite
from windstore_env.core.scenarios import Scenarios
from windstore_env.episodes.starting import asked_level_mwh, first_state, no_flows
from windstore_env.episodes.windows import OnCase, case_and_windows

# Drawing a short episode alone costs more than stepping it, so up to this many steps are drawn ahead.
STEPS_AHEAD = 16_384
_FLOAT32 = np.dtype(np.float32)


class WindstoreEnv(OnCase, gymnasium.Env[Array, Array]):
    """What `gymnasium.make` gives.

    A reward is the step's cash flow in money, unscaled and undiscounted. An action is a float32 `Box` in [-1,
    1], projected onto what is feasible. A NaN action raises, and the step is not taken. A finite horizon is
    observed and ends in `terminated`. An infinite one is cut by `truncated`.

    `info` gives the physical flows. `signed_imbalance_mwh` means the same everywhere: what the plant gave
    beyond its commitment, negative for a shortfall. The sign of `imbalance_mwh` differs between environments.
    The `info` of a reset has a step's entries, all zero but the level.

    `reset(options={"level_mwh": 50})` starts that one episode with the battery at that level. Any other
    option is refused.

    On a model, every observation has finite bounds. On a history, those that follow its wind, its prices or
    its period are infinite, as are those of the aids' features. So scale by statistics, not by the bounds.

    Args:
        env_id: Given by the registration.
        render_mode: "rgb_array" draws the latest 72 steps.
        model: A problem, or its file from `windstore calibrate`, in place of the defaults or the fit.
        history: Real wind and prices, as a path or a DataFrame. The problem is fitted to those before
            `trade_from`, and each episode replays the rest.
        trade_from: Where that rest begins, in UTC. By default half way.
        part: "trade" replays the history from `trade_from` on. "train" replays the steps before it, with the
            same spaces and no later news. `backtest`, `size` and `train` refuse that part.
        settings: The problem's parameters. On a history `trade_to` ends it before a date, and `episode_steps`
            cuts the traded part short, or makes each episode a random window of the training part. A window
            is `truncated`, and an observed `hours_left` counts to the end of the part.

    Attributes:
        problem: The parameters, `discount` among them. Reach it by `env.unwrapped`.
        observation_names: A name for each entry of the observation.

    Raises:
        InputError: A keyword is unknown, or cannot be honoured.
    """

    metadata = dict(RENDER_METADATA)  # noqa: RUF012 (Gymnasium declares it on instances)

    def __init__(
        self,
        env_id: str,
        render_mode: str | None = None,
        model: Any = None,
        history: Any = None,
        trade_from: Any = None,
        *,
        part: str = "trade",
        **settings: Any,
    ) -> None:
        self.case, self.windows = case_and_windows(env_id, settings, model, history, trade_from, part)
        self.observation_space = spaces.observation_space(self.case)
        self.action_space = spaces.action_space(self.case)
        self.observation_names = tuple(entry.name for entry in self.problem.observed)
        self.render_mode = render_mode
        self._recording = Recording.for_mode(render_mode, self.problem)
        self._action_shape = self.action_space.shape
        self._is_wide = self.problem.has_blocks
        self._seed: int | None = None
        self._episode = 0
        self._drawn: tuple[range, Scenarios] | None = None
        self._rows: list[Row] = []
        self._state: Values = ()
        self._step = self._last_step = self.windows.steps
        self._terminates = self.problem.finite_horizon and self.windows.steps == self.case.steps
        self._no_flows: dict[str, float] = {}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode, with the battery at `options["level_mwh"]` if that is given.

        Returns:
            The observation, and a step's `info` in which all but the level is zero.

        Raises:
            InputError: An option is unknown or not valid. Nothing has changed.
        """
        problem = self.case.problem
        level_mwh = asked_level_mwh(problem, options)
        seed = int(seed) if isinstance(seed, np.integer) else seed
        super().reset(seed=seed)
        self._episode += 1
        if seed is not None or self._seed is None:
            self._seed = int(self.np_random.integers(SEED_LIMIT)) if seed is None else seed % SEED_LIMIT
            self._episode, self._drawn = 0, None
        if self.windows.last_start:
            self._rows = self._window(self._seed, self._episode)
        else:
            self._rows = self._scenario(self._seed, self._episode)
        now = self._rows[0]
        self._step = 0
        self._state = state = first_state(problem, now, level_mwh)
        if self._recording is not None:
            self._recording.clear()
        self._no_flows = self._no_flows or no_flows(problem, state, now, FLOATS)
        return np.array(problem.observe(state, now, FLOATS), _FLOAT32), self._no_flows | problem.levels(state)

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        step, problem = self._step, self.case.problem
        if step == self._last_step:
            raise gymnasium.error.ResetNeeded("The episode is over or has not begun: call reset().")
        action = np.asarray(action)
        if action.shape != self._action_shape:
            raise InputError(f"Expected an action of shape {self._action_shape}, not {action.shape}.")
        if self._is_wide and action.dtype is _FLOAT32:
            # Most steps read few entries. The largest is a NaN if any is.
            entries: Any = action.data
            checked = entries[action.argmax()], entries[action.argmin()]
        else:
            entries = checked = action.tolist()
        for entry in checked:
            if not -1.0 <= entry <= 1.0:
                entries = _clipped(action)
                break

        self._state, cash, info = problem.transition(self._state, self._rows[step], entries, FLOATS)
        self._step = step = step + 1
        if self._recording is not None:
            self._recording.add(info)
        observation = np.asarray(problem.observe(self._state, self._rows[step], FLOATS), _FLOAT32)
        if step < self._last_step:
            return observation, cash, False, False, info
        return observation, cash, self._terminates, not self._terminates, info

    def render(self) -> Any:
        return None if self._recording is None else self._recording.frame(0)

    def _scenario(self, seed: int, episode: int) -> list[Row]:
        if self._drawn is None or episode not in self._drawn[0]:
            # The batches double in size, so that a caller who seeds every episode pays for no others.
            ahead = range(episode, episode + 1 + min(episode, STEPS_AHEAD // self.case.steps))
            self._drawn = ahead, self.case.scenarios(Noise.of(seed, ahead))
        ahead, scenarios = self._drawn
        if self._last_step < scenarios.steps:
            scenarios = scenarios.between(0, self._last_step)
        return scenarios.rows_of(episode - ahead.start)

    def _window(self, seed: int, episode: int) -> list[Row]:
        noise = Noise.of(seed, episode)
        first = int(self.windows.starts(noise)[0])
        end = first + self._last_step
        self._terminates = self.problem.finite_horizon and end == self.case.steps
        return self.case.scenarios(noise).between(first, end).rows_of(0)


def _clipped(action: Array) -> list[float]:
    entries = action.tolist()
    if not all(map(math.isfinite, entries)):
        raise not_finite(action)
    return [min(max(entry, -1.0), 1.0) for entry in entries]
