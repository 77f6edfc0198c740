import json

import pytest

from small_market import TRADE_FROM, market, write_market
from windstore_env.case import build_case
from windstore_env.model_file import load_model
from windstore_env.registry import PROBLEMS
from windstore_eval.calibration import calibrate
from windstore_eval.cli import main


@pytest.mark.filterwarnings("ignore:.*no-arbitrage")
@pytest.mark.parametrize("env_id", [env_id for env_id in PROBLEMS if env_id != "DelayedBid-v0"])
def test_the_saved_model_is_the_fit_that_a_backtest_starts_from(env_id, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("windstore_eval.calibration._SIMULATED_STEPS", 10_000)
    history, model = write_market(tmp_path / "market.csv"), tmp_path / "model.json"
    with pytest.raises(SystemExit, match="0"):
        main(["calibrate", history, "--env", env_id, "-o", str(model), "--before", TRADE_FROM, "--json"])
    saved, fitted = (
        build_case(env_id, {}, source, history, TRADE_FROM) for source in (load_model(model), None)
    )
    assert saved.problem == fitted.problem

    fit = json.loads(capsys.readouterr().out)["fit"]
    assert any("wind" in name for name in fit)
    for figures in fit.values():
        assert figures["model"]["mean"] == pytest.approx(figures["data"]["mean"], rel=0.15)
    assert (tmp_path / "model.html").read_text().count("<svg") == len(fit)


def test_the_datas_figures_are_the_columns():
    history = market()
    fit = calibrate("WST-v0", history, {}).summary()["fit"]
    assert list(fit) == ["price", "wind_mwh"]
    for name, column in (("price", history["real_time_price"]), ("wind_mwh", history["wind_mw"])):
        assert fit[name]["data"]["mean"] == pytest.approx(column.mean())
        assert fit[name]["data"]["autocorrelation"] == pytest.approx(column.autocorr(), abs=0.01)


@pytest.mark.parametrize(
    ("out", "more", "cause"),
    [
        ("market.csv", [], "would overwrite the history"),
        ("model.html", [], "model's file"),
        ("model.json", ["--before", "2020-01-01"], "no hours before"),
        ("model.json", ["--before", "2021-03-03"], "at least 168 hours"),
        ("model.json", ["--env", "DelayedBid-v0"], "built-in model only"),
    ],
)
def test_mistakes_are_named_and_write_nothing(out, more, cause, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["calibrate", write_market(tmp_path / "market.csv"), "-o", str(tmp_path / out), *more])
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["market.csv"]
