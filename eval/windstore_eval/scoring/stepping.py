"""Running a policy behind wrappers.

Copies of the wrapped environment are stepped side by side, each plant on a scenario that it is given, and
the actions that reach the plants are taped. Played back through `Episodes.play`, the tape earns the plant's
own money on the references' scenarios, whatever the wrappers did to rewards, seeds or the number of steps.
"""

import copy
from collections.abc import Iterator
from functools import cache
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv

from windstore_env.core.adapted import Adapted, Playing
from windstore_env.core.errors import InputError
from windstore_env.core.layers import innermost
from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array
from windstore_env.core.rollout import Episodes, policy_profits
from windstore_env.core.scenarios import Scenarios
from windstore_env.env import WindstoreEnv
from windstore_env.vector_env import WindstoreVectorEnv
from windstore_eval.scoring.copies import copies_of
from windstore_eval.scoring.wrapping import Wrapping

# A policy is asked for about this many actions at a time.
_SIDE_BY_SIDE = 128
# What every library takes as a seed.
_SEEDS = 2**31


class Script:
    """A policy that repeats actions of shape (steps, episodes, entries)."""

    def __init__(self, actions: Array) -> None:
        self.actions = actions

    def predict(self, observation: Array, state: int | None = None, **_: Any) -> tuple[Array, int]:
        step = state or 0
        return self.actions[step], step + 1


class Stepped:
    """A policy behind wrappers. `seed` is for the wrappers' own randomness."""

    # As a slow method's: what a score spends by default.
    simulated_steps = 100_000

    def __init__(self, policy: Adapted, wrapping: Wrapping, seed: int) -> None:
        self._policy = policy
        self._wrapping = wrapping
        self._problem = wrapping.case.problem
        self._seed = seed
        self._lanes: list[_Lane] = []

    def profits(self, scenarios: Scenarios, discount: float) -> Array:
        """What `policy_profits` gives for a policy without wrappers."""
        rounds = self._scripts(scenarios)
        return np.concatenate([policy_profits(self._problem, *each, discount) for each in rounds])

    def script(self, scenarios: Scenarios) -> Script:
        """The actions that reach the plant in all of the scenarios."""
        return Script(np.concatenate([script.actions for script, _ in self._scripts(scenarios)], axis=1))

    def _scripts(self, scenarios: Scenarios) -> Iterator[tuple[Script, Scenarios]]:
        """The actions that reach the plant, for some of the scenarios at a time."""
        env = self._wrapping.stepped
        width = getattr(env, "num_envs", 1)
        if not self._lanes:
            wanted = -(-min(scenarios.count, _SIDE_BY_SIDE) // width)
            self._lanes = [_Lane(each) for each in copies_of(env, wanted)]
        at_once = width * len(self._lanes)
        for first in range(0, scenarios.count, at_once):
            part = _some(scenarios, first, at_once)
            yield self._stepped(part, self._lanes[: -(-part.count // width)]), part

    def _stepped(self, scenarios: Scenarios, lanes: list["_Lane"]) -> Script:
        width = lanes[0].width
        for index, lane in enumerate(lanes):
            lane.reset(_some(scenarios, index * width, width), self._seed % _SEEDS)
            self._seed += width
        playing = Playing(self._policy, width * len(lanes))
        names = ", ".join(self._wrapping.names)
        while not all(lane.finished for lane in lanes):
            actions = playing.actions(_joined([lane.observations for lane in lanes]))
            self._check_shape(actions, width * len(lanes))
            for index, lane in enumerate(lanes):
                if not lane.finished and lane.step(actions[index * width : (index + 1) * width]):
                    raise InputError(
                        f"Scores cover whole episodes of {scenarios.steps:,} steps, and behind {names} one "
                        "ended early: leave out max_episode_steps, and set the problem's own horizon (see: "
                        "windstore list)."
                    )

        tapes = [tape for lane in lanes for tape in lane.tapes if tape.used]
        script = Script(np.concatenate([tape.actions() for tape in tapes], axis=1))
        earned = np.concatenate([np.reshape(tape.cash, -1)[: tape.used] for tape in tapes])
        flows = np.array([each.cash for each in Episodes(self._problem, scenarios).play(script)])
        if (np.abs(flows.sum(axis=0) - earned) > 1e-6 * (1 + np.abs(flows).sum(axis=0))).any():
            raise InputError(
                f"Behind {names} the plant itself is changed, as by another first level or other prices, so "
                "the optimum is not its own: make such changes with the environment's settings."
            )
        return script

    def _check_shape(self, actions: Array, count: int) -> None:
        shape = self._wrapping.spaces[1].shape
        if shape is not None and actions.shape != (count, *shape):
            raise InputError(f"Expected actions of shape {(count, *shape)}, not {actions.shape}.")


class _Tape:
    """One plant's episode, or those of one batch, of which the first `used` count."""

    def __init__(self, width: int) -> None:
        self.width = width

    def load(self, scenarios: Scenarios, first: int, seed: int) -> None:
        self.used = int(np.clip(scenarios.count - first, 0, self.width))
        self.seed = seed + first
        if self.used == self.width:
            self._scenarios = _some(scenarios, first, self.width)
        elif scenarios.count == 1:
            self._scenarios = scenarios.repeated(self.width)
        else:
            filled = np.arange(first, first + self.width).clip(max=scenarios.count - 1)
            self._scenarios = scenarios.some(filled)
        self.rewind()

    def rewind(self) -> None:
        self._actions: list[Array] = []
        self.cash: Any = 0.0
        self.finished = False

    def scenarios(self, noise: Noise) -> Scenarios:
        return self._scenarios

    def add(self, action: Array, cash: Any) -> None:
        self._actions.append(np.array(action if self.width == 1 else action[: self.used]))
        self.cash = self.cash + cash
        self.finished = len(self._actions) == self._scenarios.steps

    def actions(self) -> Array:
        return np.array(self._actions).reshape(len(self._actions), self.used, -1)


class _Lane:
    """A copy of the wrapped environment, as a batch of `width` whatever its kind."""

    def __init__(self, env: Any) -> None:
        self._env = env
        self._is_single = isinstance(env, gymnasium.Env)
        self.tapes = [_taped(plant) for plant in innermost(env)]
        self.width = sum(tape.width for tape in self.tapes)
        self.finished = False

    def reset(self, scenarios: Scenarios, seed: int) -> None:
        first = 0
        for tape in self.tapes:
            tape.load(scenarios, first, seed)
            first += tape.width
        if self._is_single:
            self.observations = _batch_of_one(self._env.reset(seed=seed)[0])
        elif isinstance(self._env, VectorEnv):
            self.observations = self._env.reset(seed=seed)[0]
        else:
            self._env.seed(seed)
            self.observations = self._env.reset()
        self.finished = all(tape.finished for tape in self.tapes)

    def step(self, actions: Array) -> bool:
        """Whether an episode was ended before its plant's was."""
        if self._is_single:
            observation, _, terminated, truncated, _ = self._env.step(actions[0])
            self.observations = _batch_of_one(observation)
            self.finished = self.tapes[0].finished
            return (terminated or truncated) and not self.finished
        self.observations, _, *ends, _ = self._env.step(actions)
        finished = np.repeat([tape.finished for tape in self.tapes], [tape.width for tape in self.tapes])
        self.finished = bool(finished.all())
        return bool((np.any(ends, axis=0) & ~finished).any())


def _taped(plant: Any) -> _Tape:
    """Make this copy of a plant run the scenarios of a tape, and write its actions there."""
    tape = _Tape(getattr(plant, "num_envs", 1))
    case = copy.copy(plant.case)
    vars(case)["scenarios"] = tape.scenarios
    vars(plant).update(case=case, tape=tape, staggered=False)
    kind: Any = type(plant)
    plant.__class__ = _taping(kind)
    return tape


@cache
def _taping(kind: type) -> type:
    """A user's subclass acts as a wrapper does, so the taping goes beneath it."""
    base: Any = WindstoreEnv if issubclass(kind, WindstoreEnv) else WindstoreVectorEnv

    class Taping(base):
        def reset(self, *, seed: Any = None, options: Any = None) -> Any:
            if not self.tape.finished:
                self.tape.rewind()
            # With a seed, nothing that was drawn ahead is used.
            return super().reset(seed=self.tape.seed, options=options)

        def step(self, action: Array) -> Any:
            # A batch may reset itself within the step, which must not find the tape unfinished.
            was_finished = self.tape.finished
            self.tape.finished = True
            result = super().step(action)
            if not was_finished:
                self.tape.add(action, result[1])
            return result

    return Taping if kind is base else type(kind.__name__, (kind, Taping), {})


def _some(scenarios: Scenarios, first: int, count: int) -> Scenarios:
    return scenarios.some(slice(first, first + count))


def _batch_of_one(observation: Any) -> Any:
    if isinstance(observation, dict):
        return {key: _batch_of_one(part) for key, part in observation.items()}
    if isinstance(observation, tuple):
        return tuple(map(_batch_of_one, observation))
    return np.asarray(observation)[None]


def _joined(batches: Any) -> Any:
    if isinstance(batches[0], dict):
        return {key: _joined([batch[key] for batch in batches]) for key in batches[0]}
    if isinstance(batches[0], tuple):
        return tuple(map(_joined, zip(*batches, strict=True)))
    return np.concatenate(batches)
