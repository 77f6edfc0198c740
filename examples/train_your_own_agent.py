"""Train your own Stable-Baselines3 agent behind windstore's wrappers, and score it in plain money."""

import gymnasium
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import windstore_env  # noqa: F401 (registers the environments)
from windstore_agents import aided_policy, with_aids
from windstore_eval import evaluate


def make_day():
    return gymnasium.make("windstore/Intraday-v0")


def score(model):
    """Every call runs the same scenarios, so scores differ only by what the model has learnt."""
    env = make_day()
    return evaluate({"mine": aided_policy(env, model)}, env, episodes=1000)["policies"]["mine"]


model = PPO(
    "MlpPolicy",
    make_vec_env(lambda: with_aids(make_day()), n_envs=16),
    n_steps=64,
    batch_size=256,
    learning_rate=2e-3,
    gamma=0.97,
    gae_lambda=0.7,
    policy_kwargs={"log_std_init": -1.0},
    device="cpu",
    seed=0,
)
# The action map is a sensible rule by itself, so learning is measured from the untrained model's score.
before = score(model)
model.learn(20_000)
after = score(model)

for moment, scored in {"Before": before, "After": after}.items():
    share = f"{scored['captured']:.1%} (standard error {scored['captured_stderr']:.1%})"
    print(f"{moment} learning, it captures {share}")
