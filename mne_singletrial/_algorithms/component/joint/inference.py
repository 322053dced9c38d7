"""Each trial's shifts and gains, for components that overlap and are correlated.

Each component in turn gets its exact posterior on the grid of shifts. In this the
others' expected responses are subtracted (mean field), and what they say through the
prior is a normal distribution (expectation propagation). A last step adds the
uncertainty of the subtracted responses (linear response). Nothing is drawn at random.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.joint.placement import Placement
from mne_singletrial._algorithms.component.joint.population import (
    JointPrior,
    NormalLikelihood,
    times,
)
from mne_singletrial._algorithms.component.joint.products import Products
from mne_singletrial._algorithms.component.posterior import (
    Likelihood,
    Posterior,
    Prior,
    posterior,
)

_LEAST_ENERGY = 0.02  # the share that the others' uncertainty must leave


@dataclass
class Beliefs:
    """The components' posteriors, and normal likelihoods that would give the same."""

    posteriors: list[Posterior]
    mean: Floats  # (n_trials, 2 * n_components), as are the others
    information: Floats  # a normal likelihood's precision
    pull: Floats  # and that times its mean
    excess: Floats  # the variance that it misses, where the data widen the prior

    @classmethod
    def before_data(
        cls, prior: JointPrior, placements: Sequence[Placement]
    ) -> "Beliefs":
        """Return the prior itself."""
        variance, posteriors = np.diag(prior.covariance)[None], []
        for k, placement in enumerate(placements):
            own = slice(k, None, len(placements))
            nothing = np.zeros((len(prior.mean), len(placement.shifts)))
            flat = Likelihood(placement.shifts, nothing, nothing)
            posteriors.append(
                posterior(flat, _prior(prior.mean[:, own], variance[:, own]))
            )
        return cls(posteriors, prior.mean.copy(), *np.zeros((3, *prior.mean.shape)))

    def rescale(self, sizes: Floats) -> None:
        """Count the gains in units of templates that are `sizes` times as large."""
        self.posteriors = [
            replace(x, gain=x.gain / size, gain_variance=x.gain_variance / size**2)
            for x, size in zip(self.posteriors, sizes, strict=True)
        ]
        self.information[:, len(sizes) :] *= sizes**2
        self.pull[:, len(sizes) :] *= sizes

    def courses(self, products: Products) -> list[Floats]:
        """Return each component's expected response."""
        return [
            products.courses(k, x.first_moment) for k, x in enumerate(self.posteriors)
        ]

    def moments_by_delay(
        self, placements: Sequence[Placement]
    ) -> tuple[list[Floats], list[Floats]]:
        """Return each delay's share of the expected gains, and of their squares."""
        pairs = list(zip(placements, self.posteriors, strict=True))
        return (
            [place.by_delay(found.first_moment) for place, found in pairs],
            [place.by_delay(found.second_moment) for place, found in pairs],
        )

    def slopes(self) -> list[Floats]:
        """Return how the responses change with each shift, and then with each gain."""
        by_shift = [
            -np.gradient(np.pad(x.first_moment, [(0, 0), (1, 1)]), axis=1)[:, 1:-1]
            / (x.shifts[1] - x.shifts[0])
            for x in self.posteriors
        ]
        return by_shift + [x.probability for x in self.posteriors]

    def as_normal(self) -> NormalLikelihood:
        """Return the likelihood of all components, without their overlap."""
        information = self.information[..., None] * np.eye(self.mean.shape[1])
        return NormalLikelihood(information, self.pull, self.excess)

    def update(self, products: Products, prior: JointPrior) -> None:
        """Go once through the components."""
        precision, courses = np.linalg.inv(prior.covariance), self.courses(products)
        n, eye = len(courses), np.eye(len(precision))
        for k, placement in enumerate(products.placements):
            own = slice(k, None, n)
            self.information[:, own] = self.pull[:, own] = 0
            rows = np.linalg.inv(precision + self.information[..., None] * eye)[:, own]
            mean = times(rows, prior.mean @ precision + self.pull)
            variance = np.diagonal(rows[..., own], axis1=1, axis2=2)
            found = posterior(products.likelihood(k, courses), _prior(mean, variance))
            self.posteriors[k], courses[k] = (
                found,
                products.courses(k, found.first_moment),
            )

            new, spread = np.transpose(
                [found.shift_moments(), found.gain_moments()], (1, 2, 0)
            )
            spread += [placement.step**2 / 12, 0] + 1e-10 * variance
            gained, has = (
                np.maximum(1 / spread - 1 / variance, 0),
                placement.has[:, None],
            )
            self.mean[:, own], self.information[:, own] = new, has * gained
            self.pull[:, own] = has * (gained * new + (new - mean) / variance)
            self.excess[:, own] = has * np.maximum(spread - variance, 0)


class Marginals(NamedTuple):
    """Each component with the others integrated out, and the trial as a whole."""

    likelihoods: list[Likelihood]
    priors: list[Prior]  # given what the trial says of the other components
    normal: NormalLikelihood


def marginals(products: Products, prior: JointPrior, beliefs: Beliefs) -> Marginals:
    """Let the other components answer, to first order, to each one's shift and gain."""
    courses, mean = beliefs.courses(products), beliefs.mean
    n, precision = len(courses), np.linalg.inv(prior.covariance)
    couplings, information = _linearised(products, beliefs)
    prior_slope = (prior.mean - mean) @ precision

    likelihoods, priors = [], []
    for k, coupling in enumerate(couplings):
        own, rest = [k, n + k], np.flatnonzero(np.arange(2 * n) % n != k)
        covariance = np.linalg.inv((precision + information)[:, rest[:, None], rest])
        by_data, by_prior = coupling[:, rest], precision[rest[:, None], own]
        now = times(by_data, beliefs.posteriors[k].first_moment)
        now += mean[:, own] @ by_prior.T
        # What depends on the shift or on the gain alone makes the component's prior.
        answer = by_prior.T @ covariance
        variance = 1 / (precision[own, own] - np.vecdot(answer, by_prior.T))
        pull = precision[own, own] * mean[:, own] + prior_slope[:, own]
        priors.append(_prior((pull - times(answer, now)) * variance, variance))

        given = products.likelihood(k, courses)
        moved, weighted = by_prior[:, :1] * given.shifts, covariance @ by_data
        match = given.match + answer[:, 1] @ moved
        match += np.sum(weighted * (moved - now[..., None]), axis=1)
        lost = np.sum(weighted * (by_data + 2 * by_prior[:, 1:]), axis=1)
        energy = np.maximum(given.energy - lost, _LEAST_ENERGY * given.energy)
        likelihoods.append(Likelihood(given.shifts, match, energy))

    pull = beliefs.pull + times(information, mean) - beliefs.information * mean
    normal = NormalLikelihood(information, pull, beliefs.excess.copy())
    return Marginals(likelihoods, priors, normal)


def _linearised(products: Products, beliefs: Beliefs) -> tuple[list[Floats], Floats]:
    """Take each response to be linear in its shift and gain, over its posterior.

    Returns the products of these slopes with each template, as
    ``(n_trials, 2 * n_components, n_shifts)``, and the information that they give.
    """
    n, slopes, own = len(beliefs.posteriors), beliefs.slopes(), beliefs.information
    courses = [products.courses(j % n, slope) for j, slope in enumerate(slopes)]
    couplings = [
        np.stack(
            [
                products.match(k, products.through(k, j % n, x))
                for j, x in enumerate(courses)
            ],
            axis=1,
        )
        for k in range(n)
    ]
    gram = np.stack([times(couplings[j % n], x) for j, x in enumerate(slopes)], axis=1)
    # A slope cannot say more than the posterior does, or variances could be negative.
    eye, linear = np.eye(2 * n), np.diagonal(gram, axis1=1, axis2=2)
    scale = np.sqrt(own / (np.maximum(linear, own) + np.finfo(float).tiny))
    gram = gram * scale[:, None] * scale[..., None] * (1 - eye) + own[..., None] * eye
    for coupling in couplings:
        coupling *= scale[..., None]
    return couplings, gram


def _prior(mean: Floats, variance: Floats) -> Prior:
    sd = np.sqrt(variance)
    return Prior(mean[:, :1], sd[:, :1], mean[:, 1:], sd[:, 1:])
