"""What `windstore size` makes of its costs and tells its reader, on the windy nights of `worked_cases`."""

import pytest
from scipy.optimize import brentq

from command_line import windstore, windstore_json
from read_out import Report, printed_table
from worked_cases import LOSSLESS_BEHIND_A_LINE, TRADE_FROM, write_windy_nights

DAYS_A_YEAR = 365.25
WORTH = "What each size is worth"
COSTS = ["--cost-per-mwh", 100_000, "--cost-per-mw", 50_000]


def sizing_command(folder, energies_mwh):
    trading = ["--from", TRADE_FROM, "--policy", "naive", "--workers", 1]
    sizes = ["--energy", energies_mwh, "--power", 10]
    return ["size", write_windy_nights(folder), *trading, *LOSSLESS_BEHIND_A_LINE, *sizes, *COSTS]


def present_value(yearly_amount, lifetime_years, interest):
    return sum(yearly_amount / (1 + interest) ** year for year in range(1, lifetime_years + 1))


def expected_row(energy_mwh, daily_gain, daily_foresight_gain):
    """With an upkeep of 2%, over 10 years at 5%."""
    investment = 100_000 * energy_mwh + 50_000 * 10
    yearly_upkeep = 0.02 * investment
    yearly_gain = DAYS_A_YEAR * daily_gain
    yearly_foresight_gain = DAYS_A_YEAR * daily_foresight_gain
    npv = present_value(yearly_gain - yearly_upkeep, 10, 0.05) - investment
    foresight_npv = present_value(yearly_foresight_gain - yearly_upkeep, 10, 0.05) - investment
    # The investment whose own price and upkeep use up all that it gains.
    break_even = present_value(yearly_gain, 10, 0.05) / (1 + present_value(0.02, 10, 0.05))
    rate = brentq(lambda each: present_value(yearly_gain - yearly_upkeep, 10, each) - investment, 0, 1)
    return {
        "MWh": str(energy_mwh),
        "MW": "10",
        "Investment": f"{investment:,}",
        "Gain a year": f"{yearly_gain:,.0f}",
        "Upkeep a year": f"{yearly_upkeep:,.0f}",
        "NPV": f"{npv:,.0f}",
        "NPV at P90": "n/a",
        "Rate of return": f"{rate:.1%}",
        "Payback (years)": f"{investment / (yearly_gain - yearly_upkeep):.1f}",
        "Break-even per MWh": f"{break_even / energy_mwh:,.0f}",
        "Cycles a year": "365",
        "Foresight: gain": f"{yearly_foresight_gain:,.0f}",
        "Foresight: NPV": f"{foresight_npv:,.0f}",
    }


def test_a_sizing_sets_the_policys_worth_beside_foresights(tmp_path):
    terms = ["--upkeep", 0.02, "--lifetime", 10, "--interest", 0.05]
    ran = windstore(*sizing_command(tmp_path, "40,80"), *terms, "--out", tmp_path / "out")
    assert ran.status == 0, ran.err
    report = Report(tmp_path / "out")
    small = expected_row(40, daily_gain=40 * 50, daily_foresight_gain=40 * 80)
    # Six hours at 10 MW sell only 60 MWh at either price.
    large = expected_row(80, daily_gain=60 * 50 + 20 * 80, daily_foresight_gain=60 * 80 + 20 * 50)
    assert report.table(WORTH) == [small, large]
    assert printed_table(ran.out) == [small, large]
    assert report.headline == (
        "The best size is 80 MWh at 10 MW. Run by naive, it adds 1,680,150 a year, for a net present value "
        f"of {large['NPV']} and a payback of 5.6 years. Its rate of return is {large['Rate of return']}. "
        "It has the highest energy and the only power tried. Perfect foresight would claim a value of "
        f"{large['Foresight: NPV']}, with 80 MWh at 10 MW."
    )
    assert report.headline in ran.out.splitlines()
    assert "NPV is the net present value over 10 years at 5.0%." in report.paragraphs(WORTH)[0]
    assert f"{present_value(1, 10, 0.05):.5f} times a year's gain" in report.paragraphs(WORTH)[0]


@pytest.mark.parametrize(
    ("options", "changed"),
    [
        pytest.param([], {}, id="defaults"),
        pytest.param(["--upkeep", 0.03], {"upkeep": 0.03}, id="upkeep"),
        pytest.param(["--interest", 0.12], {"interest": 0.12}, id="interest"),
        pytest.param(["--lifetime", 8], {"lifetime_years": 8}, id="lifetime"),
        pytest.param(["--wear", 5], {"wear_per_mwh": 5}, id="wear"),
    ],
)
def test_each_cost_reaches_the_net_present_value(options, changed, tmp_path):
    terms = {"upkeep": 0, "interest": 0.07, "lifetime_years": 15, "wear_per_mwh": 0} | changed
    investment = 4_500_000
    yearly_net = DAYS_A_YEAR * 40 * (50 - terms["wear_per_mwh"]) - terms["upkeep"] * investment
    expected_npv = present_value(yearly_net, terms["lifetime_years"], terms["interest"]) - investment
    (tried,) = windstore_json(*sizing_command(tmp_path, "40"), *options)["sizes"]
    assert tried["npv"] == pytest.approx(expected_npv)
