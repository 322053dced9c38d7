"""Score each trial with a template that it did not help to make."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.spatial import KDTree

from mne_singletrial._algorithms import Bools, Floats, Integers, peaks
from mne_singletrial._algorithms.component.cosines import Cosines
from mne_singletrial._algorithms.component.learning import Lesson, learn
from mne_singletrial._algorithms.component.posterior import (
    Likelihood,
    Population,
    posterior,
)
from mne_singletrial._algorithms.component.template import Template

_N_SHIFTS = 201
_SAME_TRIAL = 1e-5  # relative distance; saving in single precision stays far below it
_WILD = 4  # times the median


@dataclass(frozen=True)
class Scores:
    """All that is needed of each trial: its likelihood, and how noisy it is."""

    shifts: Floats
    match: Floats  # (n_trials, n_shifts)
    energy: Floats
    level: Floats  # (n_trials,): the residual's power on all channels
    misfit: Floats  # the same through the template's filters: direct, but rough

    def __getitem__(self, rows: Bools | Integers) -> "Scores":
        per_trial = (getattr(self, field.name)[rows] for field in fields(self)[1:])
        return Scores(self.shifts, *per_trial)

    def scale(self) -> float:
        """Return the typical misfit at a level of 1. Wild trials count little."""
        ratios = self.misfit / self.level
        return max(float(np.minimum(ratios, _WILD * np.median(ratios)).mean()), 0.1)

    def likelihood(self, scale: float) -> Likelihood:
        """Return the likelihood, with each trial's own noise variance."""
        precisions = 1 / (scale * self.level)
        return Likelihood(self.shifts, self.match, self.energy).weighted(precisions)


@dataclass(frozen=True)
class Scorer:
    """A template, with the shift at which it agrees with the common one."""

    template: Template
    prior: Population
    rest: Floats  # the part of the average that the template leaves
    offset: float = 0

    def score(self, trials: Floats, shifts: Floats) -> list[Floats]:
        """Return the per-trial fields of `Scores`."""
        template, own_shifts = self.template, shifts + self.offset
        match, energy = template.match(trials, own_shifts)
        found = posterior(Likelihood(shifts, match, energy), self.prior)
        moments = found.first_moment, found.second_moment
        varying = trials - self.rest
        misfit = template.misfit(varying, own_shifts, *moments)
        level = template.noise.levels(
            template.residuals(varying, own_shifts, moments[0])
        )
        return [match, np.broadcast_to(energy, match.shape), level, misfit]


class CrossFit:
    """One template for each fold of the trials, and one of them all for new trials."""

    def __init__(
        self,
        trials: Floats,
        cosines: Cosines,
        max_shift: float,
        rank: int,
        n_folds: int,
        rng: np.random.Generator,
    ) -> None:
        self.shifts = np.linspace(-max_shift, max_shift, _N_SHIFTS)
        self.common = common = learn(trials, cosines, max_shift, rank)
        self._folds = rng.permutation(len(trials)) % n_folds
        self._scorers = [
            self._aligned(learn(trials[self._folds != k], cosines, max_shift, rank))
            for k in range(n_folds)
        ]
        self._scorers.append(Scorer(common.template, common.prior, common.rest))
        self._probes = rng.standard_normal((trials[0].size, 8))
        self._known = KDTree(self._fingerprints(trials))

    def score(self, trials: Floats) -> Scores:
        """Score fitted trials, which are known by their content, and new ones."""
        prints = self._fingerprints(trials)
        distance, nearest = self._known.query(prints)
        is_known = distance <= _SAME_TRIAL * np.linalg.norm(prints, axis=1)
        folds = np.where(is_known, self._folds[nearest], -1)  # the last scorer
        used = np.unique(folds) if len(folds) else [-1]
        parts = [self._scorers[k].score(trials[folds == k], self.shifts) for k in used]
        by_fold = Scores(self.shifts, *map(np.concatenate, zip(*parts, strict=True)))
        return by_fold[np.argsort(np.argsort(folds, kind="stable"))]

    def _fingerprints(self, trials: Floats) -> Floats:
        return trials.reshape(-1, len(self._probes)) @ self._probes

    def _aligned(self, lesson: Lesson) -> Scorer:
        """Give a fold's template the timing and the size of the common one."""
        template, prior, near = lesson.template, lesson.prior, self.shifts / 4
        match, energy = template.match(self.common.average[None], near)
        best, _ = peaks.highest_local_peak(match / np.sqrt(energy), 0, np.inf)
        offset = float(np.nan_to_num(np.interp(best[0], np.arange(len(near)), near)))
        # In noise alone the two templates are unrelated, and any size is as good.
        size = max(np.interp(offset, near, match[0] / energy), 0.1)
        resized = replace(template, courses=size * template.courses)
        prior = prior._replace(gain=prior.gain / size, gain_sd=prior.gain_sd / size)
        return Scorer(resized, prior, lesson.rest, offset)
