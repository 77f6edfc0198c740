"""A task's environments, which count their steps beneath any wrapper."""

import mmap
import os
from numbers import Integral
from typing import Any

import numpy as np

from windstore_env.core.noise import SEED_LIMIT, checked_seed, reserved_seed
from windstore_env.env import WindstoreEnv
from windstore_env.vector_env import WindstoreVectorEnv

_NOBODY = 0
_SEVERAL = -1


class Meter:
    """What the training of one task and seed has used."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.steps = 0
        self.twins = False
        self.gradients = False
        self.home_process = os.getpid()
        self._unseeded = 0
        # The process that runs the environments, in memory that a forked one shares.
        self._runner = np.frombuffer(mmap.mmap(-1, 8), np.int64)

    def __reduce__(self) -> tuple[Any, ...]:
        return Meter, (self.seed,), {name: each for name, each in vars(self).items() if name != "_runner"}

    @property
    def has_lost_count(self) -> bool:
        return self._runner[0] not in (_NOBODY, os.getpid())

    def lose_count(self) -> None:
        """For steps that may be taken where this cannot see them."""
        self._runner[0] = _SEVERAL

    def reset_seed(self, asked: int | None, is_first: bool) -> int | None:
        """A seed of this training's own. A batch takes s, s + 1 and so on, so 0 and 1 would share most."""
        self._runner[0] = _SEVERAL if self.has_lost_count else os.getpid()
        if asked is not None:
            return reserved_seed(f"suite seed {self.seed}", checked_seed(asked)) % SEED_LIMIT
        if not is_first:
            return None
        self._unseeded += 1
        return reserved_seed(f"suite seed {self.seed}, unseeded", self._unseeded) % SEED_LIMIT


class _Counted:
    def __init__(self, meter: Meter, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._meter = meter
        self._is_new = True

    def __getstate__(self) -> dict[str, Any]:
        # Scoring makes its copies without this, so they neither count nor spoil the count.
        self._meter.lose_count()
        return vars(self)


class CountedEnv(_Counted, WindstoreEnv):
    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        # Those of a SubprocVecEnv would each count as the first, and so all run the same scenarios.
        is_first = self._is_new and self._meter.home_process == os.getpid()
        started = super().reset(seed=self._meter.reset_seed(seed, is_first), options=options)
        self._is_new = False
        return started

    def step(self, action: Any) -> Any:
        stepped = super().step(action)
        self._meter.steps += 1
        return stepped


class CountedBatch(_Counted, WindstoreVectorEnv):
    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        own: Any
        if np.ndim(seed) == 1:
            own = [self._meter.reset_seed(each, self._is_new) for each in seed]
            given = [each for each in seed if isinstance(each, Integral)]
            # Equal seeds make twins too.
            self._meter.twins |= len(set(given)) < len(given)
        else:
            own = self._meter.reset_seed(seed, self._is_new)
        started = super().reset(seed=own, options=options)
        self._meter.twins |= self.twins > 1
        self._is_new = False
        return started

    def step(self, actions: Any) -> Any:
        stepped = super().step(actions)
        self._meter.steps += self.num_envs
        return stepped
