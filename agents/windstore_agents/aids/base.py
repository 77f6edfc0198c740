"""What a problem's structure offers a learner. No aid uses a solver's output.

Each family's module, such as `windstore_agents.aids.wst`, has a function `aids(problem)` that returns its
subclass of `Aids`. Like the transition, an aid runs on floats, arrays and tensors, and it reads only the
observation's columns and the step's `info`.
"""

from collections.abc import Mapping
from typing import Self

import numpy as np

from windstore_agents.learners.settings import AidedSettings, Settings
from windstore_env.core.noise import Noise
from windstore_env.core.ops import ARRAYS, Array, Ops, Value, Values, stack_columns
from windstore_env.core.problem import Problem, family_module
from windstore_env.core.rollout import Episodes


class Aids:
    """The environment as it is. A family overrides what it can improve."""

    # Money per unit of reward: about what one step's decision can win or lose.
    reward_unit = 1.0

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @property
    def choice_size(self) -> int:
        """How many numbers in [-1, 1] the learner picks."""
        return len(self.problem.action_names)

    def features(self, observed: Values, xp: Ops) -> Values:
        """Columns of order one, whatever the size of the plant and the level of prices."""
        return observed

    def action(self, observed: Values, choice: Values, xp: Ops) -> Values:
        """The environment's action for the learner's choice. The caller clips it to [-1, 1]."""
        return choice

    def uncontrolled_cash(self, observed: Values, info: Mapping[str, Value], xp: Ops) -> Value:
        """A part of the cash flow that no action changes, now or earlier, and that only adds noise."""
        return 0.0

    def potential(self, observed: Values, xp: Ops) -> Value:
        """A book value for stored energy and open contracts, which moves credit to the decision."""
        return 0.0


class ChosenAids:
    """A problem's aids, each on or off."""

    def __init__(
        self,
        problem: Problem,
        features: bool = True,
        action_map: bool = True,
        shaping: bool = True,
        reward_scaling: bool = True,
    ) -> None:
        on = off = Aids(problem)
        if features or action_map or shaping or reward_scaling:
            on = family_module("windstore_agents.aids", problem).aids(problem)
        self.problem = problem
        self.has_features = features
        self._seeing: Aids = on if features else off
        self._acting: Aids = on if action_map else off
        self._shaping: Aids = on if shaping else off
        self._reward_unit = on.reward_unit if reward_scaling else 1.0
        self.choice_size = self._acting.choice_size
        self.chosen = {"features": features, "action_map": action_map}

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> Self:
        """Those that an agent with these settings learns and acts behind: none on the raw track."""
        if not isinstance(settings, AidedSettings):
            return cls(problem, features=False, action_map=False, shaping=False, reward_scaling=False)
        return cls(problem, settings.features, settings.action_map, settings.shaping, settings.reward_scaling)

    @property
    def feature_size(self) -> int:
        first = Episodes(self.problem, self.problem.sample(Noise.of(0, 0))).observe()
        return self.feature_rows(first.T).shape[1]

    def features(self, observed: Values, xp: Ops) -> Values:
        return self._seeing.features(observed, xp)

    def feature_rows(self, observed: Array) -> Array:
        """A network's input, from the observation's columns."""
        return stack_columns(self.features(list(observed), ARRAYS), np.shape(observed)[1])

    def action(self, observed: Values, choice: Values, xp: Ops) -> Values:
        action = self._acting.action(observed, choice, xp)
        if self.problem.has_blocks:
            return xp.stack(action).clip(-1.0, 1.0)
        return [xp.clip(entry, -1.0, 1.0) for entry in action]

    def potential(self, observed: Values, xp: Ops) -> Value:
        return self._shaping.potential(observed, xp) / self._reward_unit

    def scaled_cash(self, cash: Value) -> Value:
        return cash / self._reward_unit

    def reward(
        self,
        observed: Values,
        cash: Value,
        info: Mapping[str, Value],
        after: Values,
        terminal: Value,
        xp: Ops,
    ) -> Value:
        """Over an episode the potentials cancel, so shaping ranks policies as money does."""
        carried = xp.where(terminal, 0.0, self.problem.discount * self.potential(after, xp))
        controlled = cash - self._shaping.uncontrolled_cash(observed, info, xp)
        return self.scaled_cash(controlled) + carried - self.potential(observed, xp)
