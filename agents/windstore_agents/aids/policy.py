"""A learner's model as a policy for the environment itself."""

from functools import cached_property
from typing import Any

import numpy as np

from windstore_agents.aids.base import ChosenAids
from windstore_agents.wrappers import ActionMap, Features
from windstore_env.case import case_of
from windstore_env.core.adapted import Adapted
from windstore_env.core.errors import InputError, warn
from windstore_env.core.layers import training_layers
from windstore_env.core.ops import ARRAYS, Array, Values
from windstore_env.core.policy import Policy
from windstore_env.core.problem import Problem


class AidedPolicy(Policy):
    def __init__(self, aids: ChosenAids, model: Any) -> None:
        self.problem = aids.problem
        self.aids = aids
        self.model = model

    @cached_property
    def _adapted(self) -> Adapted:
        return Adapted(self.model)

    def act(self, observed: Array) -> Values:
        return self.respond(observed, None, None, True)[0]

    def respond(
        self, observed: Array, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Values, Any]:
        features = self.aids.feature_rows(observed)
        choices, state = self._adapted.predict(features, state, episode_start, deterministic)
        if np.shape(choices) != (expected := (observed.shape[1], self.aids.choice_size)):
            raise InputError(
                f"Expected the model's actions in the shape {expected}, not {np.shape(choices)}. "
                "Give action_map=False if, and only if, it was trained without ActionMap."
            )
        return self.aids.action(list(observed), list(np.clip(choices, -1.0, 1.0).T), ARRAYS), state


def aided_policy(
    env: Any, model: Any, *, features: bool | None = None, action_map: bool | None = None
) -> Policy:
    """A policy for the plain environment, from a model that was trained behind the aids.

    Args:
        env: The environment to act in.
        model: Anything that `evaluate` takes as a policy of your own.
        features: Whether it was trained behind `Features`.
        action_map: Whether it was trained behind `ActionMap`. By default both are read from the environment
            that the model holds, or else taken to be true, with a warning where no shape could tell.

    Returns:
        The policy. It hands on the model's memory, and samples if asked to.

    Raises:
        InputError: `env` is not windstore's.
    """
    problem = case_of(env).problem
    used = _aids_used_by(model)
    if features is None:
        features = used.get("features", True)
    if action_map is None:
        action_map = used["action_map"] if used else _assumed_action_map(problem)
    return AidedPolicy(ChosenAids(problem, features, action_map), model)


def _aids_used_by(model: Any) -> dict[str, bool]:
    """Empty where the model holds no environment that tells."""
    layers = training_layers(model)
    for layer in layers:
        if isinstance(aids := vars(layer).get("aids"), ChosenAids):
            return aids.chosen
    wrappers = {"features": Features, "action_map": ActionMap} if layers else {}
    return {name: any(isinstance(layer, kind) for layer in layers) for name, kind in wrappers.items()}


def _assumed_action_map(problem: Problem) -> bool:
    if ChosenAids(problem).choice_size == len(problem.action_names):
        warn(
            "Nothing shows whether the model was trained behind ActionMap, which earns much by itself. It is "
            "taken to have been: give action_map=True or action_map=False."
        )
    return True
