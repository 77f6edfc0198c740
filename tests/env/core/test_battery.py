"""What every problem says of its battery and its imbalance, against what its episodes do."""

import pickle

import gymnasium
import numpy as np
import pytest

from windstore_env import InputError
from windstore_env.core.noise import Noise
from windstore_env.core.rollout import Episodes
from windstore_env.registry import PROBLEMS, problem_class

LIMITED = [env_id for env_id in PROBLEMS if not problem_class(env_id)().battery.ideal]
CONTRACT_MARKETS = ["TwoSettlement-v0", "DayAhead-v0", "DayAheadAuction-v0"]


class Erratic:
    def __init__(self, problem):
        self.size = len(problem.action_names)
        self.random = np.random.default_rng(0)

    def predict(self, observation, deterministic):
        return self.random.uniform(-1.5, 1.5, (len(observation), self.size)), None


def flows_of(problem):
    return Episodes(problem, problem.sample(Noise.of(0, range(20)))).dispatch(Erratic(problem), 24)


def test_all_but_the_fixed_tariffs_limit_power():
    assert PROBLEMS.keys() - LIMITED == {"NextPeriodBid-v0", "DelayedBid-v0"}


@pytest.mark.parametrize("env_id", LIMITED)
def test_storage_hours_means_the_same_in_every_market(env_id):
    settings = {"storage_mwh": 48, "storage_hours": 24, "charge_efficiency": 0.8, "wear_per_mwh": 3}
    problem = gymnasium.make(f"windstore/{env_id}", discharge_efficiency=1, **settings).unwrapped.problem
    assert problem.battery[:5] == pytest.approx((48, 2, 3, 0.8, 1))
    moves_mwh = np.diff(flows_of(problem)["level_mwh"], axis=0)
    # HybridPlant's power is at the grid side, so charging loses some of it.
    charging_mw = 2 * (0.8 if env_id == "HybridPlant-v0" else 1)
    moves_mw = np.array([moves_mwh.min(), moves_mwh.max()]) / problem.step_hours
    assert moves_mw == pytest.approx([-2, charging_mw])


@pytest.mark.parametrize("env_id", CONTRACT_MARKETS)
def test_a_ramp_is_another_way_to_say_it(env_id):
    plain = problem_class(env_id)()
    by_ramp = plain.replace(ramp=0.25)
    by_hours = by_ramp.replace(storage_hours=4 * plain.step_hours)
    np.testing.assert_equal(flows_of(by_hours), flows_of(by_ramp))
    assert by_hours.replace(ramp=0.25) == by_ramp
    with pytest.raises(InputError, match="give one of them"):
        plain.replace(ramp=0.5, storage_hours=4)


def test_hours_keep_their_power_when_the_step_changes():
    problem = problem_class("DayAhead-v0")().replace(storage_hours=10)
    assert problem.replace(block_hours=4).battery.power_mw == pytest.approx(10)


@pytest.mark.parametrize("env_id", PROBLEMS)
def test_the_signed_imbalance_closes_the_energy_balance(env_id):
    problem = problem_class(env_id)()
    if not problem.battery.ideal:
        problem = problem.replace(charge_efficiency=1, discharge_efficiency=1)
    flows = flows_of(problem)
    stored = np.diff(flows["level_mwh"], axis=0, prepend=0)
    if env_id == "HybridPlant-v0":
        committed = flows["schedule_mw"] / 4
        flows |= {
            "wind_mwh": flows["available_mw"] / 4,
            "imbalance_mwh": flows["net_export_mw"] / 4 - committed,
        }
    elif env_id == "WST-v0":
        committed = flows["sold_mwh"] / 0.97 - flows["bought_mwh"] * 0.97
    else:
        committed = next(flows[name] for name in ("bid_mwh", "due_mwh", "delivered_mwh") if name in flows)
    surplus = flows["wind_mwh"] - flows["curtailed_mwh"] - stored - committed
    assert flows["signed_imbalance_mwh"] == pytest.approx(surplus, abs=1e-9)
    assert abs(flows["signed_imbalance_mwh"]) == pytest.approx(abs(flows["imbalance_mwh"]))


def test_a_row_gives_numbered_channels_by_their_stem_and_can_be_pickled():
    scenarios = problem_class("TwoSettlement-v0")().sample(Noise.of(0, 0))
    row = pickle.loads(pickle.dumps(scenarios.rows_of(0)[5]))
    assert row.contract_price == tuple(scenarios["forward_price"][1:5, 0])
