"""From a component's cross-fitted scores to its population, peak and voltages."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Bools, Floats, Integers
from mne_singletrial._algorithms.component.basis import Cosines
from mne_singletrial._algorithms.component.deflection import Deflection, own_deflection
from mne_singletrial._algorithms.component.fit import (
    ComponentFit,
    Reliability,
    Separated,
)
from mne_singletrial._algorithms.component.folds import N_FOLDS, NEW
from mne_singletrial._algorithms.component.groups import fit_groups, predictive_prior
from mne_singletrial._algorithms.component.joint.matching import CrossFitted
from mne_singletrial._algorithms.component.lone import Lone
from mne_singletrial._algorithms.component.noise import outlier_weights, weighted_mean
from mne_singletrial._algorithms.component.plateau import Plateau
from mne_singletrial._algorithms.component.posterior import Prior
from mne_singletrial._algorithms.component.presence import Presence
from mne_singletrial._algorithms.component.request import Request
from mne_singletrial._algorithms.component.scores import Scores
from mne_singletrial._algorithms.component.trials import (
    Trials,
    estimate_trials,
    reliability,
)
from mne_singletrial._algorithms.component.voltage import (
    fit_amplitudes,
    noise_ceiling,
    read_voltages,
)
from mne_singletrial._algorithms.component.waveform import (
    Peak,
    Realignment,
    find_peak,
    fold_positions,
    make_waveforms,
    window_mean,
)
from mne_singletrial._algorithms.component.window import NEAR, Window


class SampledTemplates(NamedTuple):
    """Each fold's template at a gain of 1, on the channels and the window's span."""

    patterns: Floats  # (n_folds + 1, n_channels, rank)
    courses: Floats  # (n_folds + 1, rank, n_samples)
    offsets: Floats  # (n_folds + 1,)
    whiten: Callable[[Floats], Floats]  # makes the channels' coefficients comparable

    @classmethod
    def of_lone(cls, lone: Lone) -> "SampledTemplates | None":
        """Return those of a lone component, unless it is a plateau."""
        if isinstance(lone.templates, Plateau):
            return None
        basis, by_fold, noise = (
            lone.basis,
            lone.templates.by_fold,
            lone.backgrounds[NEW].noise,
        )
        return cls(
            np.array([basis.to_channels @ x.template.patterns for x in by_fold]),
            np.array([basis.cosines.synthesise(x.template.courses) for x in by_fold]),
            np.array([x.offset for x in by_fold]),
            lambda coefficients: noise.whiten(basis.to_sources @ coefficients),
        )

    @classmethod
    def of_separated(
        cls, waves: CrossFitted, k: int, unit: float, window: Window
    ) -> "SampledTemplates":
        """Return those of one of several components."""
        basis, times = waves.basis, window.cosines.samples
        courses = [
            waves.supports[k].delayed(x.courses[k], offset[[k]], times)[0] / unit
            for x, offset in zip(waves.by_fold, waves.offsets, strict=True)
        ]
        return cls(
            np.array([basis.to_channels @ x.patterns[k] for x in waves.by_fold]),
            np.array(courses),
            np.zeros(len(courses)),
            lambda x: waves.by_fold[NEW].noise.whitener @ basis.to_sources @ x,
        )


class Scored(NamedTuple):
    """The first half of a component's fit: what trials were matched with, and how."""

    request: Request
    presence: Presence
    window: Window
    matcher: Lone | Separated
    templates: SampledTemplates | None
    folds: Integers
    scores: Scores  # for the population
    # Those for single trials, and their own priors, if other components bear on them.
    own: tuple[Scores, Prior] | None = None


def describe_component(
    trials: Floats, scored: Scored, rng: np.random.Generator
) -> ComponentFit:
    """Complete the fit of a component, from trials that hold no other."""
    request, presence, window, matcher, templates, folds, scores, own = scored
    sets, weights = request.sets, outlier_weights(scores.level)
    has_it = np.ones(len(trials), bool) if sets is None else sets == 1
    first_share = None if sets is None else float(np.mean(sets[sets >= 0] == 0))
    (group,) = fit_groups(scores[has_it], np.zeros(has_it.sum(), int))
    prior = predictive_prior(group, scores[has_it].likelihood(group.scale))
    scores, own_prior = own or (scores, None)
    found = estimate_trials(
        scores.likelihood(group.scale), prior, own_prior, first_share
    )

    aligned = _realigned(trials, window.cosines, request, found, weights, has_it)
    average, positions = aligned.average(), None
    if presence.plateau_channel is None:
        peak = find_peak(aligned, request, rng)
        positions = np.full(N_FOLDS + 1, peak.position)
    else:
        peak = window_mean(average, window, presence.plateau_channel)
    errors = np.linalg.norm(aligned.residuals(peak.channel), axis=0)
    if first_share is not None:
        # The first set's average has an error too.
        errors /= np.sqrt(first_share)
        peak = peak._replace(position_error=peak.position_error / np.sqrt(first_share))
        if positions is not None and templates is not None:
            waves = (templates.patterns[:, [peak.channel]] @ templates.courses)[:, 0]
            positions = fold_positions(waves, templates.offsets, window, peak)
    clean, patterns = _denoised(templates, average, window, prior.gain)

    signals, baseline = trials[:, peak.channel], request.baseline
    at = None if positions is None else positions[folds]
    voltages = read_voltages(signals, request.window, baseline, at, scores.shifts)
    level = float(weighted_mean(voltages.in_baseline, weights))
    deflection = _deflection(scored, average, peak, level)
    noise = noise_ceiling(signals, weights, baseline, peak.position)
    amplitudes = fit_amplitudes(found, voltages, weights, deflection, prior.gain, noise)
    return ComponentFit(
        request._replace(sets=None),
        window,
        presence,
        matcher,
        group,
        prior,
        None if sets is None else (int(np.sum(sets == 0)), int(has_it.sum())),
        peak,
        positions,
        make_waveforms(average, clean, patterns, window, trials, peak, errors),
        amplitudes,
        Reliability(
            reliability(found.shift[has_it], found.shift_variance[has_it]),
            reliability(*amplitudes.estimate(found, voltages)),
        ),
        float(found.evidence[has_it].sum()),
    )


def _deflection(
    scored: Scored, average: Floats, peak: Peak, baseline_level: float
) -> Deflection:
    matcher, templates = scored.matcher, scored.templates
    if isinstance(matcher, Lone) and isinstance(matcher.templates, Plateau):
        return Deflection(matcher.templates.height)
    if templates is None or scored.request.sets is not None:  # it rides on nothing
        return Deflection(peak.height)
    return own_deflection(
        average, peak, baseline_level, scored.window, templates.whiten
    )


def _realigned(
    trials: Floats,
    cosines: Cosines,
    request: Request,
    found: Trials,
    weights: Floats,
    has_it: Bools,
) -> Realignment:
    """Return the trials that have the component, less the average of the first set."""
    cosines = cosines.with_constant(None if request.sets is None else request.baseline)
    coefficients = cosines.analyse(trials)
    if request.sets is not None:
        coefficients -= weighted_mean(coefficients, weights * (request.sets == 0))
        coefficients = coefficients[has_it]
    shares = (weights[:, None] * found.timing)[has_it]
    return Realignment(cosines, coefficients, found.shifts, shares / shares.sum())


def _denoised(
    templates: SampledTemplates | None, average: Floats, window: Window, gain: float
) -> tuple[Floats, Floats]:
    """Return the wave that trials are matched with, and its spatial patterns."""
    near = window.taper(NEAR)
    if templates is None:
        return 0 * average, average[:, near == 1].mean(axis=1, keepdims=True)
    patterns, courses = templates.patterns[NEW], gain * templates.courses[NEW]
    waves = courses * near
    largest = waves[np.arange(len(waves)), np.abs(waves).argmax(axis=1)]
    return patterns @ courses, patterns * largest
