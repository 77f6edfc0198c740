import csv
import json

import gymnasium
import numpy as np
import pandas as pd
import pytest

from small_market import START, TRADE_FROM, market
from windstore_baselines import solve
from windstore_baselines.catalogue import catalogue_of
from windstore_env import InputError
from windstore_env.case import build_case
from windstore_env.core.rollout import Episodes, policy_profits
from windstore_env.registry import PROBLEMS
from windstore_eval.backtesting.trading import backtest
from windstore_eval.cli import main
from windstore_eval.report import history as history_report
from windstore_train import train

pytestmark = pytest.mark.filterwarnings("ignore:.*no-arbitrage")
TRADEABLE = [env_id for env_id in PROBLEMS if env_id != "DelayedBid-v0"]
SMALL_PLANT = {"storage_mwh": 100, "storage_hours": 4, "line_mw": 70}


def case_of(env_id="WST-v0", history=None, **settings):
    return build_case(env_id, settings, None, market() if history is None else history, TRADE_FROM)


class Constant:
    def __init__(self, *action):
        self.action = action

    def predict(self, observation, deterministic=True):
        return np.broadcast_to(self.action, (*observation.shape[:-1], len(self.action))), None


@pytest.mark.parametrize("env_id", TRADEABLE)
def test_changing_the_future_changes_no_earlier_decision(env_id):
    # At 10:00 nothing about tomorrow is out yet, but today's day-ahead prices and forecast are.
    now = pd.Timestamp("2021-04-02T10:00Z")
    history, other = market()[: 34 * 24 + 6], market(seed=1)[: 34 * 24 + 6]
    changed = history.copy()
    for column in history.columns[1:]:
        since = now.ceil("D") if column in ("day_ahead_price", "wind_forecast_mw") else now
        changed.loc[history["time"] >= since, column] = 1.5 * other[column]
    cases = [build_case(env_id, {}, None, each, "2021-04-01") for each in (history, changed)]
    leader = catalogue_of(cases[0].problem).leading_on_history[0]
    first, second = (backtest([leader], case, refit_days=1) for case in cases)

    ends = first.times + first.step_hours.astype("timedelta64[h]")
    over = ends <= now.tz_localize(None).to_datetime64()
    assert first.fits > 1 and 0 < over.sum() < len(over)
    for name in first.names:
        assert first.profit(name) != second.profit(name)
        for entry in (key for key in first.dispatch[name] if key.endswith("_mwh")):
            earlier = (result.dispatch[name][entry][over] for result in (first, second))
            np.testing.assert_array_equal(*earlier, err_msg=f"{entry} of {name}")


@pytest.mark.parametrize("env_id", TRADEABLE)
@pytest.mark.parametrize(("hour", "forecast_days"), [(9, 1), (12, 2)])
def test_news_is_not_observed_an_hour_before_it_is_out(env_id, hour, forecast_days):
    zone = {} if env_id == "NextPeriodBid-v0" else {"timezone": "Europe/Berlin"}
    now, history = pd.Timestamp(f"2021-04-02 {hour}:00", tz="Europe/Berlin"), market()
    case = case_of(env_id, history, **zone)
    times = case.trading.replay.times
    steps = np.searchsorted(times, now.to_datetime64(), side="right")
    secret_from = dict.fromkeys(history.columns[1:], pd.Timestamp(times[steps], tz="UTC"))
    secret_from["day_ahead_price"] = now.ceil("D")
    secret_from["wind_forecast_mw"] = now.floor("D") + pd.Timedelta(days=forecast_days)
    if env_id.startswith("DayAhead"):
        secret_from |= dict.fromkeys(("real_time_price", "up_price", "down_price"), now)
    for column, since in secret_from.items():
        history.loc[history["time"] >= since, column] *= 1.5

    episodes = [
        Episodes(each.problem, each.trading.replay.scenario)
        for each in (case, case_of(env_id, history, **zone))
    ]
    same = []
    while not episodes[0].over:
        same.append(np.array_equal(*(episode.observe() for episode in episodes)))
        for episode in episodes:
            episode.advance(np.zeros((1, len(case.problem.action_names))))
    assert same.index(False) in (steps, steps + 1)


@pytest.mark.parametrize("env_id", TRADEABLE)
def test_the_command_writes_files_that_agree_with_its_figures(env_id, tmp_path, capsys):
    period = "--from", "2021-04-02T18:00", "--refit-days", "1"
    arguments = ["--env", env_id, *period, "--out", str(tmp_path), "--json"]
    # With a single imbalance price, luck can take HybridPlant past its bound.
    left_out = ["real_time_price"] if env_id == "HybridPlant-v0" else []
    market().drop(columns=left_out).to_csv(tmp_path / "market.csv", index=False)
    with pytest.raises(SystemExit, match="0"):
        main(["backtest", str(tmp_path / "market.csv"), *arguments])
    result, rows = json.loads(capsys.readouterr().out), pd.read_csv(tmp_path / "dispatch.csv")
    assert list(rows)[:4] == ["time", "policy", "level_mwh", "profit"]
    assert (len(list(rows)) > 4) == (env_id == "HybridPlant-v0")
    assert (result["hours"], result["fits"]) == (78, 2)
    assert result["no_storage"] <= result["perfect_foresight_no_storage"] + 1e-4
    for name, figures in result["policies"].items():
        own = rows[rows["policy"] == name]
        assert len(own) == own["time"].nunique() == result["hours"]
        assert own["profit"].sum() == pytest.approx(figures["profit"])
        assert figures["profit"] <= result["perfect_foresight"]
    assert "Profit by month" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("env_id", TRADEABLE)
def test_a_single_fit_earns_what_stepping_the_environment_does(env_id):
    env = gymnasium.make(f"windstore/{env_id}", history=market(), trade_from=TRADE_FROM)
    policy, total, over = Constant(*np.full(env.action_space.shape, 0.25)), 0.0, False
    observation, _ = env.reset(seed=0)
    while not over:
        observation, cash, terminated, truncated, _ = env.step(policy.predict(observation)[0])
        total, over = total + cash, terminated or truncated
    assert backtest({"mine": policy}, env, refit_days=0).profit("mine") == pytest.approx(total)


def test_a_rule_that_needs_no_fit_is_not_disturbed_by_refits():
    case = case_of(storage_mwh=2000, line_mw=40)
    once, often = (backtest(["naive"], case, refit_days=days) for days in (0, 1))
    assert (once.fits, often.fits) == (1, 7)
    assert once.dispatch["naive"]["level_mwh"][23::24].max() > 100
    np.testing.assert_allclose(often.dispatch["naive"]["level_mwh"], once.dispatch["naive"]["level_mwh"])


def test_refits_learn_a_pattern_that_has_changed():
    history = market(days=24)
    hour = np.arange(len(history))
    history["real_time_price"] = history["real_time_price"].where(
        hour < 8 * 24, 100 - history["real_time_price"]
    )
    case = build_case("WST-v0", SMALL_PLANT, None, history, "2021-03-09")
    once, often = (backtest(["dp"], case, refit_days=days).captured("dp") for days in (0, 4))
    assert often > once + 0.2


def test_figures_on_a_market_that_can_be_worked_out_by_hand():
    hours = np.arange(36 * 24)
    history = market().assign(wind_mw=30.0, real_time_price=np.where(hours % 24 < 12, 10.0, 50.0))
    lossless = {"charge_efficiency": 1, "line_efficiency": 1}
    case = case_of(history=history[["time", "wind_mw", "real_time_price"]], **SMALL_PLANT, **lossless)
    result = backtest(["rolling-plan", "no-storage", "perfect-foresight"], case, refit_days=3).summary()
    assert result["hours"] == 8 * 24
    assert result["no_storage"] == pytest.approx(8 * 24 * 30 * 30)
    assert result["perfect_foresight"] - result["no_storage"] == pytest.approx(8 * 100 * 40)
    shares = [figures["captured"] for figures in result["policies"].values()]
    assert shares == pytest.approx([1, 0, 1], abs=1e-6)
    assert any("loses no energy" in caveat for caveat in result["caveats"])


def test_a_refit_takes_over_parameters_and_no_cached_values(monkeypatch):
    case = case_of()
    fitted = case.problem.replace()
    fitted.__dict__["cached"] = (1, 2)
    monkeypatch.setattr("windstore_env.history.on_history.OnHistory.refit", lambda *arguments: fitted)
    assert case.refitted(30 * 24, 32 * 24).problem.price == fitted.price


def test_the_result_says_which_plant_it_is_for():
    result = backtest(["naive"], case_of(**SMALL_PLANT))
    assert "100 MWh at 25 MW on a line of 70 MW" in history_report.headline(result)
    assert (result.summary()["storage_mwh"], result.summary()["power_mw"]) == (100, 25)


def test_without_a_battery_there_is_no_share():
    result = backtest(["naive"], case_of(storage_mwh=0))
    assert result.summary()["policies"]["naive"]["captured"] is None
    assert "no share" in history_report.headline(result)


def test_a_saved_model_is_kept_and_doubted():
    model = case_of().problem
    result = backtest(["naive"], build_case("WST-v0", {}, model, market(), TRADE_FROM), refit_days=2)
    assert result.fits == 0
    assert "A saved model was used" in " ".join(result.caveats)


def test_a_trained_run_is_kept_through_the_refits(tmp_path):
    case = case_of(**SMALL_PLANT)
    policy = train(case, "pathwise", tmp_path, steps=1)
    result = backtest([tmp_path], case, refit_days=2)
    assert result.fits > 1
    stepped = policy_profits(case.problem, policy, case.trading.replay.scenario, 1.0)
    assert result.profit(str(tmp_path)) == pytest.approx(stepped[0])


def test_a_name_that_looks_like_a_formula_stays_text(tmp_path):
    backtest({"=1+1": Constant(1, 1), 'a,"b"': Constant(0, 1)}, case_of()).write_dispatch(tmp_path / "d.csv")
    rows = list(csv.reader((tmp_path / "d.csv").open()))
    assert {row[1] for row in rows[1:]} == {"'=1+1", 'a,"b"'}
    assert rows[1][0] == "2021-03-29T00:00Z"


def test_a_gap_in_an_optional_column_costs_no_hours():
    history = market()
    history.loc[history["time"] < START + pd.Timedelta(days=30), "wind_forecast_mw"] = np.nan
    kept = case_of(history=history).trading.history
    assert len(kept) == len(history)
    assert np.isnan(kept["wind_forecast_mw"]).sum() == 30 * 24


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: backtest(["dp"], build_case("WST-v0", {})), "needs a history"),
        (lambda: backtest(["rolling-plam"], case_of()), "Did you mean 'rolling-plan'"),
        (lambda: backtest(["dp"], case_of(), refit_days=-1), "refit_days=-1"),
        (lambda: backtest({"mine": 3}, case_of()), "no policy"),
        (lambda: backtest({"it": solve(case_of(), "perfect-foresight")}, case_of()), "cannot trade"),
        (lambda: case_of("DelayedBid-v0"), "built-in model only"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.filterwarnings("ignore::windstore_env.WindstoreWarning")
def test_the_pjm_year(shared_data):
    plant = {"storage_mwh": 200, "storage_hours": 4, "line_mw": 70}
    case = build_case("WST-v0", plant, None, shared_data / "pjm-2004-2005.csv", "2005-01-01")
    result = backtest(["rolling-plan"], case, refit_days=0)
    assert result.hours == 8765
    assert result.no_storage == pytest.approx(15_394_700, abs=100)
    assert result.perfect_foresight == pytest.approx(20_201_000, abs=100)
    assert 0.82 < result.captured("rolling-plan") < 1
