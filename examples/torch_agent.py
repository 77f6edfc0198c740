"""A whole agent in one file: REINFORCE on the fast batch, with none of windstore's aids."""

import gymnasium
import numpy as np
import torch

import windstore_env  # noqa: F401 (registers the environments)
from windstore_eval import evaluate

HOURS = 24
SCENARIOS = 32
TRIES = 8
envs = gymnasium.make_vec("windstore/WST-v0", SCENARIOS * TRIES, hours=HOURS)
torch.manual_seed(0)
envs.action_space.seed(0)
envs.reset(seed=0)
typical = torch.tensor(np.concatenate([envs.step(envs.action_space.sample())[0] for _ in range(HOURS)]))
spread, centre = torch.std_mean(typical, dim=0)
network = torch.nn.Sequential(torch.nn.Linear(len(centre), 32), torch.nn.Tanh(), torch.nn.Linear(32, 2))
optimiser = torch.optim.Adam(network.parameters(), lr=0.02)


def distribution(observations):
    scaled = (torch.as_tensor(observations) - centre) / (spread + 1e-3)
    return torch.distributions.Normal(network(scaled), 0.3)


class Agent:
    @torch.no_grad()
    def predict(self, observations, deterministic=True):
        return distribution(observations).mean if deterministic else distribution(observations).sample()


def report(moment):
    score = evaluate({"mine": Agent()}, envs, episodes=500)["policies"]["mine"]
    print(f"{moment}, it captures {score['captured']:.1%} (standard error {score['captured_stderr']:.1%})")


report("Before learning")
for update in range(80):
    # Each scenario is tried several times, so that the wind's luck cancels between its tries.
    observations, _ = envs.reset(seed=(update * SCENARIOS + np.arange(SCENARIOS)).repeat(TRIES).tolist())
    seen, actions, cash = [], [], []
    for _ in range(HOURS):
        seen.append(observations)
        actions.append(Agent().predict(observations, deterministic=False))
        observations, earned, *_ = envs.step(actions[-1].numpy())
        cash.append(earned)
    to_come = torch.tensor(np.cumsum(cash[::-1], axis=0)).flip(0).view(HOURS, SCENARIOS, TRIES)
    advantage = (to_come - to_come.mean(2, keepdim=True)).view(HOURS, -1)
    log_chance = distribution(np.array(seen)).log_prob(torch.stack(actions)).sum(-1)
    optimiser.zero_grad()
    (-log_chance * advantage / advantage.std()).mean().backward()
    optimiser.step()
report("After learning")
