"""Train Stable-Baselines3's PPO behind VecNormalize, with none of windstore's aids, and score it."""

import gymnasium
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import windstore_env  # noqa: F401 (registers the environments)
from windstore_eval import evaluate


def make_day():
    return gymnasium.make("windstore/NextPeriodBid-v0")


venv = VecNormalize(make_vec_env(make_day, n_envs=16, seed=0), gamma=0.9)
model = PPO(
    "MlpPolicy",
    venv,
    n_steps=48,
    batch_size=256,
    learning_rate=3e-3,
    gamma=0.9,
    gae_lambda=0.7,
    policy_kwargs={"log_std_init": -1.0},
    device="cpu",
    seed=0,
)


def report(moment):
    # The statistics are frozen while it is scored, and the score is in money, not in normalised rewards.
    # For a saved model, pass VecNormalize.load(path, make_vec_env(make_day)) in place of venv.
    score = evaluate({"ppo": model}, venv, episodes=500)["policies"]["ppo"]
    print(f"{moment}, it captures {score['captured']:.1%} (standard error {score['captured_stderr']:.1%})")


# The first rollout gives VecNormalize its statistics.
model.learn(1)
report("Early in learning")
model.learn(10_000, reset_num_timesteps=False)
report("After learning")
