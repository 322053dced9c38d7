"""Learn a template and the noise by expectation-maximisation."""

from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.cosines import Cosines
from mne_singletrial._algorithms.component.noise import (
    estimate_noise,
    first_weights,
    outlier_weights,
)
from mne_singletrial._algorithms.component.posterior import (
    Likelihood,
    Population,
    Posterior,
    posterior,
)
from mne_singletrial._algorithms.component.template import Template, make_template

_LEAST_ROUNDS, _MOST_ROUNDS = 5, 20
_NOISE_ROUNDS = (0, 2)  # after which the noise is estimated again
# At first the noise includes the response's own variation. Where that is most of it,
# the noise keeps falling, and learning goes on until it falls to no less than this.
_SETTLED = 0.8
_POPULATION_STEPS = 2
_N_SHIFTS = 81


def first_guess(likelihood: Likelihood) -> Population:
    """Return a population that is wide enough to start from."""
    centre = len(likelihood.shifts) // 2
    gain = max(
        likelihood.match[:, centre].sum() / likelihood.energy[:, centre].sum(), 0.1
    )
    return Population(0, likelihood.shifts[-1] / 8, gain, 0.3 * gain)


class Lesson(NamedTuple):
    """What a set of trials teaches. The template is at their mean shift."""

    template: Template
    prior: Population
    average: Floats  # the realigned trials, from which the template was made
    rest: Floats  # the part of the plain average that the template leaves


def learn(trials: Floats, cosines: Cosines, max_shift: float, rank: int) -> Lesson:
    """Learn from ``(n_trials, n_channels, n_cosines)``."""
    shifts = np.linspace(-max_shift, max_shift, _N_SHIFTS)
    weights = first_weights(trials - trials.mean(axis=0))
    average = np.tensordot(weights / weights.sum(), trials, 1)
    noise = estimate_noise(trials - average, weights)
    template = make_template(cosines, noise, average, weights.sum(), rank)
    found = _expect(template, trials, weights, shifts, None)

    falling = False
    for this_round in range(_MOST_ROUNDS):
        if this_round >= _LEAST_ROUNDS and not falling:
            break
        if falling or this_round in _NOISE_ROUNDS:
            residuals = template.residuals(trials, shifts, found.first_moment)
            residuals -= np.tensordot(weights / weights.sum(), residuals, 1)
            levels = noise.levels(residuals)
            weights, falling = outlier_weights(levels), bool(levels.mean() < _SETTLED)
            noise = estimate_noise(residuals, weights, template.emphasis)
            del residuals

        prior = found.population()
        shares = weights[:, None] * found.first_moment
        n_averaged = weights @ found.second_moment.sum(axis=1)
        average = cosines.realigned(trials, shares, shifts - prior.shift) / n_averaged
        template = make_template(cosines, noise, average, n_averaged, rank)
        # The new template has a size of its own, in which the gains are counted.
        size = template.gain_of(average)
        prior = Population(0, prior.jitter, size * prior.gain, size * prior.gain_sd)
        found = _expect(template, trials, weights, shifts, prior)

    plain, gains = (
        np.tensordot(weights / weights.sum(), x, 1)
        for x in (trials, found.first_moment)
    )
    rest = template.residuals(plain[None], shifts, gains[None])[0]
    return Lesson(template, found.population(), average / size, rest)


def _expect(
    template: Template,
    trials: Floats,
    weights: Floats,
    shifts: Floats,
    prior: Population | None,
) -> Posterior:
    """Return the posteriors, after a few updates of the population alone."""
    likelihood = Likelihood(shifts, *template.match(trials, shifts)).weighted(weights)
    found = posterior(likelihood, prior or first_guess(likelihood))
    for _ in range(_POPULATION_STEPS):
        found = posterior(likelihood, found.population())
    return found
