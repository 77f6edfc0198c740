"""What slow work is doing just now, for whoever wants to show it. Nothing here prints."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")


@dataclass(eq=False)
class Activity:
    text: str
    fraction: float | None = None

    def __str__(self) -> str:
        return self.text if self.fraction is None else f"{self.text}: {self.fraction:.0%}"


# Of all threads, with the latest last.
_activities: list[Activity] = []


@contextmanager
def doing(text: str) -> Iterator[Activity]:
    """Around some work, or as a decorator of its function."""
    activity = Activity(text)
    _activities.append(activity)
    try:
        yield activity
    finally:
        _activities.remove(activity)


def tracked(text: str, items: Sequence[Item]) -> Iterator[Item]:
    """The items, with the share that has been taken as an activity."""
    with doing(text) as activity:
        for index, item in enumerate(items):
            activity.fraction = index / len(items)
            yield item


def latest_activity() -> Activity | None:
    return next(iter(_activities[-1:]), None)
