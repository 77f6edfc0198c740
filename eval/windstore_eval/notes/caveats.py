"""The settings and assumptions that flatter a battery, in sentences for a reader of the result."""

from windstore_env.case import Case, on_history


def caveats_of(case: Case, fades: bool = False) -> list[str]:
    trading = case.trading
    battery = case.problem.battery
    found = []
    if trading is not None:
        if trading.history.synthetic:
            found.append(
                f"{trading.history.name} is synthetic: it was drawn from a model, and shows no real market."
            )
        if trading.replay.hours is not None:
            history = trading.history.between(trading.first_step, len(trading.history))
            if skipped_hours := round(history.hours - trading.replay.hours.sum(), 6):
                found.append(
                    f"{skipped_hours:,.6g} hours lie in days with a long gap. The plant idled through "
                    "them, and they do not count as traded."
                )
        if trading.settings is None:
            found.append(
                "A saved model was used and never fitted anew. If it was fitted to any of the traded hours, "
                "the policies have seen their future."
            )
        family = on_history(case.problem)
        found += family.caveats(trading.history)
        announced = any(map(trading.history.has, ("day_ahead_price", "wind_forecast_mw")))
        if announced and family.calendar.timezone == "UTC":
            found.append(
                "Market days follow UTC, so day-ahead news may show some hours before it really came out: "
                "set timezone to the market's clock."
            )
    if battery.energy_mwh > 0:
        if battery.lossless:
            remedy = "" if battery.ideal else ": set charge_efficiency"
            found.append(f"The battery loses no energy, where a real one loses a tenth or more{remedy}.")
        if battery.unpaid_mwh > 0:
            found.append(
                f"The battery starts with {battery.unpaid_mwh:,.6g} MWh that it sells and never paid for: "
                "leave out start_level_mwh."
            )
        if not battery.wear_per_mwh:
            found.append("Cycling the battery costs nothing: set wear_per_mwh to charge for it.")
    keeps = "" if fades else "keeps its capacity and "
    found.append(f"The plant's trades move no price, and the battery {keeps}never fails.")
    return found
