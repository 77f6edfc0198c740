"""Hypothesis strategies that damage a good file, since random bytes never get past a loader's first line."""

import copy

from hypothesis import strategies as st

EDGES = [
    0,
    1,
    -1,
    2,
    0.5,
    1e-300,
    1e308,
    -1e308,
    2**63,
    10**400,
    float("nan"),
    float("inf"),
    "",
    "\0",
    "1",
    "..",
]
scalars = st.sampled_from(EDGES) | st.booleans() | st.integers() | st.floats() | st.text(max_size=8)
values = scalars | st.recursive(
    st.none() | scalars,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3),
    max_leaves=5,
)


@st.composite
def damaged_document(draw, document, values=values):
    """One entry, at any depth, is replaced, removed, or joined by another."""
    holder = document = copy.deepcopy(document)
    path = draw(st.sampled_from(list(_paths(document))))
    for key in path[:-1]:
        holder = holder[key]
    change = draw(st.sampled_from(["replace", "replace", "replace", "remove", "add"]))
    if change == "replace":
        holder[path[-1]] = draw(values)
    elif change == "remove":
        del holder[path[-1]]
    elif isinstance(holder, dict):
        holder[draw(st.text(max_size=6))] = draw(values)
    else:
        holder.append(draw(values))
    return document


@st.composite
def damaged_bytes(draw, content):
    """The file is cut short, or a few bytes are overwritten or put in."""
    start, junk = draw(st.integers(0, len(content) - 1)), draw(st.binary(min_size=1, max_size=4))
    rest = draw(st.sampled_from([len(content), start, start + len(junk)]))
    return content[:start] + junk + content[rest:]


def _paths(node):
    # One entry stands for a long table, which would otherwise take most of the draws.
    keys = node if isinstance(node, dict) else range(min(len(node), 1)) if isinstance(node, list) else ()
    for key in keys:
        yield (key,)
        yield from ((key, *path) for path in _paths(node[key]))
