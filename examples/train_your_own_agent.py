"""Train your own Stable-Baselines3 agent behind windstore's wrappers, and score it in plain money."""

import gymnasium
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import windstore_env  # noqa: F401 (registers the environments)
from windstore_agents import aided_policy, with_aids
from windstore_eval import evaluate


def make_week():
    return gymnasium.make("windstore/WST-v0", hours=168)


model = PPO(
    "MlpPolicy",
    make_vec_env(lambda: with_aids(make_week()), n_envs=16),
    n_steps=64,
    batch_size=256,
    learning_rate=2e-3,
    gamma=0.97,
    gae_lambda=0.7,
    policy_kwargs={"log_std_init": -1.5},
    device="cpu",
    seed=0,
)
model.learn(20_000)

env = make_week()
result = evaluate({"mine": aided_policy(env, model), "naive": "naive"}, env, episodes=200)
for name, score in result["policies"].items():
    print(f"{name} captures {score['captured']:.1%} (standard error {score['captured_stderr']:.1%})")
