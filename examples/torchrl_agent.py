"""Train TorchRL's PPO on the aids, and score it. It needs `pip install torchrl`, so no test runs it."""

import gymnasium
import torch
from tensordict import TensorDict
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.envs import ExplorationType, GymWrapper, set_exploration_type
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from windstore_agents import with_aids
from windstore_eval import evaluate

env = GymWrapper(with_aids(gymnasium.make("windstore/WST-v0", hours=72)))
inputs = env.observation_spec["observation"].shape[-1]
layers = torch.nn.Sequential(MLP(inputs, 2, num_cells=[64, 64]), NormalParamExtractor("biased_softplus_0.4"))
network = TensorDictModule(layers, ["observation"], ["loc", "scale"])
actor = ProbabilisticActor(network, ["loc", "scale"], distribution_class=TanhNormal, return_log_prob=True)
critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64]))
advantage = GAE(gamma=0.97, lmbda=0.7, value_network=critic, average_gae=True)
loss = ClipPPOLoss(actor, critic, entropy_bonus=False)
adam = torch.optim.Adam(loss.parameters(), 1e-3)

for _ in range(20):
    with torch.no_grad(), set_exploration_type(ExplorationType.RANDOM):
        steps = advantage(env.rollout(1440, actor, break_when_any_done=False))
    for _ in range(10):
        terms = loss(steps)
        adam.zero_grad()
        (terms["loss_objective"] + terms["loss_critic"]).backward()
        adam.step()


def act(observations):
    with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
        seen = TensorDict(observation=torch.as_tensor(observations), batch_size=observations.shape[:-1])
        return actor(seen)["action"].numpy()


result = evaluate({"torchrl": act}, with_aids(gymnasium.make("windstore/WST-v0", hours=72)))
print(result["policies"]["torchrl"]["captured"])
