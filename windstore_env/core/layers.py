"""Looking through wrappers and batches, Gymnasium's and Stable-Baselines3's alike."""

from typing import Any

import gymnasium
from gymnasium.vector import VectorEnv


def is_environment(thing: Any) -> bool:
    # Stable-Baselines3's are known by a method, as importing it would load torch.
    return isinstance(thing, gymnasium.Env | VectorEnv) or hasattr(type(thing), "step_wait")


def held_by(env: Any) -> list[Any]:
    """The environments directly inside this one: one for a wrapper, and many for a list of them."""
    if not is_environment(env):
        return []
    attributes = vars(env)
    held: Any = next((attributes[name] for name in ("venv", "env", "envs") if name in attributes), [])
    return [each for each in (held if isinstance(held, list) else [held]) if is_environment(each)]


def layers_of(env: Any) -> list[Any]:
    """`env` and all that it wraps, from the outside in. The first of a list stands for the others."""
    layers = [env]
    while held := held_by(layers[-1]):
        layers.append(held[0])
    return layers


def innermost(env: Any) -> list[Any]:
    """Every environment at the bottom of `env`."""
    return [bottom for each in held_by(env) for bottom in innermost(each)] or [env]


def training_layers(model: Any) -> list[Any]:
    """The layers of the environment that a Stable-Baselines3 model holds, if they lead to one of ours."""
    layers = layers_of(model.get_env() if hasattr(model, "get_env") else None)
    return layers if hasattr(layers[-1], "case") else []
