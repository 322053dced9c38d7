"""The whole fit, as plain data: from trials to a template, its peak and a prior."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.basis import Basis, Cosines, fit_basis
from mne_singletrial._algorithms.component.crossfit import (
    Background,
    FoldTemplate,
    cross_fit,
    score_by_fold,
)
from mne_singletrial._algorithms.component.folds import Folds, deal_folds
from mne_singletrial._algorithms.component.groups import (
    Group,
    fit_groups,
    predictive_prior,
)
from mne_singletrial._algorithms.component.noise import outlier_weights
from mne_singletrial._algorithms.component.posterior import Prior, posterior
from mne_singletrial._algorithms.component.presence import presence_p_value
from mne_singletrial._algorithms.component.scores import Scores
from mne_singletrial._algorithms.component.trials import Trials, estimate_trials
from mne_singletrial._algorithms.component.waveform import Peak, Realignment, find_peak
from mne_singletrial._algorithms.component.window import NEAR, WIDE, Window
from mne_singletrial._algorithms.shifting import delayed

_CONTEXT = 1  # lengths of the window on each side, from which the noise is learned


class Request(NamedTuple):
    """The component that is asked for. Times are in samples."""

    window: slice
    mode: str
    visibility: Floats  # the peak is sought where this is above zero, and weighed by it
    max_shift: float
    rank: int


class Waveforms(NamedTuple):
    """A component on the channels, at a gain of 1."""

    near: Floats
    wide: Floats
    denoised: Floats
    patterns: Floats


@dataclass(frozen=True)
class ComponentFit:
    """What belongs to one component."""

    window: Window
    templates: list[FoldTemplate]  # for each fold
    peak: Peak
    waveforms: Waveforms
    group: Group  # all trials as one
    prior: Prior  # for single trials
    reliabilities: Floats
    evidence: float
    p_value: float


@dataclass(frozen=True)
class Fit:
    """What all components share, and the component."""

    basis: Basis
    folds: Folds
    backgrounds: list[Background]  # for each fold
    component: ComponentFit

    def score(self, trials: Floats) -> Scores:
        """Score fitted trials by cross-fitting, and new ones by the whole fit."""
        coefficients, component = self.basis.analyse(trials), self.component
        return score_by_fold(
            coefficients,
            self.folds.of(coefficients),
            component.window,
            self.backgrounds,
            component.templates,
        )

    def estimate(self, scores: Scores) -> Trials:
        """Return what is known of each trial, given the fitted population."""
        component = self.component
        return estimate_trials(
            scores.likelihood(component.group.scale), component.prior
        )

    def draw_responses(self, trials: Floats, rng: np.random.Generator) -> Floats:
        """Draw from each trial's posterior what its response may have been."""
        component = self.component
        likelihood = self.score(trials).likelihood(component.group.scale)
        shifts, gains = posterior(likelihood, component.prior).draw(rng)
        responses = delayed(component.waveforms.wide, shifts)
        responses *= gains[:, None, None]
        return responses


def working_size(n_trials: int, n_channels: int) -> int:
    """Return about how many numbers a fit holds at once."""
    return (
        200 * n_channels**2 + (500 * n_trials + 40_000) * n_channels + 5000 * n_trials
    )


def fit_model(trials: Floats, scales: Floats, request: Request, seed: int) -> Fit:
    """Fit ``(n_trials, n_channels, n_times)``. `scales` make units comparable."""
    rng, n_times = np.random.default_rng(seed), trials.shape[-1]
    cosines = Cosines.around(request.window, n_times, _CONTEXT)
    basis, window = (
        fit_basis(trials, cosines, scales),
        Window(cosines, request.window, request.max_shift),
    )
    in_window = Cosines.around(request.window, n_times, 0)
    p_value = presence_p_value(basis.to_sources @ in_window.analyse(trials), rng)

    coefficients = basis.analyse(trials)
    folds = deal_folds(coefficients, rng)
    backgrounds, templates = cross_fit(coefficients, folds, window, request.rank)
    scores = score_by_fold(coefficients, folds.numbers, window, backgrounds, templates)
    (group,) = fit_groups(scores, np.zeros(len(trials), int))
    likelihood = scores.likelihood(group.scale)
    prior = predictive_prior(group, likelihood)
    fitted = estimate_trials(likelihood, prior)

    offsets = trials[..., cosines.span].mean(axis=-1)
    found, weights = posterior(likelihood, prior), outlier_weights(scores.level)
    aligned = Realignment(basis, coefficients, offsets, found, weights)
    peak = find_peak(aligned, request.window, request.mode, request.visibility, rng)
    average, common = aligned.average(), templates[-1].template
    courses = cosines.synthesise(common.courses) * window.taper(NEAR)
    largest = courses[np.arange(len(courses)), np.abs(courses).argmax(axis=1)]
    # The cosines have no offset, so that comes from the average.
    clean = basis.synthesise(common.patterns @ common.courses)
    clean += (average - clean)[:, window.taper(NEAR) == 1].mean(axis=1, keepdims=True)
    margins = [(0, 0), (cosines.span.start, n_times - cosines.span.stop)]
    waveforms = Waveforms(
        np.pad(average * window.taper(NEAR), margins),
        np.pad(average * window.taper(WIDE), margins),
        np.pad(clean * window.taper(WIDE), margins),
        basis.to_channels @ common.patterns * largest,
    )
    summary = fitted.reliabilities(), float(fitted.evidence.sum()), p_value
    component = ComponentFit(window, templates, peak, waveforms, group, prior, *summary)
    return Fit(basis, folds, backgrounds, component)
