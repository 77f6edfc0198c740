import gymnasium
import numpy as np
import pandas as pd
import pytest

from windstore_env import InputError, WindstoreWarning


def history(wind_column):
    random, hours = np.random.default_rng(0), 400
    times = pd.date_range("2024-01-01", periods=hours, freq="h", tz="UTC")
    wind, price = random.uniform(0, 20, hours), random.normal(50, 9, hours)
    return pd.DataFrame({"time": times, wind_column: wind, "real_time_price": price})


def test_a_model_of_power_refuses_a_history_of_speeds():
    fitted = gymnasium.make("windstore/WST-v0", history=history("wind_mw")).unwrapped.problem
    with pytest.raises(InputError, match="no curve for the wind_speed"):
        gymnasium.make("windstore/WST-v0", model=fitted, history=history("wind_speed"))


def test_a_farm_that_only_just_passes_the_default_line_is_warned_of():
    larger = history("wind_mw").assign(wind_mw=lambda table: 6.5 * table["wind_mw"])
    with pytest.warns(WindstoreWarning, match="default line of 120 MW"):
        gymnasium.make("windstore/WST-v0", history=larger)


def test_a_model_of_speeds_trades_the_measured_power():
    fitted = gymnasium.make("windstore/WST-v0", history=history("wind_speed")).unwrapped.problem
    env = gymnasium.make("windstore/WST-v0", model=fitted, history=history("wind_mw"))
    env.reset()
    assert env.step(np.zeros(2, np.float32))[4]["wind_mwh"] == history("wind_mw")["wind_mw"][200]
