import json

import numpy as np
import pytest

from command_line import windstore, windstore_json
from small_market import TRADE_FROM, market, write_market
from windstore_baselines import catalogue, solve
from windstore_env import InputError
from windstore_env.case import build_case
from windstore_env.model_file import save_model
from windstore_eval.backtesting.trading import backtest
from windstore_eval.cli import main
from windstore_eval.report import history as history_report
from windstore_eval.report import worth
from windstore_eval.sizing.economics import Costs, Venture
from windstore_eval.sizing.search import size

DAYS_A_YEAR = 365.25


def square_market(wind_mw=30.0, **settings):
    """Nights at 10 and days at 50, so a lossless battery earns 40 a day for each MWh that it turns over."""
    history = market().assign(
        wind_mw=wind_mw, real_time_price=np.where(np.arange(36 * 24) % 24 < 12, 10.0, 50.0)
    )
    plant = {"charge_efficiency": 1, "line_efficiency": 1, "line_mw": 70, **settings}
    return build_case("WST-v0", plant, None, history[["time", "wind_mw", "real_time_price"]], TRADE_FROM)


@pytest.mark.parametrize("interest", [0, 0.08])
def test_worth_agrees_with_adding_up_the_years(interest):
    costs = Costs(cost_per_mwh=100, cost_per_mw=50, line_cost=7, upkeep=0.02, lifetime=10, interest=interest)
    found = Venture(costs, (10, 4, 20), 400, line_gain=30).worth
    assert found.npv == pytest.approx(
        sum((400 - 24) / (1 + interest) ** year for year in range(1, 11)) - 1340
    )
    assert found.payback_years == pytest.approx(1340 / 376)
    even = costs.replace(cost_per_mwh=found.break_even_per_mwh, cost_per_mw=0)
    assert Venture(even, (10, 4, 20), 400, 30).worth.npv == pytest.approx(
        Venture(even, (0, 0, 20), 30, 30).worth.npv
    )
    assert Venture(costs, (10, 4, 0), 20).worth.payback_years is None


def test_the_best_size_is_the_largest_that_can_be_turned_over():
    result = size(
        square_market(), {"cost_per_mwh": 50_000}, energy_mwh=[60, 120, 240], power_mw=10, workers=1
    )
    gains = [each.gains.policy for each in result.tried]
    assert gains == pytest.approx(np.array([60, 120, 120]) * 40 * DAYS_A_YEAR, rel=1e-3)
    assert [each.gains.foresight for each in result.tried] == pytest.approx(gains, rel=1e-3)
    assert result.best.size == (120, 10, 70)


@pytest.mark.parametrize(("wear", "margin"), [(15, 25), (45, 0)])
def test_wear_is_charged_and_stops_cycles_that_do_not_pay(wear, margin):
    result = size(square_market(wear_per_mwh=wear), {"cost_per_mwh": 1e6}, energy_mwh=60, hours=4, workers=1)
    gains = result.tried[0].gains
    assert gains.policy == pytest.approx(60 * margin * DAYS_A_YEAR, abs=1)
    assert gains.cycles == pytest.approx(DAYS_A_YEAR * (margin > 0), abs=1e-3)
    assert result.summary()["best"] is None
    assert "No battery under 60 MWh was tried" in " ".join(result.caveats)
    assert "the best size is none" in worth.headline(result)


def test_a_wider_line_alone_can_be_best():
    costs = {"cost_per_mwh": 1e6, "line_cost": 1000}
    result = size(square_market(wind_mw=90.0), costs, energy_mwh=10, line_mw=[70, 80], workers=1)
    assert result.best.size == (0, 0, 80)
    assert result.best.gains.policy == pytest.approx(10 * 30 * 24 * DAYS_A_YEAR)
    assert result.best.investment == 10_000
    assert "Value over energy and power" in [section.title for section in worth.sections(result)]


def test_power_that_a_step_cannot_use_is_not_paid_for():
    result = size(square_market(), {"cost_per_mw": 1}, energy_mwh=20, power_mw=[20, 50], workers=1)
    assert [(each.size.power_mw, each.investment) for each in result.tried] == [(20, 20)]


@pytest.mark.filterwarnings("ignore:.*no-arbitrage")
def test_better_bids_are_not_counted_as_the_batterys_gain():
    # The wind stays at its mean once trading starts, so bidding the mean is perfect and a quantile is not.
    history = market()
    history.loc[28 * 24 :, "wind_mw"] = history["wind_mw"][: 28 * 24].mean()
    case = build_case("TwoSettlement-v0", {}, None, history, TRADE_FROM)
    idle = backtest(["forecast"], case)
    assert idle.gain("forecast") == pytest.approx(0, abs=1e-3)
    assert idle.gains_without_battery["forecast"] > 1000
    assert "not the battery's doing" in " ".join(idle.caveats)
    gains = size(case, {}, energy_mwh=400, policy="forecast", workers=1).tried[0].gains
    assert gains.policy == pytest.approx(0, abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*no-arbitrage")
def test_worse_bids_are_named_as_a_loss_that_is_not_the_batterys():
    case = build_case("TwoSettlement-v0", {"buy_markup": 20}, None, market(), TRADE_FROM)
    idle = backtest(["forecast"], case)
    assert f"{-idle.gain('forecast'):,.0f} less than no storage" in " ".join(idle.caveats)
    assert f"counts a loss of {-idle.gain('forecast'):,.0f} from its bids" in history_report.headline(idle)
    result = size(case, {}, energy_mwh=400, policy="forecast", workers=1)
    assert f"{-result.tried[0].gains.policy:,.0f} a year less" in " ".join(result.caveats)


def test_power_that_adds_nothing_is_not_recommended_even_if_free():
    result = size(square_market(), {"cost_per_mwh": 1}, energy_mwh=60, hours=[1, 2, 4], workers=1)
    assert result.best.size.power_mw == result.best_with_foresight.size.power_mw == 15
    assert any("Power costs nothing" in caveat for caveat in result.caveats)


@pytest.mark.parametrize("returns", [True, False])
def test_a_saved_model_names_its_market_and_a_free_first_charge_is_noted(returns, tmp_path):
    problem = build_case("Intraday-v0", {"return_to_start": returns, "start_level_mwh": 0.5}).problem
    save_model(problem, tmp_path / "model.json")
    options = "--energy", 1, "--cost-per-mwh", 1, "--episodes", 2, "--workers", 1, "--policy", "no-storage"
    result = windstore_json("size", "--model", tmp_path / "model.json", *options)
    assert (result["env"], [each["power_mw"] for each in result["sizes"]]) == ("Intraday-v0", [0.5, 0.25])
    assert any("never paid for" in caveat for caveat in result["caveats"]) != returns


def test_the_history_may_come_first_as_in_a_backtest(tmp_path):
    history = write_market(tmp_path / "market.csv")
    options = "--from", TRADE_FROM, "--energy", 10, "--cost-per-mwh", 1, "--workers", 1, "--policy", "naive"
    spellings = [history, "--env", "WST-v0"], ["WST-v0", "--history", history]
    first, second = (windstore_json("size", *spelling, *options) for spelling in spellings)
    assert first == second
    assert "not both" in windstore("size", history, "--history", history, *options).err


def test_on_a_model_the_gain_is_the_solvers_within_its_error():
    case = build_case("WST-v0", {"hours": 48, "discount": 1})
    gains = size(case, {}, energy_mwh=200, hours=4, episodes=2000, workers=1).tried[0].gains
    problem = case.problem.replace(storage_mwh=200, storage_hours=4)
    exact = (solve(problem).value - solve(problem, "no-storage").value) * DAYS_A_YEAR / 2
    assert abs(gains.policy - exact) < 4 * gains.stderr < 0.1 * exact
    assert gains.foresight > gains.policy


def test_the_command_gives_the_same_answer_on_two_workers(tmp_path, capsys):
    history = ["--history", write_market(tmp_path / "market.csv"), "--from", TRADE_FROM]
    results = []
    for more in (["--workers", "1", "--out", str(tmp_path)], ["--workers", "2"]):
        with pytest.raises(SystemExit, match="0"):
            main(
                ["size", *history, "--energy", "50", "--cost-per-mwh", "1000", "--wear", "2", "--json", *more]
            )
        results.append(json.loads(capsys.readouterr().out))
    assert results[0] == results[1]
    assert [each["power_mw"] for each in results[0]["sizes"]] == [25, 12.5]
    assert any("scaled to a year" in caveat for caveat in results[0]["caveats"])
    assert "The best size is 50 MWh" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("env_id", "costs", "options", "cause"),
    [
        ("WST-v0", {"interest": 7}, {}, "not a percentage"),
        ("WST-v0", {}, {"energy_mwh": [-1]}, "energy=-1"),
        ("WST-v0", {}, {"energy_mwh": [0]}, "nothing to try"),
        ("WST-v0", {}, {"power_mw": [float("nan")]}, "power=nan"),
        ("WST-v0", {}, {"power_mw": 1, "hours": 1}, "not both"),
        ("WST-v0", {}, {"energy_mwh": range(1, 100), "hours": range(1, 100)}, "over the limit"),
        ("WST-v0", {}, {"policy": "runs/ppo"}, "one size only"),
        ("NextPeriodBid-v0", {}, {"power_mw": 1}, "no power limit"),
        ("NextPeriodBid-v0", {}, {"line_mw": 1}, "no line"),
    ],
)
def test_mistakes_are_named(env_id, costs, options, cause):
    with pytest.raises(InputError, match=cause):
        size(build_case(env_id, {}), costs, **options)


def test_sizes_share_their_baseline_but_another_line_has_its_own(monkeypatch):
    solved = []

    def solve_once(problem, method):
        solved.append((method, problem.line_mw))
        return catalogue.solve_once(problem, method)

    monkeypatch.setattr("windstore_eval.backtesting.trading.solve_once", solve_once)
    case = square_market(wind_mw=31.0)
    sizes = {"energy_mwh": [60, 120], "hours": [2, 4], "line_mw": [20, 70]}
    size(case, {"cost_per_mwh": 1, "line_cost": 1}, **sizes, policy="naive", refit_days=0, workers=1)
    assert sorted(line for method, line in solved if method == "no-storage") == [20, 70]
