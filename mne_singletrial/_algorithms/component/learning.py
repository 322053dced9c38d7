"""Learn a template and the noise by expectation-maximisation."""

from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.noise import (
    estimate_noise,
    first_weights,
    outlier_weights,
)
from mne_singletrial._algorithms.component.posterior import (
    Likelihood,
    Posterior,
    Prior,
    first_guess,
    posterior,
)
from mne_singletrial._algorithms.component.template import MatchedFilter, make_filter
from mne_singletrial._algorithms.component.window import Window

_LEAST_ROUNDS, _MOST_ROUNDS = 5, 20
_NOISE_ROUNDS = (0, 2)  # after which the noise is estimated again
# At first the noise includes the response's own variation. Where that is most of it,
# the noise keeps falling, and learning goes on until it falls to no less than this.
_SETTLED = 0.8
_PRIOR_STEPS = 2
_N_SHIFTS = 81


class Learned(NamedTuple):
    """The result for one set of trials. The template is at their mean shift."""

    matched: MatchedFilter
    prior: Prior
    average: Floats  # the realigned trials, from which the template was made
    rest: Floats  # the part of the plain average that the template leaves


def learn(trials: Floats, window: Window, rank: int) -> Learned:
    """Learn from ``(n_trials, n_sources, n_cosines)``."""
    shifts, cosines = window.shifts(_N_SHIFTS), window.cosines
    weights = first_weights(trials - trials.mean(axis=0))
    average = _mean(trials, weights)
    noise = estimate_noise(trials - average, weights)
    matched = make_filter(window, noise, average, weights.sum(), rank)
    found = _expect(matched, trials, weights, shifts, None)

    falling = False
    for this_round in range(_MOST_ROUNDS):
        if this_round >= _LEAST_ROUNDS and not falling:
            break
        if falling or this_round in _NOISE_ROUNDS:
            residuals = matched.residuals(trials, shifts, found.first_moment)
            residuals -= _mean(residuals, weights)
            levels = noise.levels(residuals)
            weights, falling = outlier_weights(levels), bool(levels.mean() < _SETTLED)
            noise = estimate_noise(residuals, weights, matched.emphasis)
            del residuals

        prior = found.updated_prior()
        shares = weights[:, None] * found.first_moment
        n_averaged = weights @ found.second_moment.sum(axis=1)
        average = cosines.realigned(trials, shares, shifts - prior.shift) / n_averaged
        matched = make_filter(window, noise, average, n_averaged, rank)
        # The new template has a size of its own, in which the gains are counted.
        size = matched.gain_of(average)
        prior = Prior(0, prior.jitter, size * prior.gain, size * prior.gain_sd)
        found = _expect(matched, trials, weights, shifts, prior)

    plain, gains = _mean(trials, weights), _mean(found.first_moment, weights)
    rest = matched.residuals(plain[None], shifts, gains[None])[0]
    return Learned(matched, found.updated_prior(), average / size, rest)


def _mean(trials: Floats, weights: Floats) -> Floats:
    return np.tensordot(weights / weights.sum(), trials, 1)


def _expect(
    matched: MatchedFilter,
    trials: Floats,
    weights: Floats,
    shifts: Floats,
    prior: Prior | None,
) -> Posterior:
    """Return the posteriors, after a few updates of the prior alone."""
    likelihood = Likelihood(shifts, *matched.match(trials, shifts)).weighted(weights)
    found = posterior(likelihood, prior or first_guess(likelihood))
    for _ in range(_PRIOR_STEPS):
        found = posterior(likelihood, found.updated_prior())
    return found
