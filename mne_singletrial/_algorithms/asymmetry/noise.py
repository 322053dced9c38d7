"""Whiten trials in space and time, with few enough parameters for a hundred trials.

Trials come as ``(n_trials, n_channels, n_cosines)``, in the basis of `cosines`.
"""

from typing import NamedTuple, Self

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.whitening import RANK_TOLERANCE

# Each temporal covariance is shrunk this far towards a stationary one, and then towards
# the mean of all sources.
_SHRINKAGE = 0.5
_RIDGE = 0.01  # of the mean variance, so that a filter's stopband gets no weight


def cosines(n_cosines: int, n_times: int, shift: float = 0) -> Floats:
    """Return the orthonormal DCT-II without its constant, `shift` samples late."""
    phases = np.pi * (np.arange(n_times) + 0.5 - shift) / n_times
    return np.sqrt(2 / n_times) * np.cos(np.outer(np.arange(1, n_cosines + 1), phases))


def inverse_root(covariances: Floats) -> Floats:
    """Return the symmetric whitening matrices, which keep each wave at its time."""
    variances, directions = np.linalg.eigh(covariances)
    return (directions / np.sqrt(variances)[..., None, :]) @ directions.mT


class SpaceTimeWhitener(NamedTuple):
    """Unmixes the channels into uncorrelated sources, each with its own spectrum."""

    spatial: Floats  # (n_sources, n_channels)
    temporal: Floats  # (n_sources, n_cosines, n_cosines)

    @classmethod
    def fit(cls, noise: Floats) -> Self:
        """Learn from residuals whose channels are in comparable units."""
        spatial = _unmixing(noise)
        sources = (spatial @ noise).swapaxes(0, 1)
        covariances = sources.mT @ sources / len(noise)
        covariances += _SHRINKAGE * (_stationary(covariances) - covariances)
        covariances += _SHRINKAGE * (covariances.mean(axis=0) - covariances)
        return cls(spatial, inverse_root(_ridged(covariances)))

    def apply(self, trials: Floats) -> Floats:
        """Return ``(n_trials, n_sources, n_cosines)``."""
        return ((self.spatial @ trials).swapaxes(0, 1) @ self.temporal).swapaxes(0, 1)


def _unmixing(noise: Floats) -> Floats:
    """Return spatial filters whose outputs are white, and differ most in spectrum."""
    rows = noise.reshape(-1, noise.shape[-1])
    flattened = noise @ inverse_root(_ridged(rows.T @ rows / len(rows)))
    variances, directions = np.linalg.eigh(_spatial_covariance(flattened))
    kept = variances > RANK_TOLERANCE * variances[-1]
    variances, directions = variances[kept], directions[:, kept]
    ridge = len(variances) / len(noise) * np.median(variances)
    whitening = (directions / np.sqrt(variances + ridge)).T
    return np.linalg.eigh(_spatial_covariance(whitening @ noise))[1].T @ whitening


def _spatial_covariance(noise: Floats) -> Floats:
    return np.tensordot(noise, noise, ((0, 2), (0, 2))) / noise[:, 0].size


def _ridged(covariances: Floats) -> Floats:
    mean = np.diagonal(covariances, axis1=-2, axis2=-1).mean()
    return covariances + _RIDGE * mean * np.eye(covariances.shape[-1])


def _stationary(covariances: Floats) -> Floats:
    """Average each covariance along its diagonals in time, which makes it Toeplitz."""
    n_times = 2 * covariances.shape[-1]
    basis, times = cosines(covariances.shape[-1], n_times), np.arange(n_times)
    in_time = basis.T @ covariances @ basis
    # Dividing by the full length keeps the result positive definite.
    by_lag = np.column_stack([np.trace(in_time, k, 1, 2) for k in times]) / n_times
    return basis @ by_lag[:, np.abs(times - times[:, None])] @ basis.T
