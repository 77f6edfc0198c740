"""Where a policy loses, from Python and in a report."""

import gymnasium
import numpy as np
import pytest

from command_line import as_options, windstore
from read_out import Report, rows_of
from windstore_baselines import solve
from windstore_env import InputError
from windstore_env.contracts.problem import TwoSettlement
from windstore_eval import evaluate, regret_of
from windstore_eval.report.regret import regret_sections
from worked_cases import TRADE_FROM, TWO_PRICES, write_windy_nights

pytestmark = pytest.mark.filterwarnings("ignore:These prices break")

LOSSES = "Where the policies lose"
# An idle battery of 50 MWh misses 50·(0.6·120 − 40) = 1,600 each morning, which makes 1,600 / 0.64 = 2,500.
PLANT = TWO_PRICES | {"storage_mwh": 50}


class Reckless:
    """Acts beyond the limits, and writes every step's actions into one array."""

    def __init__(self, count):
        self._actions = np.empty((count, 2))

    def predict(self, observations, deterministic=True):
        self._actions[:] = 3 * np.sin(observations[:, [1, 5]])
        return self._actions, None


def test_an_idle_battery_loses_each_morning():
    lost = regret_of("no-storage", gymnasium.make("windstore/TwoSettlement-v0", **PLANT), episodes=2)
    assert (lost.total, lost.gap) == pytest.approx((2500, 2500))
    assert lost.by("step_of_day").to_numpy() == pytest.approx(np.array([[0, 0, 2500], [1, 1, 0]]), abs=1e-6)
    worst = lost.costliest(1).iloc[0]
    assert worst[["regret", "chosen_level_mwh", "optimal_level_mwh"]].tolist() == pytest.approx([1600, 0, 50])


def test_a_policy_behind_wrappers_loses_what_its_plain_equal_does():
    env = gymnasium.make("windstore/WST-v0", hours=12)
    plain = regret_of(lambda observation: [-1.0, 0.5], env, episodes=4, seed=3)
    wrapped = gymnasium.wrappers.RescaleAction(env, np.float32(0), np.float32(4))
    behind = regret_of(lambda observation: [0.0, 3.0], wrapped, episodes=4, seed=3)
    assert plain.total > 0
    assert behind.decisions["regret"].to_numpy() == pytest.approx(plain.decisions["regret"].to_numpy())


def test_the_decisions_are_those_of_a_plain_loop_and_every_split_adds_up(monkeypatch):
    monkeypatch.setattr("windstore_eval.scoring.regret._DECISIONS_AT_A_TIME", 100)
    env = gymnasium.make("windstore/WST-v0", hours=12, discount=0.9)
    lost = regret_of(Reckless(20), env, episodes=20, seed=3)

    observation, _ = env.reset(seed=3)
    for row in lost.decisions.query("episode == 0").itertuples():
        action = Reckless(1).predict(observation[None])[0][0]
        assert row.regret == pytest.approx(solve(env).regret(observation, action))
        assert row.discounted_regret == pytest.approx(0.9**row.step * row.regret)
        observation, *_, info = env.step(action)
        assert row.chosen_generated_mwh == pytest.approx(info["generated_mwh"], abs=1e-3)
    scores = evaluate({"dp": "dp", "mine": Reckless(20)}, env, episodes=20, seed=3)["policies"]
    assert lost.gap == pytest.approx(scores["dp"]["mean"] - scores["mine"]["mean"])

    for name in lost.situation:
        assert lost.by(name)["regret"].sum() == pytest.approx(lost.total)
    for low, high, regret in lost.by("price").to_numpy()[1:-1]:
        inside = lost.decisions.query(f"{low} <= price < {high}")
        assert regret == pytest.approx(inside["discounted_regret"].sum() / 20)


def test_what_has_no_regret_is_refused(tmp_path):
    env = gymnasium.make("windstore/NextPeriodBid-v0", periods=8)
    real = gymnasium.make(
        "windstore/NextPeriodBid-v0", history=write_windy_nights(tmp_path), trade_from=TRADE_FROM
    )
    for arguments, cause in [
        (("dp", real), "A history is one path"),
        (("forecast", gymnasium.make("windstore/DayAhead-v0")), "Only a bound is known for DayAhead-v0"),
        (("perfect-foresight", env), "takes no decisions here"),
        (("no-storage", env), "without the battery"),
        (("dp", env, 10**6), "episodes=1000000 is not valid"),
    ]:
        with pytest.raises(InputError, match=cause):
            regret_of(*arguments)
    with pytest.raises(InputError, match="Unknown column 'level'"):
        regret_of("dp", env, 2).by("level")


def test_the_report_says_where_the_gap_comes_from(tmp_path):
    scoring = ["--agent", "none", "--policy", "dp", "no-storage", "--episodes", 2]
    ran = windstore("compare", "TwoSettlement-v0", *as_options(PLANT), *scoring, "--out", tmp_path)
    assert ran.status == 0, ran.err
    report = Report(tmp_path)
    totals, costliest = report.tables(LOSSES)
    assert totals == rows_of("""
        Policy     |   Regret |      Gap | Storage value lost
        no-storage | 2,500.00 | 2,500.00 |             100.0%
    """)
    assert costliest[0] == {
        "Regret": "1,600.00",
        "Step of day": "0",
        "Level (MWh)": "0",
        "Forward price": "40",
        "Wind (MWh)": "100",
        "Due (MWh)": "0",
        "Sold at": "40",
        "Next level (MWh)": "0",
        "Optimal next level": "50",
        "New contract (MWh)": "0",
        "Optimal new contract": "0",
    }
    assert len(costliest) == 1
    assert len(report.paragraphs(LOSSES)) == 1


def test_the_regret_of_short_episodes_still_adds_up_to_the_gap():
    problem = TwoSettlement.create(PLANT | {"episode_steps": 3})
    idle = {"idle": solve(problem, "no-storage")}
    (section,) = regret_sections(problem, idle, evaluate(idle, problem, episodes=2), seed=0)
    _, totals, cut, *_ = section.parts
    # Two mornings: 1,600·(1 + 0.6²).
    assert totals.rows == [["idle", "2,176.00", "2,176.00"]]
    assert cut.startswith("Episodes are cut with 21.6% of the discounting's weight")
