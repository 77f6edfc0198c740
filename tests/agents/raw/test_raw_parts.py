"""The raw track's own layers, and its test for entries of an action that did nothing."""

import gymnasium
import numpy as np
import pytest
import torch

from windstore_agents.learners.settings import settings_for
from windstore_agents.raw.idle_entries import idle_entries
from windstore_agents.raw.learners import RawPPO, RawSAC, _revived
from windstore_env.case import build_case

AUCTION = "DayAheadAuction-v0"


def test_bids_are_idle_at_all_hours_but_the_auctions():
    envs = gymnasium.make_vec(f"windstore/{AUCTION}", 32, twins=16)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-0.5, 0.5, (24, 32, 25))
    after = np.array([envs.step(each)[0] for each in actions])
    idle = idle_entries(actions, after, 16, 0.95)
    assert not idle[..., -1].any()
    assert np.flatnonzero(~idle[..., :-1].all(axis=(1, 2))).tolist() == [10]
    assert not idle[10].any()


def learner(kind, agent, **changes):
    case = build_case(AUCTION, {})
    return kind(case, settings_for(case.problem, agent, {"sample_steps": 24, **changes}, raw=True), 0)


def test_an_idle_entry_gets_no_gradient():
    policy = learner(RawPPO, "ppo").model.policy
    actions = torch.full((3, 25), 0.5)
    actions[:, 1:] = torch.nan
    observations = torch.from_numpy(np.array([policy.observation_space.low] * 3))
    policy.evaluate_actions(observations, actions)[1].sum().backward()
    assert (policy.action_net.bias.grad != 0).tolist() == [True] + [False] * 24


@pytest.mark.parametrize(("kind", "agent"), [(RawPPO, "ppo"), (RawSAC, "sac")])
def test_the_saved_actor_is_the_models_beside_a_larger_critic(kind, agent):
    sizes = {"envs": 16, "batch_size": 32} | ({"n_steps": 24} if agent == "ppo" else {"learning_starts": 32})
    trained = learner(kind, agent, quadratic_critic=True, **sizes)
    trained.train_until(trained.steps_done + 400)
    observations = gymnasium.make_vec(f"windstore/{AUCTION}", 4).reset(seed=0)[0]
    expected = trained.model.predict(observations, deterministic=True)[0].clip(-1, 1)
    np.testing.assert_allclose(trained.network().predict(observations)[0].clip(-1, 1), expected, atol=1e-4)


def test_only_entries_without_a_gradient_are_pulled_back_and_only_where_others_act():
    signs = torch.tensor([[1.0, 1], [-1, 1], [1, 1], [1, 1]])
    gradient = torch.tensor([[0.0, 0], [0, 0], [6, 0], [-2, 0]])
    # In the first environment the mean size is 2, and half of the entries act.
    assert _revived(signs, 3.0, gradient).T.tolist() == [[3, -3, 6, -2], [0, 0, 0, 0]]
