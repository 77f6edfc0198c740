"""The suite's tasks: what is frozen, what is counted, and what `record` scores."""

import copy
import multiprocessing
import pickle
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from stable_baselines3 import PPO

import windstore_eval
from windstore_agents import aided_policy, sb3_vec_env, with_aids
from windstore_baselines import solve
from windstore_env import InputError, WindstoreWarning
from windstore_env.core.noise import SEED_LIMIT, Noise, reserved_seed
from windstore_env.core.rollout import policy_profits
from windstore_eval.benchmark.definition import SUITES
from windstore_eval.benchmark.results import read_results
from windstore_train.jobs.store import fingerprint

CHEAP = "NextPeriodBid-v0"
STORED_RUN = Path(__file__).parents[2] / "stored" / "version-1" / "runs" / f"{CHEAP}-pathwise"
# The parameters' digest, the test episodes, and a constant action's profit in the first and the last of them.
FROZEN = {
    "WST-v0": ("b1493d57afb4ca07b9301afd6997a41e", 1_000, (1806475.85, 1944882.89)),
    "TwoSettlement-v0": ("18ef75ca6a676da424f42091b5c86d26", 750, (-35627.9597, 170936.277)),
    "DayAhead-v0": ("cb53397ff1b548d1d4dcd57179b2c171", 750, (-47718.9425, -36915.9734)),
    "DayAheadAuction-v0": ("9e558fb27daeb8707ddd2cea202204a2", 750, (-35223.2389, -25340.2576)),
    "Intraday-v0": ("bc1ce93830fa79df0ec7121ffbdbbcb5", 20_000, (1261.08162, 1066.88392)),
    "NextPeriodBid-v0": ("f5f39e72cc0bcb566b9aea8b4de2b55b", 16_000, (35939.2598, 3771.88988)),
    "DelayedBid-v0": ("123c59e2b01b2c219584771b42dc5f5f", 750, (-204598.033, 23058.0471)),
}


class Constant:
    def __init__(self, action=0.0, size=1):
        self.action = np.full(size, action)

    def predict(self, observations, **_):
        return np.tile(self.action, (len(observations), 1)), None


@pytest.fixture
def few_episodes(monkeypatch):
    monkeypatch.setitem(SUITES["core-v1"].episodes, CHEAP, 200)


def cheap_task(track="raw"):
    return next(task for task in windstore_eval.suite("core-v1", track) if task.name == CHEAP)


def play(env, steps, seed=None):
    """The observations."""
    env.reset(seed=seed)
    return np.array([env.step(np.zeros(env.action_space.shape, np.float32))[0] for _ in range(steps)])


def test_core_v1_is_frozen():
    """If this fails, undo the change or make core-v2. Never edit these figures."""
    tasks = windstore_eval.suite("core-v1", budget="large")
    assert [task.name for task in tasks] == list(FROZEN)
    for task in tasks:
        digest, episodes, profits = FROZEN[task.name]
        problem = task.make(0).problem
        assert (fingerprint(problem), task.episodes) == (digest, episodes)
        assert (task.seeds, task.budget, task.discount) == ((0, 1, 2, 3, 4), 3_000_000, problem.discount)
        scenarios = problem.sample(Noise.of(task.test_seed, [0, episodes - 1]))
        policy = Constant(0.25, len(problem.action_names))
        assert policy_profits(problem, policy, scenarios, task.discount) == pytest.approx(profits, rel=1e-6)
    assert cheap_task().budget == 100_000
    assert tasks[0].test_seed >= SEED_LIMIT
    assert tasks[0].test_seed not in map(reserved_seed, ("scoring", "validation", "solve"))


def test_the_loop_of_the_docs_records_the_share_of_a_plain_calculation(tmp_path):
    def my_train(envs, steps, gamma):
        play(envs, steps // 6400)
        return Constant(-0.2)

    task = cheap_task()
    task.record(my_train(task.make_vec(64, 3), steps=task.budget, gamma=task.discount), 3, tmp_path / "mine")
    (result,) = read_results(tmp_path / "mine")["mine"]

    scenarios = task.problem.sample(Noise.of(task.test_seed, np.arange(16_000)))
    mine = policy_profits(task.problem, Constant(-0.2), scenarios, 1.0)
    none, best = (solve(task.problem, method).profits(scenarios, 1.0) for method in ("no-storage", "dp"))
    profits = (result.policy_profit, result.no_storage_profit, result.optimum_profit)
    assert profits == pytest.approx((mine.mean(), none.mean(), best.mean()))
    assert result.share == pytest.approx((mine - none).mean() / (best - none).mean())
    assert (result.seed, result.steps, result.caveats) == (3, 15 * 64, [])
    assert not any((result.over_budget, result.twins, result.gradients, result.against_bound))


@pytest.mark.parametrize("track", ["raw", "aided"])
def test_steps_count_by_seed_behind_any_wrapper_and_scoring_adds_none(track, few_episodes):
    task = cheap_task(track)
    play(task.make(1), 7)
    play(RecordEpisodeStatistics(task.make_vec(4, 1)), 5)
    play(task.make_vec(4, 2), 9)
    envs = sb3_vec_env(task.make_vec(8, 1, twins=2, staggered=True))
    model = PPO("MlpPolicy", envs, n_steps=8, n_epochs=1, policy_kwargs={"net_arch": [4]}).learn(128)
    windstore_eval.evaluate({"mine": model}, envs, episodes=4)
    result = task.score(model, 1)
    assert (result.steps, result.twins, result.caveats) == (7 + 20 + 128, True, [])


def test_one_step_too_many_is_marked(few_episodes):
    task = cheap_task()
    task.declare(0, steps=99_999, gradients=True)
    play(task.make(0), 1)
    result = task.score(Constant(), 0)
    assert (result.steps, result.over_budget, result.gradients) == (100_000, False, True)
    play(task.make(0), 1)
    with pytest.warns(WindstoreWarning, match="over its budget of 100,000 steps"):
        assert task.score(Constant(), 0).over_budget


def in_a_fork(task, env):
    child = multiprocessing.get_context("fork").Process(target=play, args=(env, 1))
    child.start()
    child.join()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    "escape", [lambda task, env: copy.deepcopy(env), lambda task, env: pickle.dumps(task), in_a_fork]
)
def test_steps_that_may_have_been_taken_elsewhere_are_uncounted(escape, few_episodes):
    task = cheap_task()
    env = task.make(0)
    play(env, 3)
    escape(task, env)
    with pytest.warns(WindstoreWarning, match="uncounted"):
        assert task.score(Constant(), 0).steps is None


def test_a_task_that_is_sent_to_a_worker_counts_there(few_episodes):
    task = pickle.loads(pickle.dumps(cheap_task()))
    play(task.make_vec(2, 0), 3, seed=[5, 5])
    result = task.score(Constant(), 0)
    assert (result.steps, result.twins) == (6, True)


def test_a_method_is_scored_but_uncounted(few_episodes):
    with pytest.warns(WindstoreWarning, match="uncounted"):
        result = cheap_task("aided").score("dp", 0)
    assert (result.share, result.stderr, result.steps) == (1, 0, None)


@pytest.mark.parametrize("staggered", [False, True])
def test_training_seeds_repeat_themselves_and_share_no_scenario(staggered):
    def winds(seed, reset_seed):
        return play(cheap_task().make_vec(8, seed, staggered=staggered), 1, reset_seed)[0, :, -1].tolist()

    assert winds(0, None) == winds(0, None)
    assert len({*winds(0, None), *winds(1, None), *winds(0, 0), *winds(1, 0), *winds(1, 1)}) == 40


def test_single_environments_of_one_seed_differ():
    task = cheap_task()
    assert play(task.make(0), 1)[0, -1] != play(task.make(0), 1)[0, -1]


def test_on_the_aided_track_a_policy_acts_behind_the_aids(few_episodes):
    task = cheap_task("aided")
    task.declare(0, steps=1)
    plain = gymnasium.make(f"windstore/{CHEAP}")
    assert task.make_vec(2, 0).single_observation_space == with_aids(plain).observation_space
    mapped = task.score(aided_policy(plain, Constant(), action_map=True), 0).share
    assert task.score(Constant(), 0).share == pytest.approx(mapped, abs=1e-4)
    assert task.score((Constant(), plain), 0).share != pytest.approx(mapped, abs=0.01)


def test_the_raw_track_refuses_aids_however_they_show(tmp_path):
    plain = gymnasium.make(f"windstore/{CHEAP}")
    shaped = with_aids(gymnasium.make_vec(f"windstore/{CHEAP}", 2), features=False, action_map=False)
    for policy in (
        aided_policy(plain, Constant(), action_map=True),
        (Constant(), with_aids(plain)),
        PPO("MlpPolicy", sb3_vec_env(shaped), n_steps=32),
        STORED_RUN,
    ):
        with pytest.raises(InputError, match="uses aids"):
            cheap_task().record(policy, 0, tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: windstore_eval.suite("core-v2"), "Unknown suite"),
        (lambda: windstore_eval.suite(track="plain"), "Unknown track"),
        (lambda: windstore_eval.suite(budget=100_000), "Unknown budget"),
        (lambda: cheap_task().make(5), "seed=5 is not valid"),
        (lambda: cheap_task().make_vec(4, 0, storage_mwh=9), "Unknown option"),
        (lambda: cheap_task().make_vec(4, 0, staggered=True).reset(seed=cheap_task().test_seed), "A seed is"),
        (lambda: cheap_task().declare(0, steps=-1), "steps=-1 is not valid"),
        (lambda: cheap_task().score("perfect-foresight", 0), "is a bound"),
        (lambda: cheap_task("aided").score(STORED_RUN, 4), "trained with seed 0"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
