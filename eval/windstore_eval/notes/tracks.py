"""Which track each agent learnt on, which says how much of its score is its own."""

from collections.abc import Iterable
from typing import Any

from windstore_agents.aids.policy import AidedPolicy
from windstore_train.run_folder import RunPolicy

_MEANINGS = {
    "raw": "They learnt from the plain observation, action and reward alone.",
    "aided": "They may use the problem's features, shaping and action map, which earns much untrained.",
}


def track_of(policy: Any) -> str | None:
    """None for a method, and for a user's own policy, whose training is not known."""
    if isinstance(policy, RunPolicy):
        return policy.run.settings.track
    return "aided" if isinstance(policy, AidedPolicy) else None


def track_notes(tracks: Iterable[tuple[str, str | None]]) -> list[str]:
    """A note for each track, from pairs of a policy's name and its track."""
    pairs = dict.fromkeys(tracks)
    named = {track: [name for name, each in pairs if each == track] for track in _MEANINGS}
    return [
        f"Agents on the {track} track: {', '.join(names)}. {_MEANINGS[track]}"
        for track, names in named.items()
        if names
    ]
