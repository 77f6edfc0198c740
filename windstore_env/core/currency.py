"""The sign that labels money in whatever is being written."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from windstore_env.core.errors import InputError

MAX_SIGN_CHARACTERS = 40
# For text that is written before its reader's sign is known. `filled_in` replaces it.
ANY_SIGN = "¤"
_prefix: ContextVar[str] = ContextVar("prefix", default="")


def checked_sign(sign: str | None) -> str | None:
    if sign is not None and not (
        isinstance(sign, str) and sign.isprintable() and 0 < len(sign.strip()) <= MAX_SIGN_CHARACTERS
    ):
        raise InputError(f"currency={sign!r:.60} is not valid: give a sign or a code, such as € or EUR.")
    return sign and sign.strip()


@contextmanager
def labelled(sign: str | None) -> Iterator[None]:
    """Within this, money is written with a sign. A code such as EUR gets a space after it."""
    token = _prefix.set(f"{sign}\N{NO-BREAK SPACE}" if sign and sign[-1].isalnum() else sign or "")
    try:
        yield
    finally:
        _prefix.reset(token)


def signed(digits: str) -> str:
    """An amount that is already formatted, with the sign after any minus."""
    return f"-{_prefix.get()}{digits[1:]}" if digits.startswith("-") else f"{_prefix.get()}{digits}"


def whole(amount: float) -> str:
    return signed(f"{amount:z,.0f}")


def unsigned(text: str) -> str:
    return text.replace(_prefix.get(), "", 1)


def with_unit(label: str) -> str:
    """For an axis whose ticks are money."""
    return f"{label} ({_prefix.get().strip()})" if _prefix.get() else label


def filled_in(text: str) -> str:
    return text.replace(ANY_SIGN, _prefix.get())
