"""The experiments of Rao et al. and Chowdhury et al.: their runs, their measures and their verdicts."""

import numpy as np
import pytest
from scipy.optimize import linprog

from windstore_env import InputError
from windstore_env.contracts.problem import DayAhead, TwoSettlement
from windstore_env.history import History
from windstore_eval.reproduce import chowdhury, rao
from windstore_eval.reproduce.chowdhury.exposure import traded
from windstore_eval.reproduce.contract_curves import Trial, profits_of, whole_windows
from windstore_eval.reproduce.experiment import Setup

pytestmark = pytest.mark.filterwarnings("ignore:.*arbitrage")


def made_up_history(days, start="2020-01-01T03"):
    random, hours = np.random.default_rng(0), days * 24
    price = random.uniform(20, 60, hours)
    columns = {"wind_mw": random.uniform(0, 50, hours), "day_ahead_price": price, "real_time_price": price}
    return History("made up", np.datetime64(start, "h"), columns)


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
    assert traded(trial, "perfect-foresight") == pytest.approx(expected, rel=1e-4)


def test_the_simulated_slope_agrees_with_equation_16_and_a_wrong_one_would_not():
    setup, experiment = Setup(quick=True), chowdhury.EXPERIMENTS[0]
    results = {key: job.function(*job.arguments) for key, job in experiment.jobs(setup).items()}
    assert experiment.findings(setup, results).claims[0].agrees
    wrong = {key: np.array(runs) + 100 * key[2] for key, runs in results.items()}
    assert not experiment.findings(setup, wrong).claims[0].agrees


@pytest.mark.parametrize(
    "experiment", [*rao.EXPERIMENTS, *chowdhury.EXPERIMENTS[1:]], ids=lambda each: each.title
)
def test_verdicts_follow_the_results(experiment):
    """Made-up results, once better with the size and the method's rank and once worse."""
    setup, verdicts = Setup(quick=True, history=made_up_history(125)), []
    jobs = experiment.jobs(setup)
    for sign in (1, -1):
        results = {}
        for key, job in jobs.items():
            trial, method = job.arguments[:2]
            size = (trial.problem.storage_mwh + 1) * trial.problem.ramp**sign
            gain = sign * len(method) * size + np.arange(1.0, 4) * (method == "dp")
            if job.function is traded:
                results[key] = {"exposure": 1e5 + gain[0], "contracted_mwh": 1e5 + gain[0]}
            elif job.function is profits_of:
                results[key] = (1e5 + gain).tolist()
            else:
                prices = np.arange(30.0)
                results[key] = dict.fromkeys(("price", "wind_mwh", "level_mwh"), prices)
                results[key]["contracted_mwh"] = gain[0] * prices
        findings = experiment.findings(setup, results)
        assert findings.sections
        verdicts.append([claim.agrees for claim in findings.claims])
    assert verdicts[0] != verdicts[1]
