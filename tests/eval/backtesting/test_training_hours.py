"""A backtest over hours that a run learned from says so."""

import json

import gymnasium
import pytest

from small_market import market
from windstore_eval import backtest
from windstore_train import train

pytestmark = pytest.mark.filterwarnings("ignore::windstore_env.WindstoreWarning")
TINY = {"steps": 64, "envs": 4, "window_steps": 8, "tail_steps": 0, "checkpoints": 1, "layers": [4]}


def trading_from(date):
    return gymnasium.make("windstore/NextPeriodBid-v0", history=market(24), trade_from=date)


def said(policy, date):
    caveats = backtest({"run": policy}, trading_from(date), refit_days=0).summary()["caveats"]
    return [caveat for caveat in caveats if "trained" in caveat and " track: " not in caveat]


@pytest.mark.parametrize(
    ("on_history", "how"), [(True, "trained or validated on"), (False, "trained on a model fitted to")]
)
def test_the_hours_that_a_run_has_seen_are_counted(on_history, how, tmp_path):
    policy = train(trading_from("2021-03-23"), "pathwise", tmp_path, on_history=on_history, **TINY)
    (sentence,) = said(policy, "2021-03-20")
    assert sentence.startswith(f"run was {how} 72 of the 120 traded steps, from 2021-03-20T00:00Z on")
    assert sentence.endswith("trade from 2021-03-23T00:00Z or later.")
    assert said(tmp_path, "2021-03-20") == [sentence]
    assert said(tmp_path, "2021-03-23") == []

    record = json.loads((tmp_path / "run.json").read_text())
    del record["hours"]
    (tmp_path / "run.json").write_text(json.dumps(record))
    assert ["does not record which hours" in each for each in said(tmp_path, "2021-03-23")] == [
        True
    ] * on_history
