"""Test whether trials have anything in common."""

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.noise import estimate_noise, first_weights

_N_DRAWS = 999
_N_RUNS = 16  # with fewer, a response in half of the trials could not reach p < 0.01
_N_COSINES = (6, 12, 24, None)  # bandwidths to try
_N_DIRECTIONS = (6, None)  # the strongest in space, and all


def presence_p_value(trials: Floats, rng: np.random.Generator) -> float:
    """Compare the power of the trials' sum with that after random changes of sign.

    Signs change for runs of consecutive trials. A steady rhythm near a multiple of the
    rate of trials makes neighbours alike, and would otherwise pass for a response.
    """
    weights = first_weights(trials)
    white = estimate_noise(trials, weights).whiten(trials)
    white *= weights[:, None, None]
    runs = np.array_split(white, min(_N_RUNS, len(white)))
    sums = np.array([run.sum(axis=0) for run in runs])
    # No coefficient may outweigh the others, as those of such a rhythm would.
    power = np.mean(sums**2, axis=0)
    sums /= np.sqrt(power + 0.1 * np.median(power) + 1e-12 * power.max())
    signs = rng.choice([-1.0, 1.0], (_N_DRAWS + 1, len(sums)))
    signs[0] = 1
    powers = np.tensordot(signs, sums, 1) ** 2
    totals = np.array(
        [powers[:, :c, :k].sum(axis=(1, 2)) for c in _N_DIRECTIONS for k in _N_COSINES]
    )
    excess = totals - totals.mean(axis=1, keepdims=True)
    largest = (excess / excess.std(axis=1, keepdims=True)).max(axis=0)
    return float(np.mean(largest >= largest[0] - 1e-9))
