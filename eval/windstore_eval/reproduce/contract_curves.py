"""Profit against battery size in a contract market: what the experiments of its two papers share.

All methods and sizes meet the same wind and prices. A contract that would fall due after the last step is
offered nothing, so that a short run does not pay for energy that is never delivered.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from windstore_baselines.catalogue import NO_STORAGE, PERFECT_FORESIGHT, solve
from windstore_env.case import on_history, usable_history
from windstore_env.contracts.base import ContractMarket
from windstore_env.core.errors import InputError
from windstore_env.core.noise import Noise, reserved_seed
from windstore_env.core.ops import Array
from windstore_env.core.scenarios import Scenarios
from windstore_env.history import History
from windstore_eval.report import Table, money
from windstore_eval.reproduce.sampled import Measured, ratio
from windstore_train.jobs import Job

Results = Mapping[Any, Any]
WINDOW_DAYS = 60
_LEAST_WINDOWS = 2


class Trial(NamedTuple):
    """A market, and the runs on which it is scored: drawn from its model, or windows of a history."""

    problem: ContractMarket
    runs: int
    history: History | None = None

    def replace(self, **changes: Any) -> "Trial":
        return self._replace(problem=self.problem.replace(**changes))

    def scenarios(self) -> Scenarios:
        problem = self.problem
        if self.history is None:
            drawn = problem.sample(Noise.of(reserved_seed("reproduce"), np.arange(self.runs)))
            on_offer = np.arange(problem.steps + 1)[:, None] < problem.steps - problem.delay
            offers = drawn.channels.keys() & {"forward_price", "forward_price_0", "paid_0"}
            return Scenarios(drawn.channels | {name: drawn[name] * on_offer for name in offers})
        hours = round(problem.steps * problem.step_hours)
        windows = [
            on_history(problem).replay(self.history.before(first + hours), first).scenario
            for first in range(0, self.runs * WINDOW_DAYS * 24, WINDOW_DAYS * 24)
        ]
        return Scenarios({name: np.hstack([each[name] for each in windows]) for name in windows[0].channels})

    def describe(self) -> str:
        days = self.problem.steps * self.problem.step_hours / 24
        source = "the model" if self.history is None else self.history.name
        return f"Mean discounted profit over {self.runs} runs of {days:g} days of {source}."


def whole_windows(kind: type[ContractMarket], history: History, most: int) -> tuple[History, int]:
    """The history from its first six-hour block, and how many windows of it to trade."""
    complete = usable_history(kind(), history)
    complete = complete.between(-int(complete.start.astype("datetime64[h]").astype(int)) % 6, len(complete))
    windows = len(complete) // (WINDOW_DAYS * 24)
    if windows < _LEAST_WINDOWS:
        raise InputError(f"It needs {_LEAST_WINDOWS * WINDOW_DAYS} days, and {history.name} is shorter.")
    if complete["wind_mw"].max() <= 0:
        raise InputError(f"It needs wind, and {history.name} has none.")
    return complete, min(windows, most)


def profits_of(trial: Trial, method: str, options: Mapping[str, Any] | None = None) -> list[float]:
    solution = solve(trial.problem, method, **(options or {}))
    return solution.profits(trial.scenarios(), trial.problem.discount).tolist()


def curve_jobs(
    label: str,
    trial: Trial,
    methods: Sequence[str],
    sizes_mwh: Sequence[float],
    options: Mapping[str, Mapping[str, Any]] | None = None,
) -> dict[Any, Job]:
    """Under the keys that `Curves` reads. `options` are by method."""
    wanted = [(NO_STORAGE, 0.0), *((method, size) for method in methods for size in sizes_mwh)]
    return {
        (label, method, size): Job(
            f"{label}: {method}, {size:g} MWh",
            profits_of,
            (trial.replace(storage_mwh=size), method, (options or {}).get(method)),
        )
        for method, size in wanted
    }


@dataclass(frozen=True)
class Curves:
    """Each run's profit by method and size."""

    results: Results
    label: str

    def sizes_mwh(self, method: str = PERFECT_FORESIGHT) -> list[float]:
        return sorted(size for label, name, size in self.results if (label, name) == (self.label, method))

    def runs(self, method: str, size_mwh: float) -> Array:
        return np.array(self.results[self.label, method, size_mwh])

    def means(self, method: str) -> Array:
        return np.array([self.runs(method, size).mean() for size in self.sizes_mwh(method)])

    @property
    def without_storage(self) -> float:
        return float(self.runs(NO_STORAGE, 0.0).mean())

    def gains(self, method: str, size_mwh: float) -> Array:
        """Over the best policy without a battery. The wind's revenue would hide a poor use of one."""
        return self.runs(method, size_mwh) - self.runs(NO_STORAGE, 0.0)

    def share_of_foresight(self, method: str, size_mwh: float) -> Array:
        return ratio(self.runs(method, size_mwh), self.runs(PERFECT_FORESIGHT, size_mwh))

    def lead(self, method: str, other: str, size_mwh: float) -> Measured:
        return Measured.of(self.runs(method, size_mwh) - self.runs(other, size_mwh))

    def rises(self, method: str) -> list[Measured]:
        """From each size to the next."""
        return [
            Measured.of(self.runs(method, larger) - self.runs(method, smaller))
            for smaller, larger in pairwise(self.sizes_mwh(method))
        ]

    def draw(self, axis: Any, methods: Sequence[str], title: str) -> None:
        for method in methods:
            style = "k--" if method == PERFECT_FORESIGHT else ".-"
            axis.plot(self.sizes_mwh(method), self.means(method) / 1000, style, label=method)
        axis.set(title=title, xlabel="Battery (MWh)", ylabel="Profit (thousands)")

    def table(self, methods: Sequence[str]) -> Table:
        rows = [
            (f"{size:,g}", *(Measured.of(self.gains(method, size)).as_amount for method in methods))
            for size in self.sizes_mwh(methods[0])
        ]
        title = f"{self.label}: gain over the {money(self.without_storage)} earned without a battery"
        return Table(("Battery (MWh)", *methods), rows, folded_as=title)


def share_range(shares: Sequence[Measured]) -> str:
    return f"{min(shares).as_percent} to {max(shares).as_percent}"
