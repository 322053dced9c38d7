"""Each group's means and spreads, and tests between two groups."""

from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats, Integers
from mne_singletrial._algorithms.component.intervals import Interval
from mne_singletrial._algorithms.component.population import (
    Design,
    Distribution,
    fit_population,
    jitter_distribution,
)
from mne_singletrial._algorithms.component.posterior import (
    Likelihood,
    Prior,
    normalise,
    posterior,
)
from mne_singletrial._algorithms.component.scores import Scores

_NOISE_ERROR = 0.15  # the share by which the noise's variance may be misjudged
_N_GAIN_SDS = 13


class Group(NamedTuple):
    """A group's distribution of shifts and gains, and how well it is known."""

    n_trials: int
    estimate: Prior
    errors: Prior  # standard errors
    influence: Floats  # (n_trials, 4): each trial's share of those errors
    jitters: Distribution  # what the jitter may be
    scale: float  # the true noise variance over the modelled one

    @property
    def is_weak(self) -> bool:
        """Whether the group may have no response."""
        return bool(self.estimate.gain < 3 * self.errors.gain)

    def overflows(self, max_shift: float) -> bool:
        """Tell whether over about one shift in a hundred lies beyond the grid."""
        return bool(abs(self.estimate.shift) + 2.5 * self.estimate.jitter > max_shift)


def fit_groups(scores: Scores, groups: Integers) -> list[Group]:
    """Fit the groups of the trials, which are numbered from 0."""
    found = fit_population(scores, Design.of_groups(groups))
    estimates, errors = np.transpose(found.estimate), np.transpose(found.errors)
    influence = np.stack(found.influence, axis=-1)
    return [
        Group(
            count,
            Prior(*estimates[k]),
            Prior(*errors[k]),
            influence[groups == k, k],
            jitter_distribution(
                scores[groups == k].likelihood(found.scales[k]),
                Prior(*estimates[k]),
                found.tempers[k],
            ),
            found.scales[k],
        )
        for k, count in enumerate(np.bincount(groups).tolist())
    ]


def predictive_prior(group: Group, likelihood: Likelihood) -> Prior:
    """Widen the spreads by their own uncertainty, as a prior for single trials.

    An estimate of zero would otherwise give every trial an interval of no width.
    """
    estimate, n_trials = group.estimate, group.n_trials
    total_variance = n_trials * group.errors.gain**2
    relative_variance = 2 / n_trials + _NOISE_ERROR**2
    reach = 4 * total_variance * np.sqrt(relative_variance)
    low, high = np.maximum(estimate.gain_sd**2 + np.array([-reach, reach]), 0)
    sds = np.linspace(np.sqrt(low), np.sqrt(high), _N_GAIN_SDS)
    logs = [
        posterior(likelihood, estimate._replace(gain_sd=sd)).evidence.sum()
        for sd in sds
    ]
    probability, _ = normalise(np.array(logs) * 2 / n_trials / relative_variance)
    return estimate._replace(
        gain=max(estimate.gain, 2 * group.errors.gain),  # so, never zero or negative
        jitter=group.jitters.rms,
        gain_sd=float(np.sqrt(probability @ sds**2)),
    )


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
