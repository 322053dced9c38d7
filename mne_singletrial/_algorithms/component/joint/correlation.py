"""The correlations of the components' true shifts, and of their true gains."""

from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.intervals import Interval
from mne_singletrial._algorithms.component.joint.population import (
    JointPrior,
    NormalLikelihood,
    in_blocks,
)

_N_DRAWS = 4000


class Covariance(NamedTuple):
    """The covariance of all shifts and gains, and the errors of each pair's entries."""

    regular: Floats  # held away from singular, as a prior for single trials
    estimate: Floats  # without that bias, and so perhaps not positive definite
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
        if min(entries[0], entries[2]) <= 0:
            return Interval(np.nan, -1.0, 1.0)
        estimate = np.clip(entries[1] / np.sqrt(entries[0] * entries[2]), -1, 1)
        return Interval(estimate, min(low, estimate), max(high, estimate))


def estimate_covariance(
    found: NormalLikelihood, prior: JointPrior, explained: Floats
) -> Covariance:
    """Take a step of Fisher scoring from the prior, and add what its means explain."""
    covariance, size = prior.covariance, len(explained)
    sds, precision = np.sqrt(np.diag(covariance)), np.linalg.inv(covariance)
    weights = found.information_on_means(covariance)
    slopes = (found.posterior(prior)[0] - prior.mean) @ precision
    score = slopes.T @ slopes - weights.sum(axis=0)
    score += precision * found.excess.sum(axis=0) @ precision
    # In units of the SDs, so that one small ridge suits all entries.
    weights, score = (x * np.outer(sds, sds) for x in (weights, score))
    rows, columns = np.nonzero(np.triu(np.kron(np.eye(2), np.ones((size // 2,) * 2))))
    a, b, c, d = rows[:, None], columns[:, None], rows, columns
    information = np.sum(
        weights[:, a, c] * weights[:, b, d] + weights[:, a, d] * weights[:, b, c],
        axis=0,
    )
    counts = np.where(rows == columns, 2, 1)
    information = information / np.outer(counts, counts) + 0.01 * np.eye(len(rows))
    units = sds[rows] * sds[columns]
    inverse = np.linalg.inv(information)
    step = units * (inverse @ (score[rows, columns] / counts))
    errors = inverse * np.outer(units, units)

    index = np.zeros((size, size), int)
    index[rows, columns] = index[columns, rows] = np.arange(len(rows))
    own = np.diag(index)
    triples = np.stack(np.broadcast_arrays(own[:, None], index, own), axis=-1)
    regular = covariance + explained
    return Covariance(
        regular,
        in_blocks(regular + step[index]),
        errors[triples[..., None], triples[..., None, :]],
    )
