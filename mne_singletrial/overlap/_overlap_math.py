"""Regress a recording on its events, with a coefficient for each term and lag.

Times are samples of the recording. Coefficients are ``(n_terms * n_lags, n_channels)``.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from mne_singletrial._numerics import Bools, Floats, Integers

# A design is ambiguous if it knows some combination of waveforms from under the first
# share of the events' worth. All under the second are then left at zero, since they
# would be mostly amplified noise.
_LEAST_WORTH, _KEPT_WORTH = 0.01, 0.1


class Events(NamedTuple):
    """The events of one continuous stretch, in the order of time."""

    starts: Integers  # the first sample of each one's response
    weights: Floats  # (n_events, n_terms)
    n_lags: int

    def of(self, rows: Bools) -> "Events":
        """Return some of the events."""
        return Events(self.starts[rows], self.weights[rows], self.n_lags)

    def design(self, samples: Integers) -> sparse.csc_array:
        """Return the design matrix, with a row for each of the sorted `samples`."""
        ends = np.searchsorted(self.starts, [samples[0] - self.n_lags, samples[-1] + 1])
        events, terms = np.nonzero(self.weights[slice(*ends)])
        events += ends[0]
        starts = self.starts[events]
        first, stop = np.searchsorted(samples, [starts, starts + self.n_lags])
        counts = stop - first
        rows = np.arange(counts.sum()) + np.repeat(stop - counts.cumsum(), counts)
        columns = samples[rows] + np.repeat(terms * self.n_lags - starts, counts)
        values = np.repeat(self.weights[events, terms], counts)
        shape = len(samples), self.weights.shape[1] * self.n_lags
        return sparse.csc_array((values, (rows, columns)), shape)

    def reach(self) -> Integers:
        """Return the samples that lie under some response."""
        counts = np.minimum(np.diff(self.starts, append=np.inf), self.n_lags).astype(
            int
        )
        firsts = self.starts - counts.cumsum() + counts
        return np.arange(counts.sum()) + np.repeat(firsts, counts)

    def gram(self, samples: Integers) -> Floats:
        """Return the design's product with itself, over the sorted `samples`.

        Over all samples it depends only on the events' distances, which is far quicker.
        """
        first, stop = np.searchsorted(samples, [self.starts, self.starts + self.n_lags])
        own = self.of(stop > first)
        total = own._whole_gram()
        if len(surplus := np.setdiff1d(own.reach(), samples, assume_unique=True)):
            rows = own.design(surplus)
            total -= (rows.T @ rows).toarray()
        return total

    def _whole_gram(self) -> Floats:
        (starts, weights, n_lags), n_terms = self, self.weights.shape[1]
        later = np.zeros((n_lags, n_terms, n_terms))  # by how far the first term leads
        for step in range(1, len(starts)):
            distances = starts[step:] - starts[:-step]
            if not len(near := np.flatnonzero(distances < n_lags)):
                break
            products = weights[near, :, None] * weights[near + step, None]
            np.add.at(later, distances[near], products)
        by_distance = np.vstack([later[::-1].mT, later[1:]])
        by_distance[n_lags - 1] += later[0] + weights.T @ weights
        lags = np.arange(n_lags)
        blocks = by_distance[lags[:, None] - lags + n_lags - 1]
        return blocks.transpose(2, 0, 3, 1).reshape(n_terms * n_lags, -1)


class Solution(NamedTuple):
    """The coefficients, and which of them the events' times do not determine."""

    coefficients: Floats
    ambiguity: Floats  # for each, its share in the combinations that are left at zero


def solve(gram: Floats, moments: Floats) -> Solution:
    """Solve the normal equations, with the least norm if they are nearly singular."""
    sizes = np.sqrt(np.maximum(np.diag(gram), 0))
    seen = sizes > 1e-5 * sizes.max()
    found = Solution(np.zeros_like(moments), np.zeros(len(moments)))
    sizes = sizes[seen, None]
    scaled, target = gram[np.ix_(seen, seen)] / sizes / sizes.T, moments[seen] / sizes
    try:
        linalg.cholesky(scaled - _LEAST_WORTH * np.eye(len(scaled)))
        found.coefficients[seen] = linalg.solve(scaled, target, assume_a="pos") / sizes
    except linalg.LinAlgError:
        values, vectors = linalg.eigh(scaled)
        is_known = values > _KEPT_WORTH
        known = vectors[:, is_known]
        found.coefficients[seen] = known / values[is_known] @ (known.T @ target) / sizes
        found.ambiguity[seen] = np.sum(vectors[:, ~is_known] ** 2, axis=1)
    return found
