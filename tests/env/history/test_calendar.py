import datetime

import numpy as np
import pytest

from windstore_env.history import History
from windstore_env.history.calendar import Calendar
from windstore_env.history.times import HOUR

QUARTER = np.timedelta64(15, "m")
BERLIN = Calendar("Europe/Berlin")


def counting(start, steps, step=HOUR):
    columns = ("wind_mw", "wind_forecast_mw", "day_ahead_price")
    return History("", np.datetime64(start), dict.fromkeys(columns, np.arange(float(steps))), step)


def test_announcements_reach_the_end_of_the_local_day():
    march = counting("2021-03-01T00", 800)
    assert Calendar().steps_ahead(march, "day_ahead_price")[[0, 12, 13, 23, 24]].tolist() == [
        23,
        11,
        34,
        24,
        23,
    ]
    # 12:00 UTC on 27 March is 13:00 in Berlin, before a day of 23 hours.
    noon = 26 * 24 + 12
    assert BERLIN.steps_ahead(march, "day_ahead_price")[[noon - 1, noon]].tolist() == [11, 33]


@pytest.mark.parametrize(
    ("calendar", "day", "gate"),
    [
        (BERLIN, "2024-03-31", "2024-03-30T11:00"),
        (BERLIN, "2024-04-01", "2024-03-31T10:00"),
        (BERLIN, "2024-10-28", "2024-10-27T11:00"),
        (Calendar("Asia/Kolkata", gate_hour=10), "2024-01-02", "2024-01-01T04:30"),
        (Calendar(gate_hour=-14), "2024-01-03", "2024-01-01T10:00"),
    ],
)
def test_the_gate_keeps_its_hour_on_the_clock(calendar, day, gate):
    assert calendar.gate_of(datetime.date.fromisoformat(day)) == np.datetime64(gate)


@pytest.mark.parametrize(
    ("moment", "wind", "forecast", "price"),
    [
        ("2024-10-26T07:59", 39, 96, 96),
        ("2024-10-26T08:00", 40, 196, 96),
        ("2024-10-26T10:59", 51, 196, 96),
        ("2024-10-26T11:00", 52, 196, 196),
        ("2024-10-20T00:00", 0, 0, 0),
        ("2025-01-01T00:00", 400, 400, 400),
    ],
)
def test_what_is_known_before_a_day_of_100_quarters(moment, wind, forecast, price):
    # From midnight in Berlin, on the day before the clocks go back.
    history = counting("2024-10-25T22:00", 400, QUARTER)
    known = BERLIN.known_at(history, np.datetime64(moment))
    for name, steps in {"wind_mw": wind, "wind_forecast_mw": forecast, "day_ahead_price": price}.items():
        np.testing.assert_array_equal(known[name], [*range(steps), *[np.nan] * (400 - steps)])


def test_a_day_begins_inside_an_hour_where_the_clock_is_half_an_hour_off():
    local = Calendar("Asia/Kolkata").local(counting("2024-01-01T18:00", 4, QUARTER).times)
    assert local.hour_of_day.tolist() == [23, 23, 0, 0]
