"""Docstrings as Markdown. A section is a title with a colon, over indented `name: meaning` entries."""

import inspect
import re
from collections.abc import Iterable, Sequence
from typing import Any

# Their entries are phrases. Those of any other section are names in code.
_WORDED = re.compile(r"Forms|Rules|Which|Limits|How|Other")
_SECTION = re.compile(r"([A-Z][^\n]*):\n((?: {4}.*\n?)+)")
_HEADS = {"Args": "Argument", "Attributes": "Attribute"}


def own_doc(thing: Any) -> str:
    """Not an inherited one."""
    return inspect.cleandoc(thing.__doc__ or "")


def sections(doc: str) -> dict[str, str]:
    found = (_SECTION.fullmatch(block) for block in doc.split("\n\n"))
    return {each[1]: each[2] for each in found if each}


def entries(section: str) -> list[tuple[str, str]]:
    lines = (_one_line(each) for each in re.split(r"\n {4}(?! )", section))
    return [(name, meaning) for name, _, meaning in (line.partition(": ") for line in lines)]


def names_in(section: str) -> set[str]:
    return {name for names, _ in entries(section) for name in names.split(", ")}


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def markdown(doc: str) -> str:
    return "\n\n".join(_block(block) for block in doc.split("\n\n"))


def _block(block: str) -> str:
    section = _SECTION.fullmatch(block)
    if section is None:
        return _one_line(block)
    title, body = section.groups()
    if title == "Returns":
        return f"**Returns:** {_one_line(body)}"
    if title == "Raises":
        return " ".join(f"**Raises** `{name}`: {meaning}" for name, meaning in entries(body))
    rows = [(name if _WORDED.match(title) else code(name.split(", ")), text) for name, text in entries(body)]
    return table((_HEADS.get(title, title), "Meaning"), rows)


def _one_line(text: str) -> str:
    return " ".join(text.split())
