import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

from windstore_env.core.noise import Noise
from windstore_env.core.normal_quantile import to_normal

BATCH = Noise.of(np.arange(2000), 0)


def test_normal_quantiles_match_scipy_into_both_far_tails():
    tail = 2.0 ** -np.linspace(1, 53, 100_001)
    probabilities = np.concatenate([tail, 1 - tail, np.linspace(0.001, 0.999, 100_001)])
    np.testing.assert_allclose(to_normal(probabilities.copy()), ndtri(probabilities), rtol=0, atol=1e-11)


@pytest.mark.parametrize(("draw", "distribution"), [(Noise.uniform, "uniform"), (Noise.normal, "norm")])
def test_draws_follow_their_distribution(draw, distribution):
    assert stats.kstest(draw(BATCH, 0, 50).ravel(), distribution).pvalue > 0.001


def test_neighbouring_seeds_episodes_streams_and_steps_are_uncorrelated():
    seeds = np.arange(100_000)
    first, next_step = Noise.of(seeds, 0).normal(0, 2)
    others = [Noise.of(seeds + 1, 0).normal(0, 1), Noise.of(seeds, 1).normal(0, 1)]
    correlations = np.corrcoef(np.vstack([first, next_step, Noise.of(seeds, 0).normal(1, 1), *others]))
    assert np.abs(correlations - np.eye(5)).max() < 4 / np.sqrt(len(seeds))


def test_an_episode_is_the_same_alone_and_in_a_batch():
    np.testing.assert_array_equal(Noise.of(1234, 0).normal(3, 20)[:, 0], BATCH.normal(3, 40)[:20, 1234])


def test_choices_follow_each_rows_probabilities():
    probabilities = np.array([[0.2, 0.0, 0.8], [0.5, 0.4, 0.1]])
    chosen = BATCH.choice(0, 100, probabilities.cumsum(axis=1))
    shares = [np.bincount(chosen[row::2].ravel(), minlength=3) / 100_000 for row in range(2)]
    np.testing.assert_allclose(shares, probabilities, atol=0.006)
    assert shares[0][1] == 0


def test_a_chain_follows_its_transition_matrix():
    matrix = np.array([[0.9, 0.1, 0.0], [0.2, 0.5, 0.3], [0.0, 0.6, 0.4]])
    states = BATCH.chain(0, 200, matrix.cumsum(axis=1)[None], 2)
    counts = np.bincount((3 * states[:-1] + states[1:]).ravel(), minlength=9).reshape(3, 3)
    assert (states[0] == 2).all()
    np.testing.assert_allclose(counts / counts.sum(axis=1, keepdims=True), matrix, atol=0.01)
