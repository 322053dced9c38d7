"""Match trials with a component that no other has to be told apart from.

Everything in its window is then taken to move with it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Bools, Floats, Integers
from mne_singletrial._algorithms.component.basis import Basis
from mne_singletrial._algorithms.component.crossfit import (
    Background,
    FoldTemplates,
    cross_fit_template,
)
from mne_singletrial._algorithms.component.folds import Folds, deal_folds
from mne_singletrial._algorithms.component.plateau import (
    Plateau,
    fit_plateau,
    fit_window_mean,
)
from mne_singletrial._algorithms.component.presence import Presence
from mne_singletrial._algorithms.component.request import Request
from mne_singletrial._algorithms.component.scores import N_SHIFTS, Scores
from mne_singletrial._algorithms.component.window import Window

_NO_SHIFT = 1e-6  # samples: a grid of shifts cannot have no width at all


class Lone(NamedTuple):
    """The cross-fitted templates, or the filters of a plateau."""

    basis: Basis
    window: Window
    folds: Folds
    backgrounds: list[Background]  # for each fold
    templates: FoldTemplates | Plateau

    def score(self, trials: Floats) -> tuple[Scores, Integers]:
        """Return the trials' scores and folds. New trials take the whole fit."""
        coefficients, window = self.basis.analyse(trials), self.window
        folds = self.folds.of(coefficients)
        if isinstance(self.templates, Plateau):
            return self.templates.score(trials, folds, window.shifts(N_SHIFTS)), folds
        return self.templates.score(
            coefficients, folds, window, self.backgrounds
        ), folds


def fit_lone(
    trials: Floats,
    kept: Bools,
    basis: Basis,
    request: Request,
    presence: Presence,
    rng: np.random.Generator,
) -> tuple[Lone, Scores]:
    """Cross-fit the kind of component that `presence` found, and score the trials."""
    channel = presence.plateau_channel
    if is_contrast := request.sets is not None and presence.is_present:
        # A difference has no offset to be blind to.
        basis = replace(basis, cosines=basis.cosines.with_constant(request.baseline))
    max_shift = request.max_shift if channel is None else _NO_SHIFT
    window = Window(basis.cosines, request.window, max_shift)

    coefficients = basis.analyse(trials)
    folds = deal_folds(coefficients, kept, rng, request.n_folds)
    if channel is None or is_contrast:
        backgrounds, templates, scores = cross_fit_template(
            coefficients, folds, window, request
        )
        return Lone(basis, window, folds, backgrounds, templates), scores
    fit_step = fit_plateau if presence.is_present else fit_window_mean
    plateau = fit_step(trials, basis, folds, request, channel)
    scores = plateau.score(trials, folds.numbers, window.shifts(N_SHIFTS))
    return Lone(basis, window, folds, [], plateau), scores
