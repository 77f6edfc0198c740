"""What every problem provides: parameters, scenarios and one pure transition."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Ops, Value, Values
from windstore_env.core.parameters import Parameters

if TYPE_CHECKING:
    from windstore_env.core.noise import Noise
    from windstore_env.core.scenarios import Replay, Scenarios
    from windstore_env.history import History


class Observed(NamedTuple):
    """One entry of the observation, with its range on the model."""

    name: str
    low: float
    high: float
    # Real wind and prices can leave the model's range.
    open_ended: bool = False


class Panel(NamedTuple):
    """One panel of a rendered frame or a dispatch plot: an axis label and the `info` entries it shows."""

    label: str
    series: tuple[str, ...]


class Problem(Parameters):
    """A wind farm, a battery and a market.

    The *state* is what actions change. The *scenario* is what they do not: the clock, wind and prices.
    `now` is one row of it, in the order of its channels. It holds all that settles the step, and
    `observe` picks what may be seen before acting.

    Every problem has the fields `storage_mwh` and `discount`.
    """

    # The name of this problem's module in each package: its methods, learning aids and plots.
    family: ClassVar[str]
    # A finite horizon ends in `terminated`, an infinite one is cut by `truncated`.
    finite_horizon: ClassVar[bool]
    panels: ClassVar[tuple[Panel, ...]]
    # Columns of a history that `fit` and `replay` use where present. Their gaps stay NaN.
    optional_columns: ClassVar[tuple[str, ...]] = ()

    if TYPE_CHECKING:
        storage_mwh: float = 0.0
        discount: float = 1.0

    @property
    @abstractmethod
    def steps(self) -> int:
        """The length of an episode on the model."""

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
    def initial_state(self, now: Values) -> Values:
        """The state at reset. Plain floats serve for a batch too."""

    @abstractmethod
    def observe(self, state: Values, now: Values, xp: Ops) -> Values: ...

    @abstractmethod
    def transition(
        self, state: Values, now: Values, action: Values, xp: Ops
    ) -> tuple[Values, Value, dict[str, Value]]:
        """The next state, the cash flow and the step's `info`, for an action within [-1, 1].

        `info` has at least `level_mwh` (after the step), `discharged_mwh`, `curtailed_mwh` and
        `imbalance_mwh`.
        """

    @property
    def power_mw(self) -> float:
        """The battery's power. Without a limit it can fill in one step."""
        return self.storage_mwh / self.step_hours

    def power_settings(self, energy_mwh: float, power_mw: float) -> dict[str, Any]:
        """The settings that give a battery this power: none where it has no limit."""
        return {}

    def without_storage(self) -> Self:
        return self.replace(storage_mwh=0.0)

    @classmethod
    def history_columns(cls, history: History) -> tuple[str, ...]:
        """The columns that `fit` and `replay` read. `History.first_of` names a missing one."""
        raise InputError(f"{cls.__name__} runs on its built-in model only: leave out the history.")

    @classmethod
    def fit(cls, past: History, settings: Mapping[str, Any]) -> Self:
        """Fit the model to `past`. A user's `settings` win over what is fitted."""
        raise NotImplementedError

    def history_caveats(self, history: History) -> tuple[str, ...]:
        """What flatters this problem's result on a history, in sentences."""
        return ()

    def for_period(self, start: np.datetime64, hours: int) -> Self:
        """This problem with its calendar set to a period that is about to be traded."""
        return self

    def replay(self, history: History, first_hour: int) -> Replay:
        """One scenario, from `first_hour` to the end. What a row shows depends on no later news."""
        raise NotImplementedError
