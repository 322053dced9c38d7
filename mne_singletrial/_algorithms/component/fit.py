"""A fitted model as plain data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Bools, Floats, Integers
from mne_singletrial._algorithms.component.groups import Group
from mne_singletrial._algorithms.component.joint.separation import Separation
from mne_singletrial._algorithms.component.lone import Lone
from mne_singletrial._algorithms.component.posterior import Prior, posterior
from mne_singletrial._algorithms.component.presence import Presence
from mne_singletrial._algorithms.component.request import Request
from mne_singletrial._algorithms.component.scores import N_SHIFTS, Scores
from mne_singletrial._algorithms.component.screening import OutlierLimits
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


class Separated(NamedTuple):
    """A component's place in the fit's separation."""

    number: int
    # The mean match of trials that lack a contrast. It is not zero, because the
    # template shares the noise of the steady wave.
    null_match: Floats | float


class Observation(NamedTuple):
    """What trials show of one component."""

    rows: Bools  # the trials that can have it, which are all that the rest holds
    scores: Scores
    voltages: Voltages
    # Where the other components bear on it: each trial's own prior and unshrunk shift,
    # and the factors by which they widen the errors of a mean shift and gain.
    prior: Prior | None = None
    unshrunk_shift: Floats | None = None
    crosstalk: tuple[float, float] = (1, 1)

    def of(self, chosen: Bools) -> "Observation":
        """Return what a group's summary needs, for some of the `rows`."""
        scores, voltages = self.scores[chosen], self.voltages[chosen]
        return Observation(chosen, scores, voltages, crosstalk=self.crosstalk)


@dataclass(frozen=True)
class ComponentFit:
    """What belongs to one component. Its times are those of its own frame."""

    request: Request  # without the sets, which no later trial may depend on
    window: Window
    presence: Presence
    matcher: Lone | Separated
    group: Group  # all trials that have the component, as one
    prior: Prior  # for single trials
    n_contrast: tuple[int, int] | None  # the trials that lack it, and that have it
    peak: Peak
    positions: Floats | None  # where each fold's voltage is read; None for the mean
    waveforms: Waveforms
    amplitudes: AmplitudeModel
    reliability: Reliability
    evidence: float
    steady: float = 0  # the steady wave at the peak, which its voltages leave out

    @property
    def has_latency(self) -> bool:
        """Whether it is more than a plateau."""
        return self.positions is not None

    @property
    def is_contrast(self) -> bool:
        """Whether it is the difference between two sets of trials."""
        return self.n_contrast is not None

    def voltages(self, signals: Floats, folds: Integers) -> Voltages:
        """Read ``(n_trials, n_times)`` of the peak's channel."""
        request, shifts = self.request, self.window.shifts(N_SHIFTS)
        at = None if self.positions is None else self.positions[folds]
        return read_voltages(signals, request.window, request.baseline, at, shifts)

    def estimate(self, seen: Observation) -> Trials:
        """Return what is known of each trial, given the fitted population."""
        likelihood, counts = seen.scores.likelihood(self.group.scale), self.n_contrast
        first_share = None if counts is None else counts[0] / sum(counts)
        return estimate_trials(likelihood, self.prior, seen.prior, first_share)

    def fitted_responses(self, seen: Observation) -> Floats:
        """Return the template at each trial's latency and amplitude."""
        found, waveforms = self.estimate(seen), self.waveforms
        gains = found.gain / self.prior.gain
        responses = delayed(waveforms.template, found.shift)
        responses *= gains[:, None, None]
        if not self.is_contrast:  # whose amplitude has the first set's wave in it
            amplitudes = self.amplitudes.estimate(found, seen.voltages)[0]
            rest = amplitudes - gains * self.peak.height
            courses = delayed(waveforms.taper[None], found.shift)[:, 0] * rest[:, None]
            for response, course in zip(responses, courses, strict=True):
                response += np.outer(waveforms.spread, course)
        return responses

    def draw_responses(self, seen: Observation, rng: np.random.Generator) -> Floats:
        """Draw from each trial's posterior what its response may have been."""
        likelihood, prior = seen.scores.likelihood(self.group.scale), self.prior
        means = np.full((len(likelihood.match), 1), prior.gain)
        if self.is_contrast:
            means[rng.random(len(means)) < self.estimate(seen).absence] = 0
        shifts, gains = posterior(likelihood, prior._replace(gain=means)).draw(rng)
        responses = delayed(self.waveforms.with_flanks, shifts)
        responses *= gains[:, None, None] / prior.gain
        return responses


@dataclass(frozen=True)
class Fit:
    """The components, and what they share."""

    to_sources: Floats
    limits: OutlierLimits
    separation: Separation | None  # of those that have a latency, unless one is alone
    components: list[ComponentFit]

    @property
    def separated(self) -> list[int]:
        """The components that the separation holds."""
        return [
            k for k, x in enumerate(self.components) if isinstance(x.matcher, Separated)
        ]
