"""What a comparison and a sweep tell their reader, on the two prices of `worked_cases`."""

import json

from command_line import as_options, windstore
from read_out import Report, printed_table, rows_of
from worked_cases import TWO_PRICES

SHARES = "Share of the storage value captured"


def test_a_comparison_says_what_the_battery_adds(tmp_path):
    plant = as_options(TWO_PRICES | {"storage_mwh": 50})
    scoring = ["--agent", "none", "--policy", "dp", "no-storage", "--episodes", 2]
    ran = windstore("compare", "TwoSettlement-v0", *plant, *scoring, "--out", tmp_path)
    assert ran.status == 0, ran.err
    report = Report(tmp_path)
    assert report.headline == (
        "The battery adds 2,500.00 to the 17,500 that the farm earns without it, and the shares of that "
        "captured are: no-storage 0.0%."
    )
    assert report.headline in ran.out.splitlines()
    scores = rows_of("""
        Policy     | Storage value captured | Mean profit | Kind
        dp         |                 100.0% |      20,000 | estimate
        no-storage |                   0.0% |      17,500 | estimate
    """)
    assert report.table(SHARES) == scores
    assert printed_table(ran.out) == scores
    assert report.paragraphs(SHARES) == [
        "The optimum, by dp, is 20,000 (exact). The best without storage is 17,500 (exact). Policies ran on "
        "the same 2 scenarios (which no learner meets); ± is a 95% interval, and paired for the shares.",
        "Scored on TwoSettlement-v0 with discount=0.6, sell_markdown=0.0, episode_steps=60, "
        "storage_mwh=50.0, max_contract_mwh=0.0, delay=2, its own wind_levels_mwh, its own "
        "wind_probabilities, its own price_levels, its own price_probabilities.",
    ]


def test_a_sweep_gives_each_battery_its_optimum(tmp_path):
    lines = [
        'env = "TwoSettlement-v0"',
        'methods = ["dp", "no-storage"]',
        "episodes = 2",
        "grid.storage_mwh = [50, 100]",
        *(f"set.{name} = {json.dumps(value)}" for name, value in TWO_PRICES.items()),
    ]
    (tmp_path / "grid.toml").write_text("\n".join(lines))
    ran = windstore("sweep", tmp_path / "grid.toml", "--out", tmp_path / "out", "--workers", 1)
    assert ran.status == 0, ran.err
    report = Report(tmp_path / "out")
    assert report.headline == (
        "4 of 4 trials finished. Over the grid, the shares of the storage value captured are: dp 100.0%, "
        "no-storage 0.0%."
    )
    assert report.headline in ran.out.splitlines()
    assert report.table("What the shares are measured between") == rows_of("""
        Settings        |        Optimum | Without storage
        storage_mwh=50  | 20,000 (exact) |  17,500 (exact)
        storage_mwh=100 | 22,500 (exact) |  17,500 (exact)
    """)
    assert report.table(SHARES) == rows_of("""
        Policy     | storage_mwh | Captured | Seeds and their range | Mean profit
        dp         |          50 |   100.0% |                       |      20,000
        no-storage |          50 |     0.0% |                       |      17,500
        dp         |         100 |   100.0% |                       |      22,500
        no-storage |         100 |     0.0% |                       |      17,500
    """)
