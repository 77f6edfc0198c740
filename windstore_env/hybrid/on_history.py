"""HybridPlant on real data, at the history's own step.

Every forecast is made at its own gate from the history alone, so no bid depends on the fit, nor on when
trading started. The fit gives the synthetic model, the real-time price's chain, and a default connection.
"""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array
from windstore_env.core.scenarios import Replay, Scenarios
from windstore_env.history import History
from windstore_env.history.on_history import OnHistory, check_enough
from windstore_env.history.series import MAX_GAP_HOURS, RESERVE_COLUMNS
from windstore_env.history.times import HOUR, MINUTE, format_times
from windstore_env.hybrid.days import Days, calendar_of
from windstore_env.hybrid.desk import SOURCES, Desk
from windstore_env.hybrid.fitting import fit_gap, fit_market
from windstore_env.hybrid.layout import lay_out
from windstore_env.hybrid.model import draw
from windstore_env.hybrid.plant import PRODUCTS, SHORTEST_STEP_MINUTES
from windstore_env.hybrid.problem import HybridPlant

# Since then Europe's day-ahead auction has had quarter-hours.
_QUARTER_HOURS_SINCE = np.datetime64("2025-09-30T22:00")


def on_history(problem: HybridPlant) -> "HybridOnHistory":
    return HybridOnHistory(problem, calendar_of(problem))


class HybridOnHistory(OnHistory[HybridPlant]):
    step = "native"

    def columns(self, history: History) -> tuple[str, ...]:
        """A reserve price counts by its column alone, as its values may all lie in the future."""
        problem = self.problem
        used = [history.first_of("wind_mw"), *filter(history.has, ("wind_forecast_mw", "solar_mw"))]
        if "solar_mw" in used and history.has("solar_forecast_mw"):
            used.append("solar_forecast_mw")
        if problem.is_day_ahead or history.has("day_ahead_price"):
            used.append(history.first_of("day_ahead_price"))
        if history.has("real_time_price"):
            used.append("real_time_price")
        elif history.has("up_price") or history.has("down_price"):
            used += [history.first_of("up_price"), history.first_of("down_price")]
        elif not problem.is_day_ahead:
            history.first_of("real_time_price", "up_price")
        return *used, *(f"{each}_price" for each in problem.sold if f"{each}_price" in history.columns)

    def usable(self, history: History) -> History:
        if history.step < SHORTEST_STEP_MINUTES * MINUTE or history.step % MINUTE:
            raise InputError(
                f"{history.name} has steps of {history.step}, and the shortest is {SHORTEST_STEP_MINUTES} "
                "minutes: write it at a longer one with windstore import --step."
            )
        remedy = ", or idle through it with --gaps skip"
        return history.without_gaps(self.columns(history), self.problem.gaps == "skip", remedy)

    def fit(self, past: History, settings: Mapping[str, Any]) -> HybridPlant:
        # The first day's bids are made at its gate, so nothing later may shape the plant.
        first_day = self.calendar.local(np.array([past.start + len(past) * past.step])).day[0]
        past = past.before(max(past.index_of(self.calendar.gate_of(first_day.item())), 0))
        plant = self.plant_for(past, settings)
        return plant.replace(synthetic=fit_market(Desk(plant, past)).model_dump()).replace(**settings)

    def refit(self, past: History, settings: Mapping[str, Any]) -> HybridPlant:
        """Methods use only the chain of the real-time price, and only in that market."""
        if self.problem.is_day_ahead:
            return self.problem
        gap = fit_gap(Desk(self.problem, past))
        own = {name: value for name, value in settings.items() if name.startswith("synthetic")}
        return self.problem.replace(synthetic={"gap": gap}).replace(**own)

    def plant_for(self, past: History, settings: Mapping[str, Any]) -> HybridPlant:
        """With the step, the products and the connection of a history that ends at a gate."""
        complete_hours = int(_complete(past).sum() * past.step / HOUR)
        check_enough(past, complete_hours, unit="complete hours up to the first gate")
        outputs_mw = (np.maximum(past[f"{each}_mw"], 0) for each in SOURCES if f"{each}_mw" in past.columns)
        own = {
            "step_minutes": int(past.step // MINUTE),
            "products": [each for each in PRODUCTS if f"{each}_price" in past.columns],
            "export_mw": float(np.nanmax(sum(outputs_mw))),
        }
        return HybridPlant.create({**own, **settings})

    def replay(self, history: History, first_step: int) -> Replay:
        desk = Desk(self.problem, history, first_step)
        traded = desk.offset + first_step + np.flatnonzero(_traded(self.problem, history)[first_step:])
        if not len(traded):
            raise InputError(
                f"{history.name} has no day to trade from {format_times(history.times[first_step])} on: each "
                f"has a gap of more than {MAX_GAP_HOURS} hours."
            )
        scenario, steps = lay_out(desk.days, traded, desk.outlook, desk.outcomes)
        hours = self.problem.step_hours * self.problem.timed(scenario)
        return Replay(desk.history.times[steps], scenario, hours)

    def resumed(self, whole: Replay, history: History, first_step: int, end_step: int) -> Replay:
        return whole.between(*history.start + np.array([first_step, end_step]) * history.step)

    def compared(self, scenarios: Scenarios) -> dict[str, Array]:
        channels = {"hour_of_day": "hour_of_day", "wind_and_solar_mw": "available_mw"}
        channels |= {"day_ahead_price": "day_ahead_price", "real_time_price": "sell_price"}
        channels |= {f"{each}_price": f"{each}_price" for each in self.problem.sold}
        return {name: scenarios[each][:-1][self.problem.timed(scenarios)] for name, each in channels.items()}

    def simulated(self, start: datetime.date, days: int, noise: Noise) -> History:
        first, end = (self.calendar.start_of(start + datetime.timedelta(each)) for each in (0, days))
        step = self.problem.step_minutes * MINUTE
        # Steps lie on the hours of UTC, whatever the market's offset.
        first += (np.datetime64(0, "s") - first) % step
        blank = History(
            "The simulation", first, {"wind_mw": np.zeros((end - first) // step)}, step, synthetic=True
        )
        whole_days, padded = Days.of(self.problem, blank)
        drawn = draw(self.problem.synthetic, whole_days, noise).columns
        offset = padded.index_of(first)
        return replace(
            blank,
            columns={name: each[offset : offset + len(blank), 0].round(2) for name, each in drawn.items()},
        )

    def caveats(self, history: History) -> list[str]:
        return [*self.forecast_caveats(history), *self._of_prices(history), *self._left_out(history)]

    def forecast_caveats(self, history: History) -> list[str]:
        found = [
            f"{history.name} has no {source}_forecast_mw, so that output is forecast from its own past, "
            "which errs far more than a weather forecast."
            for source in SOURCES
            if history.has(f"{source}_mw") and not history.has(f"{source}_forecast_mw")
        ]
        if history.has("wind_forecast_mw") or history.has("solar_forecast_mw"):
            found.append(
                "A day's forecasts count as known at its gate. A grid operator's may be published later, and "
                "a region's errs less than one farm's."
            )
        return found

    def _of_prices(self, history: History) -> list[str]:
        problem, name = self.problem, history.name
        found = []
        if problem.is_day_ahead and not history.has("real_time_price") and not history.has("up_price"):
            found.append(
                f"{name} has no imbalance price, so imbalance settles at the day-ahead price, which flatters "
                "the plant."
            )
        elif problem.is_day_ahead:
            found.append("Perfect foresight has no imbalance. Luck with that can take a policy past it.")
        if problem.reserves and not problem.sold:
            found.append(f"{name} has no reserve prices, so no reserve is sold.")
        for column in filter(history.columns.__contains__, RESERVE_COLUMNS):
            if hours := np.isnan(history[column]).sum() * problem.step_hours:
                found.append(f"{column} is empty for {hours:,.6g} hours of {name}. Those blocks are void.")
        return found

    def _left_out(self, history: History) -> list[str]:
        problem = self.problem
        found = ["The plant does not trade intraday."]
        if problem.sold:
            found.append(
                "Reserves are paid for being held, at the history's price and whatever the amount. Left out "
                "are their activation energy, their own separate gates, pay-as-bid, and the impact of the "
                "plant's offers on their prices, which matters most in such small markets."
            )
        is_european = problem.timezone.startswith("Europe/") or problem.timezone == "UTC"
        was_hourly = is_european and history.start < _QUARTER_HOURS_SINCE
        if problem.is_day_ahead and was_hourly and history.step < HOUR:
            found.append(
                "Europe's day-ahead products were hourly before 1 October 2025, so earlier schedules in "
                "shorter steps are an approximation."
            )
        return found


def _complete(history: History) -> Array:
    needed = [values for name, values in history.columns.items() if name not in RESERVE_COLUMNS]
    return ~np.isnan(np.sum(needed, axis=0))


def _traded(problem: HybridPlant, history: History) -> Array:
    """Whether each step's day is clear of long gaps, whose first hours have been filled in."""
    missing = ~_complete(history)
    begins = np.flatnonzero(missing & ~np.append(False, missing[:-1]))
    for filled in range(1, MAX_GAP_HOURS * problem.hour_steps + 1):
        missing[np.maximum(begins - filled, 0)] = True
    dates = calendar_of(problem).local(history.times).day
    return ~np.isin(dates, dates[missing])
