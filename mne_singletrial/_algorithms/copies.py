"""Find trials that are copies of others, though scaled, filtered or saved since."""

import numpy as np

from mne_singletrial._algorithms import Bools, Floats

_MOST_CHANNELS, _MOST_COSINES = 8, 40
_SAME = 0.98  # correlation
# The mean squared correlation from which trials have too little noise to be told apart.
_TOO_ALIKE = 0.1
_BLOCK = 256


def find_copies(trials: Floats) -> Bools:
    """Tell which of ``(n_trials, n_channels, n_times)`` repeat an earlier one."""
    n_trials, n_channels, n_times = trials.shape
    orders = np.arange(1, min(_MOST_COSINES + 1, n_times))
    cosines = np.cos(np.pi * np.outer(np.arange(n_times) + 0.5, orders) / n_times)
    features = trials[:, :: 1 + (n_channels - 1) // _MOST_CHANNELS] @ cosines
    features = features.reshape(n_trials, -1)
    features -= features.mean(axis=0)
    # By the median, or a spoilt trial would look like any other that is spoilt alike.
    sizes = np.median(np.abs(features), axis=0)
    sizes += 0.03 * np.median(sizes) + np.finfo(float).tiny
    features = np.tanh(features / (2 * sizes))
    features /= np.linalg.norm(features, axis=1, keepdims=True) + np.finfo(float).tiny

    is_copy, squares, n_pairs = np.zeros(n_trials, bool), 0.0, 0
    for start in range(0, n_trials, _BLOCK):
        rows = np.arange(start, min(start + _BLOCK, n_trials))
        correlations = features[rows] @ features[: rows[-1] + 1].T
        earlier = np.arange(rows[-1] + 1) < rows[:, None]
        is_copy[rows] = (earlier & (correlations > _SAME)).any(axis=1)
        others = correlations[earlier & (correlations <= _SAME)]
        squares, n_pairs = squares + others @ others, n_pairs + len(others)
    by_chance = 1 / max(np.sum(~is_copy) - 1, 1)  # taking out the mean adds this
    return is_copy & (squares < min(_TOO_ALIKE + by_chance, 0.3) * n_pairs)
