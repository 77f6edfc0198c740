"""What a backtest found: its figures, the doubts about them, and its dispatch as CSV."""

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from windstore_env.case import Case, Trading, on_history
from windstore_env.core.currency import whole
from windstore_env.core.files import write_atomically
from windstore_env.core.ops import Array
from windstore_env.core.statistics import storage_value
from windstore_env.history.calendar import Calendar
from windstore_env.history.times import HOUR, HOURS_A_YEAR, format_times
from windstore_env.registry import env_id_of
from windstore_eval.notes.assumptions import Assumed, assumed_in, opening, steps_at_limits, terms_of
from windstore_eval.notes.caveats import caveats_of
from windstore_eval.spreadsheet import as_cells, as_text

# A value for each step: the cash flow as `profit`, and every entry of `info`.
Dispatch = dict[str, Array]


@dataclass(frozen=True)
class Backtest:
    """What `backtest` returns."""

    case: Case
    # Every policy asked for. Perfect foresight, if among them, has no dispatch.
    names: tuple[str, ...]
    dispatch: Mapping[str, Dispatch]
    no_storage_dispatch: Dispatch
    # A policy's trading with the battery taken away, where that could beat no storage.
    dispatch_without_battery: Mapping[str, Dispatch]
    perfect_foresight: float
    perfect_foresight_no_storage: float
    refit_days: int
    # Zero where a saved model was used.
    fits: int
    # What was found amiss with the policies: wrappers left out, or hours that they were trained on.
    policy_caveats: tuple[str, ...] = ()

    @property
    def trading(self) -> Trading:
        assert self.case.trading is not None
        return self.case.trading

    @property
    def times(self) -> Array:
        """The start of each step, in UTC."""
        return self.trading.replay.times[self.trading.replay.timed]

    @property
    def calendar(self) -> Calendar:
        return on_history(self.case.problem).calendar

    @property
    def step_hours(self) -> Array:
        """Each step's length, which a clock change can alter."""
        replay = self.trading.replay
        if replay.hours is not None:
            return replay.hours[replay.timed]
        return np.append(np.diff(self.times) // HOUR, round(self.case.problem.step_hours))

    @property
    def hours(self) -> float:
        """A whole number where it is one."""
        hours = round(float(self.step_hours.sum()), 4)
        return int(hours) if hours.is_integer() else hours

    @property
    def no_storage(self) -> float:
        return float(self.no_storage_dispatch["profit"].sum())

    @property
    def storage_value(self) -> float | None:
        """What the battery adds under perfect foresight, or None if that is nothing."""
        return storage_value(self.perfect_foresight, self.perfect_foresight_no_storage)

    def profit(self, name: str) -> float:
        traded = self.dispatch.get(name)
        return self.perfect_foresight if traded is None else float(traded["profit"].sum())

    @property
    def gains_without_battery(self) -> dict[str, float]:
        """What each policy earns above no storage by its bids alone."""
        return {
            name: float(dispatch["profit"].sum()) - self.no_storage
            for name, dispatch in self.dispatch_without_battery.items()
        }

    def leads(self, name: str) -> bool:
        """Whether this policy beats no storage even with no battery."""
        bare = self.dispatch_without_battery.get(name)
        return bare is not None and bool(storage_value(float(bare["profit"].sum()), self.no_storage))

    def baseline(self, name: str) -> Dispatch:
        """What a policy's battery is measured from: the better of no storage and itself without one."""
        return self.dispatch_without_battery[name] if self.leads(name) else self.no_storage_dispatch

    def step_gains(self, name: str) -> Array:
        return self.dispatch[name]["profit"] - self.baseline(name)["profit"]

    def gain(self, name: str) -> float:
        """What the battery adds: the profit over that without one, given the same knowledge of the future."""
        if name not in self.dispatch:
            return self.perfect_foresight - self.perfect_foresight_no_storage
        return self.profit(name) - float(self.baseline(name)["profit"].sum())

    def stream_gains(self, name: str) -> dict[str, float]:
        """A policy's gain by where it comes from. Empty where the problem does not split its cash."""
        traded, baseline = self.dispatch[name], self.baseline(name)
        return {
            stream: float((traded[entry] - baseline[entry]).sum())
            for stream, entry in self.case.problem.streams.items()
        }

    def per_mw_year(self, gain: float) -> float | None:
        """A gain for each MW of the battery and each year traded, or None without a battery."""
        power_mw = self.case.problem.battery.power_mw
        return gain / power_mw * HOURS_A_YEAR / self.hours if power_mw else None

    @property
    def own_prices(self) -> str:
        """The name of the history's prices at which `resettled` settles, if trading was at a stand-in."""
        return on_history(self.case.problem).own_prices(self.trading.history)

    def resettled(self, dispatch: Mapping[str, Array]) -> float:
        """The profit of the same trades at `own_prices`."""
        history = self.trading.history
        traded = history.between(self.trading.first_step, len(history))
        return float(on_history(self.case.problem).resettled(traded, dispatch).sum())

    def resettled_gain(self, name: str) -> float:
        return self.resettled(self.dispatch[name]) - self.resettled(self.baseline(name))

    def captured(self, name: str) -> float | None:
        return None if self.storage_value is None else self.gain(name) / self.storage_value

    def usage(self, dispatch: Mapping[str, Array]) -> dict[str, float]:
        """Full cycles of the battery, wind thrown away, and energy delivered above or below contract."""
        capacity_mwh = self.case.problem.battery.energy_mwh
        return {
            "cycles": float(dispatch["discharged_mwh"].sum() / capacity_mwh) if capacity_mwh else 0.0,
            "curtailed_mwh": float(dispatch["curtailed_mwh"].sum()),
            "imbalance_mwh": float(np.abs(dispatch["signed_imbalance_mwh"]).sum()),
        }

    @property
    def assumed(self) -> list[Assumed]:
        terms = terms_of(self.case)
        dispatches = [*self.dispatch.values(), self.no_storage_dispatch]
        return assumed_in(self.case, [steps_at_limits(terms, each) for each in dispatches], len(self.times))

    @property
    def assumptions(self) -> list[str]:
        return opening(self.case, self.assumed)

    @property
    def caveats(self) -> list[str]:
        found = [*self.assumptions, *self.policy_caveats]
        for name, gain in self.gains_without_battery.items():
            if abs(gain) >= 1:
                found.append(
                    f"With no battery at all, {name} earns {whole(abs(gain))} "
                    f"{'more' if gain > 0 else 'less'} than no storage on these hours, by bidding otherwise. "
                    "That is not the battery's doing, and "
                    f"{'is left out of' if gain > 0 else 'yet counts against'} what it adds."
                )
        errors_cost = storage_value(self.perfect_foresight_no_storage, self.no_storage)
        if errors_cost and any((self.captured(name) or 0) > 1.001 for name in self.dispatch):
            found.append(
                "A share can pass 100%. Not seeing ahead costs the farm without a battery "
                f"{whole(errors_cost)}, and a battery wins some of that back by covering imbalance. "
                "Foresight makes no errors to cover, so its battery has less to do, though its profit is the "
                "highest."
            )
        return found + caveats_of(self.case)

    def summary(self) -> dict[str, Any]:
        """The figures of the backtest.

        Returns:
            What `windstore backtest --json` prints.

        Entries of the result:
            assumptions: The plant and market: what you chose, what a model or the history set, and what was
                left at a default. `caveats` begins with them too.
            no_storage: The profit of the best policy that has no battery and does not see ahead.
            perfect_foresight, perfect_foresight_no_storage: The bounds, with the battery and without it.
            profit, gain, captured: Under `policies[NAME]`, its profit, what its battery adds, and that as a
                share.
            gain_without_battery: There too, its lead or loss against `no_storage` when it is run without its
                battery.
            gain_per_mw_year, gain_by_stream: There too, for HybridPlant.
            gain_at_history_prices: There too, for Intraday: the gain if the same trades settle at the up and
                down prices.

        Other columns on screen:
            Cycles: Energy discharged, over the battery's capacity.
            Curtailed: Wind thrown away.
            Imbalance: Energy settled outside the contracts, shortfall and surplus together.
        """
        policies: dict[str, dict[str, Any]] = {
            name: {"profit": self.profit(name), "gain": self.gain(name), "captured": self.captured(name)}
            for name in self.names
        }
        for name, dispatch in self.dispatch.items():
            policies[name] |= self.usage(dispatch)
            if streams := self.stream_gains(name):
                policies[name]["gain_by_stream"] = streams
                policies[name]["gain_per_mw_year"] = self.per_mw_year(self.gain(name))
            if self.own_prices:
                policies[name]["profit_at_history_prices"] = self.resettled(dispatch)
                policies[name]["gain_at_history_prices"] = self.resettled_gain(name)
        for name, gain in self.gains_without_battery.items():
            policies[name]["gain_without_battery"] = gain
        resettled = {}
        if self.own_prices:
            resettled["no_storage_at_history_prices"] = self.resettled(self.no_storage_dispatch)
        return {
            "env": env_id_of(self.case.problem),
            "assumptions": self.assumptions,
            "from": str(format_times(self.times[0])),
            "hours": self.hours,
            "storage_mwh": self.case.problem.battery.energy_mwh,
            "power_mw": self.case.problem.battery.power_mw,
            "refit_days": self.refit_days,
            "fits": self.fits,
            "no_storage": self.no_storage,
            **resettled,
            "perfect_foresight": self.perfect_foresight,
            "perfect_foresight_no_storage": self.perfect_foresight_no_storage,
            "policies": policies,
            "caveats": self.caveats,
        }

    def write_dispatch(self, path: str | Path) -> None:
        """Write a row for each step and policy, with the level at the step's end.

        A step of several hours has a row for each, with its profit and change of level spread evenly. The
        papers' markets count a contract when it is made.

        Args:
            path: The CSV file.

        Columns:
            time, policy: The start of the hour in UTC, or of HybridPlant's own step, and who traded.
            level_mwh, profit: The level at its end, and its cash flow.

        Columns that HybridPlant adds:
            available_mw, generated_mw, charge_mw, discharge_mw: The flows.
            battery_bid_mw, schedule_mw: The battery's bid, and the schedule that cleared.
            reserve_mw, reserve_up_mw, reserve_down_mw: The MW held. Those sold are `reserve_sold_mw` and so
                on, and `fine` is for the difference.
            expected_level_mwh: The level expected at the end of the last day that was bid.
            cash_energy, cash_reserves, cash_imbalance, cash_support, cash_wear, cash_fees: They add up to
                `profit`. Reserves are after fines, and real-time sales count as energy.
            imbalance_price: What settled the step. The history's prices stand beside it.
        """
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        prices = self._prices()
        writer.writerow(
            ("time", "policy", "level_mwh", "profit", *self.case.problem.dispatch_columns, *prices)
        )
        for name, dispatch in self.dispatch.items():
            times, columns = self._rows(dispatch)
            numbers = (as_cells(column) for column in (*columns, *prices.values()))
            writer.writerows(
                zip(format_times(times).tolist(), [as_text(name)] * len(times), *numbers, strict=True)
            )
        write_atomically(Path(path), text.getvalue())

    def _rows(self, dispatch: Dispatch) -> tuple[Array, list[Array]]:
        if self.trading.replay.hours is not None:
            return self.times, [
                dispatch[each] for each in ("level_mwh", "profit", *self.case.problem.dispatch_columns)
            ]
        lengths = self.step_hours
        hours = np.arange(self.hours)
        levels = np.interp(hours + 1, np.append(0, lengths.cumsum()), np.append(0.0, dispatch["level_mwh"]))
        return self.times[0] + hours * HOUR, [levels, np.repeat(dispatch["profit"] / lengths, lengths)]

    def _prices(self) -> dict[str, Array]:
        """The history's own, where the file has the flows that they settle."""
        history = self.trading.history
        steps = (self.times - history.start) // history.step
        names = history.columns if self.case.problem.dispatch_columns else ()
        return {name: history[name][steps] for name in names if name.endswith("_price")}
