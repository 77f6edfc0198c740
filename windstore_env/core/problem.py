"""What every problem provides: parameters, scenarios and one pure transition."""

import importlib
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from windstore_env.core.battery import Battery
from windstore_env.core.channels import Row
from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array, Ops, Value, Values
from windstore_env.core.parameters import Parameters
from windstore_env.core.scenarios import SCORING_BATCH_EPISODES, SCORING_BATCH_STEPS, Scenarios

# The next state, the cash flow and the step's `info`.
Outcome = tuple[Values, Value, dict[str, Value]]


class Observed(NamedTuple):
    """One entry of the observation, with its range on the model."""

    name: str
    low: float
    high: float
    # Unbounded on a history, as the range depends on real wind and prices, or on the period replayed.
    open_ended: bool = False


class Panel(NamedTuple):
    """One panel of a rendered frame or a dispatch plot: an axis label and the `info` entries it shows."""

    label: str
    series: tuple[str, ...]


class Problem(Parameters):
    """A wind farm, a battery and a market.

    The *state* is what actions change. The *scenario* is what they do not: the clock, wind and prices.
    `now` is one row of it, with its channels by name. It holds all that settles the step, and
    `observe` picks what may be seen before acting.

    Every problem has the fields `storage_mwh`, `wear_per_mwh` and `discount`. One whose battery is not
    ideal has `storage_hours`, `charge_efficiency` and `discharge_efficiency` too.
    """

    # The name of this problem's module in each package: its methods, learning aids and plots.
    family: ClassVar[str]
    # A finite horizon ends in `terminated`, an infinite one is cut by `truncated`.
    finite_horizon: ClassVar[bool]
    panels: ClassVar[tuple[Panel, ...]]
    # What its unfitted model draws from, for a reader.
    model_source: ClassVar[str] = "a paper's wind and prices"
    # Its observation is one block, and it reads much of its action as one.
    has_blocks: ClassVar[bool] = False
    # Without a battery no action changes anything.
    acts_only_by_battery: ClassVar[bool] = False
    # What a sizing takes the battery's fade to be, unless it is told.
    usual_fade: ClassVar[str] = "none"
    # Entries of `info` that add up to the cash flow, by the name that a reader sees.
    streams: ClassVar[Mapping[str, str]] = {}
    # Entries of `info` that dispatch.csv has too.
    dispatch_columns: ClassVar[tuple[str, ...]] = ()

    if TYPE_CHECKING:
        storage_mwh: float = 0.0
        wear_per_mwh: float = 0.0
        discount: float = 1.0

    @classmethod
    def spelt_out(cls, settings: Mapping[str, Any]) -> Mapping[str, Any]:
        """A user's settings, with those that one of them stands for."""
        return settings

    @property
    @abstractmethod
    def steps(self) -> int:
        """The length of an episode on the model."""

    @property
    def cycle_steps(self) -> int:
        """Where a costly step comes round so often: a batch is fastest if all take it together."""
        return 1

    @property
    def step_hours(self) -> float:
        return 1.0

    @property
    @abstractmethod
    def observed(self) -> tuple[Observed, ...]: ...

    @property
    @abstractmethod
    def action_names(self) -> tuple[str, ...]: ...

    @abstractmethod
    def sample(self, noise: Noise) -> Scenarios:
        """Draw `steps + 1` rows of wind and prices from the model; the last is only observed."""

    @abstractmethod
    def initial_state(self, now: Row) -> Values:
        """The state at reset. Plain floats serve for a batch too."""

    def starting_levels_mwh(self) -> tuple[float, float]:
        """The lowest and the highest level that `reset` may be asked for."""
        return 0.0, self.storage_mwh

    def state_with_level(self, now: Row, level_mwh: Value) -> Values:
        """The state at reset, but for the level. This and `levels` take that to be its first entry."""
        return (level_mwh, *self.initial_state(now)[1:])

    def levels(self, state: Values) -> dict[str, Value]:
        """The entries of `info` that are no flows, and so have a value before the first step."""
        return {"level_mwh": state[0]}

    def observe(self, state: Values, now: Row, xp: Ops) -> Values:
        # Unpacking a named tuple would take three times as long.
        return tuple(state) + now

    @abstractmethod
    def transition(self, state: Values, now: Row, action: Values, xp: Ops) -> Outcome:
        """One step, for an action within [-1, 1].

        `info` has at least `level_mwh` (after the step), `discharged_mwh`, `curtailed_mwh` and
        `signed_imbalance_mwh`: what the plant gave beyond its commitment, negative for a shortfall.
        """

    def timed(self, scenarios: Scenarios) -> Array | slice:
        """The steps that take time."""
        return slice(None)

    def undelivered_cash(self, state: Values, scenarios: Scenarios, discount: float) -> Value:
        """What episodes that ended in `state` were paid, discounted, for deliveries after their last step."""
        return 0.0

    @property
    def battery(self) -> Battery:
        return Battery(self.storage_mwh, self.storage_mwh / self.step_hours, self.wear_per_mwh, ideal=True)

    def power_settings(self, storage_hours: float) -> dict[str, Any]:
        """The settings that make a battery which is not ideal fill in this time."""
        return {"storage_hours": storage_hours}

    @property
    def connection_mw(self) -> float | None:
        """What the line to the grid carries, where the problem limits that."""
        return None

    def connection_settings(self, connection_mw: float) -> dict[str, Any]:
        return {}

    @property
    def settings_without_reserves(self) -> dict[str, Any]:
        """Empty unless it sells any."""
        return {}

    def without_storage(self) -> Self:
        return self.replace(storage_mwh=0.0)


def scenario_batches(
    problem: Problem, episodes: int, seed: int, most_steps: int | None = None
) -> Iterator[Scenarios]:
    """The first `episodes` episodes of an environment reset with `seed`, in batches of bounded size."""
    size = min(max(1, (most_steps or SCORING_BATCH_STEPS) // problem.steps), SCORING_BATCH_EPISODES)
    for first in range(0, episodes, size):
        yield problem.sample(Noise.of(seed, np.arange(first, min(first + size, episodes))))


def family_module(package: str, problem: Problem) -> ModuleType:
    """The module of `package` that serves this problem, such as `windstore_baselines.wst`."""
    return importlib.import_module(f"{package}.{problem.family}")
