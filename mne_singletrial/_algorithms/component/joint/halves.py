"""A quick joint fit for diagnostics: each half of the trials measures the other."""

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.basis import Basis
from mne_singletrial._algorithms.component.folds import deal_folds
from mne_singletrial._algorithms.component.joint.learning import Problem, learn_jointly
from mne_singletrial._algorithms.component.joint.matching import (
    CrossFitted,
    match_trials,
)
from mne_singletrial._algorithms.component.joint.placement import Support
from mne_singletrial._algorithms.component.joint.population import JointPrior
from mne_singletrial._algorithms.component.posterior import Likelihood
from mne_singletrial._algorithms.component.scores import noise_scale

_RANK, _ROUNDS = 1, 13


def held_out_likelihoods(
    trials: Floats, basis: Basis, supports: list[Support], rng: np.random.Generator
) -> list[Likelihood]:
    """Return each unlocked component's likelihood, with the others integrated out.

    The prior has no correlations, so no component borrows its timing from another.
    """
    coefficients, n, everyone = (
        basis.analyse(trials),
        len(supports),
        np.ones(len(trials), bool),
    )
    folds = deal_folds(coefficients, everyone, rng, n_folds=2)
    locks = np.zeros((len(trials), n))
    problem = Problem.of(
        basis.cosines, supports, locks, locks == 0, 1.0 * everyone[:, None]
    )
    results = [
        learn_jointly(coefficients[rows], problem[rows], _RANK, most_rounds=_ROUNDS)
        for rows in (folds.numbers == 1, folds.numbers == 0)
    ]
    means = np.array([x.estimates.mean(axis=0) for x in results])
    by_fold = [
        x.waves._replace(patterns=x.waves.patterns * mean[n:, None, None])
        for x, mean in zip(results, means, strict=True)
    ]
    variances = np.mean([np.diag(x.prior.covariance) for x in results], axis=0)
    prior = JointPrior(np.hstack([locks, 1 + locks]), np.diag(variances))
    waves = CrossFitted(basis, folds, supports, by_fold, means[:, :n])
    matches = match_trials(waves, coefficients, locks, prior)
    matches.weigh(
        float(np.mean([noise_scale(x, matches.level) for x in matches.misfit]))
    )
    return matches.infer(prior, 1).marginals.likelihoods
