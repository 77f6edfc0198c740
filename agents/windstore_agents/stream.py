"""An endless supply of wind and prices for many environments, each at its own point of its own episode.

Environments in lockstep would show a learner one hour of the day at a time, and the end of the horizon
only now and then.
"""

from typing import NamedTuple

import numpy as np

from windstore_env.case import Case
from windstore_env.noise import Noise
from windstore_env.ops import Array

# A longer horizon, or a history, is seen in stretches of this length.
MAX_STRETCH_STEPS = 1000
_SAMPLED_STEPS_AT_A_TIME = 250_000


class Tick(NamedTuple):
    """One step for all environments. `now` and `after` have shape (channels, environments)."""

    now: Array
    after: Array
    # The first step of a stretch, for which the state is reset.
    begins: Array
    ends: Array
    # The stretch ends because the horizon does, so nothing of value follows.
    terminal: Array


class Stream:
    def __init__(self, case: Case, count: int, seed: int) -> None:
        self._case, self._count, self._seed = case, count, seed
        self._length = min(case.steps, MAX_STRETCH_STEPS)
        self._random = np.random.default_rng(seed)
        self._episodes_drawn = 0
        self._rows, self._steps_to_horizon = self._draw(anywhere=True)
        self._spare_rows, self._spare_steps = self._rows[:0], self._steps_to_horizon[:0]
        self._step = np.zeros(count, dtype=np.intp)

    def tick(self) -> Tick:
        everyone, step = np.arange(self._count), self._step
        at_horizon = step + 1 == self._steps_to_horizon
        ends = at_horizon | (step + 1 == self._length)
        terminal = at_horizon & (self._case.problem.finite_horizon)
        now, after = self._rows[everyone, step].T.copy(), self._rows[everyone, step + 1].T.copy()
        self._step = np.where(ends, 0, step + 1)
        if ends.any():
            self._replace(np.flatnonzero(ends))
        return Tick(now, after, step == 0, ends, terminal)

    def _replace(self, ended: Array) -> None:
        used = len(ended)
        if len(self._spare_rows) < used:
            self._spare_rows, self._spare_steps = self._draw(anywhere=self._length < self._case.steps)
        self._rows[ended], self._steps_to_horizon[ended] = self._spare_rows[:used], self._spare_steps[:used]
        self._spare_rows, self._spare_steps = self._spare_rows[used:], self._spare_steps[used:]

    def _draw(self, anywhere: bool) -> tuple[Array, Array]:
        """A stretch for each environment, as (environments, rows, channels), and how far its horizon is."""
        steps = self._case.steps
        firsts = self._random.integers(steps, size=self._count) * anywhere
        chunk, parts = max(_SAMPLED_STEPS_AT_A_TIME // steps, 1), []
        for some in np.split(firsts, range(chunk, self._count, chunk)):
            indices = np.arange(len(some))
            scenarios = self._case.scenarios(Noise.of(self._seed, self._episodes_drawn + indices))
            self._episodes_drawn += len(some)
            rows = np.minimum(some[:, None] + np.arange(self._length + 1), steps)
            channels = [values[rows, indices[:, None]] for values in scenarios.channels.values()]
            parts.append(np.stack(channels, axis=-1, dtype=np.float32))
        return np.concatenate(parts), steps - firsts
