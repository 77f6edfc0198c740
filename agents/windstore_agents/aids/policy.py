"""A learner's model as a policy for the environment itself."""

from typing import Any

import numpy as np

from windstore_agents.aids.base import ChosenAids
from windstore_env.case import case_of
from windstore_env.core.errors import InputError
from windstore_env.core.ops import ARRAYS, Array, Values
from windstore_env.core.policy import Policy, Predictor


class AidedPolicy(Policy):
    def __init__(self, aids: ChosenAids, model: Predictor) -> None:
        self.problem, self.aids, self.model = aids.problem, aids, model

    def act(self, observed: Array) -> Values:
        choices, _ = self.model.predict(self.aids.feature_rows(observed), deterministic=True)
        if np.shape(choices) != (expected := (observed.shape[1], self.aids.choice_size)):
            raise InputError(
                f"Expected the model's actions in the shape {expected}, not {np.shape(choices)}. "
                "Give action_map=False if, and only if, it was trained without ActionMap."
            )
        return self.aids.action(list(observed), list(np.clip(choices, -1.0, 1.0).T), ARRAYS)


def aided_policy(env: Any, model: Predictor, *, features: bool = True, action_map: bool = True) -> Policy:
    """A policy for the plain environment, from a model that was trained behind these wrappers."""
    return AidedPolicy(ChosenAids(case_of(env).problem, features, action_map), model)
