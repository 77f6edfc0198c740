"""A size's cash by year, for a report and for the user's own financial model."""

import csv
import io
from pathlib import Path

import numpy as np

from windstore_env.core.files import write_atomically
from windstore_env.core.ops import Array
from windstore_eval.sizing.tried import Tried
from windstore_eval.spreadsheet import as_cells, as_text


def cash_flow(tried: Tried) -> dict[str, Array]:
    """Year 0 holds the investment. Costs are negative, and `present_value` adds up to the NPV."""
    venture, costs = tried.venture, tried.costs
    lengths = np.diff(costs.ages)
    columns = {
        "year": costs.ages,
        "capacity": venture.capacities,
        "gain": np.append(0.0, venture.gains * lengths),
        "upkeep": np.append(0.0, -venture.upkeep * lengths),
        "investment": np.append(-venture.investment, 0 * lengths),
    }
    net = columns["gain"] + columns["upkeep"] + columns["investment"]
    present_value = np.append(net[0], costs.discounts(costs.interest) * (venture.gains - venture.upkeep))
    return columns | {"net_cash": net, "present_value": present_value}


def write_cash_flow(tried: Tried, currency: str | None, path: Path) -> None:
    """Each row names the size, so that the file says what it is of."""
    columns = {name: as_cells(values) for name, values in cash_flow(tried).items()}
    columns["year"] = [f"{year:g}" for year in tried.costs.ages]
    size = {name: value for name, value in tried.size._asdict().items() if value is not None}
    constants = size | ({"currency": as_text(currency)} if currency else {})
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*columns, *constants])
    writer.writerows([*row, *constants.values()] for row in zip(*columns.values(), strict=True))
    write_atomically(path, text.getvalue())
