import numpy as np

from windstore_env.core.remembering import remembered


def test_work_is_done_again_only_for_other_content_or_once_it_is_forgotten():
    calls = []

    @remembered(2)
    def total(values):
        calls.append(values.sum())
        return values.sum()

    assert [total(np.full(3, each)) for each in (1, 2, 1, 3, 1, 2)] == [3, 6, 3, 9, 3, 6]
    assert calls == [3, 6, 9, 6]
