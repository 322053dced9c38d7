"""Match each trial with the waves that were learned without its fold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats, Integers
from mne_singletrial._algorithms.component.basis import Basis
from mne_singletrial._algorithms.component.folds import Folds
from mne_singletrial._algorithms.component.joint.inference import (
    Beliefs,
    Marginals,
    marginals,
)
from mne_singletrial._algorithms.component.joint.learning import Waves
from mne_singletrial._algorithms.component.joint.placement import Placement, Support
from mne_singletrial._algorithms.component.joint.population import (
    JointPrior,
    NormalLikelihood,
)
from mne_singletrial._algorithms.component.joint.products import Products, multiply
from mne_singletrial._algorithms.component.posterior import Likelihood, Prior
from mne_singletrial._algorithms.component.scores import N_SHIFTS

_ROUGH_SWEEPS = 3  # enough to tell a trial's level of noise


class CrossFitted(NamedTuple):
    """The waves of each fold, and last those of all trials."""

    basis: Basis
    folds: Folds
    supports: Sequence[Support]
    by_fold: list[Waves]
    offsets: Floats  # (n_folds + 1, n_components): the delays at which they agree


class Inferred(NamedTuple):
    """The `Marginals` of all trials, and the `Beliefs` that they came from."""

    marginals: Marginals
    responses: Floats  # (n_components, n_trials, n_shifts)
    slopes: Floats  # (2 * n_components, n_trials, n_shifts)


@dataclass
class Matches:
    """Trials that are ready for inference under any prior."""

    waves: CrossFitted
    folds: Integers
    placements: list[Placement]
    products: dict[int, Products]  # by fold
    beliefs: dict[int, Beliefs]  # from which the next inference starts
    level: Floats  # (n_trials,)
    misfit: Floats  # (n_components, n_trials)
    scale: float = 1

    def weigh(self, scale: float) -> None:
        """Give each trial its own noise variance, which is `scale` times its level."""
        self.scale = scale
        for fold, products in self.products.items():
            precisions = 1 / (scale * self.level[self.folds == fold])
            self.products[fold] = replace(products, precisions=precisions)

    def infer(self, prior: JointPrior, n_sweeps: int) -> Inferred:
        """Take a fixed number of sweeps, so that no trial depends on the others."""
        n, n_trials = len(self.placements), len(self.folds)
        tables, priors = (
            np.empty((5 * n, n_trials, N_SHIFTS)),
            np.empty((n, 4, n_trials, 1)),
        )
        match, energy, responses, slopes = np.split(tables, [n, 2 * n, 3 * n])
        information = np.empty((n_trials, 2 * n, 2 * n))
        pull, excess = np.empty((2, n_trials, 2 * n))
        for fold, products in self.products.items():
            rows, beliefs = self.folds == fold, self.beliefs[fold]
            own = prior._replace(mean=prior.mean[rows])
            for _ in range(n_sweeps):
                beliefs.update(products, own)
            found = marginals(products, own, beliefs)
            match[:, rows] = [x.match for x in found.likelihoods]
            energy[:, rows] = [x.energy for x in found.likelihoods]
            priors[:, :, rows] = found.priors
            information[rows], pull[rows], excess[rows] = found.normal
            responses[:, rows] = [x.first_moment for x in beliefs.posteriors]
            slopes[:, rows] = beliefs.slopes()
        whole = Marginals(
            [
                Likelihood(x.shifts, match[k], energy[k])
                for k, x in enumerate(self.placements)
            ],
            [Prior(*own) for own in priors],
            NormalLikelihood(information, pull, excess),
        )
        return Inferred(whole, responses, slopes)


def match_trials(
    waves: CrossFitted, coefficients: Floats, locks: Floats, prior: JointPrior
) -> Matches:
    """Multiply trials with their folds' templates, and tell how noisy each one is."""
    cosines, supports, folds = (
        waves.basis.cosines,
        waves.supports,
        waves.folds.of(coefficients),
    )
    placements = [
        Placement.of(support, own, cosines.span, N_SHIFTS)
        for support, own in zip(supports, locks.T, strict=True)
    ]
    level, misfit = np.empty(len(folds)), np.empty((len(supports), len(folds)))
    matches = Matches(waves, folds, placements, {}, {}, level, misfit)
    for fold in np.unique(folds).tolist():
        (noise, patterns, courses, steady), rows = waves.by_fold[fold], folds == fold
        banks = [
            supports[k].bank(
                courses[k], placement.delays + waves.offsets[fold, k], cosines
            )
            for k, placement in enumerate(placements)
        ]
        trials, steady = coefficients[rows], cosines.analyse_span(steady)
        own, own_prior = (
            [x[rows] for x in placements],
            prior._replace(mean=prior.mean[rows]),
        )
        products = multiply(
            trials, steady, noise, patterns, banks, own, np.ones(len(trials))
        )
        beliefs = Beliefs.before_data(own_prior, own)
        for _ in range(_ROUGH_SWEEPS):
            beliefs.update(products, own_prior)
        fitted = beliefs.courses(products)
        level[rows] = noise.levels(
            trials - steady - np.hstack(patterns) @ np.hstack(fitted)
        )
        for k, found in enumerate(beliefs.posteriors):
            misfit[k, rows] = products.misfit(k, fitted, found.second_moment)
        matches.products[fold], matches.beliefs[fold] = products, beliefs
    return matches
