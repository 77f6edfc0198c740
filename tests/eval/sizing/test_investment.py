"""Fade, the trend, the rate of return and P90, on markets whose gains can be worked out by hand."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from browser import check_in_browser
from command_line import as_options, windstore, windstore_json
from hybrid_market import market, midnight
from read_out import Report
from windstore_env import InputError
from windstore_eval.sizing.economics import Costs, Venture
from windstore_eval.sizing.fade import fade_of
from windstore_eval.sizing.weeks import by_week, resampled_gains, yearly_deviation

pytestmark = pytest.mark.filterwarnings("ignore::windstore_env.WindstoreWarning")
DAYS_A_YEAR = 365.25
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1, "wear_per_mwh": 0, "export_mw": 500}
SIGN = "<b>$\\x$"


def square_history(folder, first, spreads):
    """Energy is free but for three hours of each evening, when it costs that day's spread."""
    time = pd.date_range(first, periods=24 * len(spreads), freq="h", tz="UTC")
    # Three hours of a battery's power turn over, and any more energy lies idle.
    price = np.repeat(spreads, 24) * time.hour.isin([18, 19, 20])
    frame = pd.DataFrame({"time": time, "wind_mw": 30.0, "wind_forecast_mw": 30.0, "day_ahead_price": price})
    frame.to_csv(folder / "history.csv", index=False)
    return folder / "history.csv"


def sizing(history, *options, first="2021-12-04"):
    market_options = "--env", "HybridPlant-v0", "--from", first, "--policy", "naive", *as_options(LOSSLESS)
    return "size", history, *market_options, "--workers", 1, *options


@pytest.fixture(scope="module")
def sized(tmp_path_factory):
    """Four weeks of 2021 at a spread of 100, and four of 2022 at 60."""
    folder = tmp_path_factory.mktemp("sized")
    history = square_history(folder, "2021-11-24", [100.0] * 38 + [60.0] * 28)
    costs = (
        "--cost-per-mwh",
        60_000,
        "--cost-per-mw",
        50_000,
        "--upkeep",
        0.02,
        "--lifetime",
        10,
        "--interest",
        0.08,
    )
    options = "--energy", "20,34,80", "--power", 10, "--fade", "4%", "--trend", -0.03, "--currency", SIGN
    arguments = sizing(history, *costs, *options, "--out", folder / "out")
    return windstore_json(*arguments), folder / "out", arguments


def worked_out(energy_mwh, spread):
    """The yearly net cash. A battery earns by its energy up to 30 MWh, and is run at quarters of it."""
    shares = np.array([0, 0.25, 0.5, 0.75, 1])
    gains = np.minimum(shares * energy_mwh, 30) * spread * DAYS_A_YEAR
    cost = 60_000 * energy_mwh + 500_000
    capacities = [(0.96**year + 0.96 ** (year + 1)) / 2 for year in range(10)]
    return [-cost] + [
        np.interp(each, shares, gains) * 0.97**year - 0.02 * cost for year, each in enumerate(capacities)
    ]


def present_value(cash, interest=0.08):
    return sum(amount / (1 + interest) ** year for year, amount in enumerate(cash))


def test_value_and_rate_of_return_agree_with_a_cash_flow_worked_out_apart(sized):
    result, *_ = sized
    for size in result["sizes"]:
        cash = worked_out(size["energy_mwh"], 80)
        assert size["npv"] == pytest.approx(present_value(cash), rel=1e-5)
        assert present_value(cash, size["irr"]) == pytest.approx(0, abs=50)
        if size["payback_years"] < 10:
            assert np.interp(size["payback_years"], range(11), np.cumsum(cash)) == pytest.approx(0, abs=50)
    # Its spare energy makes up for all fade, so the largest battery keeps its gain.
    assert [gain for _, gain in result["sizes"][2]["gain_by_capacity"]] == pytest.approx(
        [30 * 80 * DAYS_A_YEAR] * 2
    )


def test_each_year_and_the_poor_year(sized):
    result, *_ = sized
    small = result["sizes"][0]
    a_year = 20 * DAYS_A_YEAR
    assert small["gain_by_year"] == pytest.approx({"2021": 100 * a_year, "2022": 60 * a_year})
    assert small["gain_p50"] == pytest.approx(80 * a_year)
    poor_spread = 80 - 1.28 * np.std([100, 60], ddof=1)
    assert small["gain_p90"] == pytest.approx(poor_spread * a_year)
    assert small["npv_p90"] == pytest.approx(present_value(worked_out(20, poor_spread)), rel=1e-4)
    assert any("a poor year every year" in each for each in result["caveats"])
    assert any("rests on less than a year" in each for each in result["caveats"])


def test_the_first_screen_and_the_cash_flow(sized):
    result, folder, _ = sized
    best, cash = result["best"], worked_out(34, 80)
    assert (best["energy_mwh"], result["currency"]) == (34, SIGN)
    report = Report(folder)
    figures, movers = report.tables("The answer")
    shown = {row["Size"]: row["34 MWh at 10 MW"] for row in figures}
    assert (shown["Cost"], shown["Value (NPV)"]) == (f"{SIGN}2,540,000", f"{SIGN}{best['npv']:,.0f}")
    assert shown["Rate of return"] == f"{best['irr']:.1%}"
    assert [row["What moves it most"] for row in movers] == ["The lifetime", "The gain's trend", "The cost"]
    changes = {each["assumption"]: each["change"] for each in result["movers"]}
    assert changes["Interest"] == pytest.approx(present_value(cash, 0.1) - present_value(cash), rel=1e-5)
    assert changes["The cost"] == pytest.approx(-0.2 * present_value([2_540_000] + [50_800] * 10))

    flow = pd.read_csv(folder / "cash_flow.csv")
    assert flow.net_cash.tolist() == pytest.approx(cash, rel=1e-5)
    assert flow.capacity.tolist() == pytest.approx(0.96 ** np.arange(11), abs=1e-6)
    assert flow.present_value.sum() == pytest.approx(best["npv"])
    assert report.table("Cash flow")[-1]["Present value"] == shown["Value (NPV)"]
    text, charts = check_in_browser(folder / "report.html")
    assert charts == 4 and f"Gain a year ({SIGN})" in text and f"wear of {SIGN}0 per MWh" in text
    assert "¤" not in text


def test_a_stopped_sizing_goes_on_from_its_finished_backtests(sized, tmp_path, monkeypatch):
    from windstore_eval.sizing import gains

    result, folder, arguments = sized
    jobs = sorted(shutil.copytree(folder / "jobs", tmp_path / "jobs").iterdir())
    assert len(jobs) == 9
    jobs[0].unlink()
    calls, backtest = [], gains.backtest
    monkeypatch.setattr(
        gains, "backtest", lambda *given, **named: calls.append(1) or backtest(*given, **named)
    )
    assert windstore_json(*arguments[:-1], tmp_path) == result
    assert len(calls) == 1


def test_sizes_within_the_weeks_noise_cannot_be_told_from_the_best(tmp_path):
    spreads = np.repeat([80.0, 80, 50, 110, 60, 100, 70, 90], 7)[4:]
    costs = "--cost-per-mwh", 27_000, "--lifetime", 1, "--interest", 0, "--fade", "none"
    history = square_history(tmp_path, "2021-11-24", spreads)
    result = windstore_json(*sizing(history, *costs, "--energy", "20,30,90", "--power", 10))
    assert result["best"]["energy_mwh"] == 30
    assert [each["energy_mwh"] for each in result["as_good_as_best"]] == [20]


def test_an_answer_that_one_year_carries_says_so(tmp_path):
    history = square_history(tmp_path, "2020-12-22", [100.0] * 375 + [40.0] * 180)
    costs = "--cost-per-mwh", 20_000, "--lifetime", 1, "--interest", 0, "--fade", "none", "--refit-days", 0
    result = windstore_json(*sizing(history, *costs, "--energy", 10, "--power", 10, first="2021-01-01"))
    said = "Without 2021, 10 MWh at 10 MW gains 146,100 a year, for a net present value of -53,900."
    assert f"The answer leans on one unusual year. {said}" in result["caveats"]


def test_the_connection_is_searched_and_reserves_are_taken_away(tmp_path):
    market().to_csv(tmp_path / "history.csv", index=False)
    plant = "--env", "HybridPlant-v0", "--from", midnight("2024-03-30").isoformat(), "--set", "preset=germany"
    plant += "--set", "export_mw=60"
    options = "--energy", 40, "--power", 20, "--line", "60,90", "--cost-per-mwh", 1000, "--workers", 1
    result = windstore_json("size", tmp_path / "history.csv", *plant, *options)

    def profit(*settings):
        sized_plant = as_options({"export_mw": 90, "storage_mwh": 40, "storage_mw": 20, **dict(settings)})
        summary = windstore_json(
            "backtest", tmp_path / "history.csv", *plant, *sized_plant, "--policy", "planner"
        )
        return summary["policies"]["planner"]["profit"] * 8766 / summary["hours"]

    best, standing = result["best"], profit(("export_mw", 60), ("storage_mwh", 0))
    assert (best["line_mw"], best["gain_per_year"]) == (90, pytest.approx(profit() - standing))
    assert sum(best["gain_by_stream"].values()) == pytest.approx(best["gain_per_year"])
    assert best["gain_by_capacity"] == [[0.75, pytest.approx(profit(("storage_mwh", 30)) - standing)]]
    assert result["without_reserves"]["gain_per_year"] == pytest.approx(
        profit(("reserves", False)) - standing
    )
    assert "LFP" in result["fade"]


def test_on_the_model_reserves_add_to_the_value_too():
    plant = as_options({"days": 2, "step_minutes": 60})
    options = "--energy", 50, "--hours", 2, "--cost-per-mwh", 1000, "--episodes", 4, "--fade", "none"
    result = windstore_json("size", "HybridPlant-v0", *plant, *options, "--workers", 1)
    assert result["hours"] == 48
    assert 0 < result["without_reserves"]["npv"] < result["best"]["npv"]


def test_an_lfp_cell_fades_as_published():
    kept = fade_of("lfp").capacity(np.array([1, 5, 10, 15, 20]), cycles_per_year=365.25)
    assert (100 * kept).round(1).tolist() == [97.6, 92.3, 87.1, 82.4, 78.1]


@pytest.mark.parametrize(
    "text",
    [
        "year,capacity,remark\n0,1,new\n2,9E-01,\n4,0.85,\n",
        "Warranty\r\nJahr;Kapazität\r\n2;90,0 %\r\n4;85 %\r\n;\r\n",
        '\ufeff"SoH","Year"\n"85","4"\n"90","2"',
        "Year 2\t90\nYear 4\t85\n",
    ],
)
def test_a_warrantys_table_is_read_however_it_was_saved(text, tmp_path):
    (tmp_path / "fade.csv").write_text(text, encoding="utf-8")
    assert fade_of(tmp_path / "fade.csv").capacity(np.array([0, 1, 3, 6]), 0) == pytest.approx(
        [1, 0.95, 0.875, 0.8]
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("year,capacity\n1,1.02\n", "above 100%: 102% in year 1"),
        ("2026,98\n2027,96\n", "no age from 0 to 200"),
        ("1,98\n1,96\n", "a year twice"),
        ("1,98\n2,\n", "a year and a capacity in each row"),
        ("1,2%\n2,4%\n", "seems to hold losses"),
    ],
)
def test_a_wrong_table_is_refused(text, cause, tmp_path):
    (tmp_path / "fade.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        fade_of(tmp_path / "fade.csv")


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ("year,capacity\n", [], "fade.csv is empty"),
        ("1,98\n2,104\n", [], "a capacity above 100%"),
        ("1,98\n", ["--to", "2021-12-01"], "would end at 2021-12-01 and start at 2021-12-04"),
        ("1,98\n", ["--to", "2021-12-04T06:00"], "no traded day"),
        ("1,98\n", ["--fade", "2"], "such as 0.02 or 2%"),
        ("1,98\n", ["--trend", "-5"], "trend=-5.0 is not valid"),
    ],
)
def test_a_mistake_gets_status_2_and_its_cause(table, options, cause, tmp_path):
    (tmp_path / "fade.csv").write_text(table)
    history = square_history(tmp_path, "2021-11-24", [50.0] * 14)
    ran = windstore(*sizing(history, "--cost-per-mwh", 1, "--fade", tmp_path / "fade.csv", *options))
    assert (ran.status, cause in ran.err) == (2, True), ran.err


def test_a_year_of_resampled_weeks_has_the_stated_deviation():
    random = np.random.default_rng(0)
    hours, gains = by_week(
        np.ones(30 * 168), random.exponential(size=30 * 168) * random.exponential(size=30).repeat(168)
    )
    years = random.choice(gains, (20_000, 52)).sum(axis=1)
    assert yearly_deviation(hours, gains, {"2021": 0}) == pytest.approx(years.std(), rel=0.04)
    first, doubled = resampled_gains(hours, [gains, 2 * np.array(gains)])
    np.testing.assert_allclose(doubled, 2 * first)


@pytest.mark.parametrize(("gain", "rate"), [(121, 0.21), (60, -0.4), (-5, None)])
def test_the_rate_of_return_of_one_year(gain, rate):
    irr = Venture(Costs(cost_per_mwh=100, lifetime=1), (1, 1, 0), gain).worth.irr
    assert irr == (rate and pytest.approx(rate))


def test_a_backtest_labels_its_money(tmp_path):
    history = square_history(tmp_path, "2021-11-24", [50.0] * 14)
    options = "--env", "HybridPlant-v0", "--from", "2021-12-04", "--policy", "naive", *as_options(LOSSLESS)
    windstore("backtest", history, *options, "--currency", "EUR", "--out", tmp_path)
    assert Report(tmp_path).table("Profit and use of the battery")[0]["Battery adds"] == "EUR\xa020,000"
    assert "adds EUR\xa020,000 to the EUR\xa018,000" in Report(tmp_path).headline
    assert json.loads((tmp_path / "result.json").read_text())["currency"] == "EUR"
