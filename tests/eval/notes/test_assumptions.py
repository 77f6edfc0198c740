"""The plant and market with which a backtest, a sizing and a comparison begin."""

import pytest

from command_line import as_options, windstore, windstore_json
from read_out import Report
from small_market import market
from windstore_env.case import Case, build_case
from windstore_env.core.parameters import Parameters
from windstore_env.model_file import save_model
from windstore_env.registry import PROBLEMS
from windstore_env.wst.problem import WST
from windstore_eval import backtest, load_result, size
from windstore_eval.notes.assumptions import assumed_in, terms_of
from worked_cases import TRADE_FROM, TWO_PRICES, write_windy_nights

pytestmark = pytest.mark.filterwarnings("ignore::windstore_env.WindstoreWarning")
CHOSEN = "You chose"
DEFAULT = "Not chosen by you, but left at the default"
FITTED = "Not chosen by you, but set for this history"
SAVED = "From the saved model"
# These set an episode's length, what is observed, the wind and price models, or a term in another way.
NO_TERMS = {"hours", "periods", "episode_steps", "outlook", "outlook_hours", "ramp"}
NO_TERMS |= {"constant_prices", "stationary_wind"}


def said(sentences, start):
    return " ".join(sentence for sentence in sentences if sentence.startswith(start))


def traded(env_id, history, policy, model=None, **settings):
    return backtest([policy], build_case(env_id, settings, model, history, TRADE_FROM))


@pytest.mark.parametrize("command", ["backtest", "compare", "size"])
def test_the_terminal_the_report_and_the_json_begin_alike(command, tmp_path):
    history = write_windy_nights(tmp_path, wind_scale=5)
    arguments = {
        "backtest": [history],
        "compare": ["--history", history, "--agent", "none"],
        "size": [history, "--cost-per-mwh", 1, "--workers", 1],
    }[command]
    battery = as_options({"storage_mwh": 20, "storage_hours": 2})
    arguments = [command, *arguments, "--from", TRADE_FROM, "--policy", "naive", *battery]
    ran = windstore(*arguments, "--out", tmp_path / "out")
    assert ran.status == 0, ran.err
    opening = Report(tmp_path / "out").opening
    assert ran.out.splitlines()[:4] == opening == load_result(tmp_path / "out")["caveats"][:4]
    assert ran.out.count(opening[3]) == 1
    assert opening[0].startswith("The market is WST-v0, on wind_mw and real_time_price of nights.csv.")
    assert "20 MWh" in said(opening, CHOSEN)
    assert "a battery power of 10 MW (storage_hours=2)" in said(opening, CHOSEN)
    for default in (
        "a line of 120 MW (line_mw=120)",
        "a line loss of 3% (line_efficiency=0.97)",
        "a charging efficiency of 85% (charge_efficiency=0.85)",
        "market days in UTC (timezone=UTC)",
    ):
        assert default in said(opening, DEFAULT)
    assert "binds in" in opening[3]
    assert "24 of 48 steps: a line of 120 MW. Set line_mw" in opening[3]


@pytest.mark.parametrize(
    ("scale", "settings", "warned"), [(4.1, {}, True), (3.9, {}, False), (5, {"line_mw": 120}, False)]
)
def test_only_a_line_that_binds_and_was_not_chosen_is_warned_of(scale, settings, warned, tmp_path):
    result = traded("WST-v0", write_windy_nights(tmp_path, scale), "no-storage", **settings)
    assert bool(said(result.caveats, "Warning")) == warned
    assert ("line_mw=120" in said(result.caveats, CHOSEN)) == bool(settings)


def test_a_battery_that_fills_the_line_is_warned_of_too(tmp_path):
    result = traded("WST-v0", write_windy_nights(tmp_path), "rolling-plan", storage_hours=1)
    assert "a line of 120 MW" in said(result.caveats, "Warning")


def test_invented_mark_ups_are_named_until_they_are_chosen(tmp_path):
    """A contract pays less than surplus, so all 960 MWh earn the real-time price less the mark-down."""
    history = write_windy_nights(tmp_path, day_ahead_price=10, real_time_price=40)
    invented = traded("DayAheadAuction-v0", history, "no-storage")
    assert invented.no_storage == pytest.approx(960 * 20)
    assert "shortfall bought 100% above the real-time price (buy_markup=1)" in said(invented.caveats, DEFAULT)
    assert "surplus sold 50% below the real-time price (sell_markdown=0.5)" in said(invented.caveats, DEFAULT)
    assert said(invented.caveats, "Warning").count("invented mark-ups") == 1
    chosen = traded("DayAheadAuction-v0", history, "no-storage", buy_markup=0, sell_markdown=0)
    assert chosen.no_storage == pytest.approx(960 * 40)
    assert not said(chosen.caveats, "Warning")


def test_a_fitted_cap_that_binds_is_warned_of_and_unused_mark_ups_are_not_claimed(tmp_path):
    """A contract pays more than a shortfall costs, so the second day is sold up to 30 MW of wind + 5."""
    history = write_windy_nights(tmp_path, day_ahead_price=60, up_price=40, down_price=30)
    caveats = traded("DayAhead-v0", history, "newsvendor", storage_mwh=5, buy_markup=3).caveats
    assert "a contract cap of 35 MWh a step (max_contract_mwh=35)" in said(caveats, FITTED)
    assert "24 of 48 steps: a contract cap of 35 MWh a step" in said(caveats, "Warning")
    assert "buy_markup=" not in " ".join(caveats)
    assert said(caveats, "buy_markup and sell_markdown play no part")


def test_a_saved_model_is_told_apart_from_its_defaults_and_from_what_is_set_on_top(tmp_path):
    history = write_windy_nights(tmp_path, wind_scale=5)
    model = build_case("WST-v0", {"charge_efficiency": 0.9}, None, history, TRADE_FROM).problem
    caveats = traded("WST-v0", history, "naive", model, storage_mwh=20).caveats
    assert said(caveats, CHOSEN) == "You chose: a battery of 20 MWh (storage_mwh=20)."
    assert said(caveats, SAVED) == f"{SAVED}: a charging efficiency of 90% (charge_efficiency=0.9)."
    assert "a line of 120 MW" in said(caveats, "Warning")

    save_model(model.replace(hours=24), tmp_path / "model.json")
    options = "--cost-per-mwh", 1, "--lifetime", 15, "--episodes", 2, "--workers", 1, "--policy", "naive"
    caveats = windstore_json("size", "--model", tmp_path / "model.json", "--energy", 20, *options)["caveats"]
    assert "drawn from the saved model" in caveats[0]
    assert "charge_efficiency=0.9" in said(caveats, SAVED)
    assert "a lifetime of 15 years (--lifetime)" in said(caveats, CHOSEN)
    assert "interest of 7% (--interest)" in said(caveats, DEFAULT)
    assert "2 and 4 h to fill (--hours)" in said(caveats, DEFAULT)


def test_a_sizing_on_a_model_warns_of_a_cap_that_binds():
    """A shortfall costs just what its contract paid, later, so every contract is made at the cap."""
    settings = {name: value for name, value in TWO_PRICES.items() if name != "max_contract_mwh"}
    case = build_case("TwoSettlement-v0", settings | {"buy_markup": 0})
    caveats = size(case, {}, policy="newsvendor", episodes=2, workers=1).caveats
    assert "a paper's wind and prices" in caveats[0]
    assert "batteries of 50, 100, 200, 400 and 800 MWh (--energy)" in said(caveats, DEFAULT)
    assert "binds in 116 of 120 steps: a contract cap of 800 MWh" in said(caveats, "Warning")


def test_a_sizing_gives_a_cap_that_follows_the_size_for_the_best_one(tmp_path):
    case = build_case(
        "TwoSettlement-v0", {}, None, write_windy_nights(tmp_path, day_ahead_price=50), TRADE_FROM
    )
    result = size(case, {}, energy_mwh=[60, 120], hours=6, policy="small-battery", workers=1)
    energy_mwh, power_mw, _ = result.featured.size
    cap_mwh = 6 * (30 + power_mw)
    assert f"(max_contract_mwh={cap_mwh:g}) for {energy_mwh:g} MWh" in said(result.caveats, FITTED)


def test_lines_that_are_tried_are_measured_from_a_default_one_that_is_warned_of(tmp_path):
    case = build_case("WST-v0", {}, None, write_windy_nights(tmp_path, wind_scale=5), TRADE_FROM)
    caveats = size(case, {}, energy_mwh=10, line_mw=200, policy="naive", workers=1).caveats
    assert "to measure from, a line of 120 MW (line_mw=120)" in said(caveats, DEFAULT)
    assert "24 of 48 steps: a line of 120 MW" in said(caveats, "Warning")


@pytest.mark.parametrize("env_id", PROBLEMS)
def test_every_plain_setting_is_a_term_on_the_model_or_on_a_history(env_id):
    cases = [build_case(env_id, {})]
    if env_id != "DelayedBid-v0":
        cases.append(build_case(env_id, {}, None, market(days=24).drop(columns=["up_price", "down_price"])))
    problem = cases[0].problem
    values = {name: getattr(problem, name) for name in type(problem).model_fields}
    plain = {name for name, value in values.items() if not isinstance(value, Parameters | tuple)}
    # Of two settings for the power, the one in use is the term.
    unused = {"storage_hours"} if "storage_mw" in plain else set()
    assert {term.setting for case in cases for term in terms_of(case)} == plain - NO_TERMS - unused


def test_a_family_that_declares_no_terms_has_its_settings_listed(monkeypatch):
    monkeypatch.setattr("windstore_eval.notes.assumptions.find_spec", lambda module: None)
    by_setting = {each.setting: each for each in assumed_in(Case(WST(line_mw=70)), [], 0)}
    assert by_setting["line_mw"].text == "Capacity of the line, each way (C) (line_mw=70)"
    assert by_setting["retention"].source == "default"
