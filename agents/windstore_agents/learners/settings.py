"""Each agent's settings on each track. `defaults/` and `raw/defaults.toml` hold the tuned ones.

The aided classes' own defaults are Stable-Baselines3's, with no aids.
"""

import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from windstore_agents.learners.encoding import MAX_BINS, MAX_COMPONENTS
from windstore_env.core.errors import InputError, unknown_name
from windstore_env.core.parameters import Parameters, parameter
from windstore_env.core.problem import Problem
from windstore_env.registry import env_id_of

Layers = Annotated[tuple[Annotated[int, Field(ge=1, le=2048)], ...], Field(min_length=1, max_length=6)]
MAX_STEPS_IN_MEMORY = 2_000_000
MAX_RETURN_STEPS = 200
# A raw run of at most so many steps needs smaller updates, or it would get too few of them.
SHORT_RUN_STEPS = 300_000
_SPANS = {"n_steps", "window_steps", "tail_steps", "return_steps"}


class Settings(Parameters):
    track: ClassVar[str]

    steps: int = parameter(100_000, "", "Environment steps to train for", ge=1, le=10**11)
    checkpoints: int = parameter(10, "", "How often the policy is validated and saved", ge=1, le=10_000)
    envs: int = parameter(1, "", "Environments stepped together", ge=1, le=8192)
    layers: Layers = parameter((64, 64), "", "Widths of the hidden layers")
    learning_rate: float = parameter(3e-4, "", "The optimiser's step size at the start", gt=0)
    final_rate_share: float = parameter(1.0, "", "The step size falls evenly to this share", ge=0, le=1)

    @property
    def steps_at_a_time(self) -> int:
        """The learner advances by multiples of this."""
        return self.envs

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.steps_at_a_time > MAX_STEPS_IN_MEMORY:
            raise ValueError(f"One update would hold over {MAX_STEPS_IN_MEMORY:,} steps: lower envs")
        return self

    def steps_towards(self, target: int, done: int) -> int:
        """The steps still to take for `target`, in whole updates."""
        return max(-(-(target - done) // self.steps_at_a_time), 0) * self.steps_at_a_time

    def share_done(self, step: int) -> float:
        return min(step / self.steps, 1.0)

    def learning_rate_at(self, step: int) -> float:
        return self.learning_rate * (1 - (1 - self.final_rate_share) * self.share_done(step))


class AidedSettings(Settings):
    track = "aided"

    features: bool = parameter(False, "", "Show the problem's features in place of the observation")
    action_map: bool = parameter(False, "", "Act through the problem's action map")
    shaping: bool = parameter(False, "", "Take out uncontrolled cash, and book stored energy")
    reward_scaling: bool = parameter(False, "", "Bring rewards to order one")


class RawSettings(Settings):
    """The raw track's ingredients, and why each is there.

    `steps` counts every simulated step but validation's, and is not exceeded unless it is too few for one
    update. A run of at most 300,000 steps takes smaller updates, so that it gets enough of them.

    Ingredients:
        twins: Groups of environments share their wind and prices, and the group's mean comes off each TD
            error. That removes luck, which would drown the effect of an action, and makes a `gamma` near 1
            usable.
        bins, sample_steps: A sample under random actions scales the inputs and the rewards, and places each
            entry's ramps.
        components: Entries that move with several others, such as a day's forecasts, are given by so many
            principal components. A weight for each would mostly learn noise.
        linear_path: The inputs also go straight to the action, as optimal actions are piecewise linear.
        soap: Adam in the eigenbasis of each layer's gradients.
        last_log_std, last_ent_coef, noise: Exploration falls on a schedule. A learnt one collapses early.
        box_penalty, reach: Actions are clipped, since the best often lies at a limit. A small penalty brings
            back a mean that has left the box.
        revival: An entry of the action that the environment cuts off has no gradient. So pathwise pulls it
            back towards zero, with a force that fades.
        quadratic_critic: The critic also gets each input times a linear function of all, as values are sums
            of amounts times prices.
        idle_below, gated_actions: Bids outside an auction do nothing, and their noise would blur the
            gradient. PPO leaves out the entries that its twins' next observations do not follow. SAC's critic
            learns a gate for each.
        return_steps, gae_lambda: A contract is paid at once and costs a day later, so returns there run over
            many steps.
        action_gain: SAC's critic sees the action amplified, as among a hundred inputs it would learn that
            last.
        max_episode_steps: Where states drift under a poor policy, SAC's episodes are cut short.
    """

    track = "raw"

    sample_envs: int = parameter(32, "", "Environments sampled for the inputs' statistics", ge=1, le=8192)
    sample_steps: int = parameter(128, "", "Random steps that each of those takes", ge=2, le=1000)
    bins: int = parameter(4, "", "Ramps for an entry; 0: only clocks have any; -1: none", ge=-1, le=MAX_BINS)
    components: int = parameter(
        0, "", "Principal components that stand for long series", added=True, ge=0, le=MAX_COMPONENTS
    )
    linear_path: bool = parameter(True, "", "Join the inputs straight to the action too")
    soap: bool = parameter(True, "", "Optimise by SOAP in place of Adam")

    @property
    def sampled_steps(self) -> int:
        return self.sample_envs * self.sample_steps

    def steps_towards(self, target: int, done: int) -> int:
        """Not beyond it, as `steps` is a budget. Only a run too short for one update still takes one."""
        least = done == self.sampled_steps and target >= self.steps
        return max((target - done) // self.steps_at_a_time, least) * self.steps_at_a_time


class SB3Settings(Settings):
    gamma: float = parameter(0.99, "", "The learner's own discount", ge=0, le=1)
    twins: int = parameter(1, "", "Environments that share their wind and prices", added=True, ge=1)

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        if self.envs % self.twins:
            raise ValueError(f"twins={self.twins} does not divide envs={self.envs}")
        return self


class AnyPPOSettings(SB3Settings):
    n_steps: int = parameter(2048, "", "Steps of each environment between updates", ge=2)
    batch_size: int = parameter(64, "", "Steps in a minibatch", ge=2, le=MAX_STEPS_IN_MEMORY)
    n_epochs: int = parameter(10, "", "Passes over each rollout", ge=1, le=1000)
    gae_lambda: float = parameter(0.95, "", "Weight of later steps in the advantage", ge=0, le=1)
    clip_range: float = parameter(0.2, "", "How far an update may move the policy", gt=0)

    @property
    def steps_at_a_time(self) -> int:
        return self.envs * self.n_steps


class AnySACSettings(SB3Settings):
    layers: Layers = parameter((256, 256), "", "Widths of the hidden layers")
    buffer_size: int = parameter(1_000_000, "", "Steps in the replay buffer", ge=1, le=MAX_STEPS_IN_MEMORY)
    batch_size: int = parameter(256, "", "Steps in a minibatch", ge=1, le=100_000)
    learning_starts: int = parameter(100, "", "Random steps before the first update", ge=0)
    gradient_steps: int = parameter(1, "", "Updates after each step of all environments", ge=1, le=10_000)
    tau: float = parameter(0.005, "", "How fast the target critics follow", gt=0, le=1)
    first_ent_coef: float = parameter(1.0, "", "Weight of the entropy bonus at the start", gt=0)
    return_steps: int = parameter(
        1, "", "Steps that a replayed reward adds up, with twins", added=True, ge=1, le=MAX_RETURN_STEPS
    )

    @model_validator(mode="after")
    def _check_batch(self) -> Self:
        if self.batch_size % self.twins:
            raise ValueError(f"twins={self.twins} does not divide batch_size={self.batch_size}")
        if self.twins == 1 < self.return_steps:
            raise ValueError("return_steps needs twins: set return_steps=1")
        return self


class AnyPathwiseSettings(Settings):
    window_steps: int = parameter(96, "", "Steps whose decisions one update improves", ge=1)
    tail_steps: int = parameter(0, "", "Further steps simulated to value those decisions", ge=0)
    noise: float = parameter(0.0, "", "Noise on the choices at the start; it fades to zero", ge=0, le=10)

    @property
    def steps_at_a_time(self) -> int:
        return self.envs * self.window_steps

    @model_validator(mode="after")
    def _check_tail(self) -> Self:
        if self.envs * self.tail_steps > MAX_STEPS_IN_MEMORY:
            raise ValueError(f"The tail would hold over {MAX_STEPS_IN_MEMORY:,} steps: lower tail_steps")
        return self


class PPOSettings(AnyPPOSettings, AidedSettings):
    ent_coef: float = parameter(0.0, "", "Weight of the entropy bonus", ge=0)
    log_std_init: float = parameter(0.0, "", "Logarithm of the first exploration noise", ge=-20, le=5)


class SACSettings(AnySACSettings, AidedSettings):
    target_entropy: float = parameter(-1.0, "", "Entropy to aim for, per entry of the action", le=0.69)


class PathwiseSettings(AnyPathwiseSettings, AidedSettings):
    pass


class RawCriticSettings(RawSettings):
    quadratic_critic: bool = parameter(False, "", "Give the critic products of its inputs too")


class RawPPOSettings(AnyPPOSettings, RawCriticSettings):
    log_std_init: float = parameter(-0.7, "", "Logarithm of the first exploration noise", ge=-20, le=5)
    last_log_std: float = parameter(-3.0, "", "It falls evenly to this", ge=-20, le=5)
    box_penalty: float = parameter(0.01, "", "On means beyond ±1", ge=0)
    idle_below: float = parameter(
        0.0, "", "An action's entry is idle if twins' next states correlate with it by less", ge=0, lt=1
    )

    @model_validator(mode="after")
    def _check_idle(self) -> Self:
        if self.idle_below and self.twins < 3:
            raise ValueError("idle_below needs three twins or more: set idle_below=0")
        return self


class RawSACSettings(AnySACSettings, RawCriticSettings):
    last_ent_coef: float = parameter(1e-3, "", "The entropy's weight falls to this, at a steady rate", gt=0)
    critic_layers: Layers = parameter((128, 128), "", "Widths of the critic's hidden layers")
    max_episode_steps: int | None = parameter(None, "", "Start afresh after so many, if states drift", ge=2)
    action_gain: float = parameter(8.0, "", "The critic sees the action times this", gt=0, le=1000)
    gated_actions: bool = parameter(False, "", "The critic learns which entries of an action count when")
    reach: float = parameter(
        1.2, "", "Actions span this much before a clip, so tanh can reach ±1", ge=1, le=9
    )


class RawPathwiseSettings(AnyPathwiseSettings, RawSettings):
    box_penalty: float = parameter(0.01, "", "On means beyond ±1, at the start; it fades to zero", ge=0)
    revival: float = parameter(
        0.0, "", "Pull to zero on entries without a gradient; it fades too", added=True, ge=0, le=1000
    )

    @property
    def steps_at_a_time(self) -> int:
        """The tail's steps count against the budget too."""
        return self.envs * (self.window_steps + self.tail_steps)


AGENTS: dict[str, type[Settings]] = {"ppo": PPOSettings, "sac": SACSettings, "pathwise": PathwiseSettings}
_RAW: dict[str, type[Settings]] = {
    "ppo": RawPPOSettings,
    "sac": RawSACSettings,
    "pathwise": RawPathwiseSettings,
}
_ALL_AIDS = {"features": True, "action_map": True, "shaping": True, "reward_scaling": True}


def settings_class(agent: str, raw: bool = False) -> type[Settings]:
    if agent not in AGENTS:
        raise unknown_name("agent", agent, AGENTS)
    return (_RAW if raw else AGENTS)[agent]


def settings_for(
    problem: Problem, agent: str, changes: Mapping[str, Any], tuned: bool = True, raw: bool = False
) -> Settings:
    kind = settings_class(agent, raw)
    if raw and not tuned:
        raise InputError("Choose one of --raw and --untuned.")
    if not tuned:
        return kind.create(changes)
    if not raw:
        tuned_values = _table(f"defaults/{env_id_of(problem)}.toml")[agent]
        return kind.create(_ALL_AIDS | _at_own_step(tuned_values, problem) | dict(changes))
    for aid in sorted(changes.keys() & _ALL_AIDS.keys()):
        raise InputError(f"{aid} is an aid, and the raw track has none: leave out one of the two.")
    tuned_values = _raw_defaults(agent, env_id_of(problem), changes.get("steps"))
    return kind.create(_at_own_step(tuned_values, problem) | dict(changes))


def _at_own_step(values: dict[str, Any], problem: Problem) -> dict[str, Any]:
    """Where the `cycle_steps` that they were tuned at is given, spans keep their length in such cycles."""
    stretch = problem.cycle_steps / values.pop("cycle_steps", problem.cycle_steps)
    return values | {name: round(values[name] * stretch) for name in values.keys() & _SPANS}


def _raw_defaults(agent: str, env_id: str, steps: Any) -> dict[str, Any]:
    file = _table("raw/defaults.toml")
    tables = [table for part in (file["all"], file[agent]) for table in (part, part.get(env_id, {}))]
    is_short = isinstance(steps, int | float) and 0 < steps <= SHORT_RUN_STEPS
    if is_short:
        tables += [table.get("short", {}) for table in tables]
    values = {name: value for table in tables for name, value in table.items() if not isinstance(value, dict)}
    if is_short:
        # The sample may take a quarter of a run.
        affordable = int(steps) // (4 * values["sample_envs"])
        values["sample_steps"] = min(max(affordable, 2), values["sample_steps"])
    return values


def _table(path: str) -> dict[str, Any]:
    return tomllib.loads(resources.files("windstore_agents").joinpath(path).read_text())
