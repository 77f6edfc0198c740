"""How windstore tells a user about a mistake or a doubt."""

import difflib
import warnings
from collections.abc import Iterable
from numbers import Integral


class InputError(ValueError):
    """A user's mistake. The message names the cause and the remedy."""


class WindstoreWarning(UserWarning):
    """The work went on, but the user should know how."""


def warn(message: str) -> None:
    warnings.warn(message, WindstoreWarning, stacklevel=3)


def checked_count(name: str, count: int, least: int, most: int) -> int:
    if not isinstance(count, Integral) or not least <= int(count) <= most:
        raise InputError(f"{name}={count!r} is not valid: give a whole number from {least:,} to {most:,}.")
    return int(count)


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not one of `known`, with the closest one as a hint."""
    by_lower_case = {choice.lower(): choice for choice in known}
    swapped = [choice for choice in by_lower_case if sorted(choice) == sorted(name.lower())]
    closest = difflib.get_close_matches(name.lower(), swapped or by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[closest[0]]!r}?" if closest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(by_lower_case.values())}.")
