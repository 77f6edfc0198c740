"""What a backtest tells its reader, on the windy nights of `worked_cases`."""

from command_line import as_options, windstore
from read_out import Report, printed_table, rows_of
from worked_cases import LOSSLESS_BEHIND_A_LINE, TRADE_FROM, write_windy_nights

PROFITS = "Profit and use of the battery"
PERIOD = "Over 48 hours from 2021-06-15T00:00Z"


def backtested(history, *options):
    ran = windstore("backtest", history, "--from", TRADE_FROM, "--out", history.parent / "out", *options)
    assert ran.status == 0, ran.err
    return ran.out, Report(history.parent / "out")


def naive_with_40_mwh(folder, wear_per_mwh):
    battery = as_options({"storage_mwh": 40, "storage_hours": 4, "wear_per_mwh": wear_per_mwh})
    return backtested(write_windy_nights(folder), *LOSSLESS_BEHIND_A_LINE, *battery, "--policy", "naive")


def test_a_battery_that_gains_is_said_to_add(tmp_path):
    """Over the two days, naive sells 80 MWh at 50, and foresight at 80."""
    printed, report = naive_with_40_mwh(tmp_path, wear_per_mwh=0)
    assert report.headline == (
        f"{PERIOD}, with 40 MWh at 10 MW on a line of 20 MW, naive adds 4,000.00 to the 25,200 that the farm "
        "earns without a battery. That is 62.5% of the 6,400.00 that the battery would add with perfect "
        "foresight."
    )
    assert report.headline in printed.splitlines()
    profits = rows_of("""
        Policy              | Captured | Battery adds | Profit | Cycles | Curtailed (MWh) | Imbalance (MWh)
        naive               |    62.5% |     4,000.00 | 29,200 |      2 |             160 |               0
        (no storage)        |     0.0% |         0.00 | 25,200 |      0 |             240 |               0
        (perfect foresight) |   100.0% |     6,400.00 | 31,600 |        |                 |
    """)
    assert report.table(PROFITS) == profits
    assert printed_table(printed) == [{name: cell for name, cell in row.items() if cell} for row in profits]
    assert report.table("Profit by month") == rows_of("""
        Month (UTC) | Hours | (no storage) |  naive
        2021-06     |    48 |       25,200 | 29,200
    """)


def test_a_battery_that_wears_more_than_it_earns_is_said_to_lose(tmp_path):
    """At a wear of 60, each of the 80 MWh loses naive 10, and gains foresight 20."""
    printed, report = naive_with_40_mwh(tmp_path, wear_per_mwh=60)
    assert report.headline == (
        f"{PERIOD}, with 40 MWh at 10 MW on a line of 20 MW, naive loses 800.00 of the 25,200 that the farm "
        "earns without a battery. That is -50.0% of the 1,600.00 that the battery would add with perfect "
        "foresight."
    )
    assert report.headline in printed.splitlines()
    assert report.table(PROFITS) == rows_of("""
        Policy              | Captured | Battery adds | Profit | Cycles | Curtailed (MWh) | Imbalance (MWh)
        naive               |   -50.0% |      -800.00 | 24,400 |      2 |             160 |               0
        (no storage)        |     0.0% |         0.00 | 25,200 |      0 |             240 |               0
        (perfect foresight) |   100.0% |     1,600.00 | 26,800 |        |                 |
    """)


def test_shortfall_and_surplus_do_not_cancel_in_the_imbalance(tmp_path):
    """A contract pays more than a shortfall costs, so every hour of the second day is sold up to the cap.

    The first day's 480 MWh are all surplus. The second has 120 MWh of surplus and 120 of shortfall.
    That is 720 MWh, and a profit of 24·20·60 + (480 + 120)·30 − 120·40 = 42,000.
    """
    history = write_windy_nights(tmp_path, day_ahead_price=60, up_price=40, down_price=30)
    plant = as_options({"storage_mwh": 0, "max_contract_mwh": 20})
    _, report = backtested(history, "--env", "DayAhead-v0", *plant, "--policy", "newsvendor")
    assert report.table(PROFITS) == rows_of("""
        Policy              | Captured | Battery adds | Profit | Cycles | Curtailed (MWh) | Imbalance (MWh)
        newsvendor          |      n/a |         0.00 | 42,000 |      0 |               0 |             720
        (no storage)        |      n/a |         0.00 | 42,000 |      0 |               0 |             720
        (perfect foresight) |      n/a |         0.00 | 42,000 |        |                 |
    """)
    assert report.headline == (
        f"{PERIOD}, with no battery, newsvendor adds 0.00 to the 42,000 that the farm earns without a "
        "battery. With perfect foresight a battery would add nothing, so there is no share to give."
    )
