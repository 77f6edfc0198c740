"""TwoSettlement with `delay=2`, beside the same problem as a general MDP in QuantEcon's DiscreteDP.

The peer gets its best form: sparse state-action pairs, 32-bit indices, no state or move of probability
zero, and modified policy iteration. Building its matrix is not timed.
"""

import tracemalloc
from collections.abc import Iterator

import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse

from benchmarks.solvers import solving
from benchmarks.timing import Row, best_seconds
from windstore_env.contracts.problem import TwoSettlement
from windstore_env.core.ops import Array

# It divides the wind's levels and both capacities, so the optimum lies on it.
GRID_MWH = 100.0
# Evaluation sweeps between improvements: the fastest of 50, 100, 200, 400 and 800.
SWEEPS = 200
EPSILON = 1.0


def against_quantecon() -> Iterator[Row]:
    problem = TwoSettlement(delay=2)
    ours = solving(problem)
    (our_seconds,) = best_seconds(ours, repeats=20)
    tracemalloc.start()
    our_value = ours()
    our_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    peer, start = general_mdp(problem)
    peer.solve("mpi", max_iter=1, k=1)
    solved = []
    (peer_seconds,) = best_seconds(
        lambda: solved.append(peer.solve("mpi", epsilon=EPSILON, k=SWEEPS)), repeats=3, warm_up=False
    )
    if abs(start @ solved[0].v - our_value) > EPSILON:
        raise RuntimeError(f"The solvers disagree: {our_value:,.2f} and {start @ solved[0].v:,.2f}.")
    held = peer.R, peer.Q.data, peer.Q.indices, peer.Q.indptr, peer.s_indices, peer.a_indices
    peer_bytes = sum(array.nbytes for array in held)

    faster, smaller = peer_seconds / our_seconds, peer_bytes / our_bytes
    shown = f"{1e3 * our_seconds:.1f} ms", f"DiscreteDP: {peer_seconds:.1f} s", f"{faster:,.0f}× faster"
    yield Row("TwoSettlement, `delay=2`: time", *shown, "≥ 1,000×", faster >= 1000)
    shown = f"{our_bytes / 1e6:.1f} MB", f"DiscreteDP: {peer_bytes / 1e6:,.0f} MB", f"{smaller:,.0f}× less"
    yield Row("TwoSettlement, `delay=2`: arrays", *shown, "≥ 20×", smaller >= 20)


def general_mdp(problem: TwoSettlement) -> tuple[DiscreteDP, Array]:
    """The MDP of a lossless problem with `delay=2`, and the chance of each state at reset."""
    winds, prices = np.array(problem.wind_levels_mwh), np.array(problem.price_levels)
    wind_chances, price_chances = np.array(problem.wind_probabilities), np.array(problem.price_probabilities)
    blocks = problem.period
    levels, contracts = (int(most / GRID_MWH) + 1 for most in (problem.storage_mwh, problem.max_contract_mwh))

    # The block, the level, two contracts, their prices, and last the news: a forward price and the wind.
    shape = blocks, levels, contracts, contracts, len(prices), len(prices), len(prices), len(winds)
    block, level, due, queued, due_price, queued_price, price, wind = np.indices(shape).reshape(8, -1)
    news = price_chances[block, price] * wind_chances[block, wind]
    chance = news * price_chances[block - 2, due_price] * price_chances[block - 1, queued_price]
    possible = chance > 0
    start = np.where((block == 0) & (level + due + queued == 0), chance, 0.0)[possible]

    # A row for each state, and a column for each action.
    block, level, due, queued, due_price, queued_price, price, wind = (
        each[possible, None] for each in (block, level, due, queued, due_price, queued_price, price, wind)
    )
    contract, next_level = np.indices((contracts, levels)).reshape(2, -1)
    imbalance = winds[wind] + GRID_MWH * (level - next_level - due)
    buy, sell = problem.imbalance_prices(prices[due_price])
    rewards = prices[price] * GRID_MWH * contract + np.where(imbalance < 0, buy, sell) * imbalance
    before_news = (block + 1) % blocks, next_level, queued, contract, queued_price, price
    outcomes = len(prices) * len(winds)
    rows = np.flatnonzero(possible) // outcomes, np.arange(possible.sum())
    arrivals = sparse.csr_matrix((news[possible], rows), shape=(len(news) // outcomes, len(start)))
    moves = arrivals[np.ravel_multi_index(before_news, shape[:-2]).ravel()]
    states, actions = np.indices(rewards.shape, np.int32).reshape(2, -1)
    return DiscreteDP(rewards.ravel(), moves, problem.discount, states, actions), start
