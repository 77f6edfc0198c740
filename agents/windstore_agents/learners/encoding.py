"""A network's inputs, from statistics of a sample of observations alone.

Every input is one entry of the observation, shifted, scaled and clipped. Each entry comes once less its
median and over its spread. Beside that, ramps that rise over a part of its range let a small network
bend where it has to (Gorishniy, Rubachev and Babenko, On Embeddings for Numerical Features in Tabular Deep
Learning). A long series, such as a forecast for each step of a day, can be given by its principal
components instead: a weight for each of its entries would mostly learn noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from gymnasium.vector import VectorEnv

from windstore_env.core.errors import InputError, checked_count
from windstore_env.core.noise import SEED_LIMIT
from windstore_env.core.ops import Array

MAX_BINS = 32
MAX_COMPONENTS = 1024
_MOST_DEVIATIONS = 4.0
# An entry with no more values than this, such as a clock, gets a ramp from each to the next.
_FEW_VALUES = 25
# The widths of the ramps at a bound, as shares of the range. They show "nearly empty" and "nearly over".
_EDGE_SHARES = (0.02, 0.08)
_UNSEEN_SHARE = 0.1
# Scaled by less than this share of its range, an entry would give a pathwise gradient that drowns all others.
_ROUNDING_SHARE = 1e-6
# An entry is part of a series if so many others follow it this closely.
_SERIES_OTHERS = 4
_SERIES_CORRELATION = 0.8


@dataclass(frozen=True, eq=False)
class Encoding:
    """Scaled inputs and ramps for a network. Make one with `Encoding.fit`, and call it on observations.

    Each entry gets ramps over its quantiles, near its bounds, and between the values of a clock.

    Attributes:
        weights, biases, limits: The inputs are `clip(observation @ weights.T + biases, -limits, limits)`.
        reward_deviation: That of the sample's rewards. Divided by it, they are of order one.
    """

    weights: Array
    biases: Array
    limits: Array
    reward_deviation: float = 1.0

    @classmethod
    def fit(
        cls, envs: VectorEnv, *, steps: int = 128, bins: int = 4, components: int = 0, seed: int = 0
    ) -> Self:
        """Sample a batch under random actions, and encode what was seen.

        Args:
            envs: A batch, which is reset and stepped. A staggered one shows all times of an episode.
            steps: How many steps each of its environments takes.
            bins: Ramps over each entry's quantiles. With 0, only an entry of few values has ramps, and
                with -1 none has.
            components: If above 0, so many principal components stand for all the entries that move with
                several others.
            seed: Of the scenarios and the actions.

        Returns:
            The encoding. An entry that never changed in the sample is left out.

        Raises:
            InputError: `envs` is no batch, an option is out of range, or no entry changed.
        """
        if not isinstance(envs, VectorEnv):
            raise InputError(f"Expected a batch from gymnasium.make_vec, not {envs!r}.")
        checked_count("seed", seed, 0, 2 * SEED_LIMIT - 1)
        checked_count("steps", steps, 2, 100_000)
        checked_count("bins", bins, -1, MAX_BINS)
        checked_count("components", components, 0, MAX_COMPONENTS)
        observations, rewards = _sample(envs, steps, seed)
        space: Any = envs.single_observation_space
        in_series = _in_series(observations) & (components > 0)
        inputs = [
            (axis, *each)
            for entry, axis in enumerate(np.eye(len(in_series)))
            if not in_series[entry]
            for each in _inputs_of(
                observations[:, entry], float(space.low[entry]), float(space.high[entry]), bins
            )
        ]
        inputs += _components_of(observations, in_series, components)
        if not inputs:
            raise InputError("No entry of the observation changed under random actions: sample more steps.")
        axes, centres, scales, limits = map(np.array, zip(*inputs, strict=True))
        arrays = (each.astype(np.float32) for each in (axes / scales[:, None], -centres / scales, limits))
        return cls(next(arrays), next(arrays), next(arrays), float(rewards.std()) or 1.0)

    def __call__(self, observations: Array) -> Array:
        return (observations @ self.weights.T + self.biases).clip(-self.limits, self.limits)


def _sample(envs: VectorEnv, steps: int, seed: int) -> tuple[Array, Array]:
    random = np.random.default_rng(seed)
    space: Any = envs.action_space
    observations = [envs.reset(seed=seed)[0]]
    rewards = []
    for _ in range(steps):
        observation, reward, *_ = envs.step(random.uniform(space.low, space.high))
        observations.append(observation)
        rewards.append(reward)
    return np.concatenate(observations).astype(np.float64), np.concatenate(rewards)


def _inputs_of(values: Array, low: float, high: float, bins: int) -> Iterator[tuple[float, float, float]]:
    """The centre, the scale and the limit of each input that one entry gives."""
    # Counted once each, or a value that the entry often rests at would take up most of the quantiles.
    distinct = np.unique(values)
    if len(distinct) < 2:
        return
    # A few spikes would blow a deviation up. The quantiles are those at one deviation of a normal law.
    below, median, above = np.quantile(values, [0.16, 0.5, 0.84])
    # An entry that mostly rests at one value is scaled by how far it goes when it does not.
    spread = (above - below) / 2
    distances = np.abs(values - median)
    if spread <= (rounding := _ROUNDING_SHARE * distances.max()):
        spread = distances[distances > rounding].mean()
    yield median, spread, _MOST_DEVIATIONS
    if bins < 0 or len(distinct) == 2:
        return
    ramps: list[tuple[float, float]] = []
    if len(distinct) <= _FEW_VALUES:
        ramps += pairwise(distinct)
    elif bins:
        ramps += pairwise(np.quantile(distinct, np.linspace(0, 1, bins + 1)))
        # A good policy may go where random actions did not.
        unseen = (low, distinct[0]), (distinct[-1], high)
        ramps += [
            (start, end) for start, end in unseen if _UNSEEN_SHARE * (high - low) < end - start < np.inf
        ]
        for width in (share * (high - low) for share in _EDGE_SHARES if np.isfinite(high - low)):
            edges = (low, low + width), (high - width, high)
            ramps += [(start, end) for start, end in edges if start < distinct[-1] and end > distinct[0]]
    for start, end in ramps:
        yield (start + end) / 2, end - start, 0.5


def _standardised(observations: Array) -> tuple[Array, Array]:
    """With each entry's deviation, or 1 where it never changed."""
    deviations = np.where(np.ptp(observations, axis=0) > 0, observations.std(axis=0), 1.0)
    return (observations - observations.mean(axis=0)) / deviations, deviations


def _in_series(observations: Array) -> Array:
    rows = _standardised(observations)[0]
    return (np.abs(rows.T @ rows) > _SERIES_CORRELATION * len(rows)).sum(axis=0) > _SERIES_OTHERS


def _components_of(
    observations: Array, chosen: Array, count: int
) -> Iterator[tuple[Array, float, float, float]]:
    """The axis, the centre, the scale and the limit of each. The faint ones stay faint."""
    rows, deviations = _standardised(observations)
    variances, vectors = np.linalg.eigh(rows[:, chosen].T @ rows[:, chosen] / len(rows))
    for variance, vector in list(zip(variances, vectors.T, strict=True))[::-1][:count]:
        axis = np.zeros(len(chosen))
        axis[chosen] = vector / deviations[chosen]
        yield axis, observations.mean(axis=0) @ axis, np.sqrt(max(variance, _SERIES_OTHERS)), _MOST_DEVIATIONS
