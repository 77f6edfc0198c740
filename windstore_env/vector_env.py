"""Many environments stepped as arrays."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from windstore_env import spaces
from windstore_env.case import Case
from windstore_env.core.errors import InputError, checked_count, unknown_name
from windstore_env.core.noise import SEED_LIMIT, Noise, reserved_seed
from windstore_env.core.ops import ARRAYS, Array, Value
from windstore_env.core.rendering import RENDER_METADATA, Recording
from windstore_env.core.scenarios import MAX_BATCH_STEPS
from windstore_env.episodes.batches import Lockstep, Staggered
from windstore_env.episodes.starting import asked_level_mwh, no_flows
from windstore_env.episodes.stream import Stream, stretch_windows
from windstore_env.episodes.windows import OnCase, Windows, case_and_windows

Seeds = int | Sequence[int | None] | None


class WindstoreVectorEnv(OnCase, VectorEnv):
    """What `gymnasium.make_vec` gives. It steps arrays, not a list of environments.

    After `reset(seed=s)`, environment i has the wind and prices of a single one seeded with `s + i`. The
    option `level_mwh` takes one level, or one for each.

    Args:
        env_id: An id, or a case that is already built.
        num_envs: Times the steps of an episode, at most 50,000,000.
        render_mode, model, history, trade_from, part, settings: As for a single environment.
        autoreset_mode: Any of Gymnasium's. By default all end together, and reset on the next step.
        max_episode_steps: Truncate episodes after so many steps.
        twins: So many neighbours form a group, which shares its wind and prices. After `reset(seed=s)`, group
            i runs the episodes of a single environment seeded with `s + i`.
        staggered: Each group joins its first episode at a random step, and resets by itself, so a learner
            sees all hours at once. The first episodes that a monitor logs are partial. An episode of over
            1,000 steps is seen in stretches of 1,000. The wind and prices are ones that no score uses.

    Raises:
        InputError: A keyword is unknown, or cannot be honoured.
    """

    metadata = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        env_id: str | Case,
        num_envs: int = 1,
        render_mode: str | None = None,
        model: Any = None,
        history: Any = None,
        trade_from: Any = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        part: str = "trade",
        max_episode_steps: int | None = None,
        twins: int = 1,
        staggered: bool = False,
        **settings: Any,
    ) -> None:
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise unknown_name("autoreset mode", str(autoreset_mode), modes) from None
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        if not isinstance(staggered, bool | np.bool_):
            raise InputError(f"staggered={staggered!r} is not valid: give True or False.")
        if staggered and render_mode is not None:
            raise InputError("A staggered batch draws no frames: leave out render_mode or staggered.")
        self.staggered = bool(staggered)
        if isinstance(env_id, Case):
            self.case, self.windows = env_id, Windows(env_id.steps)
        else:
            self.case, self.windows = case_and_windows(env_id, settings, model, history, trade_from, part)
        # Gymnasium's time limit also truncates an episode that terminates at that very step.
        self._ends_at_limit = False
        if max_episode_steps is not None:
            limit = checked_count("max_episode_steps", max_episode_steps, 1, SEED_LIMIT)
            self._ends_at_limit = limit <= self.windows.steps
            self.windows = self.windows._replace(steps=min(limit, self.windows.steps))
        self.num_envs = self._checked_size(num_envs)
        self.twins = checked_count("twins", twins, 1, self.num_envs)
        if self.num_envs % self.twins:
            raise InputError(f"twins={twins} does not divide num_envs={num_envs}: give whole groups.")
        self.single_observation_space = spaces.observation_space(self.case)
        self.single_action_space = spaces.action_space(self.case)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_names = tuple(entry.name for entry in self.problem.observed)
        self.render_mode = render_mode
        self._recording = Recording.for_mode(render_mode, self.problem)
        # In lockstep, each group's seed and the number of its episode.
        self._noise: Noise | None = None
        self._episodes: Lockstep | Staggered | None = None
        self._no_flows: dict[str, Value] = {}

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start new episodes.

        Args:
            seed: One, or in lockstep a list with a seed or None for each group.
            options: `level_mwh` is the battery's first level, for all or for each, in these episodes only.
                `reset_mask` picks the groups of a staggered batch that start their next episode.

        Returns:
            The observations, and a step's `info` in which all but the level is zero.

        Raises:
            InputError: A seed or an option is not valid. Nothing has changed.
        """
        level_mwh = asked_level_mwh(self.problem, options, self.num_envs)
        chosen = np.ones(self.num_envs, dtype=bool)
        mask = (options or {}).get("reset_mask")
        if mask is not None:
            chosen = self._checked_mask(mask, seed)
        if mask is not None and seed is None and self._episodes is not None:
            episodes = self._restart(chosen, level_mwh)
        else:
            episodes = self._begin(seed, level_mwh)
        return episodes.observe(), self._info(self._first_flows(episodes), chosen)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        if self._episodes is None:
            raise gymnasium.error.ResetNeeded("Call reset() before step().")
        terminated, truncated = np.zeros((2, self.num_envs), dtype=bool)
        waiting = self._episodes.ended
        if waiting is not None:
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise gymnasium.error.ResetNeeded("The episodes are over: call reset().")
            if waiting.all():
                return self._restart(waiting).observe(), np.zeros(self.num_envs), terminated, truncated, {}

        cash, flows = self._episodes.advance(actions)
        if self._recording is not None:
            self._recording.add(flows)
        if waiting is None:
            info = self._info(flows)
        else:
            cash = np.where(waiting, 0.0, cash)
            info = self._info(flows, ~waiting)
            self._restart(waiting)
        observations = self._episodes.observe()
        ended = self._episodes.ended
        if ended is None:
            return observations, cash, terminated, truncated, info

        terminated = ended & self._episodes.terminal
        truncated = ended.copy() if self._ends_at_limit else ended & ~terminated
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            # Gymnasium's own batches give these as an array of objects, with None where there is none.
            last = np.full(self.num_envs, None)
            last[ended] = np.fromiter(observations[ended], dtype=object)
            final_info = self._info(flows, ended)
            episodes = self._restart(ended)
            first = self._first_flows(episodes)
            info = self._info({name: np.where(ended, first[name], flows[name]) for name in flows})
            info |= {"final_obs": last, "_final_obs": ended, "final_info": final_info, "_final_info": ended}
            observations = episodes.observe()
        return observations, cash, terminated, truncated, info

    def render(self) -> Any:
        if self._recording is None:
            return None
        return tuple(self._recording.frame(index) for index in range(self.num_envs))

    def _begin(self, seed: Seeds, level_mwh: Value | None) -> Lockstep | Staggered:
        if self.staggered:
            stream = Stream(self.case, self.num_envs, self._stream_seed(seed), self.windows, self.twins)
            self._episodes = Staggered(self.problem, stream, level_mwh)
            return self._episodes
        self._noise = groups = self._next_noise(seed)
        noise = Noise(groups.seeds.repeat(self.twins), groups.episodes.repeat(self.twins))
        # Dropped first, so that two batches of scenarios are never held at once.
        self._episodes = None
        self._episodes = Lockstep(self.case, self.windows, noise, level_mwh)
        if self._recording is not None:
            self._recording.clear()
        return self._episodes

    def _restart(self, chosen: Array, level_mwh: Value | None = None) -> Lockstep | Staggered:
        if not isinstance(self._episodes, Staggered):
            return self._begin(None, level_mwh)
        self._episodes.restart(chosen, level_mwh)
        return self._episodes

    def _first_flows(self, episodes: Lockstep | Staggered) -> dict[str, Value]:
        self._no_flows = self._no_flows or no_flows(self.problem, episodes.state, episodes.now, ARRAYS)
        return self._no_flows | self.problem.levels(episodes.state)

    def _info(self, flows: Mapping[str, Value], present: Array | None = None) -> dict[str, Any]:
        """Copies, so that a caller who edits them cannot reach the state. Gymnasium wants a mask for each."""
        mask = np.ones(self.num_envs, dtype=bool) if present is None else present
        info: dict[str, Any] = {}
        for name, values in flows.items():
            if present is not None:
                info[name] = np.where(present, values, 0.0)
            elif isinstance(values, np.ndarray) and values.shape == mask.shape:
                info[name] = values.copy()
            else:
                info[name] = np.empty(self.num_envs)
                info[name][:] = values
            info[f"_{name}"] = mask
        return info

    def _next_noise(self, seed: Seeds) -> Noise:
        groups = self.num_envs // self.twins
        if seed is None:
            if self._noise is None:
                return Noise.of(self.np_random.integers(SEED_LIMIT, size=groups, dtype=np.uint64), 0)
            return Noise(self._noise.seeds, self._noise.episodes + 1)
        seeds: Any = range(int(seed), int(seed) + groups) if isinstance(seed, Integral) else seed
        is_list = isinstance(seeds, Sequence) or np.ndim(seeds) == 1
        if not is_list or not all(each is None or isinstance(each, int | np.integer) for each in seeds):
            raise InputError(f"seed={seed!r:.60} is not valid: give a whole number, or a list of them.")
        if len(seeds) != groups:
            raise InputError(f"Expected one seed or {groups} seeds, not {len(seeds)}.")
        given = [index for index, each in enumerate(seeds) if each is not None]
        # Those without a seed go on as if none had one.
        noise = self._next_noise(None)
        if given:
            super().reset(seed=int(seeds[given[0]]))
        seeded = Noise.of(noise.seeds, noise.episodes)
        seeded.seeds[given] = [int(seeds[index]) % SEED_LIMIT for index in given]
        seeded.episodes[given] = 0
        return seeded

    def _stream_seed(self, seed: Seeds) -> int:
        if seed is None:
            return reserved_seed("staggered", int(self.np_random.integers(SEED_LIMIT)))
        if not isinstance(seed, int | np.integer) or not 0 <= seed < 2 * SEED_LIMIT:
            raise InputError(f"seed={seed!r:.60} is not valid: give a staggered batch one whole number.")
        super().reset(seed=int(seed))
        # One seed gives the episodes of all groups, so a user's own would give all that it scores on.
        return int(seed) if seed >= SEED_LIMIT else reserved_seed("staggered", int(seed))

    def _checked_size(self, num_envs: int) -> int:
        if self.staggered:
            steps = stretch_windows(self.case, self.windows).steps
        else:
            # A model's episodes are drawn whole, wherever they are cut.
            steps = self.windows.steps if self.case.trading else self.case.steps
        most_envs = MAX_BATCH_STEPS // steps
        if not isinstance(num_envs, int | np.integer) or not 1 <= num_envs <= most_envs:
            raise InputError(
                f"num_envs={num_envs} is not valid: with {steps:,} steps to an episode, "
                f"give from 1 to {most_envs:,}."
            )
        return int(num_envs)

    def _checked_mask(self, mask: Any, seed: Seeds) -> Array:
        if np.all(mask):
            return np.ones(self.num_envs, dtype=bool)
        if not self.staggered:
            raise InputError(
                "The environments of a batch reset together: leave out reset_mask, or give staggered=True."
            )
        if seed is not None or self._episodes is None:
            raise InputError("A first or seeded reset starts all environments: leave out reset_mask.")
        chosen = np.array(mask)
        is_mask = chosen.dtype == bool and chosen.shape == (self.num_envs,)
        if not is_mask or (chosen != chosen[:: self.twins].repeat(self.twins)).any():
            raise InputError(f"reset_mask is not valid: give {self.num_envs} booleans, alike for twins.")
        return chosen
