"""HybridPlant's bound against other solvers, and its policies against what they have to reach."""

import gymnasium
import numpy as np
import pytest
from scipy.optimize import linprog

from hybrid_market import BERLIN, ID, RESERVES, market, midnight, plant
from windstore_baselines import solve
from windstore_baselines.catalogue import foresight_on
from windstore_baselines.hybrid.programme import Period, best_schedule
from windstore_env.core.noise import Noise
from windstore_env.hybrid.problem import HybridPlant
from windstore_eval import backtest

pytestmark = pytest.mark.filterwarnings("ignore::windstore_env.WindstoreWarning")
NAMES = ["generated", "charge", "discharge", "level", "imported", *RESERVES]


def bounds_of(env):
    case = env.unwrapped.case
    return foresight_on(case.problem, case.trading.replay.scenario)


def spelt_out(problem, traded):
    """The optimum of the settlement's rules, written one constraint at a time. Steps are hours."""
    count = len(traded) * len(NAMES)
    power, export, most_import = problem.limits
    local = traded.time.dt.tz_convert(BERLIN)
    blocks = list(zip(local.dt.day, local.dt.hour // problem.reserve_block_hours, strict=True))
    gain, below, zero, bounds, by_day = np.zeros(count), [], [], [], {}
    level_before = np.zeros(count)
    before = None
    for step, row in enumerate(traded.itertuples()):
        g, c, x, level, imported, r, u, d = np.eye(count)[step * len(NAMES) : (step + 1) * len(NAMES)]
        prices = [getattr(row, f"{each}_price") for each in RESERVES]
        net = g + x - c
        price = row.day_ahead_price if problem.is_day_ahead else row.real_time_price
        strike = 0 if problem.strike_price is None else problem.strike_price - row.day_ahead_price
        support = (problem.premium_per_mwh + strike) * (
            row.day_ahead_price >= 0 or problem.support_at_negative_prices
        )
        gain += price * net + support * g - problem.wear_per_mwh * x - problem.import_fee_per_mwh * imported
        gain += np.nan_to_num(prices) @ [r, u, d]
        bounds += [(0, max(row.wind_mw, 0) + row.solar_mw), *[(0, None)] * 4]
        bounds += [(0, 0 if np.isnan(each) or not problem.reserves else None) for each in prices]
        zero.append(level - level_before - problem.charge_efficiency * c + x / problem.discharge_efficiency)
        if step and blocks[step] == blocks[step - 1]:
            zero += [now - then for now, then in zip((r, u, d), before, strict=True)]
        held = problem.reserve_power * r
        below += [(c + x, power), (x - c + held + u, power), (c - x + held + d, power), (-net - imported, 0)]
        below += [(net + r + u, export), (r + d - net, most_import)]
        for each in (level_before, level):
            energy = (r * problem.reserve_hours + u * problem.reserve_up_hours) / problem.discharge_efficiency
            room = (r * problem.reserve_hours + d * problem.reserve_down_hours) * problem.charge_efficiency
            below += [(energy - each, 0), (each + room, problem.storage_mwh)]
        by_day[blocks[step][0]] = by_day.get(blocks[step][0], 0) + x / problem.discharge_efficiency
        level_before, before = level, (r, u, d)
    if problem.max_cycles_per_day is not None:
        below += [(taken, problem.max_cycles_per_day * problem.storage_mwh) for taken in by_day.values()]
    return -linprog(-gain, *zip(*below, strict=True), zero, np.zeros(len(zero)), bounds).fun


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"import_mw": 0, "premium_per_mwh": 20, "reserves": False},
        {"import_mw": 10, "import_fee_per_mwh": 9, "strike_price": 30, "support_at_negative_prices": True},
        {"market": "real-time", "max_cycles_per_day": 0.7, "reserve_block_hours": 1, "export_mw": 40},
    ],
)
def test_foresight_is_the_optimum_of_the_rules_spelt_out(settings):
    frame = market(days=13)
    frame.loc[frame.time.between("2024-03-30T07:00Z", "2024-03-30T10:00Z"), "reserve_up_price"] = np.nan
    env = plant(frame, "2024-03-30", **settings)
    problem, traded = env.unwrapped.problem, frame[frame.time >= midnight("2024-03-30")]
    expected = [spelt_out(each, traded) for each in (problem, problem.without_storage())]
    assert bounds_of(env) == pytest.approx(expected, rel=1e-9)


def test_foresight_without_reserves_is_pypsas():
    """The figure is that of `benchmarks.hybrid.pypsa_profit` with PyPSA 1.4.0."""
    assert bounds_of(plant(market(minutes=15), "2024-03-29", reserves=False))[0] == pytest.approx(
        343153.8025, rel=1e-8
    )


@pytest.mark.parametrize(
    ("settings", "profit"),
    [
        ({"storage_mwh": 0}, 16_034_933),
        ({"import_mw": 0, "premium_per_mwh": 20, "reserves": False}, 22_117_515),
    ],
)
def test_foresight_meets_the_reference_values_of_germany(shared_data, settings, profit):
    period = {"history": shared_data / "de-2024.csv", "trade_from": "2024-06-30T22:00"}
    env = gymnasium.make(ID, **period, timezone=BERLIN, export_mw=100, **settings)
    assert bounds_of(env)[0] == pytest.approx(profit, abs=1)


def test_a_plan_counts_the_output_that_its_discharge_may_displace():
    """A MW more earns 100 times the chance that the line has room for it, and else 60 in the next hour."""
    problem = HybridPlant.create({"step_minutes": 60, "wear_per_mwh": 0, "discharge_efficiency": 1})
    prices = np.array([100.0, 60.0])

    def first_discharge_mw(outputs_mw):
        outputs = np.column_stack([outputs_mw, np.zeros(len(outputs_mw))])
        period = Period(np.ones(2), prices, prices, 0 * prices, outputs, np.zeros(2), np.zeros(2), {})
        return 50 - best_schedule(problem, period, 50).levels_mwh[0]

    assert first_discharge_mw([70]) == pytest.approx(30)
    assert first_discharge_mw([50, 65, 75, 90]) == pytest.approx(25)


@pytest.mark.parametrize("settings", [{}, {"market": "real-time", "reserves": False}, {"import_mw": 0}])
def test_the_planner_earns_nearly_the_bound_where_every_day_is_alike(settings):
    frame = market("2024-05-01", days=20, error_mw=0)
    for name in frame.columns[1:]:
        frame[name] = np.tile(frame[name][:24], 20)
    frame["real_time_price"] = frame.day_ahead_price
    result = backtest(["planner", "naive"], plant(frame, "2024-05-13", **settings))
    assert result.captured("naive") < 0.97 < result.captured("planner") <= 1 + 1e-6


def test_in_real_time_the_planner_trades_on_surprises_that_no_schedule_could():
    frame = market("2024-05-01", days=40, error_mw=0).assign(day_ahead_price=50.0)
    frame["real_time_price"] = np.random.default_rng(0).choice([10.0, 50.0, 90.0], len(frame))
    result = backtest(
        ["planner"], plant(frame, "2024-05-31", market="real-time", reserves=False, export_mw=500)
    )
    assert 0.85 < result.captured("planner") < 1


def test_naive_fills_at_two_and_empties_at_six_in_the_evening():
    env = plant(market(), "2024-03-29", charge_efficiency=1, discharge_efficiency=1, export_mw=500)
    levels_mwh = backtest(["naive"], env).dispatch["naive"]["level_mwh"][:24]
    assert levels_mwh == pytest.approx([0, 0, 50, *[100] * 15, 50, *[0] * 5])


def test_on_the_model_the_bound_holds_in_every_episode_without_luck():
    problem = HybridPlant.create({"days": 2, "step_minutes": 60, "synthetic.gap.values": [0] * 16})
    scenarios = problem.sample(Noise.of(0, range(6)))
    profits = [
        solve(problem, method).profits(scenarios, 1.0)
        for method in ("no-storage", "planner", "perfect-foresight")
    ]
    assert (np.diff(profits, axis=0) > 0).all()
