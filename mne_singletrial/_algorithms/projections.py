"""Spatial filters and patterns: unmixing and mixing matrices of centred samples."""

from typing import NamedTuple, Self

import numpy as np
from sklearn.decomposition import PCA

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.whitening import RANK_TOLERANCE

_BLOCK = 2**14  # samples cleaned at a time


class PrincipalComponents(NamedTuple):
    """The principal axes within the rank of the data, by falling variance."""

    axes: Floats  # (rank, n_channels)
    variances: Floats  # (rank,)
    total_variance: float

    @classmethod
    def of(cls, samples: Floats) -> Self:
        """Decompose ``(n_channels, n_samples)``."""
        pca = PCA(svd_solver="covariance_eigh").fit(samples.T)
        variances = pca.explained_variance_ * (1 - 1 / samples.shape[1])
        kept = variances > RANK_TOLERANCE * variances[0]
        return cls(pca.components_[kept], variances[kept], float(variances.sum()))

    @property
    def rank(self) -> int:
        """The number of dimensions that hold data."""
        return len(self.variances)

    def count_explaining(self, share: float) -> int:
        """Return the fewest components that explain a share of the variance."""
        too_few = np.cumsum(self.variances) < share * self.total_variance
        return min(int(too_few.sum()) + 1, self.rank)

    def matrices(self, n: int) -> tuple[Floats, Floats]:
        """Return the unmixing and mixing of the first `n`, at unit variance."""
        axes, spreads = self.axes[:n], np.sqrt(self.variances[:n])
        return axes / spreads[:, None], axes.T * spreads


def rotated(
    unmixing: Floats, mixing: Floats, rotation: Floats
) -> tuple[Floats, Floats]:
    """Return the unmixing and mixing of the sources after `rotation` acts on them."""
    return rotation @ unmixing, mixing @ np.linalg.inv(rotation)


def standard_form(
    unmixing: Floats, mixing: Floats, covariance: Floats
) -> tuple[Floats, Floats]:
    """Give sources unit variance, the largest first, with a positive largest weight."""
    spread = np.sqrt(np.vecdot(unmixing @ covariance, unmixing))
    largest = mixing[np.abs(mixing).argmax(axis=0), np.arange(len(unmixing))]
    factor = np.where(largest < 0, -spread, spread)
    unmixing, mixing = unmixing / factor[:, None], mixing * factor
    order = np.argsort(-np.linalg.norm(mixing, axis=0), kind="stable")
    return unmixing[order], mixing[:, order]


def remove_sources(
    data: Floats, unmixing: Floats, mixing: Floats, mean: Floats
) -> None:
    """Subtract sources from ``(n_channels, n_times)`` in place, where it is finite."""
    for block in np.array_split(data, 1 + data.shape[1] // _BLOCK, axis=1):
        finite = np.isfinite(block).all(axis=0)
        block[:, finite] -= mixing @ (unmixing @ (block[:, finite] - mean[:, None]))
