"""Cross-fit the joint model, and take any trials apart with it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.component.basis import Basis
from mne_singletrial._algorithms.component.folds import Folds, deal_folds
from mne_singletrial._algorithms.component.joint.correlation import (
    Covariance,
    estimate_covariance,
)
from mne_singletrial._algorithms.component.joint.decomposition import Decomposition
from mne_singletrial._algorithms.component.joint.learning import (
    JointEstimate,
    Problem,
    learn_jointly,
    usual_covariance,
)
from mne_singletrial._algorithms.component.joint.matching import (
    CrossFitted,
    Matches,
    match_trials,
)
from mne_singletrial._algorithms.component.joint.placement import Support
from mne_singletrial._algorithms.component.joint.population import (
    JointPrior,
    fit_covariance,
    fit_means,
    in_blocks,
)
from mne_singletrial._algorithms.component.noise import outlier_weights, weighted_mean
from mne_singletrial._algorithms.component.request import Request
from mne_singletrial._algorithms.component.scores import noise_scale
from mne_singletrial._algorithms.component.window import NEAR, WIDE

_N_SWEEPS = 4
_PRIOR_ROUNDS, _PRIOR_STEPS = 3, 30
_MEAN_ROUNDS = 2


@dataclass(frozen=True)
class Separation:
    """The fitted joint model."""

    waves: CrossFitted
    mean: Floats  # of the shifts and gains, for a trial of which nothing else is known
    covariance: Covariance
    is_contrast: Bools  # (n_components,)
    scale: float  # the true noise variance over the modelled one
    units: Floats  # (n_components,): a gain of 1, in its own standard errors
    # (n_components, n_channels, n_times): what the waves leave of the average, less
    # each component's own share of that.
    remainder: Floats
    typical: Floats | None  # a fitted trial's information on `mean`

    def prior(self, n_trials: int) -> JointPrior:
        """Return the prior. A contrast's gain is not normal, and informs no other."""
        apart = np.concatenate([np.zeros_like(self.is_contrast), self.is_contrast])
        linked = np.outer(~apart, ~apart) | np.eye(len(apart), dtype=bool)
        return JointPrior(
            np.tile(self.mean, (n_trials, 1)), self.covariance.regular * linked
        )

    def match(self, trials: Floats, locks: Floats) -> Matches:
        """Match fitted trials by cross-fitting, and new ones by the whole fit."""
        coefficients = self.waves.basis.analyse(trials)
        matches = match_trials(self.waves, coefficients, locks, self.prior(len(trials)))
        matches.weigh(self.scale)
        return matches

    def of_single_trials(self, matches: Matches) -> Decomposition:
        """Take each trial apart on its own, with all that the correlations tell."""
        prior = self.prior(len(matches.folds))
        inferred = matches.infer(prior, _N_SWEEPS)
        return Decomposition(matches, prior, inferred, self.units, self.typical)

    def of_population(self, matches: Matches, design: Floats) -> Decomposition:
        """Take trials apart for inference on the terms of ``(n_trials, n_terms)``.

        Every component's means follow the design, and the prior has no correlations.
        So an effect in one component cannot pass to another.
        """
        prior = self.prior(len(design))
        prior = prior._replace(covariance=np.diag(np.diag(prior.covariance)))
        for _ in range(_MEAN_ROUNDS):
            prior = fit_means(matches.infer(prior, 2).marginals.normal, prior, design)
        return Decomposition(matches, prior, matches.infer(prior, 2), self.units)


def separate_components(
    trials: Floats,
    locks: Floats,
    kept: Bools,
    basis: Basis,
    requests: Sequence[Request],
    rng: np.random.Generator,
) -> tuple[Separation, Decomposition]:
    """Learn without each fold and from all trials, then fit the population."""
    coefficients, design = basis.analyse(trials), known_predictors(locks, requests)
    folds = deal_folds(coefficients, kept, rng, requests[0].n_folds)
    supports = [Support(request.window, request.max_shift) for request in requests]
    everyone = np.ones(len(trials), int)
    sets = np.transpose([everyone if x.sets is None else x.sets for x in requests])
    reached = np.transpose(
        [
            x.reaches(own, basis.cosines.span)
            for x, own in zip(supports, locks.T, strict=True)
        ]
    )
    certain = reached & (sets == 1)
    problem = Problem.of(
        basis.cosines, supports, np.where(sets == 0, np.nan, locks), certain, design
    )
    results = [
        learn_jointly(coefficients[rows], problem[rows], requests[0].rank)
        for rows in folds.training_sets()
    ]
    waves = _align_folds(results, certain, basis, folds, supports)

    centre = np.hstack([0 * sets, sets != 0]).astype(float)
    prior = JointPrior(centre, results[-1].prior.covariance)
    matches = match_trials(waves, coefficients, locks, prior)
    del coefficients
    scale = float(np.mean([noise_scale(x, matches.level) for x in matches.misfit]))
    matches.weigh(scale)
    for _ in range(_PRIOR_ROUNDS):
        found = matches.infer(prior, 2).marginals
        prior = fit_means(found.normal, prior, design)
        prior = fit_covariance(
            found.normal, prior, usual_covariance(supports), _PRIOR_STEPS
        )

    # For single trials, what the design explains is part of the spread. A reaction time
    # in the prior would make the latencies follow it by construction.
    counted = np.hstack([certain, reached])
    mean = np.mean(prior.mean, axis=0, where=counted)
    explained = (prior.mean - mean) * counted / np.sqrt(counted.sum(axis=0))
    covariance = estimate_covariance(
        found.normal, prior, in_blocks(explained.T @ explained)
    )
    energies = [
        np.mean(x.energy * scale * matches.level[:, None], where=has[:, None])
        for x, has in zip(found.likelihoods, reached.T, strict=True)
    ]
    is_contrast = np.array([request.sets is not None for request in requests])
    nothing = np.zeros((len(requests), *trials.shape[1:]))
    separation = Separation(
        waves, mean, covariance, is_contrast, scale, np.sqrt(energies), nothing, None
    )
    return _with_remainder(separation, trials, locks, matches)


def _with_remainder(
    separation: Separation, trials: Floats, locks: Floats, matches: Matches
) -> tuple[Separation, Decomposition]:
    """Add what is known once the fitted trials have been taken apart."""
    found = separation.of_single_trials(matches)
    rest = trials.copy()
    found.subtract(rest, slice(None), range(len(separation.units)))
    found.subtract_steady(rest, slice(None))
    left = weighted_mean(rest, outlier_weights(matches.level))
    # The templates are shrunk, so what is left in a window belongs to its component.
    # The model is blind to an offset, which belongs to none.
    offset = left[:, separation.waves.basis.cosines.span].mean(axis=1, keepdims=True)
    times, supports = (
        np.arange(trials.shape[-1], dtype=float),
        separation.waves.supports,
    )
    near, wide = (
        np.array(
            [
                x.presence(times, own, flank)
                for x, own in zip(supports, locks.T, strict=True)
            ]
        )
        for flank in (NEAR, WIDE)
    )
    shares = wide * (1 - (near.sum(axis=0) - near) / np.maximum(near.sum(axis=0), 1))
    remainder = left - shares[:, None] * (left - offset)
    return replace(separation, typical=found.information, remainder=remainder), found


def known_predictors(locks: Floats, requests: Sequence[Request]) -> Floats:
    """Return what a fit knows of the trials: the locks, and the sets of contrasts.

    A latency may follow a reaction time. If the prior did not, the part that shrinkage
    leaves behind would be learned as a wave that is locked to the response.
    """
    columns: list[Floats | Bools] = [np.ones(len(locks))]
    for own, request in zip(locks.T, requests, strict=True):
        if request.frame is not None:
            bounded = np.clip(own, *np.nanquantile(own, [0.02, 0.98]))
            columns += [np.nan_to_num(bounded - np.nanmean(bounded)), np.isnan(own)]
        if request.sets is not None:
            columns += [request.sets == 0, request.sets < 0]
    return np.column_stack([x for x in columns if np.any(x)])


def _align_folds(
    results: list[JointEstimate],
    certain: Bools,
    basis: Basis,
    folds: Folds,
    supports: Sequence[Support],
) -> CrossFitted:
    """Give each fold's templates the timing and the size of those of all trials."""
    counted, n, common = np.tile(certain, 2), len(supports), results[-1].estimates
    centre = np.mean(common, axis=0, where=counted)
    by_fold, offsets = [], []
    for (waves, estimates, _), rows in zip(results, folds.training_sets(), strict=True):
        own, shared = (
            np.mean(x, 0, where=counted[rows]) for x in (estimates, common[rows])
        )
        offsets.append((own - shared + centre)[:n])
        sizes = (own / shared * centre)[n:]
        by_fold.append(waves._replace(patterns=waves.patterns * sizes[:, None, None]))
    return CrossFitted(basis, folds, supports, by_fold, np.array(offsets))
