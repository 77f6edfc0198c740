"""The settings and assumptions that flatter a battery, in sentences for a reader of the result."""

from windstore_env.case import Case


def caveats_of(case: Case) -> list[str]:
    problem, trading = case.problem, case.trading
    values = dict(problem)
    found = []
    if trading is not None:
        if trading.settings is None:
            found.append(
                "A saved model was used and never fitted anew. If it was fitted to any of the traded hours, "
                "the policies have seen their future."
            )
        found += problem.history_caveats(trading.history)
        if values.get("prices_known"):
            found.append(
                "With prices_known, policies see prices that a real market reveals only after the bid."
            )
        announced = any(map(trading.history.has, ("day_ahead_price", "wind_forecast_mw")))
        if announced and values.get("timezone") == "UTC":
            found.append(
                "Market days follow UTC, so day-ahead news may show some hours before it really came out: "
                "set timezone to the market's clock."
            )
    if problem.storage_mwh > 0:
        if values.get("charge_efficiency", 1) == values.get("discharge_efficiency", 1) == 1:
            remedy = ": set charge_efficiency" if "charge_efficiency" in values else ""
            found.append(f"The battery loses no energy, where a real one loses a tenth or more{remedy}.")
        gift_mwh = (values.get("start_level_mwh") or 0) - values.get("min_level_mwh", 0)
        if gift_mwh > 0 and not values.get("return_to_start"):
            found.append(
                f"The battery starts with {gift_mwh:,.6g} MWh that it sells and never paid for: "
                "leave out start_level_mwh."
            )
        if not values.get("wear_per_mwh"):
            found.append("Cycling the battery costs nothing: set wear_per_mwh to charge for it.")
    found.append("The plant's trades move no price, and the battery keeps its capacity and never fails.")
    return found
