"""What a user of HybridPlant reads and gets: the report, dispatch.csv, bids and a simulated history."""

import json

import numpy as np
import pandas as pd
import pytest

from browser import check_in_browser
from command_line import as_options, windstore, windstore_json
from hybrid_market import AUTUMN, BERLIN, RESERVES, market, midnight, plant, settled
from read_out import Report
from windstore_env import read_history
from windstore_eval import backtest, bid
from windstore_train import train

pytestmark = pytest.mark.filterwarnings("ignore::windstore_env.WindstoreWarning")
PLANT = {"preset": "germany", "export_mw": 80}
SUPPORTED = {**PLANT, "premium_per_mwh": 12, "import_fee_per_mwh": 3, "import_mw": 20}
HYBRID = "--env", "HybridPlant-v0"
STREAMS = "energy", "reserves", "imbalance", "support", "wear", "fees"


def saved(frame, folder):
    frame.to_csv(folder / "history.csv", index=False, date_format="%Y-%m-%dT%H:%MZ")
    return folder / "history.csv"


def live(frame, day):
    """As it stood at the day's gate."""
    start, end = midnight(day), midnight(pd.Timestamp(day) + pd.Timedelta(days=1))
    gate = pd.Timestamp(f"{(start - pd.Timedelta(hours=12)).date()} 12:00", tz=BERLIN)
    known = frame[frame.time < end].copy()
    known.loc[known.time >= gate, ["wind_mw", "solar_mw", "real_time_price"]] = np.nan
    known.loc[known.time >= start, ["day_ahead_price", *(f"{each}_price" for each in RESERVES)]] = np.nan
    return known


@pytest.fixture(scope="module")
def traded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hybrid")
    frame = market(AUTUMN, days=20, minutes=30)
    period = "--from", midnight("2024-10-25").isoformat(), "--to", midnight("2024-11-03").isoformat()
    windstore_json(
        "backtest", saved(frame, folder), *HYBRID, *period, *as_options(SUPPORTED), "--out", folder
    )
    return (
        frame,
        folder,
        json.loads((folder / "result.json").read_text()),
        pd.read_csv(folder / "dispatch.csv"),
    )


def test_a_separate_settlement_of_the_dispatch_gives_the_profit(traded):
    frame, _, result, rows = traded
    assert result["hours"] == 9 * 24 + 1
    for name, figures in result["policies"].items():
        own = rows[rows.policy == name]
        assert len(own) == 2 * result["hours"]
        np.testing.assert_allclose(own.profit, settled(own, frame, SUPPORTED), atol=2e-3)
        assert own.profit.sum() == pytest.approx(figures["profit"])
    np.testing.assert_array_equal(own.real_time_price, frame.real_time_price[480 : 480 + len(own)])


def test_the_report_opens_with_the_gain_for_each_mw_and_year_by_stream(traded):
    frame, folder, result, rows = traded
    settings = {**SUPPORTED, "storage_mwh": 0}
    bare = backtest(["no-storage"], plant(frame, "2024-10-25", trade_to=midnight("2024-11-03"), **settings))
    own = rows[rows.policy == "planner"]
    scale = 8766 / 217 / 50
    expected = {
        each: scale * (own[f"cash_{each}"].sum() - bare.dispatch["no-storage"][f"cash_{each}"].sum())
        for each in STREAMS
    }
    assert all(abs(amount) > 1 for amount in expected.values())
    assert expected["wear"] == pytest.approx(-scale * 5 * own.discharge_mw.sum() / 2)
    total = scale * (own.profit.sum() - bare.no_storage)
    assert result["policies"]["planner"]["gain_per_mw_year"] == pytest.approx(total)

    report = Report(folder)
    assert report.headline.startswith(
        f"Run by planner, the battery earned {total:,.0f} for each MW and year: energy"
    )
    cells = {each.capitalize(): f"{amount:,.0f}" for each, amount in {**expected, "total": total}.items()}
    assert report.table("What the battery earned")[0] == {"For each MW and year": "planner", **cells}
    assert [row["Hours"] for row in report.table("Profit by month")] == ["169", "48"]
    assert report.table("Cycles")[0]["Cycles"] == f"{own.discharge_mw.sum() / 2 / 0.94 / 100:.1f}"
    text, charts = check_in_browser(folder / "report.html")
    titles = "What the battery earned", "Profit by month", "Cycles\n", "Bids against delivery"
    assert sorted(titles, key=text.index)[:2] == list(titles[:2]) and charts == 4
    for left_out in ("activation energy", "intraday", "pay-as-bid", "published later", "1 October 2025"):
        assert left_out in text


def assert_same_bids(bids, dispatch):
    np.testing.assert_allclose(bids.battery_mw, dispatch["battery_bid_mw"], atol=1e-4)
    for each in RESERVES:
        np.testing.assert_allclose(bids[f"{each}_mw"], dispatch[f"{each}_sold_mw"], atol=1e-4)
    assert bids.reserve_down_mw.any()


@pytest.mark.parametrize("day", ["2024-10-25", "2024-10-27", "2024-11-01"])
def test_a_live_file_gives_the_backtests_bids(traded, day, tmp_path):
    frame, _, _, rows = traded
    own = rows[rows.policy == "planner"].assign(time=lambda each: pd.to_datetime(each.time))
    local = own.time.dt.tz_convert(BERLIN)
    before_gate = own[own.time < midnight(day) - pd.Timedelta(hours=12)]
    level_mwh = before_gate.expected_level_mwh.iloc[-1] if len(before_gate) else 0
    arguments = "--day", day, "--level-mwh", level_mwh, "-o", tmp_path / "bids.csv", *as_options(SUPPORTED)
    windstore_json("bid", saved(live(frame, day), tmp_path), *arguments)
    bids, delivered = pd.read_csv(tmp_path / "bids.csv"), own[local.dt.date.astype(str) == day]
    assert list(bids) == [
        "time",
        "battery_mw",
        "offer_mw",
        "limit_price",
        *(f"{each}_mw" for each in RESERVES),
    ]
    assert pd.to_datetime(bids.time).tolist() == delivered.time.tolist()
    assert_same_bids(bids, delivered)
    cleared_mw = bids.battery_mw + bids.offer_mw * (delivered.day_ahead_price.to_numpy() >= bids.limit_price)
    lowest_mw = bids.reserve_mw + bids.reserve_down_mw - 20
    np.testing.assert_allclose(np.maximum(cleared_mw, lowest_mw), delivered.schedule_mw, atol=1e-4)


@pytest.mark.parametrize("market_name", ["day-ahead", "real-time"])
def test_a_trained_run_bids_as_in_its_backtest_and_brings_its_own_plant(market_name, tmp_path):
    frame = market("2024-05-01", days=26).drop(columns="solar_forecast_mw")
    env = plant(frame, "2024-05-23", market=market_name, storage_mwh=60)
    tiny = {"steps": 600, "envs": 4, "sample_envs": 4, "checkpoints": 1, "layers": [4]}
    train(env, "pathwise", tmp_path, raw=True, on_history=True, **tiny)
    dispatch = backtest({"run": tmp_path}, env).dispatch["run"]
    bids = bid(live(frame, "2024-05-25"), "2024-05-25", dispatch["expected_level_mwh"][35], policy=tmp_path)
    assert_same_bids(bids, {name: values[48:72] for name, values in dispatch.items()})


def emptied(column, since, until):
    return lambda frame: frame.assign(**{column: frame[column].mask(frame.time.between(since, until))})


@pytest.mark.parametrize(
    ("changed", "options", "cause"),
    [
        (lambda frame: frame.drop(columns="day_ahead_price"), [], "lacks a column day_ahead_price"),
        (emptied("wind_forecast_mw", "2024-03-29T20:00Z", "2024-03-30"), [], "without its forecast"),
        (emptied("day_ahead_price", "2024-03-28T05:00Z", "2024-03-30"), [], "without the prices before it"),
        (None, ["--day", "2024-06-01"], "only from 2024-03-18T23:00Z to"),
        (None, ["--day", "2024-03-22"], "at least 168 complete hours"),
        (None, ["--day", "29.3.2024"], "is not a day"),
        (None, ["--level-mwh", "101"], "level_mwh=101.0 is not valid: give a number from 0 to 100"),
        (None, ["--set", "preset=france"], "Unknown preset 'france'"),
        (None, ["--policy", "perfect-foresight"], "is a bound"),
    ],
)
def test_a_bid_that_cannot_be_made_names_its_cause_and_writes_nothing(changed, options, cause, tmp_path):
    frame = live(market(), "2024-03-29")
    history = saved(changed(frame) if changed else frame, tmp_path)
    arguments = "--day", "2024-03-29", "--level-mwh", 0, "-o", tmp_path / "bids.csv", *as_options(PLANT)
    ran = windstore("bid", history, *arguments, *options)
    assert (ran.status, cause in ran.err) == (2, True), ran.err
    assert [path.name for path in tmp_path.iterdir()] == ["history.csv"]


def test_a_skipped_day_keeps_the_level_and_does_not_count(tmp_path):
    frame = emptied("wind_mw", "2024-05-12T05:00Z", "2024-05-14T12:00Z")(market("2024-05-01", days=17))
    arguments = saved(frame, tmp_path), "--from", midnight("2024-05-10").isoformat(), "--gaps", "skip"
    options = "--policy", "planner", "--refit-days", 1, "--out", tmp_path, *as_options(PLANT)
    result = windstore_json("backtest", *arguments, *HYBRID, *options)
    rows = pd.read_csv(tmp_path / "dispatch.csv")
    assert result["hours"] == len(rows) == 5 * 24
    assert any(each.startswith("72 hours lie in days with a long gap") for each in result["caveats"])
    stored_mwh = 0.94 * rows.charge_mw - rows.discharge_mw / 0.94
    np.testing.assert_allclose(rows.level_mwh, stored_mwh.cumsum(), atol=1e-4)
    assert "cannot idle through a gap" in windstore("backtest", *arguments).err


@pytest.mark.parametrize(
    ("left_out", "said"),
    [
        (["real_time_price"], "settles at the day-ahead price, which flatters"),
        (["wind_forecast_mw"], "no wind_forecast_mw, so that output is forecast from its own past"),
        ([f"{each}_price" for each in RESERVES], "has no reserve prices"),
    ],
)
def test_what_stands_in_for_a_column_is_said(left_out, said):
    frame = market().drop(columns=left_out)
    result = backtest(["planner"], plant(frame, "2024-03-30"))
    assert any(said in each for each in result.caveats)
    rows = pd.DataFrame(result.dispatch["planner"]).assign(time=result.times)
    np.testing.assert_allclose(rows.profit, settled(rows, frame, {}), atol=1e-6)


@pytest.mark.parametrize("market_name", ["day-ahead", "real-time"])
def test_up_and_down_prices_settle_a_shortfall_and_a_surplus(market_name):
    frame = market()
    price = frame.pop("real_time_price")
    frame = frame.assign(up_price=price + 9, down_price=price - 9)
    result = backtest(["naive"], plant(frame, "2024-03-30", market=market_name))
    rows = pd.DataFrame(result.dispatch["naive"]).assign(time=result.times)
    np.testing.assert_allclose(rows.profit, settled(rows, frame, {}), atol=1e-6)


def test_a_simulated_history_is_labelled_and_gives_its_model_back(tmp_path):
    path, model = tmp_path / "synthetic.csv", tmp_path / "model.json"
    settings = {
        "timezone": BERLIN,
        "step_minutes": 60,
        "synthetic.price.per_wind_mw": -0.9,
        "synthetic.wind.error_mw": 4,
    }
    written = windstore_json("simulate", "HybridPlant-v0", "--years", 1, "-o", path, *as_options(settings))
    assert (written["first"], written["hours"]) == ("2029-12-31T23:00Z", 8760)
    assert read_history(path).synthetic

    windstore_json("calibrate", path, *HYBRID, "-o", model, "--set", f"timezone={BERLIN}")
    fitted = json.loads(model.read_text())["parameters"]["synthetic"]
    assert fitted["price"]["per_wind_mw"] == pytest.approx(-0.9, abs=0.1)
    assert fitted["wind"]["error_mw"] == pytest.approx(4, rel=0.1)
    result = windstore_json("backtest", path, "--model", model, "--from", "2030-12-29", "--policy", "naive")
    assert any(each.startswith("synthetic.csv is synthetic") for each in result["caveats"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["WST-v0"], "makes no history"), (["--years", 31], "years=31.0 is not valid"), ([], "would be lost")],
)
def test_a_simulation_is_refused_by_its_cause(arguments, cause, tmp_path):
    history = saved(market(), tmp_path)
    ran = windstore("simulate", *arguments, "-o", tmp_path / "new.csv" if arguments else history)
    assert (ran.status, cause in ran.err) == (2, True)
    assert len(read_history(history)) == 15 * 24 - 1
