"""Random numbers addressed by seed, episode, stream and step.

An episode's wind and prices are then the same alone, in a batch of any size and on any worker, and
thousands of environments need no generator each.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array

# Users' seeds lie below this. Training, validation and solvers draw from above it.
SEED_LIMIT = 2**63


def checked_seed(seed: int) -> int:
    if not isinstance(seed, int | np.integer) or not 0 <= seed < SEED_LIMIT:
        raise InputError(f"A seed is a whole number from 0 to 2**63 - 1, not {seed!r}.")
    return int(seed)


def reserved_seed(purpose: str, seed: int = 0) -> int:
    """A seed whose scenarios no score and no other purpose shares."""
    entropy = np.random.SeedSequence([seed, *purpose.encode()]).generate_state(1, np.uint64)
    return int(entropy[0]) | SEED_LIMIT


@dataclass(frozen=True)
class Noise:
    """The randomness of a batch of episodes. Different `stream` numbers are independent."""

    seeds: Array
    episodes: Array

    @classmethod
    def of(cls, seeds: ArrayLike, episodes: ArrayLike) -> Self:
        pair = np.broadcast_arrays(np.asarray(seeds, np.uint64), np.asarray(episodes, np.uint64))
        return cls(pair[0].flatten(), pair[1].flatten())

    @property
    def count(self) -> int:
        return len(self.seeds)

    def uniform(self, stream: int, rows: int) -> Array:
        """Draws strictly between 0 and 1, of shape (rows, count)."""
        from windstore_env.core.noise_kernels import uniforms

        return uniforms(self.seeds, self.episodes, stream, np.empty((rows, self.count)))

    def normal(self, stream: int, rows: int) -> Array:
        from windstore_env.core.normal_quantile import to_normal

        return to_normal(self.uniform(stream, rows))

    def choice(self, stream: int, rows: int, cumulative: Array) -> Array:
        """Independent indices. Row t is drawn from `cumulative[t % len(cumulative)]`."""
        from windstore_env.core.noise_kernels import walk

        # A chain that is always in its one state.
        chosen = np.zeros((rows, self.count), np.int16)
        walk(self.seeds, self.episodes, stream, np.ascontiguousarray(cumulative[:, None]), chosen, chosen)
        return chosen

    def chain(self, stream: int, rows: int, cumulative: Array, start: int) -> Array:
        """A Markov chain's states. From state i in row t it moves by `cumulative[t % len(cumulative), i]`."""
        from windstore_env.core.noise_kernels import walk

        states = np.full((rows, self.count), start, np.int16)
        walk(self.seeds, self.episodes, stream, np.ascontiguousarray(cumulative), states[:-1], states[1:])
        return states
