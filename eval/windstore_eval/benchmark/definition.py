"""The suites. A released one is frozen: any change to it makes a new one."""

from collections.abc import Mapping
from typing import NamedTuple

from windstore_env.core.errors import unknown_name

TRACKS = ("raw", "aided")


class Suite(NamedTuple):
    # The tasks, each an environment at its defaults, with the number of its test episodes.
    episodes: Mapping[str, int]
    seeds: tuple[int, ...]
    budget_steps: Mapping[str, int]


CORE = "core-v1"
SUITES = {
    CORE: Suite(
        episodes={
            "WST-v0": 1000,
            "TwoSettlement-v0": 750,
            "DayAhead-v0": 750,
            "DayAheadAuction-v0": 750,
            "Intraday-v0": 20_000,
            "NextPeriodBid-v0": 16_000,
            "DelayedBid-v0": 750,
        },
        seeds=(0, 1, 2, 3, 4),
        budget_steps={"small": 100_000, "large": 3_000_000},
    )
}


def checked_suite(name: str, track: str, budget: str) -> Suite:
    if name not in SUITES:
        raise unknown_name("suite", str(name), SUITES)
    if track not in TRACKS:
        raise unknown_name("track", str(track), TRACKS)
    if budget not in SUITES[name].budget_steps:
        raise unknown_name("budget", str(budget), SUITES[name].budget_steps)
    return SUITES[name]
