"""Reading a scenario's row, or an observation, by name.

Numbered channels lie together, and can be read as one by their stem: `paid` is `paid_0`, `paid_1` and so on.
"""

from collections import namedtuple
from collections.abc import Iterable
from functools import cache
from operator import itemgetter
from typing import Any, TypeAlias

from windstore_env.core.ops import Value

# A named tuple of one step's channels. Their names depend on the problem's settings.
Row: TypeAlias = Any


def places_of(names: Iterable[str]) -> dict[str, Any]:
    """The index of each name, and the slice of each stem."""
    indices = {name: index for index, name in enumerate(names)}
    stems: dict[str, slice] = {}
    for name, index in indices.items():
        stem, _, number = name.rpartition("_")
        if number.isdigit():
            stems[stem] = slice(stems[stem].start if stem in stems else index, index + 1)
    return stems | indices


@cache
def row_type(names: tuple[str, ...]) -> type[Row]:
    places = places_of(names)
    members = {stem: property(itemgetter(places[stem])) for stem in places.keys() - names}
    # Pickle cannot import a class that was made here.
    shared = {"__slots__": (), "places": places, "__reduce__": lambda row: (named_row, (row._asdict(),))}
    return type("Row", (namedtuple("Row", names),), members | shared)


def named_row(channels: dict[str, Value]) -> Row:
    return row_type(tuple(channels))(*channels.values())
