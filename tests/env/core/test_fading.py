import numpy as np
import pytest
from scipy.signal import lfilter

from windstore_env.core.fading import fading_sums


@pytest.mark.parametrize("shape", [(1,), (50,), (50, 1), (50, 3, 2), (50, 200)])
def test_the_sums_are_scipys_and_leave_their_input_alone(shape):
    values = np.random.default_rng(0).normal(size=shape)
    before = values.copy()
    assert fading_sums(values, 0.8) == pytest.approx(lfilter([1], [1, -0.8], before, axis=0), abs=1e-12)
    assert (values == before).all()


def test_a_missing_value_spoils_no_earlier_sum():
    assert fading_sums(np.array([1, 1, np.nan]), 0.5)[:2].tolist() == [1, 1.5]
