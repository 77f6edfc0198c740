import numpy as np
import pytest

from windstore_baselines.level_grid import best_change, bracket_slopes, maximise_levels

# The uncompiled function, as each kernel that inlines it compiles its own.
maximise = getattr(maximise_levels, "py_func", maximise_levels)


def worth(values, level, changes, payoffs, change):
    return np.interp(change, changes, payoffs) + np.interp(level + change, np.arange(len(values)), values)


def best_by_search(values, level, changes, payoffs):
    tried = np.concatenate([changes, np.arange(len(values)) - level])
    low, high = max(changes[0], -level), min(changes[-1], len(values) - 1 - level)
    return worth(values, level, changes, payoffs, tried.clip(low, high)).max()


@pytest.mark.parametrize("seed", range(30))
def test_the_best_change_is_found_though_nothing_is_concave(seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=random.integers(2, 25)).cumsum()
    changes = np.sort([0.0, *random.uniform(-15, 15, 4).round(seed % 3)])
    payoffs = np.append(0, (np.diff(changes) * random.normal(size=4)).cumsum())
    lowest, highest = np.empty((2, len(values) - 1))
    best, chosen = np.zeros((2, len(values)))
    bracket_slopes(values, lowest, highest)
    maximise(best, values, lowest, highest, changes, payoffs, chosen)
    for level in range(len(values)):
        expected = pytest.approx(best_by_search(values, level, changes, payoffs))
        assert best[level] == expected
        assert worth(values, level, changes, payoffs, chosen[level]) == expected
    between = random.uniform(0, len(values) - 1)
    reached = worth(values, between, changes, payoffs, best_change(values, between, changes, payoffs))
    assert reached == pytest.approx(best_by_search(values, between, changes, payoffs))


def test_of_equal_changes_the_highest_is_taken():
    changes = np.array([-2.0, 0.0, 2.5])
    assert [best_change(np.arange(6.0), level, changes, -changes) for level in (1.0, 4.0)] == [2.5, 1.0]
