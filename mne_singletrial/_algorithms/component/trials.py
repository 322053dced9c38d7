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


def estimate_trials(likelihood: Likelihood, prior: Prior) -> Trials:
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
