"""Options that several commands share, and their parsing."""

import json
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

if TYPE_CHECKING:
    from windstore_env.case import Case

# The arguments of the running command, for its report.
TYPED: list[str] = []
_ENV_ID = re.compile(r"(windstore/)?[A-Za-z]+-v\d+")

Env = Annotated[str, Argument(metavar="ENV", help="An environment id, such as WST-v0. See: windstore list")]
EnvOption = Annotated[str, Option("--env", metavar="ENV", help="An environment id, such as WST-v0.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Set a parameter. Repeatable.")
]
AgentSettings = Annotated[
    list[str] | None,
    Option("--tune", metavar="NAME=VALUE", help="Set one of the agent's settings. Repeatable."),
]
Model = Annotated[Path | None, Option("--model", metavar="FILE", help="A model from: windstore calibrate")]
History = Annotated[Path, Argument(metavar="HISTORY", help="Real wind and prices. See: windstore import")]
Policies = Annotated[
    list[str] | None,
    Option(
        metavar="P...", help="Methods, run folders or your own MODULE:NAME. Default: the leading methods."
    ),
]
MorePolicies = Annotated[list[str] | None, Argument(hidden=True, metavar="")]
HistoryFile = Annotated[Path | None, Option("--history", metavar="FILE", help="Real wind and prices.")]
TradeFrom = Annotated[
    str | None,
    Option("--from", metavar="DATE", help="Fit before DATE (UTC) and trade from it on. Default: half way."),
]
TradeTo = Annotated[str | None, Option("--to", metavar="DATE", help="End the history before DATE (UTC).")]
Gaps = Annotated[
    str | None,
    Option(
        "--gaps",
        metavar="refuse|skip",
        help="HybridPlant-v0 can idle through days with a long gap. Default: refuse.",
    ),
]
Currency = Annotated[
    str | None,
    Option("--currency", metavar="SIGN", help="Label money so, as € or EUR. Nothing is converted."),
]
Episodes = Annotated[
    int | None, Option("--episodes", metavar="N", help="Scenarios to score on, from 2 to 1,000,000.")
]
Seed = Annotated[int, Option("--seed", metavar="N", help="The same seed gives the same result.")]
ScoringSeed = Annotated[
    int | None,
    Option("--seed", metavar="N", help="Default: fixed scenarios that no learner meets."),
]
Steps = Annotated[int | None, Option("--steps", metavar="N", help="Environment steps to train for.")]
Raw = Annotated[bool, Option("--raw", help="Learn from the plain observation, action and reward: no aids.")]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace the runs or the result that the folder holds.")
]
ReplaceResult = Annotated[bool, Option("--overwrite", help="Replace another command's result in the folder.")]
Workers = Annotated[
    int | None, Option("--workers", metavar="N", help="Local processes. Default: one a core.")
]
Scheduler = Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object, alone, on standard output.")]


def parse_settings(pairs: Sequence[str] | None) -> dict[str, Any]:
    """A value is JSON where it can be, a list where it has commas, and else text."""
    from windstore_env.core.errors import InputError

    settings = {}
    for pair in pairs or ():
        name, equals, text = pair.partition("=")
        if not equals or not name.strip():
            raise InputError(f"Expected NAME=VALUE, such as storage_mwh=400, not {pair!r}.")
        settings[name.strip()] = _value(text.strip())
    return settings


def case_from(
    env: str,
    settings: Sequence[str] | None,
    model: Path | None = None,
    history: Path | None = None,
    trade_from: str | None = None,
    trade_to: str | None = None,
    gaps: str | None = None,
) -> "Case":
    from windstore_env.case import build_case

    given = with_gaps(env, parse_settings(settings), gaps, history)
    # These are keyword arguments of `gymnasium.make` too.
    sources = {"model": model, "history": history, "trade_from": trade_from, "trade_to": trade_to}
    named = {name: given.pop(name, value) for name, value in sources.items()}
    return build_case(env, given, **{name: str(value) for name, value in named.items() if value is not None})


def with_gaps(env: str, settings: dict[str, Any], gaps: str | None, history: Path | None) -> dict[str, Any]:
    """The settings, with the one that `--gaps` stands for."""
    from windstore_env.core.errors import InputError, unknown_name
    from windstore_env.registry import problem_class

    if gaps is None:
        return settings
    if gaps not in ("refuse", "skip"):
        raise unknown_name("value of --gaps", gaps, ("refuse", "skip"))
    if history is None and "history" not in settings:
        raise InputError("--gaps needs a history: give one, or leave it out.")
    if settings.get("gaps", gaps) != gaps:
        raise InputError("Give the rule for gaps once: by --gaps or by --set gaps.")
    if "gaps" in problem_class(env).model_fields:
        return settings | {"gaps": gaps}
    if gaps == "skip":
        raise InputError(
            f"{env} cannot idle through a gap: cut the history to one side of it, or use HybridPlant-v0."
        )
    return settings


def label_money(context: Context, sign: str | None) -> dict[str, str]:
    """For the rest of the command. Gives what that adds to its JSON."""
    from windstore_env.core.currency import checked_sign, labelled

    sign = checked_sign(sign)
    context.with_resource(labelled(sign))
    return {"currency": sign} if sign else {}


def one_value_each(arguments: Sequence[str]) -> list[str]:
    """Spell `--policy A B` as `--policy A --policy B`, and so for `--agent`. An id ends such a list.

    For `compare`, whose optional ENV would otherwise take B.
    """
    spelt: list[str] = []
    listing = None
    for word in arguments:
        if word.startswith("-") or _ENV_ID.fullmatch(word):
            listing = next((flag for flag in ("--policy", "--agent") if flag == word.partition("=")[0]), None)
        elif listing and spelt[-1] != listing:
            spelt.append(listing)
        spelt.append(word)
    return spelt


def typed_command() -> str:
    return shlex.join(["windstore", *TYPED])


def _value(text: str) -> Any:
    # JSON has no .5, and spells Python's three words otherwise.
    mended = {"True": "true", "False": "false", "None": "null"}.get(text, re.sub(r"(?<!\d)\.", "0.", text))
    for spelling in (text, mended, f"[{mended}]"):
        try:
            return json.loads(spelling) if text else text
        except (ValueError, RecursionError):
            continue
    return text
