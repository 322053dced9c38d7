"""Estimates with intervals: for trials, for groups, and for groups' differences."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, logit

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.population import Distribution, Group
from mne_singletrial._algorithms.component.posterior import (
    Likelihood,
    Population,
    posterior,
    quantiles,
)

# The prior share of trials without a response. It lets such a trial say so, where the
# population alone would give it a normal gain and a narrow interval.
_ABSENT = 0.02
_LEAST_RELIABILITY = 0.05
_RIM = 0.95  # of the largest shift


class Interval(NamedTuple):
    """An estimate between its bounds. They are numbers or arrays."""

    estimate: Any
    low: Any
    high: Any

    @classmethod
    def around(cls, estimate: Any, error: Any, level: float, df: float) -> "Interval":
        """Return Student's interval."""
        reach = stats.t.ppf((1 + level) / 2, df) * error
        return cls(estimate, estimate - reach, estimate + reach)

    @classmethod
    def within(
        cls, estimate: Any, grid: Floats, probability: Floats, level: float
    ) -> "Interval":
        """Return the central interval, widened to hold the estimate if need be."""
        tails = [(1 - level) / 2, (1 + level) / 2]
        found = quantiles(grid, np.atleast_2d(probability), tails)
        low, high = found.reshape(2, *np.shape(estimate))
        return cls(estimate, np.minimum(low, estimate), np.maximum(high, estimate))

    def mapped(self, factor: float, offset: float = 0) -> "Interval":
        """Return the interval in another unit."""
        estimate, *ends = (offset + factor * value for value in self)
        return Interval(estimate, np.minimum(*ends), np.maximum(*ends))


class Trials(NamedTuple):
    """What is known of each trial."""

    shifts: Floats
    probability: Floats  # (n_trials, n_shifts)
    gain: Floats
    gain_variance: Floats
    evidence: Floats  # the log Bayes factor of a response against none

    @property
    def shift(self) -> Floats:
        """The expected shifts."""
        return self.probability @ self.shifts

    @property
    def at_rim(self) -> Floats:
        """The probability that a shift is about as large as the model allows."""
        return self.probability @ (np.abs(self.shifts) >= _RIM * self.shifts[-1])

    def reliabilities(self) -> Floats:
        """Return the share of a difference in shift and in gain that estimates keep."""
        shift_variance = self.probability @ self.shifts**2 - self.shift**2
        left = np.array([shift_variance.mean(), self.gain_variance.mean()])
        kept = np.array([self.shift.var(), self.gain.var()])
        return np.maximum(kept / (kept + left), _LEAST_RELIABILITY)


def estimate_trials(likelihood: Likelihood, prior: Population) -> Trials:
    """Combine each trial's posteriors with and without a response."""
    present, absent = (
        posterior(likelihood, p) for p in (prior, prior._replace(gain=0))
    )
    doubt = expit(logit(_ABSENT) + absent.evidence - present.evidence)
    (mean, variance), (null_mean, null_variance) = (
        found.gain_moments() for found in (present, absent)
    )
    gap = null_mean - mean
    any_shift = np.exp(likelihood.log_prior(prior.shift, prior.jitter))
    return Trials(
        likelihood.shifts,
        present.probability + doubt[:, None] * (any_shift - present.probability),
        mean + doubt * gap,
        variance + doubt * (null_variance - variance + (1 - doubt) * gap**2),
        present.evidence,
    )


def mean_difference(
    first: Group, second: Group, field: str, level: float
) -> tuple[Interval, float]:
    """Return Welch's interval and p value for the mean "shift" or "gain"."""
    difference = getattr(second.estimate, field) - getattr(first.estimate, field)
    variances = np.array([getattr(g.errors, field) ** 2 for g in (first, second)])
    counts = np.array([first.n_trials, second.n_trials])
    df = variances.sum() ** 2 / np.sum(variances**2 / (counts - 1))
    error = np.sqrt(variances.sum())
    p_value = 2 * stats.t.sf(abs(difference) / error, df)
    return Interval.around(difference, error, level, df), float(p_value)


def jitter_difference(
    first: Group, second: Group, level: float
) -> tuple[Interval, float]:
    """Return the interval and p value from the two jitters' whole distributions.

    Those are far from normal where a jitter is small beside its error.
    """
    grid = first.jitters.grid
    both = Distribution(
        (grid[1] - grid[0]) * np.arange(1 - len(grid), len(grid)),
        np.convolve(second.jitters.probability, first.jitters.probability[::-1]),
    )
    tails = (both.probability @ np.heaviside(s * both.grid, 0.5) for s in (1, -1))
    difference = second.estimate.jitter - first.estimate.jitter
    return Interval.within(difference, *both, level), float(2 * min(tails))
