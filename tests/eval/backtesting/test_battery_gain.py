"""A battery is credited with what it did, and the table shows what that is measured from."""

import numpy as np
import pandas as pd
import pytest

from small_market import TRADE_FROM, market
from windstore_env.case import build_case
from windstore_eval import backtest, size
from windstore_eval.report import history as history_report
from windstore_eval.report import worth
from worked_cases import TRADE_FROM as LAST_TWO_DAYS
from worked_cases import TWO_PRICES, write_windy_nights

pytestmark = pytest.mark.filterwarnings("ignore::windstore_env.WindstoreWarning")


def amounts(table, column):
    cells = {row[0]: row[list(table.header).index(column)] for row in table.rows}
    return {name: float(cell.replace(",", "")) for name, cell in cells.items() if cell}


class Schedule:
    """Gives each of its actions once, and fails if asked for more."""

    def __init__(self, actions):
        self.actions = iter(actions)

    def predict(self, observation, deterministic=True):
        return np.array([next(self.actions)]), None


def turning_market():
    """Surplus earned 45 before trading, so no storage sells nothing ahead at 40. Now it earns 5."""
    time = pd.date_range("2021-06-01", periods=16 * 24, freq="h", tz="UTC")
    down_price = np.where(time < "2021-06-15", 45.0, 5.0)
    prices = {"day_ahead_price": 40.0, "up_price": 90.0, "down_price": down_price}
    history = pd.DataFrame({"time": time, "wind_mw": 10.0, **prices})
    settings = {"storage_mwh": 10, "max_contract_mwh": 20, "outlook": False}
    return build_case("DayAhead-v0", settings, None, history, LAST_TWO_DAYS)


def test_an_idle_battery_adds_nothing_however_well_its_policy_bids():
    """No storage earns 480·5. Selling the second day ahead earns 240·5 + 240·40."""
    result = backtest({"forecast": "forecast", "mine": Schedule([(0, -1)] * 48)}, turning_market())
    for figures in result.summary()["policies"].values():
        assert figures["profit"] == pytest.approx(10_800)
        assert figures["gain_without_battery"] == pytest.approx(8_400)
        assert (figures["gain"], figures["captured"], figures["cycles"]) == (0, 0, 0)
    assert "adds 0.00 to the 10,800 that it earns without a battery" in history_report.headline(result)
    table = history_report.profit_table(result)
    assert amounts(table, "Profit")["(mine, no storage)"] == 10_800
    assert amounts(table, "Profit")["(no storage)"] == 2_400


def test_a_users_policy_is_credited_with_the_batterys_part_alone():
    """It stores 10 MWh of the first day's surplus, and delivers them on one larger contract: 10·(40 − 5).

    Without the battery that contract is 10 MWh short at 90, which still leaves it ahead of no storage.
    So the battery is what saves 10·(90 − 5).
    """
    actions = [(0, 1)] * 23 + [(1, 1)] + [(0, 1)] * 23 + [(0, -1)]
    result = backtest({"mine": Schedule(actions)}, turning_market())
    assert result.profit("mine") == pytest.approx(10_800 + 350)
    assert result.gain("mine") == pytest.approx(850)


def test_each_row_of_the_table_adds_up_from_the_others():
    history = market()
    history.loc[28 * 24 :, "wind_mw"] = history["wind_mw"][: 28 * 24].mean()
    case = build_case("TwoSettlement-v0", {}, None, history, TRADE_FROM)
    result = backtest(["forecast", "small-battery"], case)
    table = history_report.profit_table(result)
    profit = amounts(table, "Profit")
    measured_from = {
        "forecast": "(forecast, no storage)",
        "small-battery": "(no storage)",
        "(perfect foresight)": "(perfect foresight, no storage)",
    }
    assert len({profit[name] for name in measured_from.values()}) == 3
    for name, without in measured_from.items():
        assert amounts(table, "Battery adds")[name] == pytest.approx(profit[name] - profit[without], abs=1)
    (by_month,) = [
        each.parts[1] for each in history_report.sections(result) if each.title == "Profit by month"
    ]
    for name in by_month.header[2:]:
        assert sum(amounts(by_month, name).values()) == pytest.approx(profit[name], abs=2)
    assert "(forecast, no storage)" in by_month.header


def test_a_share_over_the_whole_is_explained():
    """At one day-ahead price foresight has little use for a battery, which a bidder has for its errors."""
    history = market().assign(day_ahead_price=50.0, up_price=100.0, down_price=10.0)
    case = build_case("DayAhead-v0", {"storage_mwh": 5}, None, history, TRADE_FROM)
    result = backtest(["small-battery"], case)
    with_it = result.dispatch["small-battery"]["signed_imbalance_mwh"]
    without = result.no_storage_dispatch["signed_imbalance_mwh"]
    covered_mwh = with_it.clip(max=0).sum() - without.clip(max=0).sum()
    stored_mwh = without.clip(min=0).sum() - with_it.clip(min=0).sum()
    assert result.gain("small-battery") == pytest.approx(100 * covered_mwh - 10 * stored_mwh)
    assert result.captured("small-battery") > 1
    assert history_report.headline(result).endswith("foresight, which has no forecast errors to cover.")
    errors_cost = result.perfect_foresight_no_storage - result.no_storage
    assert f"costs the farm without a battery {errors_cost:,.0f}," in " ".join(result.caveats)


def test_on_a_model_too_better_bids_are_not_the_batterys_gain():
    """A steep discount makes no storage overbid, which loses once undiscounted. `forecast` never does."""
    case = build_case("TwoSettlement-v0", TWO_PRICES | {"max_contract_mwh": 200, "buy_markup": 1})
    result = size(case, {}, energy_mwh=100, policy="forecast", episodes=2, workers=1)
    (tried,) = result.tried
    assert tried.gains.without_battery > 1e6
    assert tried.gains.policy == pytest.approx(0, abs=1e-3)
    assert "is left out of its gain" in " ".join(result.caveats)


def test_a_sizing_parts_the_lines_gain_from_the_batterys(tmp_path):
    """Each night 5 MW more of line sell 60 MWh at 20, and the battery saves 40 MWh to sell at 50."""
    plant = {"line_mw": 20, "line_efficiency": 1, "charge_efficiency": 1}
    case = build_case("WST-v0", plant, None, write_windy_nights(tmp_path), LAST_TWO_DAYS)
    result = size(case, {}, energy_mwh=40, power_mw=10, line_mw=25, policy="naive", workers=1)
    assert "it adds 1,168,800 a year" in worth.headline(result)
    assert "the line alone brings 438,300 and the battery 730,500." in worth.headline(result)


def settled(dispatch, hours, wear_per_mwh):
    total = 0.0
    for step, hour in enumerate(hours.itertuples()):
        given_mwh = hour.wind_mw - dispatch["charged_mwh"][step] + dispatch["discharged_mwh"][step]
        surplus_mwh = given_mwh - hour.wind_forecast_mw
        price = hour.down_price if surplus_mwh > 0 else hour.up_price
        total += hour.wind_forecast_mw * hour.day_ahead_price + surplus_mwh * price
    return total - wear_per_mwh * dispatch["discharged_mwh"].sum()


@pytest.mark.parametrize("dropped", [[], ["real_time_price"]])
def test_intradays_trades_are_settled_at_the_files_own_prices_too(dropped):
    history = market(days=14).drop(columns=dropped)
    case = build_case("Intraday-v0", {"storage_mwh": 20, "wear_per_mwh": 2}, None, history, "2021-03-13")
    result = backtest(["dp"], case)
    without = settled(result.no_storage_dispatch, history[12 * 24 :], 2)
    gain = settled(result.dispatch["dp"], history[12 * 24 :], 2) - without
    summary = result.summary()
    assert summary["no_storage_at_history_prices"] == pytest.approx(without)
    assert summary["policies"]["dp"]["gain_at_history_prices"] == pytest.approx(gain)
    assert abs(gain - result.gain("dp")) > 10
    assert history_report.headline(result).endswith(
        "The trading price is a stand-in: at the history's own up and down prices, the same trades add "
        f"{gain:,.2f} to {without:,.0f}."
    )
    table = history_report.profit_table(result)
    assert amounts(table, "Adds at up and down prices")["dp"] == pytest.approx(gain, abs=0.01)

    sizing = size(case, {"cost_per_mwh": 1, "interest": 0}, energy_mwh=20, workers=1)
    yearly_gain = gain * 365.25 / 2
    assert sizing.summary()["best"]["npv_at_history_prices"] == pytest.approx(15 * yearly_gain - 20)
    assert f"its trades add {yearly_gain:,.0f} a year" in worth.headline(sizing)


def test_intraday_without_up_and_down_prices_claims_none():
    history = market(days=14).drop(columns=["up_price", "down_price"])
    summary = backtest(["no-storage"], build_case("Intraday-v0", {}, None, history, "2021-03-13")).summary()
    assert "no_storage_at_history_prices" not in summary
    assert "on a stand-in for the intraday price" in " ".join(summary["assumptions"])
