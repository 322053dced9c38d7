"""What is known of single trials, given the fitted population."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.posterior import Likelihood, Prior, posterior

# The prior share of trials without a response. It lets such a trial say so, where the
# population alone would give it a normal gain and a narrow interval.
_ABSENT = 0.02
_LEAST_RELIABILITY = 0.05
_RIM = 0.95  # of the largest shift


class Trials(NamedTuple):
    """Each trial's posterior."""

    shifts: Floats
    probability: Floats  # (n_trials, n_shifts)
    timing: (
        Floats  # the same, but for a contrast given that the trial has the component
    )
    gain: Floats
    gain_variance: Floats
    absence: Floats  # the probability of no response
    evidence: Floats  # the log Bayes factor of a response against none

    @property
    def shift(self) -> Floats:
        """The expected shifts."""
        return self.timing @ self.shifts

    @property
    def shift_variance(self) -> Floats:
        """The variances of the shifts."""
        return self.timing @ self.shifts**2 - self.shift**2

    @property
    def at_rim(self) -> Floats:
        """The probability that a shift is about as large as the model allows."""
        return self.timing @ (np.abs(self.shifts) >= _RIM * self.shifts[-1])


def reliability(estimates: Floats, variances: Floats) -> float:
    """Return the share of a true difference that posterior means keep."""
    kept = estimates.var()
    return float(
        max(kept / (kept + variances.mean()) if kept else 0, _LEAST_RELIABILITY)
    )


def estimate_trials(
    likelihood: Likelihood, prior: Prior, own: Prior | None, first_share: float | None
) -> Trials:
    """Combine each trial's posteriors with and without a response.

    Other components may give each trial its `own` prior. For a contrast, `first_share`
    of the trials lack it. No trial's own label is used.
    """
    if own is not None:
        prior = own if first_share is None else Prior(*own[:2], *prior[2:])
    present, absent = (
        posterior(likelihood, p) for p in (prior, prior._replace(gain=0))
    )
    absence = expit(logit(first_share or _ABSENT) + absent.evidence - present.evidence)
    (mean, variance), (null_mean, null_variance) = (
        found.gain_moments() for found in (present, absent)
    )
    gap = null_mean - mean
    any_shift = np.exp(likelihood.log_prior(prior.shift, prior.jitter))
    probability = present.probability + absence[:, None] * (
        any_shift - present.probability
    )
    return Trials(
        likelihood.shifts,
        probability,
        probability if first_share is None else present.probability,
        mean + absence * gap,
        variance + absence * (null_variance - variance + (1 - absence) * gap**2),
        absence,
        present.evidence,
    )
