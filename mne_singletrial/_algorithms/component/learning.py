"""Learn a template and the noise by expectation-maximisation."""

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
    posterior,
)
from mne_singletrial._algorithms.component.template import Template, make_template

_N_ROUNDS = 5
_NOISE_ROUNDS = (0, 2)  # after which the noise is estimated again
_POPULATION_STEPS = 3
_N_SHIFTS = 81


def first_guess(likelihood: Likelihood) -> Population:
    """Return a population that is wide enough to start from."""
    centre = len(likelihood.shifts) // 2
    gain = max(
        likelihood.match[:, centre].sum() / likelihood.energy[:, centre].sum(), 0.1
    )
    return Population(0, likelihood.shifts[-1] / 8, gain, 0.3 * gain)


def learn(
    trials: Floats, cosines: Cosines, max_shift: float, rank: int
) -> tuple[Template, Population, Floats]:
    """Learn from ``(n_trials, n_channels, n_cosines)``.

    Returns their template at their mean shift, their population, and the part of their
    average that the template leaves.
    """
    shifts = np.linspace(-max_shift, max_shift, _N_SHIFTS)
    weights = first_weights(trials - trials.mean(axis=0))
    average = np.tensordot(weights / weights.sum(), trials, 1)
    noise = estimate_noise(trials - average, weights)
    template = make_template(cosines, noise, average, weights.sum(), rank)

    prior = None
    for this_round in range(_N_ROUNDS):
        likelihood = Likelihood(shifts, *template.match(trials, shifts)).weighted(
            weights
        )
        prior = prior or first_guess(likelihood)
        for _ in range(_POPULATION_STEPS):
            found = posterior(likelihood, prior)
            prior = found.population()
        centred, prior = shifts - prior.shift, prior._replace(shift=0)

        if this_round in _NOISE_ROUNDS:
            residuals = template.residuals(trials, shifts, found.first_moment)
            rest = np.tensordot(weights / weights.sum(), residuals, 1)
            residuals -= rest
            weights = outlier_weights(noise.levels(residuals))
            noise = estimate_noise(residuals, weights, template.emphasis)
            del residuals

        shares = weights[:, None] * found.first_moment
        n_averaged = weights @ found.second_moment.sum(axis=1)
        realigned = cosines.realigned(trials, shares, centred) / n_averaged
        template = make_template(cosines, noise, realigned, n_averaged, rank)
    assert prior is not None
    return template, prior, rest
