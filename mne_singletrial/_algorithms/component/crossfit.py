"""Score each trial with a template that it did not help to make."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats, Integers, peaks
from mne_singletrial._algorithms.component.folds import Folds
from mne_singletrial._algorithms.component.learning import Learned, learn
from mne_singletrial._algorithms.component.noise import Noise
from mne_singletrial._algorithms.component.posterior import Likelihood, Prior, posterior
from mne_singletrial._algorithms.component.scores import N_SHIFTS, Scores
from mne_singletrial._algorithms.component.template import MatchedFilter, Template
from mne_singletrial._algorithms.component.window import Window


class Background(NamedTuple):
    """All that is in no component, as learned without one fold."""

    noise: Noise
    rest: Floats  # the part of the average that the template leaves


class FoldTemplate(NamedTuple):
    """A component as learned without one fold."""

    template: Template
    prior: Prior
    offset: float = 0  # the shift at which it agrees with the template of all trials


def cross_fit(
    trials: Floats, folds: Folds, window: Window, rank: int
) -> tuple[list[Background], list[FoldTemplate]]:
    """Learn without each fold, and last from all trials, for new ones."""
    *partial, common = results = [
        learn(trials[rows], window, rank) for rows in folds.training_sets()
    ]
    templates = [_aligned(learned, common) for learned in partial]
    templates.append(FoldTemplate(common.matched.template, common.prior))
    return [Background(x.matched.noise, x.rest) for x in results], templates


def score_by_fold(
    trials: Floats,
    folds: Integers,
    window: Window,
    backgrounds: Sequence[Background],
    templates: Sequence[FoldTemplate],
) -> Scores:
    """Score each trial with what was learned without its fold."""
    shifts = window.shifts(N_SHIFTS)
    match, energy = np.empty((2, len(trials), N_SHIFTS))
    level, misfit = np.empty((2, len(trials)))
    for fold in np.unique(folds):
        (noise, rest), (template, prior, offset) = backgrounds[fold], templates[fold]
        matched, rows = MatchedFilter(window, template, noise), folds == fold
        own, own_shifts = trials[rows], shifts + offset
        match[rows], energy[rows] = products = matched.match(own, own_shifts)
        found = posterior(Likelihood(shifts, *products), prior)
        moments = found.first_moment, found.second_moment
        own -= rest
        misfit[rows] = matched.misfit(own, own_shifts, *moments)
        level[rows] = noise.levels(matched.residuals(own, own_shifts, moments[0]))
    return Scores(shifts, match, energy, level, misfit)


def _aligned(learned: Learned, common: Learned) -> FoldTemplate:
    """Give a fold's template the timing and the size of the common one."""
    matched, prior = learned.matched, learned.prior
    near = matched.window.shifts(N_SHIFTS) / 4
    match, energy = matched.match(common.average[None], near)
    best, _ = peaks.highest_local_peak(match / np.sqrt(energy), 0, np.inf)
    offset = float(np.nan_to_num(np.interp(best[0], np.arange(len(near)), near)))
    # In noise alone the two templates are unrelated, and any size is as good.
    size = max(np.interp(offset, near, match[0] / energy), 0.1)
    prior = prior._replace(gain=prior.gain / size, gain_sd=prior.gain_sd / size)
    return FoldTemplate(matched.template.scaled(size), prior, offset)
