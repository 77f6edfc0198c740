import numpy as np
import pytest

from windstore_env.history.times import local_times


@pytest.mark.parametrize("year", [2020, 2040, 2400])
def test_summer_time_goes_on_in_far_years(year):
    noons = np.array([f"{year}-01-01T12", f"{year}-07-01T12"], dtype="datetime64[h]")
    assert local_times(noons, "Europe/Berlin").hour_of_day.tolist() == [13, 14]
