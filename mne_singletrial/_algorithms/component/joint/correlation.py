"""The correlations of the components' true shifts, and of their true gains."""

from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.intervals import Interval
from mne_singletrial._algorithms.component.joint.population import NormalLikelihood

_N_DRAWS = 4000


class Covariance(NamedTuple):
    """The covariance of all shifts and gains, and the errors of each pair's entries."""

    estimate: Floats
    # For two shifts or two gains, the 3 by 3 covariance of the estimates of the first
    # one's variance, their covariance, and the second one's variance.
    errors: Floats

    def correlation(self, first: int, second: int, level: float) -> Interval:
        """Return a correlation. Where a variance may be zero, it may be anything."""
        entries = self.estimate[[first, first, second], [first, second, second]]
        rng = np.random.default_rng(0)
        root = np.linalg.cholesky(self.errors[first, second])
        one, both, other = (entries + rng.normal(size=(_N_DRAWS, 3)) @ root.T).T
        draws = np.where(
            (one > 0) & (other > 0),
            both / np.sqrt(np.abs(one * other)),
            rng.choice([-1, 1], _N_DRAWS),
        )
        low, high = np.quantile(draws.clip(-1, 1), [(1 - level) / 2, (1 + level) / 2])
        estimate = entries[1] / np.sqrt(entries[0] * entries[2])
        return Interval(estimate, min(low, estimate), max(high, estimate))


def with_errors(covariance: Floats, found: NormalLikelihood) -> Covariance:
    """Add the errors, from the Fisher information of all entries together."""
    size, weights = len(covariance), found.information_on_means(covariance)
    sds = np.sqrt(np.diag(covariance))
    weights *= np.outer(sds, sds)
    rows, columns = np.nonzero(np.triu(np.kron(np.eye(2), np.ones((size // 2,) * 2))))
    a, b, c, d = rows[:, None], columns[:, None], rows, columns
    information = np.sum(
        weights[:, a, c] * weights[:, b, d] + weights[:, a, d] * weights[:, b, c],
        axis=0,
    )
    counts = np.where(rows == columns, 2, 1)
    information = information / np.outer(counts, counts) + 0.01 * np.eye(len(rows))
    units = sds[rows] * sds[columns]
    errors = np.linalg.inv(information) * np.outer(units, units)

    index = np.zeros((size, size), int)
    index[rows, columns] = index[columns, rows] = np.arange(len(rows))
    own = np.diag(index)
    triples = np.stack(np.broadcast_arrays(own[:, None], index, own), axis=-1)
    return Covariance(covariance, errors[triples[..., None], triples[..., None, :]])
