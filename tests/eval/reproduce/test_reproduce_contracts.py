"""The experiments of Rao et al. and Chowdhury et al.: their runs and their measures."""

import numpy as np
import pytest
from scipy.optimize import linprog

from made_up_results import made_up_history
from windstore_env import InputError
from windstore_env.contracts.problem import DayAhead, TwoSettlement
from windstore_eval.reproduce import chowdhury
from windstore_eval.reproduce.chowdhury.exposure import price_responses, trades_by_run
from windstore_eval.reproduce.contract_curves import Trial, profits_of, whole_windows
from windstore_eval.reproduce.experiment import Setup

pytestmark = pytest.mark.filterwarnings("ignore:.*arbitrage")


@pytest.mark.parametrize("kind", [TwoSettlement, DayAhead])
def test_a_run_no_longer_than_the_delay_only_sells_its_wind(kind):
    trial = Trial(kind(storage_mwh=0, delay=4, episode_steps=4), 3)
    ledger = trial.problem.ledger(trial.scenarios())
    surplus = 0.99 ** np.arange(4) @ (ledger.wind_mwh * ledger.sell_price)
    for method in ("no-storage", "perfect-foresight"):
        assert profits_of(trial, method) == pytest.approx(surplus)


def test_windows_follow_each_other_from_the_first_whole_block():
    history = made_up_history(125)
    complete, windows = whole_windows(TwoSettlement, history, 12)
    wind = Trial(TwoSettlement(episode_steps=240), windows, complete).scenarios()["wind_mwh"][:-1]
    assert wind.T.ravel() == pytest.approx(history["wind_mw"][3 : 3 + 120 * 24].reshape(-1, 6).sum(axis=1))
    with pytest.raises(InputError, match="120 days"):
        whole_windows(TwoSettlement, made_up_history(100), 12)


def test_the_clairvoyants_trades_are_those_of_a_linear_programme():
    problem = DayAhead().replace(block_hours=6, episode_steps=20, storage_mwh=150)
    trial, weights = Trial(problem, 1), 0.99 ** np.arange(20)
    ledger = problem.ledger(trial.scenarios())
    paid, buy, sell = (weights * each[:, 0] for each in (ledger.paid[0], ledger.buy_price, ledger.sell_price))
    # Contracts, shortfalls, surpluses and levels.
    balance = np.hstack([np.eye(20, k=-4), -np.eye(20), np.eye(20), np.eye(20) - np.eye(20, k=-1)])
    bounds = [(0, 1200)] * 16 + [(0, 0)] * 4 + [(0, None)] * 40 + [(0, 150)] * 20
    costs = np.concatenate([-paid, buy, -sell, np.zeros(20)])
    plan = linprog(costs, A_eq=balance, b_eq=ledger.wind_mwh[:, 0], bounds=bounds).x.reshape(4, 20)
    expected = {"contracted_mwh": weights @ plan[0], "exposure": buy @ plan[1] + sell @ plan[2]}
    found = {name: runs[0] for name, runs in trades_by_run(trial, "perfect-foresight").items()}
    assert found == pytest.approx(expected, rel=1e-4)


def test_the_small_battery_policy_contracts_the_same_with_any_battery():
    trial = Trial(DayAhead().replace(block_hours=6, episode_steps=20, constant_prices=True), 2)
    without = trades_by_run(trial.replace(storage_mwh=0), "no-storage")
    for size_mwh in (10, 800):
        trades = trades_by_run(trial.replace(storage_mwh=size_mwh), "small-battery")
        assert trades["contracted_mwh"] == pytest.approx(without["contracted_mwh"])
        assert (trades["exposure"] != without["exposure"]).all()


def test_a_policy_that_ignores_the_price_shows_no_response_although_the_wind_follows_it():
    trial = Trial(DayAhead().replace(block_hours=6, episode_steps=60), 2)
    assert price_responses(trial, "forecast") == pytest.approx([0, 0], abs=1e-4)
    assert min(price_responses(trial, "newsvendor")) > 0


def test_the_simulated_slope_agrees_with_equation_16_and_a_wrong_one_would_not():
    setup, experiment = Setup(quick=True), chowdhury.EXPERIMENTS[0]
    results = {key: job.function(*job.arguments) for key, job in experiment.jobs(setup).items()}
    assert experiment.findings(setup, results).claims[0].agrees
    wrong = {key: np.array(runs) + 100 * key[2] for key, runs in results.items()}
    assert not experiment.findings(setup, wrong).claims[0].agrees
