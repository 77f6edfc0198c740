"""PPO's steps a second, updates included: ours, a user's on the batch, and one on single environments."""

from collections.abc import Iterator

import gymnasium
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from benchmarks.timing import Row, best_seconds, rate_row
from windstore_agents import sb3_vec_env, with_aids
from windstore_agents.aids.learners import AidedPPO
from windstore_agents.learners.settings import PPOSettings, settings_for
from windstore_env.case import build_case

ENV_ID = "WST-v0"
SHARED = {
    "learning_rate",
    "gamma",
    "n_steps",
    "batch_size",
    "n_epochs",
    "gae_lambda",
    "clip_range",
    "ent_coef",
}


def ppo() -> Iterator[Row]:
    torch.set_num_threads(1)
    case = build_case(ENV_ID, {})
    settings = settings_for(case.problem, "ppo", {})
    assert isinstance(settings, PPOSettings)
    learner = AidedPPO(case, settings, seed=0)
    env_id = f"windstore/{ENV_ID}"
    peer = _plain_ppo(DummyVecEnv([lambda: with_aids(gymnasium.make(env_id))] * settings.envs), settings)
    batch = gymnasium.make_vec(env_id, settings.envs, staggered=True)
    outside = _plain_ppo(sb3_vec_env(with_aids(batch)), settings)
    # One of training's rounds, with all that starting it costs.
    steps = (
        max(settings.steps // settings.checkpoints // settings.steps_at_a_time, 1) * settings.steps_at_a_time
    )
    our_seconds, outside_seconds, peer_seconds = best_seconds(
        lambda: learner.train_until(learner.steps_done + steps),
        lambda: outside.learn(steps, reset_num_timesteps=False),
        lambda: peer.learn(steps, reset_num_timesteps=False),
        repeats=2,
    )
    yield rate_row(f"PPO on {ENV_ID}", steps / our_seconds, "SB3, DummyVecEnv", steps / peer_seconds, 3)
    yield rate_row("Your own PPO, `sb3_vec_env`", steps / outside_seconds, "ours", steps / our_seconds, 0.8)


def _plain_ppo(env: VecEnv, settings: PPOSettings) -> PPO:
    return PPO(
        "MlpPolicy",
        env,
        policy_kwargs={"net_arch": list(settings.layers), "log_std_init": settings.log_std_init},
        seed=0,
        device="cpu",
        **settings.model_dump(include=SHARED),
    )
