"""Signs that a policy is scored on other terms than it was made for."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from windstore_agents.aids.policy import AidedPolicy
from windstore_env.case import Trading
from windstore_env.core.adapted import normaliser_of
from windstore_env.core.errors import InputError
from windstore_env.core.layers import training_layers
from windstore_env.history.times import format_times
from windstore_eval.scoring.wrapping import Wrapping, changes_play
from windstore_train.run_folder import RunPolicy

_REMEDY = "score it on an environment in the wrappers that it was trained behind"
# What VecNormalize clips to, unless told otherwise.
_NORMALISED_REACH = 10
_FAR = 1e12


def check_shapes(name: str, policy: Any, wrapping: Wrapping) -> None:
    for kind, space in zip(("observation", "action"), wrapping.spaces, strict=True):
        shape = getattr(getattr(policy, f"{kind}_space", None), "shape", None)
        if shape not in (None, space.shape):
            raise InputError(
                f"{name!r} was made for {kind}s of shape {shape}, and these have {space.shape}: {_REMEDY}, "
                "or for windstore's own as windstore_agents.aided_policy(env, model)."
            )


def missing_wrappers(name: str, policy: Any, wrapping: Wrapping) -> Iterator[str]:
    """For a policy of the user's own."""
    trained_behind = training_layers(policy)[:-1]
    used = {type(layer).__name__ for layer in trained_behind if changes_play(layer, wrapping.case)}
    # A model's own VecNormalize is applied, and a time limit changes no action's meaning.
    missing = used - {*wrapping.names, "VecNormalize", "TimeLimit"}
    if any("aids" in vars(layer) for layer in (*trained_behind, *wrapping.layers)) and wrapping.translates:
        # A batch has one wrapper for all the aids.
        missing -= {"AidedBatch", "Features", "ActionMap"}
    if missing:
        yield f"{name} was trained behind {', '.join(sorted(missing))}, but is not scored so: {_REMEDY}."
    for kind, space in zip(("observation", "action"), wrapping.spaces, strict=True):
        own = getattr(policy, f"{kind}_space", None)
        if _other_bounds(own, space, loosely=kind == "observation" and wrapping.case.trading is not None):
            yield (
                f"{name} was made for {kind}s with other bounds than these. Unless it comes from another "
                f"plant, a wrapper that rescales them is missing: {_REMEDY}."
            )
    statistics = [layer.obs_rms for layer in wrapping.layers if "obs_rms" in vars(layer)]
    if any(getattr(each, "count", 1) < 1 for each in statistics):
        yield (
            f"{name} is scored behind a normaliser that has seen no observation, and scoring freezes it: "
            "use the one that it was trained behind."
        )
    if not any(hasattr(layer, "normalize_obs") for layer in wrapping.layers):
        yield from lost_normaliser(name, policy)


def _other_bounds(own: Any, space: Any, loosely: bool) -> bool:
    """`loosely` if one entry that agrees is enough, as a history's bounds are not its model's."""
    if not isinstance(own, Box) or not isinstance(space, Box):
        return False
    # A bound this far out stands for none.
    ends = np.array([[own.low, own.high], [space.low, space.high]], float).clip(-_FAR, _FAR)
    agree = np.isclose(*ends).all(axis=0)
    return not (agree.any() if loosely else agree.all())


def lost_normaliser(name: str, model: Any) -> Iterator[str]:
    """A saved Stable-Baselines3 model keeps its last observation, both raw and as it saw it."""
    raw, seen = (getattr(model, each, None) for each in ("_last_original_obs", "_last_obs"))
    if raw is None or normaliser_of(model) is not None:
        return
    # An off-policy model keeps a raw one in any case, so there only their sizes can tell.
    if hasattr(model, "replay_buffer"):
        if not isinstance(raw, np.ndarray) or not isinstance(seen, np.ndarray):
            return
        rescaled = np.abs(seen).max() <= _NORMALISED_REACH < np.abs(raw).max() / 2
        if not rescaled and model.observation_space.contains(seen[0]):
            return
    yield (
        f"{name} was trained behind VecNormalize, whose statistics a saved model lacks. Unless that scaled "
        "only rewards, score it on VecNormalize.load(path, venv)."
    )


def seen_hours(name: str, policy: Any, trading: Trading) -> Iterator[str]:
    """Whether a backtest trades hours that a run, or a model with its environment, has learned from."""
    if isinstance(policy, RunPolicy):
        hours = policy.run.hours
        how = "was trained or validated on" if policy.run.on_history else "was trained on a model fitted to"
        if hours is None:
            if policy.run.on_history:
                yield (
                    f"{name} was trained on a history, and its run does not record which hours. If any of "
                    "them are traded here, its profit is flattered."
                )
            return
        history, start, end = hours.history, *hours.span
    else:
        model = policy.model if isinstance(policy, AidedPolicy) else policy
        layers = training_layers(model)
        learned = layers[-1].case.trading if layers else None
        if learned is None or getattr(model, "num_timesteps", None) == 0:
            return
        how = "was trained on an environment that replays"
        history = learned.history.name
        start = learned.replay.times[0]
        end = learned.history.times[-1] + learned.history.step
    times = trading.replay.times[trading.replay.timed]
    seen = times[(start <= times) & (times < end)]
    if len(seen):
        yield (
            f"{name} {how} {len(seen):,} of the {len(times):,} traded steps, from {format_times(seen[0])} "
            f"on, in {history}. Its profit there is flattered: trade from {format_times(end)} or later."
        )
