"""Small exports for the reader's tests, written from known instants and values."""

import datetime
import zoneinfo

import numpy as np

from windstore_env.history.reading.exports import import_history
from windstore_env.history.reading.options import parse_sources
from windstore_env.history.series import parse_step

BERLIN, CHICAGO = zoneinfo.ZoneInfo("Europe/Berlin"), zoneinfo.ZoneInfo("America/Chicago")


def instants(first, count, minutes=60, zone=datetime.UTC):
    """Consecutive times from `first` in UTC, on the clock of `zone`."""
    start = datetime.datetime.fromisoformat(first).replace(tzinfo=datetime.UTC)
    return [(start + datetime.timedelta(minutes=minutes * step)).astimezone(zone) for step in range(count)]


def values(count):
    return [10.25 + 3 * step for step in range(count)]


def table(header, stamps, cells=None, separator=","):
    cells = values(len(stamps)) if cells is None else cells
    rows = (f"{stamp}{separator}{cell}" for stamp, cell in zip(stamps, cells, strict=True))
    return "\n".join([header, *rows]) + "\n"


def imported(path, content=None, column="price", into="real_time_price", step="1h", **options):
    """Writes the file if there is content, and imports one column of it."""
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    options = {name: [text] if isinstance(text, str) else text for name, text in options.items()}
    return import_history(parse_sources({into: f"{path}:{column}"}, options), parse_step(step))


def assert_reads(result, first, expected, doubts=0):
    (got,) = result.history.columns.values()
    assert result.history.start == np.datetime64(first)
    np.testing.assert_allclose(got, expected, rtol=1e-12)
    assert len(result.account["warnings"]) == doubts, result.account["warnings"]
