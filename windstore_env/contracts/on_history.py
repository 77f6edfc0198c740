"""The contract markets on real data: what each reads, and what flatters it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from windstore_env.contracts.base import ContractMarket
from windstore_env.contracts.fitting import fit_continuous, fit_discrete
from windstore_env.contracts.hourly import HourlyMarket
from windstore_env.contracts.problem import TwoSettlement
from windstore_env.contracts.replaying import replay_continuous, replay_discrete
from windstore_env.core.scenarios import Replay
from windstore_env.history import History
from windstore_env.history.calendar import Calendar
from windstore_env.history.on_history import OnHistory, check_enough

_MARK_UPS = "buy_markup", "sell_markdown"


def on_history(problem: ContractMarket) -> OnHistory[Any]:
    # A day's first contract is made `delay` steps before it begins.
    calendar = Calendar(problem.timezone, gate_hour=24 - round(problem.delay * problem.step_hours))
    kind: type[OnHistory[Any]] = _Discrete if isinstance(problem, TwoSettlement) else _Continuous
    return kind(problem, calendar)


class _Discrete(OnHistory[TwoSettlement]):
    def columns(self, history: History) -> tuple[str, ...]:
        return history.first_of("wind_mw"), history.first_of("day_ahead_price")

    def fit(self, past: History, settings: Mapping[str, Any]) -> TwoSettlement:
        check_enough(past, len(past))
        hour = self.calendar.local(past.times).hour_of_day
        return fit_discrete(self.problem, past, hour, settings).replace(**settings)

    def replay(self, history: History, first_step: int) -> Replay:
        return replay_discrete(self.problem, self.calendar, history, first_step)

    def caveats(self, history: History) -> list[str]:
        return [
            "This market is stylised: a block's wind is known at its start, a contract is paid the "
            "day-ahead price of the block in which it is made, and imbalance is settled at mark-ups on that."
        ]


class _Continuous(OnHistory[HourlyMarket]):
    optional_columns = ("wind_forecast_mw",)

    def columns(self, history: History) -> tuple[str, ...]:
        two_prices = history.has("up_price") and history.has("down_price")
        if two_prices or not history.has("real_time_price"):
            imbalance = [history.first_of(name, "real_time_price") for name in ("up_price", "down_price")]
        else:
            imbalance = ["real_time_price"]
        return history.first_of("wind_mw"), history.first_of("day_ahead_price"), *imbalance

    def fit(self, past: History, settings: Mapping[str, Any]) -> HourlyMarket:
        check_enough(past, len(past))
        hour = self.calendar.local(past.times).hour_of_day
        return fit_continuous(self.problem, past, hour).replace(**settings)

    def replay(self, history: History, first_step: int) -> Replay:
        return replay_continuous(self.problem, self.calendar, history, first_step, first_step)

    def resumed(self, whole: Replay, history: History, first_step: int, end_step: int) -> Replay:
        again = replay_continuous(
            self.problem, self.calendar, history, first_step, history.index_of(whole.times[0])
        )
        return again.between(*history.start + np.array([first_step, end_step]) * history.step)

    def caveats(self, history: History) -> list[str]:
        found = []
        if self.problem.block_hours > 1:
            found.append(
                f"The wind of each {self.problem.block_hours}-hour block is known at its start, and surplus "
                "and shortfall cancel within it."
            )
        fields = type(self.problem).model_fields
        changed = any(getattr(self.problem, name) != fields[name].default for name in _MARK_UPS)
        if changed and "up_price" in self.columns(history):
            found.append(
                f"buy_markup and sell_markdown play no part, as {history.name} has its own up_price and "
                "down_price."
            )
        if self.problem.prices_known:
            found.append(
                "With prices_known, policies see prices that a real market reveals only after the bid."
            )
        return found
