"""Known sources in a random mixture: the data of the separation benchmarks."""

import numpy as np


def mixture(seed, n_sub=5, n_super=5, n_samples=20_000):
    """Return mixed uniform and Laplace sources of unit variance, and the mixing."""
    rng = np.random.default_rng(seed)
    uniform = np.sqrt(3) * rng.uniform(-1, 1, (n_sub, n_samples))
    laplace = rng.laplace(size=(n_super, n_samples)) / np.sqrt(2)
    mixing = rng.normal(size=(n_sub + n_super, n_sub + n_super))
    return mixing @ np.vstack([uniform, laplace]), mixing
