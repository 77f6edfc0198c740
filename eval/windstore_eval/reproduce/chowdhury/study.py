"""The markets and methods that the paper's figures share.

Stochastic MPC solves a linear programme for every decision, so runs are shorter than the paper's. All
methods meet the same wind and prices, which keeps the error of a difference small.
"""

from typing import Any

from windstore_baselines.catalogue import PERFECT_FORESIGHT
from windstore_env.contracts.problem import DayAhead
from windstore_eval.reproduce.contract_curves import Trial
from windstore_eval.reproduce.experiment import Setup

SMALL, MPC = "small-battery", "stochastic-mpc"
POLICIES = (SMALL, MPC)
METHODS = (*POLICIES, PERFECT_FORESIGHT)
PERIODIC = "Periodic, D = 4"
# The paper says "similar" and "quite good", and gives no figure. These are the usual limits of equivalence.
SIMILAR_GAIN = (0.8, 1.25)


def sizes_mwh(setup: Setup) -> tuple[float, ...]:
    return (10.0, 100.0, 800.0) if setup.quick else (10.0, 25.0, 100.0, 300.0, 800.0)


def in_blocks(setup: Setup, **changes: Any) -> Trial:
    """Six-hour blocks, with a delay of four."""
    runs, steps = (4, 60) if setup.quick else (8, 120)
    return Trial(DayAhead().replace(block_hours=6, episode_steps=steps, **changes), runs)


def by_the_hour(setup: Setup) -> Trial:
    runs, steps = (3, 72) if setup.quick else (6, 144)
    return Trial(DayAhead(episode_steps=steps), runs)
