"""A suite's tasks: environments to learn on, and the score on scenarios that are kept for the test."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from windstore_agents.aids.policy import AidedPolicy
from windstore_agents.learners.settings import Settings
from windstore_agents.wrappers import ActionMap, AidedBatch, Features, ShapedReward, with_aids
from windstore_baselines.catalogue import NO_STORAGE, solve
from windstore_env.core.errors import InputError, checked_count, unknown_name, warn
from windstore_env.core.layers import layers_of, training_layers
from windstore_env.core.noise import SEED_LIMIT, reserved_seed
from windstore_env.core.ops import Array
from windstore_env.core.policy import Policy
from windstore_env.core.problem import Problem, scenario_batches
from windstore_env.core.statistics import share_captured
from windstore_env.core.versions import code_digest
from windstore_env.registry import problem_class
from windstore_env.vector_env import WindstoreVectorEnv
from windstore_eval.benchmark.counting import CountedBatch, CountedEnv, Meter
from windstore_eval.benchmark.definition import CORE, checked_suite
from windstore_eval.benchmark.results import Result
from windstore_eval.scoring.policies import (
    can_act,
    checked_policies,
    entered,
    has_own_env,
    profits_of,
    solved,
)
from windstore_eval.scoring.wrapping import wrapping_of
from windstore_train.run_folder import RunPolicy

# Those of `gymnasium.make_vec` that leave the problem as it is.
_OPTIONS = ("twins", "staggered", "autoreset_mode", "max_episode_steps", "render_mode")
_AIDS = (AidedBatch, Features, ActionMap, ShapedReward)
_SCORED_SIDE_BY_SIDE = 250


def suite(name: str = CORE, track: str = "raw", budget: str = "small") -> list["Task"]:
    """The tasks of a benchmark suite. Each call gives new ones, which have counted no step.

    Args:
        name: "core-v1".
        track: "raw" for the plain observation, action and reward, or "aided" for a family's aids too.
        budget: "small" for 100,000 steps of training for each task and seed, or "large" for 3,000,000.

    Returns:
        A task for each environment.

    Raises:
        InputError: A name is unknown.
    """
    return [Task(name, track, budget, env_id) for env_id in checked_suite(name, track, budget).episodes]


class Task:
    """One environment of a suite.

    Attributes:
        name: The environment's id.
        seeds: The training seeds. Each takes one training and one `record`.
        budget: The environment steps that one training may use.
        discount: That of the profit which is scored.
    """

    def __init__(self, suite: str, track: str, budget_name: str, name: str) -> None:
        definition = checked_suite(suite, track, budget_name)
        if name not in definition.episodes:
            raise unknown_name("task", name, definition.episodes)
        self.suite = suite
        self.track = track
        self.budget_name = budget_name
        self.name = name
        self.seeds = definition.seeds
        self.budget = definition.budget_steps[budget_name]
        self.episodes = definition.episodes[name]
        self.problem = problem_class(name)()
        self.discount = self.problem.discount
        self.test_seed = reserved_seed(f"testing {suite}")
        self._meters = {seed: Meter(seed) for seed in self.seeds}

    def __getstate__(self) -> dict[str, Any]:
        # A copy's environments would count elsewhere.
        for meter in self._meters.values():
            meter.lose_count()
        return vars(self)

    def make(self, seed: int) -> Any:
        """One environment, as from `make_vec`.

        Args:
            seed: One of `seeds`.

        Returns:
            The environment, inside `with_aids` on the aided track.

        Raises:
            InputError: The seed is not valid.
        """
        return self._on_track(CountedEnv(self._meter(seed), self.name))

    def make_vec(self, n: int, seed: int, **options: Any) -> Any:
        """A batch to learn on, whose steps count towards this seed's budget.

        Args:
            n: The number of environments.
            seed: One of `seeds`. It decides the scenarios, together with any seed that `reset` is given.
                Training seeds share no scenarios, whatever that is.
            options: `twins`, `staggered`, `autoreset_mode`, `max_episode_steps` and `render_mode`, as for
                `gymnasium.make_vec`.

        Returns:
            The batch, inside `with_aids` on the aided track.

        Raises:
            InputError: The seed or an option is not valid.
        """
        for name in options.keys() - _OPTIONS:
            raise unknown_name("option of a task's batch", name, _OPTIONS)
        return self._on_track(CountedBatch(self._meter(seed), self.name, n, **options))

    def declare(self, seed: int, *, steps: int = 0, twins: bool = False, gradients: bool = False) -> None:
        """Add what this seed's training used, and the task's environments cannot see.

        Args:
            seed: One of `seeds`.
            steps: Further steps that it simulated.
            twins: Whether it ran common scenarios by its own means.
            gradients: Whether it used the transition's gradient.

        Raises:
            InputError: The seed or the steps are not valid.
        """
        meter = self._meter(seed)
        meter.steps += checked_count("steps", steps, 0, SEED_LIMIT)
        meter.twins |= bool(twins)
        meter.gradients |= bool(gradients)

    def record(self, policy: Any, seed: int, folder: str | Path) -> Result:
        """Score a trained policy on the test scenarios, and write its result.

        Args:
            policy: Whatever `evaluate` takes as one. On the aided track, one of your own acts behind the
                aids, unless it comes as a pair (policy, wrapped env).
            seed: The one of `seeds` that it was trained with.
            folder: The agent's own. An earlier result of this task and seed is replaced.

        Returns:
            The result. Its `caveats` are also given as warnings.

        Raises:
            InputError: The policy does not fit the task, seed or track, or the file cannot be written.
        """
        result = self.score(policy, seed)
        result.write(Path(folder, self.file_name(result.seed)))
        return result

    def file_name(self, seed: int) -> str:
        """The name under which `record` writes a result.

        Args:
            seed: One of `seeds`.

        Returns:
            A name such as `core-v1-raw-small-WST-v0-seed0.json`.
        """
        return f"{self.suite}-{self.track}-{self.budget_name}-{self.name}-seed{seed}.json"

    def score(self, policy: Any, seed: int) -> Result:
        """`record`, without the file.

        Args:
            policy, seed: As for `record`.

        Returns:
            The result.

        Raises:
            InputError: The policy does not fit the task, seed or track.
        """
        name = f"The policy for {self.name} and seed {seed}"
        meter = self._meter(seed)
        policy = solved(checked_policies({name: policy}, self.problem), self.problem)[name]
        model = policy[0] if has_own_env(policy) else policy
        if not can_act(model):
            raise InputError(f"{name} is a bound, which cannot act: record a policy.")
        if self.track == "raw" and _uses_aids(model, policy[1] if has_own_env(policy) else None):
            raise InputError(f"{name} uses aids, which the raw track forbids: record it on track='aided'.")
        used = _used(meter, model, self.budget)
        if self.track == "aided" and model is policy and not isinstance(model, Policy):
            policy = model, with_aids(WindstoreVectorEnv(self.name, _SCORED_SIDE_BY_SIDE))
        entry = entered(name, policy, wrapping_of(self.problem), True, self.test_seed)
        caveats = list(entry.caveats)
        if isinstance(model, RunPolicy) and model.run.best.step == 0:
            caveats.append(f"{name} is untrained, as no checkpoint of its run did better in validation.")
        if used["steps"] is None:
            caveats.append(
                f"{name} is marked as uncounted: train on the task's environments, in one process."
            )
        if used["over_budget"]:
            caveats.append(f"{name} is marked as over its budget of {self.budget:,} steps.")
        for caveat in caveats:
            warn(caveat)

        test = (self.problem, self.episodes, self.test_seed)
        profits = _profits(entry.player, *test)
        references = _references(*test)
        is_optimum = np.array_equal(profits, references.optimum)
        shared_stderr = 0.0 if is_optimum else references.shared_stderr
        share = share_captured(profits, references.no_storage, references.optimum, shared_stderr)
        assert share is not None
        return Result(
            suite=self.suite,
            track=self.track,
            budget=self.budget_name,
            task=self.name,
            seed=meter.seed,
            agent=model.run.agent if isinstance(model, RunPolicy) else None,
            share=share.value,
            stderr=share.stderr,
            policy_profit=float(profits.mean()),
            no_storage_profit=float(references.no_storage.mean()),
            optimum_profit=float(references.optimum.mean()),
            against_bound=references.is_bound,
            episodes=self.episodes,
            cpu_seconds=None,
            caveats=caveats,
            code=code_digest(),
            **used,
        )

    def _meter(self, seed: int) -> Meter:
        return self._meters[checked_count("seed", seed, self.seeds[0], self.seeds[-1])]

    def _on_track(self, env: Any) -> Any:
        return with_aids(env) if self.track == "aided" else env


def uncounted_tail_steps(settings: Settings) -> int:
    """What a learner simulates for each update beyond its `steps_at_a_time`, and leaves out of its count."""
    return 0 if settings.track == "raw" else settings.envs * getattr(settings, "tail_steps", 0)


def _used(meter: Meter, model: Any, budget: int) -> dict[str, Any]:
    """A result's entries on what the training used. Steps that are partly known can still be too many."""
    steps = meter.steps
    twins = meter.twins
    gradients = meter.gradients
    is_counted = not meter.has_lost_count
    if isinstance(model, RunPolicy):
        run = model.run
        if run.seed != meter.seed:
            raise InputError(f"This run was trained with seed {run.seed}: record it under that seed.")
        own_count = run.curve[-1].step
        steps += own_count + own_count // run.settings.steps_at_a_time * uncounted_tail_steps(run.settings)
        twins |= getattr(run.settings, "twins", 1) > 1
        gradients |= run.agent == "pathwise"
        # Choosing among checkpoints takes validation steps.
        is_counted &= sum(point.step > 0 for point in run.curve) == 1
    # A Stable-Baselines3 model keeps a count of its own.
    learnt_steps = getattr(model.model if isinstance(model, AidedPolicy) else model, "num_timesteps", 0)
    return {
        "steps": steps if is_counted and steps >= max(learnt_steps, 1) else None,
        "over_budget": bool(max(steps, learnt_steps) > budget),
        "twins": twins,
        "gradients": gradients,
    }


def _uses_aids(model: Any, own_env: Any) -> bool:
    if isinstance(model, RunPolicy):
        return model.run.settings.track != "raw"
    if isinstance(model, AidedPolicy):
        return any(model.aids.chosen.values()) or _uses_aids(model.model, own_env)
    return any(isinstance(layer, _AIDS) for layer in (*layers_of(own_env), *training_layers(model)))


class _References(NamedTuple):
    no_storage: Array
    optimum: Array
    shared_stderr: float
    is_bound: bool


# The hourly markets' are slow, and every seed needs them.
@cache
def _references(problem: Problem, episodes: int, seed: int) -> _References:
    optimum = solve(problem)
    return _References(
        _profits(solve(problem, NO_STORAGE), problem, episodes, seed),
        _profits(optimum, problem, episodes, seed),
        optimum.shared_stderr,
        optimum.kind == "bound",
    )


def _profits(player: Any, problem: Problem, episodes: int, seed: int) -> Array:
    batches = scenario_batches(problem, episodes, seed)
    return np.concatenate([profits_of(player, problem, each, problem.discount) for each in batches])
