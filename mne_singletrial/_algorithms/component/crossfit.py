"""Score each trial with a template that it did not help to make."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats, Integers, peaks
from mne_singletrial._algorithms.component.folds import NEW, Folds
from mne_singletrial._algorithms.component.learning import (
    TemplateEstimate,
    learn_template,
)
from mne_singletrial._algorithms.component.noise import Noise
from mne_singletrial._algorithms.component.posterior import Likelihood, Prior, posterior
from mne_singletrial._algorithms.component.request import Request
from mne_singletrial._algorithms.component.scores import N_SHIFTS, Scores
from mne_singletrial._algorithms.component.template import MatchedFilter, Template
from mne_singletrial._algorithms.component.window import Window


class Background(NamedTuple):
    """All that is in no component, as learned without one fold."""

    noise: Noise
    reference: Floats  # the average of a contrast's first set, or else zero
    rest: Floats  # the part of the average that this and the template leave


class FoldTemplate(NamedTuple):
    """A component as learned without one fold."""

    template: Template
    prior: Prior
    offset: float = 0  # the shift at which it agrees with the template of all trials


class FoldTemplates(NamedTuple):
    """A component's template for each fold, and last the one of all trials."""

    by_fold: list[FoldTemplate]
    # The mean match of trials that lack the component. It is not zero, because a
    # contrast's template shares the noise of the average that is subtracted.
    null_match: Floats

    @property
    def common(self) -> Template:
        """The template of all trials."""
        return self.by_fold[NEW].template

    def score(
        self,
        trials: Floats,
        folds: Integers,
        window: Window,
        backgrounds: Sequence[Background],
    ) -> Scores:
        """Score each trial with what was learned without its fold."""
        shifts = window.shifts(N_SHIFTS)
        match, energy = np.empty((2, len(trials), N_SHIFTS))
        level, misfit = np.empty((2, len(trials)))
        for fold in np.unique(folds):
            noise, reference, rest = backgrounds[fold]
            template, prior, offset = self.by_fold[fold]
            matched, rows = MatchedFilter(window, template, noise), folds == fold
            own = np.asfortranarray(trials[rows] - reference)
            own_shifts = shifts + offset
            match[rows], energy[rows] = products = matched.match(own, own_shifts)
            found = posterior(Likelihood(shifts, *products), prior)
            moments = found.first_moment, found.second_moment
            own -= rest
            misfit[rows] = matched.misfit(own, own_shifts, *moments)
            level[rows] = noise.levels(matched.residuals(own, own_shifts, moments[0]))
        return Scores(shifts, match - self.null_match, energy, level, misfit)


def cross_fit_template(
    trials: Floats, folds: Folds, window: Window, request: Request
) -> tuple[list[Background], FoldTemplates, Scores]:
    """Learn without each fold and from all trials, and score the fitted ones."""
    sets = np.ones(len(trials), int) if request.sets is None else request.sets
    *partial, common = results = [
        learn_template(
            trials[rows & (sets == 1)], trials[rows & (sets == 0)], window, request.rank
        )
        for rows in folds.training_sets()
    ]
    by_fold = [_align_to_common(learned, common) for learned in partial]
    by_fold.append(FoldTemplate(common.matched.template, common.prior))
    templates = FoldTemplates(by_fold, np.zeros(N_SHIFTS))
    backgrounds = [Background(x.matched.noise, x.reference, x.rest) for x in results]
    scores = templates.score(trials, folds.numbers, window, backgrounds)
    if request.sets is not None:
        null = scores.mean_match(sets == 0)
        templates = templates._replace(null_match=null)
        scores = scores.less(null)
    return backgrounds, templates, scores


def _align_to_common(
    learned: TemplateEstimate, common: TemplateEstimate
) -> FoldTemplate:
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
