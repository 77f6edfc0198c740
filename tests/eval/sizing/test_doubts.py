"""A sizing's intervals, years, edges and late paybacks."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from windstore_env.case import build_case
from windstore_env.wst.problem import WST
from windstore_eval import size
from windstore_eval.report import worth
from windstore_eval.sizing.edges import edge_notes, edges_of
from windstore_eval.sizing.months import yearly
from windstore_eval.sizing.sizes import Size
from worked_cases import TRADE_FROM, write_windy_nights

PLANT = {"line_mw": 20, "line_efficiency": 1, "charge_efficiency": 1}


def hourly(start, end):
    times = np.arange(start, end, dtype="datetime64[h]")
    return times, np.ones(len(times))


def test_months_of_one_length_give_the_usual_error_of_a_mean():
    times, hours = hourly("2021-12-01", "2022-02-01")
    found = yearly(times, hours, np.repeat([1.0, 3.0], 744))
    assert found.gain == pytest.approx(2 * 8766)
    assert found.stderr == pytest.approx(stats.sem([8766, 3 * 8766]))
    assert found.gain_by_year == pytest.approx({"2021": 8766, "2022": 3 * 8766})


def test_a_steady_gain_has_no_error_and_a_few_stray_hours_are_no_month_or_year():
    times, hours = hourly("2021-09-30T22", "2022-01-01T05")
    found = yearly(times, hours, hours)
    assert found.stderr == pytest.approx(0, abs=1e-9)
    assert (found.months, found.hours_by_year) == (3, {"2021": len(times)})
    assert yearly(*hourly("2021-09-25", "2021-10-20"), np.ones(600)).stderr is None


@pytest.fixture(scope="module")
def two_months():
    """The windy nights, with afternoons at 40 in December and 60 in January. `naive` sells 40 MWh in each."""
    time = pd.date_range("2021-11-23", "2022-01-31T23:00", freq="h", tz="UTC")
    night = time.hour < 12
    price = np.where(night, 20, np.where(time.year == 2021, 40, 60))
    history = pd.DataFrame({"time": time, "wind_mw": np.where(night, 30, 10), "real_time_price": price})
    return build_case("WST-v0", PLANT, None, history, "2021-12-01")


def sized(case, cost_per_mwh):
    costs = {"cost_per_mwh": cost_per_mwh, "interest": 0, "lifetime": 10}
    return size(case, costs, energy_mwh=40, hours=4, policy="naive", refit_days=0, workers=1)


def test_a_historys_value_has_an_interval_and_each_year_its_own(two_months):
    result = sized(two_months, 150_000)
    by_year = {"2021": 365.25 * 40 * 40, "2022": 365.25 * 40 * 60}
    gains = list(by_year.values())
    low, high = stats.t.interval(0.95, 1, np.mean(gains), stats.sem(gains))
    best = result.summary()["best"]
    assert best["gain_by_year"] == pytest.approx(by_year)
    assert best["gain_interval"] == pytest.approx([low, high])
    assert best["npv_interval"] == pytest.approx([10 * low - 6e6, 10 * high - 6e6])
    half_width = 10 * (high - low) / 2
    assert f"net present value of 1,305,000 ± {half_width:,.0f} and" in worth.headline(result)
    assert "The sign of that value is unsettled" in worth.headline(result)
    assert "2021 (744 hours) gives 584,400 a year and a net present value of -156,000;" in " ".join(
        result.caveats
    )
    assert worth.sections(result)[-1].parts[0].rows == [
        ["40", "10", "584,400", "-156,000", "876,600", "2,766,000"]
    ]


@pytest.mark.parametrize(("cost_per_mwh", "unsettled"), [(600_000, True), (700_000, False)])
def test_that_none_pays_is_unsettled_while_an_interval_holds_zero(two_months, cost_per_mwh, unsettled):
    """The interval reaches 10·(730,500 + 12.706·146,100) = 25.9 million, or 647,000 per MWh."""
    result = sized(two_months, cost_per_mwh)
    assert result.best is None
    assert ("unsettled" in worth.headline(result)) == ("unsettled" in " ".join(result.caveats)) == unsettled


@pytest.mark.parametrize(("lifetime", "payback"), [(15, "16.4, beyond the lifetime"), (17, "16.4")])
def test_a_payback_beyond_the_lifetime_is_marked(lifetime, payback, tmp_path):
    """12 million are paid back at 730,500 a year."""
    case = build_case("WST-v0", PLANT, None, write_windy_nights(tmp_path), TRADE_FROM)
    costs = {"cost_per_mwh": 300_000, "lifetime": lifetime}
    result = size(case, costs, energy_mwh=40, hours=4, policy="naive", workers=1)
    table = worth.size_table(result)
    assert table.rows[0][table.header.index("Payback (years)")] == payback
    assert result.summary()["sizes"][0]["payback_beyond_lifetime"] == (lifetime == 15)
    assert ("is beyond the lifetime" in " ".join(result.caveats)) == (lifetime == 15)


@pytest.mark.parametrize(
    ("best", "edges"),
    [
        ((20, 5, 60), {}),
        ((40, 10, 60), {"energy": "highest"}),
        ((10, 5, 60), {"energy": "lowest", "power": "highest"}),
        ((20, 2.5, 70), {"power": "lowest", "line": "highest"}),
        ((0, 0, 50), {"line": "lowest"}),
    ],
)
def test_every_axis_of_a_grid_of_hours_has_its_edges(best, edges):
    grid = [Size(mwh, mwh / h, line) for mwh in (10, 20, 40) for h in (2, 4, 8) for line in (50, 60, 70)]
    assert edges_of(Size(*best), [Size(0, 0, 50), *grid], WST()) == edges


def test_no_more_power_is_advised_than_a_step_can_use():
    (note,) = edge_notes("It", Size(20, 20, None), {"power": "highest"}, step_hours=1)
    assert note.endswith("this market can show nothing faster.")


def test_a_best_size_with_the_highest_power_says_so(tmp_path):
    """Twelve hours at 5 MW turn over 60 MWh, so more energy lies idle."""
    case = build_case("WST-v0", PLANT, None, write_windy_nights(tmp_path), TRADE_FROM)
    result = size(
        case, {"cost_per_mwh": 150_000}, energy_mwh=[10, 60, 400], power_mw=[2, 5], policy="naive", workers=1
    )
    assert result.best.size == (60, 5, 20)
    assert "It has the highest power tried." in worth.headline(result)
    assert [note for note in result.caveats if "tried" in note] == [
        "The best size has the highest power tried, 5 MW, which fills it in 12 h: a higher one may pay more. "
        "Give more values to --power or --hours."
    ]
