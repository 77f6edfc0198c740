"""The process's global generators, which torch and Stable-Baselines3 draw from, on loan to a learner."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed Python's, NumPy's and torch's generators, and afterwards leave them as the caller had them."""
    python_state = random.getstate()
    numpy_state = np.random.get_state(legacy=False)  # noqa: NPY002
    torch_state = torch.get_rng_state()
    try:
        random.seed(seed % 2**32)
        np.random.seed(seed % 2**32)  # noqa: NPY002
        # `torch.manual_seed` would reseed the caller's GPUs too.
        torch.default_generator.manual_seed(seed)
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
        torch.set_rng_state(torch_state)
