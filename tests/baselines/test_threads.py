import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from windstore_baselines import solve, threads
from windstore_baselines.wst import dp
from windstore_env.wst.problem import WST

PROBLEM = WST(hours=60)
LEVELS = 21

THREADS_AND_A_FORK = f"""
import multiprocessing, numba
from concurrent.futures import ThreadPoolExecutor
from windstore_baselines import solve
from windstore_env.wst.problem import WST

def value(_):
    return solve(WST(hours={PROBLEM.hours}), tolerance=1e-4).value

# Starts Numba's own threads, as a user's parallel code would.
numba.set_num_threads(2)
with ThreadPoolExecutor(3) as pool:
    print(*pool.map(value, range(3)), flush=True)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(value, [0]).get(timeout=100))
"""


def test_any_number_of_threads_gives_the_same_table(monkeypatch):
    tables = []
    for count in (1, 5):
        monkeypatch.setattr(threads, "thread_limit", lambda count=count: count)
        table = dp.OptimalPolicy(PROBLEM).table
        tables.append([table.gains(hour) for hour in range(PROBLEM.hours)])
    np.testing.assert_array_equal(*tables)


def test_a_sweep_is_finished_alone_if_no_thread_can_start(monkeypatch):
    def refuse(*_):
        raise RuntimeError("cannot schedule new futures after interpreter shutdown")

    expected = dp.OptimalPolicy(PROBLEM).value
    monkeypatch.setattr(threads, "thread_limit", lambda: 2)
    monkeypatch.setattr(ThreadPoolExecutor, "submit", refuse)
    assert dp.OptimalPolicy(PROBLEM).value == expected


def test_an_hours_gains_stay_while_another_caller_asks_for_another_block(monkeypatch):
    monkeypatch.setattr(dp, "_BLOCK_BYTES", 1)
    table = solve(WST(hours=6), levels=LEVELS).table
    held = table.gains(0)
    expected = held.copy()
    assert not np.array_equal(table.gains(4), expected)
    np.testing.assert_array_equal(held, expected)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
@pytest.mark.parametrize("layer", ["default", "workqueue"])
def test_solve_works_on_several_threads_and_then_in_a_forked_child(layer):
    expected = dp.OptimalPolicy(PROBLEM).value
    environment = os.environ | {"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "2"}
    command = [sys.executable, "-c", THREADS_AND_A_FORK]
    printed = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    assert list(map(float, printed.split())) == [expected] * 4
