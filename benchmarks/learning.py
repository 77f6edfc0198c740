"""PPO's steps a second, updates included, beside Stable-Baselines3 on a loop over single environments."""

from collections.abc import Iterator

import gymnasium
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from benchmarks.timing import Row, best_seconds, rate_row
from windstore_agents import with_aids
from windstore_agents.learners.sb3_learners import PPOLearner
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
    learner = PPOLearner(case, settings, seed=0)
    peer = PPO(
        "MlpPolicy",
        DummyVecEnv([lambda: with_aids(gymnasium.make(f"windstore/{ENV_ID}"))] * settings.envs),
        policy_kwargs={"net_arch": list(settings.layers), "log_std_init": settings.log_std_init},
        seed=0,
        device="cpu",
        **settings.model_dump(include=SHARED),
    )
    # One of training's rounds, with all that starting it costs.
    steps = (
        max(settings.steps // settings.checkpoints // settings.steps_at_a_time, 1) * settings.steps_at_a_time
    )
    our_seconds, peer_seconds = best_seconds(
        lambda: learner.train_until(learner.steps_done + steps),
        lambda: peer.learn(steps, reset_num_timesteps=False),
        repeats=2,
    )
    yield rate_row(f"PPO on {ENV_ID}", steps / our_seconds, "SB3, DummyVecEnv", steps / peer_seconds, 3)
