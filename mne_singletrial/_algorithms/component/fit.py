"""A fitted model as plain data, and how it scores trials."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.component.basis import Basis
from mne_singletrial._algorithms.component.crossfit import Background, FoldTemplates
from mne_singletrial._algorithms.component.folds import Folds
from mne_singletrial._algorithms.component.groups import Group
from mne_singletrial._algorithms.component.plateau import Plateau
from mne_singletrial._algorithms.component.posterior import Prior, posterior
from mne_singletrial._algorithms.component.presence import Presence
from mne_singletrial._algorithms.component.scores import N_SHIFTS, Scores
from mne_singletrial._algorithms.component.screening import Limits
from mne_singletrial._algorithms.component.trials import Trials, estimate_trials
from mne_singletrial._algorithms.component.voltage import (
    AmplitudeModel,
    Voltages,
    read_voltages,
)
from mne_singletrial._algorithms.component.waveform import Peak, Waveforms
from mne_singletrial._algorithms.component.window import Window
from mne_singletrial._algorithms.shifting import delayed


class Reliability(NamedTuple):
    """The share of the true variance that single trials' estimates capture."""

    latency: float
    amplitude: float


@dataclass(frozen=True)
class ComponentFit:
    """What belongs to one component."""

    window: Window
    presence: Presence
    matcher: FoldTemplates | Plateau
    group: Group  # all trials that have the component, as one
    prior: Prior  # for single trials
    n_contrast: tuple[int, int] | None  # the trials that lack it, and that have it
    peak: Peak
    positions: Floats | None  # where each fold's voltage is read; None for the mean
    waveforms: Waveforms
    amplitudes: AmplitudeModel
    reliability: Reliability
    evidence: float

    @property
    def has_latency(self) -> bool:
        """Whether it is more than a plateau."""
        return self.positions is not None

    @property
    def is_contrast(self) -> bool:
        """Whether it is the difference between two sets of trials."""
        return self.n_contrast is not None

    def estimate(self, scores: Scores) -> Trials:
        """Return what is known of each trial, given the fitted population."""
        likelihood = scores.likelihood(self.group.scale)
        counts = self.n_contrast
        first_share = None if counts is None else counts[0] / sum(counts)
        return estimate_trials(likelihood, self.prior, first_share)


@dataclass(frozen=True)
class Fit:
    """What all components share, and the component."""

    basis: Basis
    baseline: slice | None
    limits: Limits
    folds: Folds
    backgrounds: list[Background]  # for each fold
    component: ComponentFit

    def is_spoilt(self, trials: Floats) -> Bools:
        """Tell which trials hold an artifact in the window."""
        return self.limits.exceeded(trials, self.component.window.samples)

    def score(self, trials: Floats) -> tuple[Scores, Voltages]:
        """Score fitted trials by cross-fitting, and new ones by the whole fit."""
        coefficients, component = self.basis.analyse(trials), self.component
        folds, window = self.folds.of(coefficients), component.window
        shifts, positions = window.shifts(N_SHIFTS), component.positions
        if isinstance(component.matcher, Plateau):
            scores = component.matcher.score(trials, folds, shifts)
        else:
            scores = component.matcher.score(
                coefficients, folds, window, self.backgrounds
            )
        return scores, read_voltages(
            trials[:, component.peak.channel],
            window.samples,
            self.baseline,
            None if positions is None else positions[folds],
            shifts,
        )

    def fitted_responses(self, trials: Floats) -> Floats:
        """Return the template at each trial's latency and amplitude."""
        component, (scores, voltages) = self.component, self.score(trials)
        found, waveforms = component.estimate(scores), component.waveforms
        gains = found.gain / component.prior.gain
        responses = delayed(waveforms.template, found.shift)
        responses *= gains[:, None, None]
        if not component.is_contrast:  # whose amplitude has the first set's wave in it
            amplitudes = component.amplitudes.estimate(found, voltages)[0]
            rest = amplitudes - gains * component.peak.height
            courses = delayed(waveforms.taper[None], found.shift)[:, 0] * rest[:, None]
            for response, course in zip(responses, courses, strict=True):
                response += np.outer(waveforms.spread, course)
        return responses

    def draw_responses(self, trials: Floats, rng: np.random.Generator) -> Floats:
        """Draw from each trial's posterior what its response may have been."""
        component, scores = self.component, self.score(trials)[0]
        likelihood, prior = scores.likelihood(component.group.scale), component.prior
        means = np.full((len(trials), 1), prior.gain)
        if component.is_contrast:
            means[rng.random(len(trials)) < component.estimate(scores).absence] = 0
        shifts, gains = posterior(likelihood, prior._replace(gain=means)).draw(rng)
        responses = delayed(component.waveforms.with_flanks, shifts)
        responses *= gains[:, None, None] / prior.gain
        return responses
