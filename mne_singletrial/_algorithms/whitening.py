"""Whiten stacks of mixtures that may be rank-deficient."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Bools, Floats

# In variance. Well above the rounding of data that were stored in single precision.
RANK_TOLERANCE = 1e-10


class Whitening(NamedTuple):
    """A whitening matrix and its pseudo-inverse; dimensions not `live` are zero."""

    forward: Floats
    inverse: Floats
    live: Bools


def type_scales(variances: Floats, types: Sequence[str]) -> Floats:
    """Return for each channel the SD of its type, which makes units comparable."""
    same = np.equal.outer(np.array(types), np.array(types))
    scales = np.sqrt(same @ variances / same.sum(axis=1))
    return np.where(scales > 0, scales, 1)


def whitening(covariance: Floats) -> Whitening:
    """Return the principal-component whitening of ``(..., n, n)`` covariances."""
    variances, directions = np.linalg.eigh(covariance)
    live = variances > RANK_TOLERANCE * variances[..., -1:]
    spreads = np.sqrt(np.where(live, variances, 1))[..., None, :]
    directions = directions * live[..., None, :]
    return Whitening((directions / spreads).mT, directions * spreads, live)
