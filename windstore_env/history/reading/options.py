"""From the text of `windstore import`'s options to a source for each column of the history."""

import contextlib
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from windstore_env.core.errors import InputError, unknown_name
from windstore_env.history.reading.exports import Source
from windstore_env.history.reading.hints import Filter, Hints
from windstore_env.history.reading.stage1_bytes.sources import matching_paths
from windstore_env.history.reading.stage3_times.dates import ORDERS
from windstore_env.history.reading.stage4_values.values import DECIMAL_MARKS
from windstore_env.history.reading.text.cells import key, quoted
from windstore_env.history.reading.text.units import unit_in
from windstore_env.history.reading.text.zones import zone_given
from windstore_env.history.series import COLUMNS

OPTION_OF = {name: re.sub("_(mw|price)$", "", name).replace("_", "-") for name in COLUMNS}
_CHOICES = {
    "stamps": ["start", "end"],
    "dates": list(ORDERS),
    "decimal": list(DECIMAL_MARKS),
    "filler": ["drop"],
}


def parse_sources(specs: Mapping[str, str], options: Mapping[str, Sequence[str]]) -> dict[str, Source]:
    """`specs` gives FILE:COLUMN by history column, and `options` the texts given for each hint."""
    if not specs:
        flags = ", ".join(f"--{option}" for option in OPTION_OF.values())
        raise InputError(f"Nothing to import: give FILE:COLUMN to at least one of {flags}.")
    split = {name: _files_and_column(spec) for name, spec in specs.items()}
    scopes: dict[str, set[str]] = {}
    for name, (files, _) in split.items():
        for scope in (OPTION_OF[name], name, files, Path(files).name):
            scopes.setdefault(scope, set()).add(name)
    scoped = {option: [_scoped(option, text, scopes) for text in texts] for option, texts in options.items()}
    return {name: Source(files, column, _hints(name, scoped)) for name, (files, column) in split.items()}


def _files_and_column(spec: str) -> tuple[str, str]:
    """Both a path and a column's name may hold colons, so the files that exist decide."""
    for colon in [*(match.start() for match in re.finditer(":", spec)), len(spec)]:
        is_drive = colon == 1 and spec[2:3] in ("/", "\\")
        if not is_drive and matching_paths(spec[:colon]):
            return spec[:colon], spec[colon + 1 :]
    raise InputError(
        f"Cannot read {spec.rpartition(':')[0] or spec}: there is no such file. Give FILE:COLUMN."
    )


def _scoped(option: str, text: str, scopes: Mapping[str, set[str]]) -> tuple[set[str] | None, str]:
    """The columns that an option is for, or None for all, and its value."""
    for scope in sorted(scopes, key=len, reverse=True):
        value = text[len(scope) + 1 :]
        if text.startswith((f"{scope}:", f"{scope}=")) and (option != "where" or "=" in value):
            return scopes[scope], _checked(option, value)
    prefix = re.match(r"([^:=]+)[:=]", text)
    if prefix and prefix[1] in OPTION_OF.values() and (option != "where" or prefix[0].endswith(":")):
        raise InputError(f"--{option} {text} is for --{prefix[1]}, which was not given.")
    if option == "scale":
        raise InputError(f"--scale takes NAME=FACTOR, such as wind=0.05, not {quoted(text)}.")
    return None, _checked(option, text)


def _checked(option: str, value: str) -> str:
    if option == "tz":
        zone_given(value)
    elif option == "where" and not re.match(r"[^=]*[^=\s][^=]*=", value):
        raise InputError(f"--where takes COLUMN=VALUE, such as Name=N.Y.C., not {quoted(value)}.")
    elif option == "unit" and unit_in(value) is None:
        raise InputError(f"Unknown unit {quoted(value)}: give --unit one such as kW, MWh, ct/kWh or km/h.")
    elif option in _CHOICES:
        if value.lower() not in _CHOICES[option]:
            raise unknown_name(f"--{option}", value, _CHOICES[option])
        return value.lower()
    return value


def _factor(text: str) -> float:
    """A number, or a ratio such as 100/8500."""
    above, slash, below = text.partition("/")
    with contextlib.suppress(ValueError, ZeroDivisionError):
        if 0 < abs(factor := float(above) / float(below if slash else 1)) < math.inf:
            return factor
    raise InputError(f"--scale needs a factor other than 0, such as 0.05 or 100/8500, not {quoted(text)}.")


def _hints(name: str, scoped: Mapping[str, Sequence[tuple[set[str] | None, str]]]) -> Hints:
    """What is given for this column alone replaces what is given for all."""
    values: dict[str, Any] = {}
    firm, filters = set(), []
    for option, given in scoped.items():
        own = [value for names, value in given if names and name in names]
        common = [value for names, value in given if names is None]
        if option == "where":
            filters = [_filter(text, firm=True) for text in own]
            taken = {key(each.column) for each in filters}
            filters += [
                each for text in common if key((each := _filter(text, firm=False)).column) not in taken
            ]
        elif len(set(own or common)) > 1:
            raise InputError(
                f"--{option} is given twice. Say which file each is for, as in "
                f"--{option} {OPTION_OF[name]}:{(own or common)[0]}."
            )
        elif own or common:
            values[option] = (own or common)[0]
            firm |= {option} if own else set()
    values["scale"] = _factor(values.get("scale", "1"))
    return Hints(where=tuple(filters), firm=frozenset(firm), is_history=False, **values)


def _filter(text: str, firm: bool) -> Filter:
    column, _, value = text.partition("=")
    return Filter(column.strip(), value.strip(), firm)
