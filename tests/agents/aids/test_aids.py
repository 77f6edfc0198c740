"""What the aids of every problem promise."""

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import wrappers

from every_problem import every_id, make
from windstore_agents import ActionMap, Features, ShapedReward, aided_policy, with_aids
from windstore_agents.aids.base import ChosenAids
from windstore_agents.learners.settings import AGENTS, settings_for
from windstore_agents.learners.tensors import TENSORS, as_columns
from windstore_env import InputError
from windstore_env.core.noise import Noise
from windstore_env.core.ops import ARRAYS, FLOATS, stack_columns
from windstore_env.core.rollout import Episodes


class Wavy:
    """Some policy whose choices depend on every feature."""

    def __init__(self, size):
        self.size = size

    def predict(self, features, deterministic=True):
        return 0.7 * np.sin(0.3 * features.sum(axis=-1, keepdims=True) + np.arange(self.size)), None


@every_id
def test_the_wrappers_and_the_aided_policy_earn_the_same_money(env_id):
    wrapped, plain = with_aids(make(env_id)), make(env_id)
    model = Wavy(wrapped.action_space.shape[0])
    policy = aided_policy(plain, model)
    features, observation = wrapped.reset(seed=1)[0], plain.reset(seed=1)[0]
    for _ in range(20):
        features, _, _, _, info = wrapped.step(model.predict(features)[0].astype(np.float32))
        observation, cash, *_ = plain.step(policy.predict(observation)[0])
        assert info["cash"] == pytest.approx(cash, rel=1e-3, abs=0.5)
        assert features in wrapped.observation_space


@every_id
def test_shaping_changes_all_policies_returns_by_the_same_amount(env_id):
    problem = make(env_id).unwrapped.problem
    aids, gaps = ChosenAids(problem), []
    for seed in range(2):
        env = ShapedReward(make(env_id))
        env.reset(seed=5)
        env.action_space.seed(seed)
        gap = 0.0
        for step in range(problem.steps):
            observation, reward, terminated, _, info = env.step(env.action_space.sample())
            gap += problem.discount**step * (reward - aids.scaled_cash(info["cash"]))
        left = 0.0 if terminated else aids.potential(observation.tolist(), FLOATS)
        gaps.append(gap - problem.discount**problem.steps * left)
    assert gaps[0] == pytest.approx(gaps[1], rel=1e-4, abs=1e-3)


@every_id
def test_tensors_take_the_same_step_as_arrays(env_id):
    problem = make(env_id).unwrapped.problem
    aids, random = ChosenAids(problem), np.random.default_rng(0)
    episodes = Episodes(problem, problem.sample(Noise.of(0, np.arange(8))))

    def tensors(columns):
        return [torch.tensor(column + np.zeros(8)) for column in columns]

    for _ in range(15):
        observed, choice = list(episodes.observe().T), list(random.uniform(-1, 1, (aids.choice_size, 8)))
        action = as_columns(aids.action(tensors(observed), tensors(choice), TENSORS), 8)
        _, cash, _ = problem.transition(
            tensors(episodes.state), episodes.now._make(tensors(episodes.now)), action, TENSORS
        )
        expected, _ = episodes.advance(stack_columns(aids.action(observed, choice, ARRAYS), 8))
        np.testing.assert_allclose(cash, expected, rtol=1e-3, atol=0.5)


@every_id
@pytest.mark.parametrize("storage_mwh", [0, 2000])
def test_features_stay_of_order_one_whatever_the_battery(env_id, storage_mwh):
    env = with_aids(make(env_id, storage_mwh=storage_mwh))
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(20):
        features, reward, *_ = env.step(env.action_space.sample())
        assert np.abs(features).max() < 30
        assert np.isfinite(reward)


@every_id
@pytest.mark.parametrize("agent", AGENTS)
def test_tuned_settings_ship_and_can_be_overridden(env_id, agent):
    problem = make(env_id).unwrapped.problem
    tuned, changed = settings_for(problem, agent, {}), settings_for(problem, agent, {"steps": 7})
    assert tuned != settings_for(problem, agent, {}, tuned=False)
    assert changed == tuned.replace(steps=7)


def test_wrappers_in_the_wrong_order_are_refused():
    with pytest.raises(InputError, match="on the outside"):
        ActionMap(Features(make("WST-v0")))


def test_wrapped_environments_can_be_remade_from_their_spec():
    env = with_aids(make("WST-v0"))
    np.testing.assert_equal(gymnasium.make(env.spec).reset(seed=0), env.reset(seed=0))


def test_a_model_trained_without_the_action_map_is_not_scored_behind_it():
    env = make("WST-v0")
    observation = env.reset(seed=0)[0]
    with pytest.raises(InputError, match="action_map=False"):
        aided_policy(env, Wavy(2)).predict(observation)
    assert aided_policy(env, Wavy(2), action_map=False).predict(observation)[0] in env.action_space


@pytest.mark.parametrize(
    ("aid", "inner"),
    [
        (ShapedReward, lambda env: wrappers.TransformReward(env, lambda cash: cash / 1000)),
        (ShapedReward, lambda env: wrappers.RecordEpisodeStatistics(wrappers.NormalizeReward(env))),
        (ShapedReward, ShapedReward),
        (ActionMap, lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1))),
        (ActionMap, ActionMap),
    ],
)
def test_an_aid_refuses_a_wrapper_inside_that_changes_its_units(aid, inner):
    with pytest.raises(InputError, match="on the outside"):
        aid(inner(make("NextPeriodBid-v0")))
    Features(inner(make("NextPeriodBid-v0")))


def test_a_wrapper_that_only_clips_actions_may_lie_inside():
    envs = with_aids(wrappers.ClipAction(make("WST-v0"))), with_aids(make("WST-v0"))
    np.testing.assert_equal(*((env.reset(seed=0), env.step(np.ones(1))) for env in envs))


def test_features_have_their_own_names_and_no_bounds_and_reset_has_the_cash():
    env = with_aids(make("WST-v0"))
    features, first = env.reset(seed=0)
    assert len(set(env.get_wrapper_attr("observation_names"))) == len(features)
    assert np.isinf([env.observation_space.low, env.observation_space.high]).all()
    assert first.keys() == env.step(np.zeros(1))[4].keys()
