"""Learn a template and the noise by expectation-maximisation."""

from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.noise import (
    estimate_noise,
    first_weights,
    outlier_weights,
    weighted_mean,
)
from mne_singletrial._algorithms.component.posterior import (
    Likelihood,
    Posterior,
    Prior,
    first_guess,
    posterior,
)
from mne_singletrial._algorithms.component.template import (
    MatchedFilter,
    make_matched_filter,
)
from mne_singletrial._algorithms.component.window import Window

_LEAST_ROUNDS, _MOST_ROUNDS = 5, 20
_NOISE_ROUNDS = (0, 2)  # after which the noise is estimated again
# At first the noise includes the response's own variation. Where that is most of it,
# the noise keeps falling, and learning goes on until it falls to no less than this.
_SETTLED = 0.8
_PRIOR_STEPS = 2
_N_SHIFTS = 81


class TemplateEstimate(NamedTuple):
    """The result for one set of trials. The template is at their mean shift."""

    matched: MatchedFilter
    prior: Prior  # for a trial whose set is not known
    average: Floats  # the realigned trials, from which the template was made
    reference: Floats  # the average of the trials that lack the component, or zero
    rest: Floats  # the part of the plain average that these two leave


def learn_template(
    trials: Floats, lacking: Floats, window: Window, rank: int
) -> TemplateEstimate:
    """Learn what `trials` have and those `lacking` it, which may be none, do not.

    Both are ``(n_trials, n_sources, n_cosines)``, and may be overwritten.
    """
    trials, lacking = np.asfortranarray(trials), np.asfortranarray(lacking)
    shifts, cosines, n = window.shifts(_N_SHIFTS), window.cosines, len(trials)
    reference: Floats = np.zeros(trials.shape[1:])
    reference_variance = 0.0
    if len(lacking):
        weights = first_weights(lacking - lacking.mean(axis=0))
        reference, reference_variance = (
            weighted_mean(lacking, weights),
            1 / weights.sum(),
        )
        trials -= reference
        lacking -= reference

    def with_lacking(residuals: Floats) -> Floats:
        return np.concatenate([residuals, lacking]) if len(lacking) else residuals

    all_weights = first_weights(with_lacking(trials - trials.mean(axis=0)))
    weights = all_weights[:n]
    average = weighted_mean(trials, weights)
    noise = estimate_noise(with_lacking(trials - average), all_weights)
    variance = 1 / weights.sum() + reference_variance
    matched = make_matched_filter(window, noise, average, 1 / variance, rank)
    found = _expect(matched, trials, weights, shifts, None)

    falling = False
    for this_round in range(_MOST_ROUNDS):
        if this_round >= _LEAST_ROUNDS and not falling:
            break
        if falling or this_round in _NOISE_ROUNDS:
            residuals = matched.residuals(trials, shifts, found.first_moment)
            residuals -= weighted_mean(residuals, weights)
            residuals = with_lacking(residuals)
            levels = noise.levels(residuals)
            all_weights, falling = outlier_weights(levels), levels.mean() < _SETTLED
            weights = all_weights[:n]
            noise = estimate_noise(residuals, all_weights, matched.emphasis)
            del residuals

        prior = found.updated_prior()
        shares = weights[:, None] * found.first_moment
        n_averaged = weights @ found.second_moment.sum(axis=1)
        average = cosines.realigned(trials, shares, shifts - prior.shift) / n_averaged
        variance = (
            1 / n_averaged + (shares.sum() / n_averaged) ** 2 * reference_variance
        )
        matched = make_matched_filter(window, noise, average, 1 / variance, rank)
        # The new template has a size of its own, in which the gains are counted.
        size = matched.gain_of(average)
        prior = Prior(0, prior.jitter, size * prior.gain, size * prior.gain_sd)
        found = _expect(matched, trials, weights, shifts, prior)

    plain, gains = (weighted_mean(x, weights) for x in (trials, found.first_moment))
    share, prior = n / (n + len(lacking)), found.updated_prior()
    rest = share * matched.residuals(plain[None], shifts, gains[None])[0]
    spread = np.hypot(prior.gain_sd, np.sqrt(share * (1 - share)) * prior.gain)
    either = prior._replace(gain=share * prior.gain, gain_sd=spread)
    return TemplateEstimate(matched, either, average / size, reference, rest)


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
