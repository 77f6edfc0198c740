"""Steps a second through Gymnasium's own entry points, with its default wrappers and with resets."""

import itertools
import math
from collections.abc import Iterator

import gymnasium

import windstore_env  # noqa: F401 (it registers the environments)
from benchmarks.timing import Row, Work, best_seconds, rate_row
from windstore_env.case import case_of

ENV_IDS = ("WST-v0", "TwoSettlement-v0", "Intraday-v0")
PEER = "CartPole-v1"
LEAST_RATIO = 0.7
BATCH = 4096


def single() -> Iterator[Row]:
    return (_single(env_id, LEAST_RATIO) for env_id in ENV_IDS)


def hybrid() -> Iterator[Row]:
    yield _single("HybridPlant-v0", 0.5)


def _single(env_id: str, least_ratio: float) -> Row:
    envs = gymnasium.make(f"windstore/{env_id}"), gymnasium.make(PEER)
    steps = _whole_episodes(30_000, case_of(envs[0]).steps)
    ours, peer = best_seconds(*(_stepping(env, steps) for env in envs), repeats=7)
    return rate_row(f"One {env_id}", steps / ours, PEER, steps / peer, least_ratio)


def batch() -> Iterator[Row]:
    for env_id in ENV_IDS:
        envs = gymnasium.make_vec(f"windstore/{env_id}", BATCH), gymnasium.make_vec(PEER, BATCH)
        # A batch spends one more call on each reset. Ours counts as no step; CartPole's are counted.
        length = case_of(envs[0]).steps
        calls = _whole_episodes(1000, length + 1)
        ours, peer = best_seconds(*(_batch_stepping(env, calls) for env in envs), repeats=7)
        our_rate, peer_rate = BATCH * calls * length / (length + 1) / ours, BATCH * calls / peer
        yield rate_row(f"{BATCH:,} of {env_id}", our_rate, f"vector {PEER}", peer_rate, 1.0)


def _whole_episodes(steps: int, length: int) -> int:
    return math.ceil(steps / length) * length


def _stepping(env: gymnasium.Env, steps: int) -> Work:
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(1000)]

    def work() -> None:
        for action in itertools.islice(itertools.cycle(actions), steps):
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return work


def _batch_stepping(envs: gymnasium.vector.VectorEnv, calls: int) -> Work:
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(16)]

    def work() -> None:
        for action in itertools.islice(itertools.cycle(actions), calls):
            envs.step(action)

    return work
