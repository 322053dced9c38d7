"""Estimate the difference between two classes from its wavelet plane.

The difference of two averages is mostly noise at most scales and times. It comes here
whitened, as ``(n_sources, n_cosines)``, and in units of its own standard error.
"""

from functools import lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.asymmetry.cwt import wavelet_kernels
from mne_singletrial._algorithms.asymmetry.noise import cosines, inverse_root

_N_SCALES = 12
# The SDs over which power is averaged: in time as a share of the scale, and in scales.
_OVER_TIME, _OVER_SCALES = 0.25, 1
# What seems to be noise keeps some weight, since a weak effect looks the same.
_LEAST_POWER, _LEAST_PATTERN_WEIGHT = 0.1, 0.3


def denoised_difference(difference: Floats, wavelet: str) -> Floats:
    """Shrink the spatial patterns, scales and times that hold little but noise."""
    spatial = _pattern_weights(difference)
    difference, n_cosines = spatial @ difference, difference.shape[1]
    scales, atoms = _atoms(wavelet, n_cosines)
    power = np.sum((atoms @ difference.T) ** 2, axis=-1) / np.sum(spatial**2)
    for row, scale in zip(power, scales, strict=True):
        row[:] = gaussian_filter1d(row, _OVER_TIME * scale)
    power = gaussian_filter1d(power, _OVER_SCALES, axis=0)

    # The noise has a power of one. What exceeds it is the variance of a Gaussian prior.
    signal_power = np.maximum(power - 1, _LEAST_POWER).ravel()
    frame = (atoms / np.sqrt(scales)[:, None, None]).reshape(-1, n_cosines)
    frame = frame @ inverse_root(frame.T @ frame)  # tight, so that weights are gains
    prior = (frame.T * signal_power) @ frame
    return difference @ np.linalg.solve(prior + np.eye(n_cosines), prior)


def _pattern_weights(difference: Floats) -> Floats:
    """Return a matrix that scales each singular vector by its share of signal."""
    patterns, values, _ = np.linalg.svd(difference, full_matrices=False)
    rows, columns = difference.shape
    # Noise alone gives singular values up to this edge, and inflates those beyond it.
    edge = (np.sqrt(rows) + np.sqrt(columns)) ** 2
    powers = np.maximum(values**2, edge)
    signal = np.sqrt(np.maximum((powers - rows - columns) ** 2 - 4 * rows * columns, 0))
    weights = np.maximum(signal / powers, _LEAST_PATTERN_WEIGHT)
    return (patterns * weights / weights.max()) @ patterns.T


@lru_cache(maxsize=8)
def _atoms(wavelet: str, n_cosines: int) -> tuple[Floats, Floats]:
    """Return the scales, and unit wavelets as ``(n_scales, n_times, n_cosines)``.

    Time is counted in steps of a quarter of the fastest cosine's period.
    """
    n_times = 2 * n_cosines
    scales = np.geomspace(3, 1.5 * n_times, _N_SCALES)
    kernels = wavelet_kernels(wavelet, False, scales, 1)
    kernels = np.pad(kernels, [(0, 0), (n_times, n_times)])
    times = np.arange(n_times)
    taps = kernels.shape[1] // 2 + times - times[:, None]
    atoms = kernels[:, taps] @ cosines(n_cosines, n_times).T
    return scales, atoms / np.linalg.norm(atoms, axis=2, keepdims=True)
