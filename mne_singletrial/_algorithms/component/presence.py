"""Test whether trials have anything in common."""

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.noise import estimate_noise, first_weights

_N_DRAWS = 999
_N_COSINES = (6, 12, 24, None)  # bandwidths to try
_N_DIRECTIONS = (6, None)  # the strongest in space, and all


def presence_p_value(trials: Floats, rng: np.random.Generator) -> float:
    """Compare the power of the trials' sum with that after random changes of sign.

    Only the products of different trials vary between draws, and nothing before
    depends on the signs. So the test is exact for independent, symmetric noise.
    """
    weights = first_weights(trials)
    white = estimate_noise(trials, weights).whiten(trials)
    signs = rng.choice([-1.0, 1.0], (_N_DRAWS + 1, len(trials)))
    signs[0] = 1
    powers = np.tensordot(signs * weights, white, 1) ** 2
    totals = np.array(
        [powers[:, :c, :k].sum(axis=(1, 2)) for c in _N_DIRECTIONS for k in _N_COSINES]
    )
    excess = totals - totals.mean(axis=1, keepdims=True)
    largest = (excess / excess.std(axis=1, keepdims=True)).max(axis=0)
    return float(np.mean(largest >= largest[0] - 1e-9))
