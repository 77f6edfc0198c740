"""Printing on a terminal whose encoding lacks some of the characters."""

import codecs
import io
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_HANDLER = "windstore-spell"
# A question mark in the place of a sign would change what a figure says.
_SPELLINGS = {
    **dict.fromkeys("−–—", "-"),
    **dict.fromkeys("×·", "*"),
    **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("“”", '"'),
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "≈": "~",
    "→": "->",
    "…": "...",
    "²": "^2",
    "³": "^3",
    "√": "sqrt",
    "∞": "inf",
    "ϖ": "varpi",
    "ᾱ": "alpha-bar",
    "\N{COMBINING MACRON}": "-bar",
    "€": "EUR",
    "£": "GBP",
}


@contextmanager
def any_character() -> Iterator[None]:
    """Within this, standard output and standard error spell out what they cannot encode."""
    earlier = {each: each.errors for each in (sys.stdout, sys.stderr) if isinstance(each, io.TextIOWrapper)}
    for stream in earlier:
        stream.reconfigure(errors=_HANDLER)
    try:
        yield
    finally:
        for stream, errors in earlier.items():
            # This flushes, which fails if the reader of a pipe has gone.
            with suppress(OSError):
                stream.reconfigure(errors=errors)


def as_printed(text: str) -> str:
    """What standard output will make of `text`, for a table that has to know its width."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, _HANDLER).decode(encoding)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelling, error.object[error.start : error.end])), error.end


def _spelling(character: str) -> str:
    match unicodedata.name(character, "").split():
        case ["GREEK", "SMALL", "LETTER", letter]:
            return letter.lower().replace("lamda", "lambda")
        case ["GREEK", "CAPITAL", "LETTER", letter]:
            return letter.title().replace("Lamda", "Lambda")
    return _SPELLINGS.get(character) or character.encode("unicode_escape").decode()


codecs.register_error(_HANDLER, _spell_out)
