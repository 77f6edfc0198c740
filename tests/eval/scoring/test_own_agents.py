"""Anyone's agent, behind any wrapper, gets what a plain loop would earn."""

import io
import threading
import warnings
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from gymnasium.spaces import Box, Dict, Discrete
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from every_problem import make, make_vec
from small_market import TRADE_FROM, market
from windstore_agents import Features, aided_policy, with_aids
from windstore_baselines import solve
from windstore_env import InputError, WindstoreWarning
from windstore_env.env import WindstoreEnv
from windstore_eval import backtest, evaluate
from windstore_eval.scoring import stepping

pytestmark = pytest.mark.filterwarnings("error::windstore_env.WindstoreWarning")
PLANT = {"hours": 12, "storage_mwh": 100, "storage_hours": 2, "discount": 0.97}
EPISODES = 7
SEED = 5


class Till(gymnasium.Wrapper):
    """Keeps the plant's own cash flows."""

    def __init__(self, env):
        super().__init__(env)
        self.flows = []

    def step(self, action):
        result = self.env.step(action)
        self.flows.append(result[1])
        return result


class Repeat(gymnasium.Wrapper):
    def step(self, action):
        # So episodes differ in how many actions they take.
        for _ in range(2 if action[0] > 0 else 5):
            result = self.env.step(action)
            if result[2] or result[3]:
                break
        return result


class Delay(gymnasium.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        # Changed in place, so that copies must not share it.
        self.waiting = np.zeros(2, np.float32)

    def reset(self, **arguments):
        self.waiting[:] = 0
        return self.env.reset(**arguments)

    def step(self, action):
        due = self.waiting.copy()
        self.waiting[:] = action
        return self.env.step(due)


def peeking(env):
    """Its function reads the wrapper beneath, which holds what cannot be copied."""
    inner = Delay(env)
    inner.lock = threading.Lock()
    return wrappers.TransformObservation(inner, lambda seen: seen + inner.waiting[0], env.observation_space)


WRAPPERS = {
    "none": lambda env: env,
    "stacked": lambda env: wrappers.FrameStackObservation(env, 3),
    "repeated": Repeat,
    "delayed": Delay,
    "rescaled": lambda env: wrappers.RescaleAction(env, np.float32(-1), np.float32(3)),
    "rewards": lambda env: wrappers.NormalizeReward(Delay(wrappers.ClipReward(env, -1, 1))),
    "aids": with_aids,
    "peeking": peeking,
    "dictionary": lambda env: wrappers.TransformObservation(
        env, lambda seen: {"all": seen}, Dict({"all": env.observation_space})
    ),
}


def plain():
    return make("WST-v0", **PLANT)


def rule_for(env):
    """A function that every entry of the observation moves."""

    def rule(observation):
        total = np.sum(observation["all"] if isinstance(observation, dict) else observation, dtype=float)
        return np.sin(total / 40 + np.arange(env.action_space.shape[0]))

    return rule


class Remembering:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        assert np.all(episode_start == (state is None))
        state = observation[..., 5] / 50 + (0 if state is None else state)
        return np.stack([np.sin(state), np.cos(state)], axis=-1), state


def looped(wrap, act, make_env=plain, episodes=EPISODES, discount=0.97):
    """The mean profit of `act(observation, state)`, which gives an action and a state."""
    till = Till(make_env())
    env = wrap(till)
    profits = []
    for episode in range(episodes):
        observation, _ = env.reset(seed=None if episode else SEED)
        till.flows.clear()
        state = None
        over = False
        while not over:
            action, state = act(observation, state)
            observation, _, terminated, truncated, _ = env.step(action)
            over = terminated or truncated
        profits.append(discount ** np.arange(len(till.flows)) @ till.flows)
    return pytest.approx(np.mean(profits), rel=1e-5)


def scored(policy, env, **options):
    return evaluate({"mine": policy}, env, EPISODES, SEED, **options)["policies"]["mine"]["mean"]


def small_ppo(env):
    return PPO(
        "MlpPolicy", env, n_steps=16, batch_size=16, n_epochs=1, policy_kwargs={"net_arch": [4]}, seed=0
    )


def sharpened(model):
    """An untrained model's actions are all near zero."""
    model.policy.action_net.weight.data *= 100
    return model


def reloaded(model):
    file = io.BytesIO()
    model.save(file)
    return type(model).load(file, device="cpu")


@pytest.fixture(autouse=True)
def several_rounds(monkeypatch):
    monkeypatch.setattr(stepping, "_SIDE_BY_SIDE", 4)


@pytest.fixture(scope="module")
def normalised_model():
    return sharpened(small_ppo(VecNormalize(DummyVecEnv([plain] * 2))).learn(32))


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_a_function_behind_a_wrapper_earns_what_a_plain_loop_does(wrap):
    env = wrap(plain())
    rule = rule_for(env)
    assert scored(rule, env) == looped(wrap, lambda observation, _: (rule(observation), None))


@pytest.mark.parametrize("name", ["none", "repeated"])
def test_a_policy_with_memory_gets_it_back(name):
    policy = Remembering()
    expected = looped(WRAPPERS[name], lambda seen, state: policy.predict(seen, state, state is None))
    assert scored(policy, WRAPPERS[name](plain())) == expected
    by_function = lambda seen, state=None: policy.predict(seen, state, state is None)  # noqa: E731
    assert scored(by_function, WRAPPERS[name](plain())) == expected


def test_every_shape_of_policy_gets_one_score():
    def batch_only(observations):
        return np.stack([np.sin(observations[:, 5]), np.ones(len(observations))], axis=1)

    shapes = {
        "batch": batch_only,
        "tuple": lambda observation: (np.sin(observation[5]), 1.0),
        "tensor": lambda observation: torch.tensor(batch_only(observation[None])[0], requires_grad=True),
        "actions alone": SimpleNamespace(predict=batch_only),
        "passed on": SimpleNamespace(predict=lambda seen, **named: (batch_only(seen), None)),
    }
    expected = looped(WRAPPERS["none"], lambda seen, _: (batch_only(seen[None])[0], None))
    assert {name: scored(each, plain()) for name, each in shapes.items()} == dict.fromkeys(shapes, expected)


def test_a_function_with_hidden_memory_is_warned_of():
    calls = iter(np.linspace(-1, 1, 1000))
    with pytest.warns(WindstoreWarning, match="two actions for one observation"):
        scored(lambda observation: np.full(2, next(calls)), plain())


def test_discrete_actions_and_a_subclass_are_stepped():
    class Switched(WindstoreEnv):
        def step(self, action):
            observation, _, *rest = super().step(np.array([action - 1.0, 1.0]))
            return observation, 0.0, *rest

    env = Switched("WST-v0", **PLANT)
    env.action_space = Discrete(3)
    expected = looped(WRAPPERS["none"], lambda seen, _: (np.array([int(seen[5]) % 3 - 1.0, 1.0]), None))
    assert scored(lambda observation: int(observation[5]) % 3, env) == expected


def test_batches_and_their_wrappers_are_stepped():
    rule = rule_for(plain())
    low, high = np.float32(-1), np.float32(3)
    batches = [
        wrappers.vector.RescaleAction(make_vec("WST-v0", 3, autoreset_mode=mode, **PLANT), low, high)
        for mode in ("NextStep", "SameStep")
    ]
    batches.append(gymnasium.vector.SyncVectorEnv([lambda: WRAPPERS["rescaled"](plain())] * 2))
    expected = looped(WRAPPERS["rescaled"], lambda observation, _: (rule(observation), None))
    assert [scored(rule, batch) for batch in batches] == [expected] * 3


def test_a_method_is_stepped_unless_the_wrappers_speak_another_language():
    best = solve(plain())
    assert scored("dp", Delay(plain())) == looped(Delay, lambda seen, _: best.predict(seen))
    with pytest.warns(WindstoreWarning, match="dp is made for the plain .* without Features, ActionMap"):
        result = evaluate("dp", with_aids(plain()), 3)
    assert result["policies"]["dp"]["captured"] == 1


def test_policies_can_each_bring_their_wrappers():
    rule = rule_for(plain())
    scores = evaluate({"late": (rule, Delay(plain())), "prompt": rule}, plain(), EPISODES, SEED)["policies"]
    assert [each["wrappers"] for each in scores.values()] == [["Delay"], []]
    assert [each["mean"] for each in scores.values()] == [scored(rule, Delay(plain())), scored(rule, plain())]
    with pytest.raises(InputError, match="comes with an environment for hours=13"):
        scored((rule, make("WST-v0", **PLANT | {"hours": 13})), plain())


def test_vec_normalize_is_applied_and_frozen(normalised_model):
    venv = normalised_model.get_env()
    count = venv.obs_rms.count
    expected = looped(
        WRAPPERS["none"],
        lambda seen, _: normalised_model.predict(venv.normalize_obs(seen), deterministic=True),
    )
    assert scored(normalised_model, plain()) == expected
    assert scored(normalised_model, venv) == expected
    assert scored(reloaded(normalised_model), venv) == expected
    assert (venv.obs_rms.count, venv.training) == (count, True)


def test_vec_normalize_is_frozen_beneath_a_frame_stack():
    venv = VecNormalize(DummyVecEnv([lambda: Delay(plain())] * 3))
    stacked = VecFrameStack(venv, 2)
    model = sharpened(small_ppo(stacked).learn(16))
    count = venv.obs_rms.count

    def act(observation, earlier):
        frame = venv.normalize_obs(observation)
        frames = np.concatenate([0 * frame if earlier is None else earlier, frame])
        return model.predict(frames, deterministic=True)[0], frame

    assert scored(model, stacked) == looped(Delay, act)
    assert (venv.obs_rms.count, venv.training) == (count, True)


def test_the_users_environment_goes_on_as_if_nothing_had_happened(tmp_path):
    def steps_after(interrupt, log):
        env = wrappers.NormalizeObservation(Monitor(Delay(plain()), str(log)))
        env.reset(seed=1)
        env.step(np.ones(2))
        interrupt(env)
        steps = [env.step(np.zeros(2))[0] for _ in range(11)] + [env.reset()[0]]
        env.close()
        return np.array(steps).tolist(), len(log.read_text().splitlines())

    undisturbed = steps_after(lambda env: None, tmp_path / "a.monitor.csv")
    assert steps_after(lambda env: scored(rule_for(env), env), tmp_path / "b.monitor.csv") == undisturbed


def test_a_wrappers_own_noise_differs_between_episodes():
    random = np.random.default_rng(0)
    env = wrappers.TransformObservation(plain(), lambda seen: random.random(1), Box(0, 1, (1,)))
    seen = []
    scored(SimpleNamespace(predict=lambda noise: seen.extend(noise.flat) or noise.repeat(2, axis=1)), env)
    assert len(set(seen)) == len(seen) == 12 * EPISODES
    assert random.random() == np.random.default_rng(0).random()


@pytest.mark.parametrize("wrap", [WRAPPERS["none"], Delay])
def test_a_policy_samples_only_if_asked_to(wrap):
    coin = SimpleNamespace(predict=lambda seen, deterministic: np.full((len(seen), 2), 1 - deterministic / 2))
    for deterministic, action in ((True, 0.5), (False, 1.0)):
        expected = looped(wrap, lambda *_, action=action: (np.full(2, action), None))
        assert scored(coin, wrap(plain()), deterministic=deterministic) == expected
    with pytest.warns(WindstoreWarning, match="not asked to sample"):
        scored(rule_for(plain()), wrap(plain()), deterministic=False)


def test_wrappers_that_leave_the_optimum_behind_are_refused():
    class Gift(gymnasium.Wrapper):
        def reset(self, **arguments):
            answer = self.env.reset(**arguments)
            self.unwrapped._state = (100.0, *self.unwrapped._state[1:])
            return answer

    with pytest.raises(InputError, match="Behind Gift the plant itself is changed"):
        scored(lambda observation: -np.ones(2), Gift(plain()))
    with pytest.raises(InputError, match="whole episodes of 12 steps, and behind TimeLimit"):
        scored("naive", wrappers.TimeLimit(plain(), 6))


def test_signs_of_a_missing_wrapper_are_named(normalised_model):
    signs = {
        "trained behind Delay": small_ppo(Delay(plain())),
        "actions with other bounds": reloaded(small_ppo(WRAPPERS["rescaled"](plain()))),
        "observations with other bounds": reloaded(small_ppo(wrappers.NormalizeObservation(plain()))),
        "whose statistics a saved model lacks": reloaded(normalised_model),
    }
    for sign, model in signs.items():
        with pytest.warns(WindstoreWarning, match=sign):
            (caveat,) = evaluate({"mine": model}, plain(), 2)["caveats"]
        assert sign in caveat
    with pytest.warns(WindstoreWarning, match="has seen no observation"):
        scored(normalised_model, VecNormalize(DummyVecEnv([plain])))


def test_an_off_policy_model_is_suspected_only_if_it_was_normalised():
    def trained(env):
        return reloaded(
            SAC("MlpPolicy", env, buffer_size=9, policy_kwargs={"net_arch": [2]}, seed=0).learn(5)
        )

    scored(trained(plain()), plain())
    with pytest.warns(WindstoreWarning, match="VecNormalize.load"):
        scored(trained(VecNormalize(DummyVecEnv([plain]))), plain())


def test_an_aided_policy_gets_only_the_aids_that_its_model_had():
    def make_env():
        return make("NextPeriodBid-v0", periods=6)

    model = small_ppo(Features(make_env()))
    expected = looped(Features, lambda seen, _: model.predict(seen, deterministic=True), make_env, discount=1)
    assert scored(aided_policy(make_env(), model), make_env()) == expected
    with pytest.warns(WindstoreWarning, match="give action_map=True or action_map=False"):
        assert scored(aided_policy(make_env(), reloaded(model)), make_env()) != expected


def test_an_aided_policy_keeps_its_models_memory():
    def predict(features, state=0):
        return np.full((*features.shape[:-1], 1), np.sin(state or 0)), (state or 0) + 1

    policy = aided_policy(plain(), SimpleNamespace(predict=predict))
    assert scored(policy, plain()) == looped(with_aids, predict)


@pytest.fixture(scope="module")
def traded():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", WindstoreWarning)
        fitted = gymnasium.make(
            "windstore/WST-v0", history=market(31), trade_from=TRADE_FROM
        ).unwrapped.problem
    return lambda: gymnasium.make("windstore/WST-v0", model=fitted, history=market(31), trade_from=TRADE_FROM)


@pytest.mark.parametrize("name", ["none", "stacked", "repeated", "rewards", "aids"])
def test_a_backtest_earns_what_a_plain_loop_does(name, traded):
    env = WRAPPERS[name](traded())
    rule = rule_for(env)
    expected = looped(WRAPPERS[name], lambda seen, _: (rule(seen), None), traded, episodes=1, discount=1)
    assert backtest({"mine": rule}, env).profit("mine") == expected


def test_a_backtest_steps_a_method_or_says_that_it_did_not(traded):
    naive = solve(traded(), "naive")
    expected = looped(Delay, lambda seen, _: naive.predict(seen), traded, episodes=1, discount=1)
    assert backtest(["naive"], Delay(traded())).profit("naive") == expected
    with pytest.warns(WindstoreWarning):
        env = Delay(gymnasium.make("windstore/WST-v0", history=market(32), trade_from=TRADE_FROM))
        caveats = backtest(["naive"], env, refit_days=2).summary()["caveats"]
    assert "naive is fitted anew, and ran without Delay: with refit_days=0 it trades behind them." in caveats


def test_a_backtest_says_that_a_model_learned_from_the_traded_hours(traded):
    model = small_ppo(traded())
    backtest({"mine": model}, traded())
    with pytest.warns(WindstoreWarning, match="mine was trained on an environment that replays 72 of the 72"):
        backtest({"mine": model.learn(16)}, traded())
