from types import SimpleNamespace

import pytest

from windstore_baselines import threads


@pytest.fixture
def machine(monkeypatch):
    """Four threads, and a clock that moves only when a test moves it."""
    state = SimpleNamespace(threads=4, seconds=0.0)
    fake = SimpleNamespace(
        get_num_threads=lambda: state.threads, set_num_threads=lambda n: setattr(state, "threads", n)
    )
    monkeypatch.setattr(threads, "numba", fake)
    monkeypatch.setattr(threads, "perf_counter", lambda: state.seconds)
    return state


@pytest.mark.parametrize("steps", [0, 1, 48, 49, 1000])
@pytest.mark.parametrize(("threaded_seconds", "most_seconds_a_step"), [(0.0003, 0.0004), (0.02, 0.0016)])
def test_spans_cover_all_steps_and_threads_stay_only_while_they_pay(
    machine, steps, threaded_seconds, most_seconds_a_step
):
    covered = []
    for span in threads.spans_back(steps):
        covered[:0] = range(steps)[span]
        machine.seconds += (span.stop - span.start) * (0.001 if machine.threads == 1 else threaded_seconds)
    assert covered == list(range(steps))
    assert machine.threads == 4
    assert machine.seconds <= 1000 * most_seconds_a_step
