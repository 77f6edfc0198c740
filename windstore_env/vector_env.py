"""Many environments stepped as arrays. Their episodes have one length, so all end together."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from windstore_env import spaces
from windstore_env.case import build_case
from windstore_env.core.errors import InputError, unknown_name
from windstore_env.core.noise import SEED_LIMIT, Noise
from windstore_env.core.ops import Array
from windstore_env.core.rendering import RENDER_METADATA, Recording
from windstore_env.core.rollout import Episodes
from windstore_env.core.scenarios import MAX_BATCH_STEPS


class WindstoreVectorEnv(VectorEnv):
    """After `reset(seed=s)`, environment i runs the episodes of a single one seeded with `s + i`."""

    metadata = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        env_id: str,
        num_envs: int = 1,
        render_mode: str | None = None,
        model: Any = None,
        history: Any = None,
        trade_from: Any = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **settings: Any,
    ) -> None:
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise unknown_name("autoreset mode", str(autoreset_mode), modes) from None
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.case = build_case(env_id, settings, model, history, trade_from)
        self.problem = self.case.problem
        most_envs = MAX_BATCH_STEPS // self.case.steps
        if not isinstance(num_envs, int | np.integer) or not 1 <= num_envs <= most_envs:
            raise InputError(
                f"num_envs={num_envs} is not valid: with {self.case.steps:,} steps to an episode, "
                f"give from 1 to {most_envs:,}."
            )
        self.num_envs = num_envs = int(num_envs)
        self.single_observation_space = spaces.observation_space(self.case)
        self.single_action_space = spaces.action_space(self.case)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_names = tuple(entry.name for entry in self.problem.observed)
        self.render_mode = render_mode
        self._recording = Recording.for_mode(render_mode, self.problem)
        self._seeds: Array | None = None
        self._episode = 0
        self._episodes: Episodes | None = None

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        if not np.all((options or {}).get("reset_mask", True)):
            raise InputError("The environments of a batch reset together: leave out reset_mask.")
        self._episode += 1
        if seed is not None or self._seeds is None:
            self._seeds, self._episode = self._spread(seed), 0
        # Dropped first, so that two batches of scenarios are never held at once.
        self._episodes = None
        self._episodes = Episodes(self.problem, self.case.scenarios(Noise.of(self._seeds, self._episode)))
        if self._recording is not None:
            self._recording.clear()
        return self._episodes.observe(), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        if self._episodes is None:
            raise gymnasium.error.ResetNeeded("Call reset() before step().")
        terminated, truncated = np.zeros((2, self.num_envs), dtype=bool)
        if self._episodes.over:
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise gymnasium.error.ResetNeeded("The episodes are over: call reset().")
            return self.reset()[0], np.zeros(self.num_envs), terminated, truncated, {}

        cash, flows = self._episodes.advance(actions)
        if self._recording is not None:
            self._recording.add(flows)
        if self._episodes.over:
            (terminated if self.problem.finite_horizon else truncated)[:] = True
        # Copies, so that a caller who edits `info` cannot reach the state. Gymnasium wants a mask for each.
        info: dict[str, Any] = {}
        present = np.ones(self.num_envs, dtype=bool)
        for name, values in flows.items():
            is_array = isinstance(values, np.ndarray) and values.shape == present.shape
            info[name] = values.copy() if is_array else np.full(self.num_envs, values)
            info[f"_{name}"] = present
        observations = self._episodes.observe()
        if self._episodes.over and self.autoreset_mode is AutoresetMode.SAME_STEP:
            # Gymnasium's own batches give these as an array of objects, one for each environment.
            last = np.fromiter(observations, dtype=object, count=self.num_envs)
            info = {"final_obs": last, "_final_obs": present, "final_info": info, "_final_info": present}
            observations, _ = self.reset()
        return observations, cash, terminated, truncated, info

    def render(self) -> Any:
        if self._recording is None:
            return None
        return tuple(self._recording.frame(index) for index in range(self.num_envs))

    def _spread(self, seed: int | Sequence[int] | None) -> Array:
        if seed is None:
            return self.np_random.integers(SEED_LIMIT, size=self.num_envs, dtype=np.uint64)
        if isinstance(seed, int | np.integer):
            seed = range(int(seed), int(seed) + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"Expected one seed or {self.num_envs} seeds, not {len(seed)}.")
        super().reset(seed=int(seed[0]))
        return np.array([int(each) % SEED_LIMIT for each in seed], dtype=np.uint64)
