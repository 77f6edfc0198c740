"""An endless supply of wind and prices for many environments, each at its own point of its own episode.

Environments in lockstep would show a learner one hour of the day at a time, and the end of the horizon
only now and then.
"""

from typing import NamedTuple

import numpy as np

from windstore_env.case import Case
from windstore_env.core.channels import Row, row_type
from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array

# A longer horizon, or a history, is seen in stretches of this length.
MAX_STRETCH_STEPS = 1000
_SAMPLED_STEPS_AT_A_TIME = 250_000


class Tick(NamedTuple):
    """One step for all environments."""

    now: Row
    after: Row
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
        # Channels that all episodes share, such as the clock or a whole history, are held just once.
        named = case.scenarios(Noise.of(seed, range(2))).channels
        self._row_type = row_type(tuple(named))
        channels = list(named.values())
        self._shared = np.array([values.strides[1] == 0 for values in channels])
        self._shared_rows = np.array([values[:, 0] for values in channels], np.float32)[self._shared].T.copy()
        self._rows, self._firsts = self._draw(anywhere=True)
        self._spare_rows, self._spare_firsts = self._rows[:0], self._firsts[:0]
        self._step = np.zeros(count, dtype=np.intp)

    def tick(self) -> Tick:
        step = self._step
        at_horizon = self._firsts + step + 1 == self._case.steps
        ends = at_horizon | (step + 1 == self._length)
        terminal = at_horizon & self._case.problem.finite_horizon
        tick = Tick(self._at(step), self._at(step + 1), step == 0, ends, terminal)
        self._step = np.where(ends, 0, step + 1)
        if ends.any():
            self._replace(np.flatnonzero(ends))
        return tick

    def _at(self, step: Array) -> Row:
        columns = np.empty((len(self._shared), self._count), np.float32)
        columns[self._shared] = self._shared_rows[self._firsts + step].T
        columns[~self._shared] = self._rows[np.arange(self._count), step].T
        return self._row_type._make(columns)

    def _replace(self, ended: Array) -> None:
        used = len(ended)
        if len(self._spare_rows) < used:
            self._spare_rows, self._spare_firsts = self._draw(anywhere=self._length < self._case.steps)
        self._rows[ended], self._firsts[ended] = self._spare_rows[:used], self._spare_firsts[:used]
        self._spare_rows, self._spare_firsts = self._spare_rows[used:], self._spare_firsts[used:]

    def _draw(self, anywhere: bool) -> tuple[Array, Array]:
        """A stretch for each environment, as (environments, rows, own channels), and its first step."""
        steps, own = self._case.steps, np.flatnonzero(~self._shared)
        firsts = self._random.integers(steps, size=self._count) * anywhere
        stretches = np.empty((self._count, self._length + 1, len(own)), np.float32)
        # A long episode gives several stretches.
        per_episode = steps // self._length
        chunk = max(_SAMPLED_STEPS_AT_A_TIME // steps, 1) * per_episode
        for start in range(0, self._count if len(own) else 0, chunk):
            rows = np.minimum(firsts[start : start + chunk, None] + np.arange(self._length + 1), steps)
            episodes = np.arange(len(rows))[:, None] // per_episode
            drawn = self._episodes_drawn + np.arange(episodes.max() + 1)
            channels = list(self._case.scenarios(Noise.of(self._seed, drawn)).channels.values())
            self._episodes_drawn += len(drawn)
            for place, index in enumerate(own):
                stretches[start : start + chunk, :, place] = channels[index][rows, episodes]
        return stretches, firsts
