"""Each agent's settings. The defaults here are Stable-Baselines3's own; `defaults/` holds the tuned ones."""

import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from windstore_agents.aids.base import ChosenAids
from windstore_env.core.errors import unknown_name
from windstore_env.core.parameters import Parameters, parameter
from windstore_env.core.problem import Problem
from windstore_env.registry import env_id_of

Layers = Annotated[tuple[Annotated[int, Field(ge=1, le=2048)], ...], Field(min_length=1, max_length=6)]
MAX_STEPS_IN_MEMORY = 2_000_000


class Settings(Parameters):
    steps: int = parameter(100_000, "", "Environment steps to train for", ge=1, le=10**11)
    checkpoints: int = parameter(10, "", "How often the policy is validated and saved", ge=1, le=10_000)
    envs: int = parameter(1, "", "Environments stepped together", ge=1, le=8192)
    layers: Layers = parameter((64, 64), "", "Widths of the hidden layers")
    learning_rate: float = parameter(3e-4, "", "Adam's step size at the start", gt=0)
    final_rate_share: float = parameter(1.0, "", "The step size falls evenly to this share", ge=0, le=1)
    features: bool = parameter(False, "", "Show the problem's features in place of the observation")
    action_map: bool = parameter(False, "", "Act through the problem's action map")
    shaping: bool = parameter(False, "", "Take out uncontrolled cash, and book stored energy")
    reward_scaling: bool = parameter(False, "", "Bring rewards to order one")

    @property
    def steps_at_a_time(self) -> int:
        """The learner advances by multiples of this."""
        return self.envs

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.steps_at_a_time > MAX_STEPS_IN_MEMORY:
            raise ValueError(f"One update would hold over {MAX_STEPS_IN_MEMORY:,} steps: lower envs")
        return self

    def aids_for(self, problem: Problem) -> ChosenAids:
        return ChosenAids(problem, self.features, self.action_map, self.shaping, self.reward_scaling)

    def learning_rate_at(self, step: int) -> float:
        return self.learning_rate * (1 - (1 - self.final_rate_share) * min(step / self.steps, 1.0))


class PPOSettings(Settings):
    gamma: float = parameter(0.99, "", "The learner's own discount", ge=0, le=1)
    n_steps: int = parameter(2048, "", "Steps of each environment between updates", ge=2)
    batch_size: int = parameter(64, "", "Steps in a minibatch", ge=2, le=MAX_STEPS_IN_MEMORY)
    n_epochs: int = parameter(10, "", "Passes over each rollout", ge=1, le=1000)
    gae_lambda: float = parameter(0.95, "", "Weight of later steps in the advantage", ge=0, le=1)
    clip_range: float = parameter(0.2, "", "How far an update may move the policy", gt=0)
    ent_coef: float = parameter(0.0, "", "Weight of the entropy bonus", ge=0)
    log_std_init: float = parameter(0.0, "", "Logarithm of the first exploration noise", ge=-20, le=5)

    @property
    def steps_at_a_time(self) -> int:
        return self.envs * self.n_steps


class SACSettings(Settings):
    layers: Layers = parameter((256, 256), "", "Widths of the hidden layers")
    gamma: float = parameter(0.99, "", "The learner's own discount", ge=0, le=1)
    buffer_size: int = parameter(1_000_000, "", "Steps in the replay buffer", ge=1, le=MAX_STEPS_IN_MEMORY)
    batch_size: int = parameter(256, "", "Steps in a minibatch", ge=1, le=100_000)
    learning_starts: int = parameter(100, "", "Random steps before the first update", ge=0)
    gradient_steps: int = parameter(1, "", "Updates after each step of all environments", ge=1, le=10_000)
    tau: float = parameter(0.005, "", "How fast the target critics follow", gt=0, le=1)
    first_ent_coef: float = parameter(1.0, "", "Weight of the entropy bonus at the start", gt=0)
    target_entropy: float = parameter(-1.0, "", "Entropy to aim for, per entry of the action", le=0.69)


class PathwiseSettings(Settings):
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


AGENTS: dict[str, type[Settings]] = {"ppo": PPOSettings, "sac": SACSettings, "pathwise": PathwiseSettings}
_ALL_AIDS = {"features": True, "action_map": True, "shaping": True, "reward_scaling": True}


def settings_class(agent: str) -> type[Settings]:
    if agent not in AGENTS:
        raise unknown_name("agent", agent, AGENTS)
    return AGENTS[agent]


def settings_for(problem: Problem, agent: str, changes: Mapping[str, Any], tuned: bool = True) -> Settings:
    kind = settings_class(agent)
    if not tuned:
        return kind.create(changes)
    text = (resources.files("windstore_agents") / "defaults" / f"{env_id_of(problem)}.toml").read_text()
    return kind.create({**_ALL_AIDS, **tomllib.loads(text)[agent], **changes})
