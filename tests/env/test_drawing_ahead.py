import gymnasium
import numpy as np

from windstore_env.core.noise import Noise


def test_episodes_drawn_ahead_are_those_drawn_alone_and_a_new_seed_drops_them():
    env = gymnasium.make("windstore/WST-v0", hours=6)
    price = env.unwrapped.observation_names.index("price")
    for seed in (3, 4, 3):
        for episode in range(9):
            first, _ = env.reset(seed=None if episode else seed)
            seen = [first[price], *(env.step(np.zeros(2, np.float32))[0][price] for _ in range(6))]
            alone = env.unwrapped.problem.sample(Noise.of(seed, episode))["price"][:, 0]
            assert np.array_equal(seen, alone.astype(np.float32))
