"""What a run learns from, and the separate wind and prices on which its checkpoints are compared."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from windstore_baselines.catalogue import NO_STORAGE, catalogue_of, foresight_on, solve
from windstore_env.case import Case, placed_case
from windstore_env.core.errors import InputError
from windstore_env.core.noise import Noise, reserved_seed
from windstore_env.core.policy import Predictor
from windstore_env.core.problem import Problem
from windstore_env.core.rollout import policy_profits
from windstore_env.core.scenarios import Scenarios
from windstore_env.core.statistics import storage_value

_VALIDATION_STEPS = 100_000
_VALIDATION_SHARE_OF_HISTORY = 0.2
MIN_HISTORY_HOURS = 20 * 24


@dataclass(frozen=True)
class Validator:
    problem: Problem
    scenarios: Scenarios
    discount: float
    no_storage: float
    storage_value: float | None

    def score(self, policy: Predictor) -> tuple[float, float | None]:
        """The mean profit, and the share of the storage value captured."""
        profit = float(policy_profits(self.problem, policy, self.scenarios, self.discount).mean())
        return profit, self.storage_value and (profit - self.no_storage) / self.storage_value


# A bound can be slow to compute on these scenarios, and a sweep trains on one problem many times.
@lru_cache(maxsize=2)
def split_model(problem: Problem) -> tuple[Case, Validator]:
    steps = min(_VALIDATION_STEPS, solve(problem).simulated_steps)
    episodes = np.arange(max(steps // problem.steps, 8))
    scenarios = problem.sample(Noise.of(reserved_seed("validation"), episodes))
    solutions = solve(problem, **catalogue_of(problem).rough_options), solve(problem, NO_STORAGE)
    best, without = (float(each.profits(scenarios, problem.discount).mean()) for each in solutions)
    return Case(problem), Validator(
        problem, scenarios, problem.discount, without, storage_value(best, without)
    )


def split_history(case: Case) -> tuple[Case, Validator]:
    """The hours before trading starts: the earlier ones to learn from, and the latest to validate on."""
    if case.trading is None:
        raise InputError("Training on a history needs one: give a history.")
    past = case.trading.history.before(case.trading.first_step)
    if past.hours < MIN_HISTORY_HOURS:
        raise InputError(
            f"Training on a history needs {MIN_HISTORY_HOURS} hours before trading starts, and {past.name} "
            f"has {past.hours}: trade from a later date."
        )
    cut = len(past) - int(_VALIDATION_SHARE_OF_HISTORY * len(past))
    held_out = placed_case(case.problem, past, cut, None)
    problem, scenario = held_out.problem, held_out.scenarios(Noise.of(0, 0))
    without = float(solve(problem, NO_STORAGE).profits(scenario, 1.0)[0])
    learning = placed_case(case.problem, past.before(cut), 0, None)
    return learning, Validator(
        problem, scenario, 1.0, without, storage_value(*foresight_on(problem, scenario))
    )
