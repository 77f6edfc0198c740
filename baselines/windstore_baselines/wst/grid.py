"""The grid of battery levels: its limits, and its refinement until a value stops changing."""

import math
from collections.abc import Callable
from fractions import Fraction
from numbers import Integral, Real
from typing import Generic, NamedTuple, Protocol, TypeVar

from windstore_baselines.threads import side_by_side
from windstore_baselines.wst.payoff import Plant, plant_of
from windstore_env.core.errors import InputError, warn
from windstore_env.wst.problem import WST, processes

TOLERANCE = 1e-4
MAX_LEVELS = 20_001
# Hours × wind speeds × price deviations × levels: some minutes of work.
MAX_STATES = 20_000_000_000
_FEWEST_STEPS = 60
# A leak or an uneven rate limit moves the value's kinks off the grid. Coarse grids all blur them alike, and
# so agree with each other long before they are right.
_FEWEST_STEPS_OFF_GRID = 160


class Valued(Protocol):
    @property
    def value(self) -> float: ...


Result = TypeVar("Result", bound=Valued)


class Refined(NamedTuple, Generic[Result]):
    result: Result
    last_change: float | None
    converged: bool


def grid_plant(problem: WST) -> Plant:
    """A battery of size zero becomes one that cannot move, so that its grid has a step."""
    return plant_of(problem)._replace(storage_mwh=float(problem.storage_mwh or 1.0))


def first_steps(problem: WST) -> int:
    """A grid that resolves an hour's largest move and, where it can, has the rate limit on it."""
    if problem.rate_mwh == 0 or problem.line_mw == 0:
        return 1
    hours = max(problem.storage_hours, 1.0)
    fraction = Fraction(hours).limit_denominator(10)
    holds_rate = math.isclose(fraction, hours, rel_tol=1e-6)
    fewest = _FEWEST_STEPS if holds_rate and problem.retention == 1 else _FEWEST_STEPS_OFF_GRID
    steps = min(max(4 * hours * max(problem.rate_mwh / problem.line_mw, 1.0), fewest), MAX_LEVELS)
    unit = fraction.numerator if holds_rate else 1
    return unit * math.ceil(steps / unit)


def most_levels(problem: WST) -> int:
    model = processes(problem)
    return min(MAX_LEVELS, MAX_STATES // (problem.hours * len(model.wind_mw) * len(model.deviations)))


def checked_levels(problem: WST, levels: int) -> int:
    if not isinstance(levels, Integral) or levels < 2:
        raise InputError(f"levels={levels!r} is not valid: give a whole number from 2 up.")
    if levels > (most := most_levels(problem)):
        shorter = " or hours" if levels <= MAX_LEVELS else ""
        raise InputError(
            f"Solving would need at least {levels:,} battery levels, and over {problem.hours:,} hours the "
            f"limit is {most:,}. Lower storage_mwh against line_mw, or lower storage_hours{shorter}. "
            "`solve --method perfect-foresight` gives a bound at any size."
        )
    return int(levels)


def refine(
    problem: WST,
    on_grid: Callable[[int], Result],
    tolerance: float = TOLERANCE,
    on_first_grid: Callable[[int], Result] | None = None,
) -> Refined[Result]:
    """Halve the grid's step until that changes the value by less than half the tolerance.

    The error falls with the step or with its square, so what remains is a third of the last change up to
    all of it. A change below a quarter of the one before is luck, and is not believed. While an hour's leak
    is less than a step the error falls more slowly: that takes two changes, and a tenth of the tolerance.
    The first grid is only compared with, so `on_first_grid` may save work on it.
    """
    if not isinstance(tolerance, Real) or not 0 < tolerance < 1:
        raise InputError(f"tolerance={tolerance!r} is not valid: give a share between 0 and 1, as 1e-4.")
    steps = first_steps(problem)
    checked_levels(problem, 2 * steps + 1)
    earlier_change = math.inf if _hides_leak(problem, steps) else 0.0
    coarser_value, result = side_by_side(
        lambda: (on_first_grid or on_grid)(steps + 1).value, lambda: on_grid(2 * steps + 1)
    )
    steps *= 2
    while True:
        change = abs(result.value - coarser_value)
        allowed = tolerance / (10 if _hides_leak(problem, steps) else 2) * abs(result.value)
        if max(change, earlier_change / 4) <= allowed:
            return Refined(result, change, True)
        if 2 * steps + 1 > most_levels(problem):
            warn(f"At the limit of {steps + 1:,} levels the value still moved by {change:.3g}.")
            return Refined(result, change, False)
        coarser_value, earlier_change = result.value, change
        del result  # Frees the coarser table before the finer one is made.
        steps *= 2
        result = on_grid(steps + 1)


def _hides_leak(problem: WST, steps: int) -> bool:
    return 0 < (1 - problem.retention) * steps < 1
