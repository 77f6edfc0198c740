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
from windstore_env.episodes.windows import Windows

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


class _Stretches(NamedTuple):
    """One for each group: its rows as (groups, rows, own channels), its first step and its length.

    `pages` are its episode's, as (groups, pages, entries), or empty where it has none of its own.
    """

    rows: Array
    firsts: Array
    lengths: Array
    pages: Array


def stretch_windows(case: Case, windows: Windows) -> Windows:
    """Where a stream's stretches lie. Those of a long episode start anywhere, and stop at its end."""
    if windows.steps == case.steps > MAX_STRETCH_STEPS:
        return Windows(MAX_STRETCH_STEPS, case.steps - 1)
    return windows


class Stream:
    """`count` environments, in groups of `twins` neighbours that share their stretches.

    Stretches start and end at multiples of `every` steps.
    """

    def __init__(
        self,
        case: Case,
        count: int,
        seed: int,
        windows: Windows | None = None,
        twins: int = 1,
        every: int = 1,
    ) -> None:
        self._case = case
        self._seed = seed
        self._twins = twins
        self._every = min(every, case.steps)
        self._groups = count // twins
        windows = windows or Windows(case.steps)
        self._windows = stretch_windows(case, windows)
        self._random = np.random.default_rng(seed)
        self._episodes_drawn = 0
        # Channels that all episodes share, such as the clock or a whole history, are held just once.
        sample = case.scenarios(Noise.of(seed, range(2)))
        named = sample.channels
        self._pages = None if sample.pages is None else sample.pages[..., 0].astype(np.float32)
        self._has_own_pages = sample.pages is not None and case.trading is None
        self._names = tuple(named)
        channels = list(named.values())
        self._shared = np.array([values.strides[1] == 0 for values in channels])
        self._shared_rows = np.array([values[:, 0] for values in channels], np.float32)[self._shared].T.copy()
        self._running = self._draw(windows.last_start + windows.steps - 1)
        # The first episodes are joined midway, so that they end at different times.
        _, firsts, lengths, _ = self._running
        np.minimum(lengths, windows.steps - firsts % windows.steps, out=lengths)
        self._spare = _Stretches._make(values[:0] for values in self._running)
        self._step = np.zeros(self._groups, dtype=np.intp)

    @property
    def ended(self) -> Array:
        return self._for_each(self._step == self._running.lengths)

    @property
    def terminal(self) -> Array:
        at_horizon = self._running.firsts + self._step == self._case.steps
        return self._for_each(at_horizon & self._case.problem.finite_horizon)

    def row(self) -> Row:
        columns = np.empty((len(self._shared), self._groups), np.float32)
        columns[self._shared] = self._shared_rows[self._running.firsts + self._step].T
        columns[~self._shared] = self._running.rows[np.arange(self._groups), self._step].T
        if self._pages is None:
            return row_type(self._names)._make(self._for_each(columns))
        numbers = columns[-1].astype(np.intp)
        own = self._running.pages
        pages = own[np.arange(self._groups), numbers] if self._has_own_pages else self._pages[numbers]
        return row_type(self._names)(*self._for_each(columns[:-1]), self._for_each(pages.T))

    def advance(self) -> None:
        """A stretch that has ended waits at its last row."""
        self._step = np.minimum(self._step + 1, self._running.lengths)

    def restart(self, chosen: Array) -> None:
        """New stretches for the groups of the environments that this mask holds."""
        groups = np.flatnonzero(chosen[:: self._twins])
        used = len(groups)
        if len(self._spare.rows) < used:
            self._spare = self._draw(self._windows.last_start)
        for running, spare in zip(self._running, self._spare, strict=True):
            running[groups] = spare[:used]
        self._spare = _Stretches._make(values[used:] for values in self._spare)
        self._step[groups] = 0

    def tick(self) -> Tick:
        now = self.row()
        begins = self._for_each(self._step == 0)
        self.advance()
        tick = Tick(now, self.row(), begins, self.ended, self.terminal)
        if tick.ends.any():
            self.restart(tick.ends)
        return tick

    def _for_each(self, by_group: Array) -> Array:
        return by_group if self._twins == 1 else by_group.repeat(self._twins, axis=-1)

    def _draw(self, last_start: int) -> _Stretches:
        steps = self._case.steps
        length = self._windows.steps
        own = np.flatnonzero(~self._shared)
        every = self._every
        firsts = every * self._random.integers(min(last_start, steps - every) // every + 1, size=self._groups)
        stretches = np.empty((self._groups, length + 1, len(own)), np.float32)
        page_shape = self._pages.shape if self._pages is not None and self._has_own_pages else ()
        pages = np.empty((self._groups, *page_shape), np.float32)
        # A long episode gives several stretches, unless all would be its first.
        per_episode = steps // length if self._windows.last_start else 1
        chunk = max(_SAMPLED_STEPS_AT_A_TIME // steps, 1) * per_episode
        for start in range(0, self._groups if len(own) else 0, chunk):
            rows = np.minimum(firsts[start : start + chunk, None] + np.arange(length + 1), steps)
            episodes = np.arange(len(rows))[:, None] // per_episode
            drawn = self._episodes_drawn + np.arange(episodes.max() + 1)
            scenarios = self._case.scenarios(Noise.of(self._seed, drawn))
            channels = list(scenarios.channels.values())
            if scenarios.pages is not None:
                pages[start : start + chunk] = scenarios.pages.transpose(2, 0, 1)[episodes[:, 0]]
            self._episodes_drawn += len(drawn)
            for place, index in enumerate(own):
                stretches[start : start + chunk, :, place] = channels[index][rows, episodes]
        return _Stretches(stretches, firsts, np.minimum(length, steps - firsts) // every * every, pages)
