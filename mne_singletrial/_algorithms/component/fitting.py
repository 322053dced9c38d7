"""The steps of a fit, from trials to a template, its peak and a prior."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.component.basis import Basis, Cosines, fit_basis
from mne_singletrial._algorithms.component.crossfit import (
    Background,
    FoldTemplates,
    cross_fit,
)
from mne_singletrial._algorithms.component.deflection import Deflection, own_deflection
from mne_singletrial._algorithms.component.fit import ComponentFit, Fit, Reliability
from mne_singletrial._algorithms.component.folds import N_FOLDS, NEW, Folds, deal_folds
from mne_singletrial._algorithms.component.groups import fit_groups, predictive_prior
from mne_singletrial._algorithms.component.noise import outlier_weights, weighted_mean
from mne_singletrial._algorithms.component.plateau import (
    Plateau,
    fit_plateau,
    fit_window_mean,
)
from mne_singletrial._algorithms.component.presence import Presence, assess_presence
from mne_singletrial._algorithms.component.request import Request
from mne_singletrial._algorithms.component.scores import N_SHIFTS, Scores
from mne_singletrial._algorithms.component.screening import fit_limits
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
    make_waveforms,
    window_mean,
)
from mne_singletrial._algorithms.component.window import NEAR, Window

_CONTEXT = 1  # lengths of the window on each side, from which the noise is learned
_MOST_REFITS, _LEAST_LEFT = 2, 8  # without spoilt trials, and the trials that needs
_NO_SHIFT = 1e-6  # samples: a grid of shifts cannot have no width at all


def working_size(n_trials: int, n_channels: int) -> int:
    """Return about how many numbers a fit holds at once."""
    per_channel = 200 * n_channels + 500 * n_trials + 40_000
    return per_channel * n_channels + 5000 * n_trials


class _Matching(NamedTuple):
    """The first half of a fit: what trials are matched with, and their scores."""

    request: Request
    presence: Presence
    basis: Basis
    window: Window
    folds: Folds
    backgrounds: list[Background]
    matcher: FoldTemplates | Plateau
    scores: Scores


def fit_model(trials: Floats, scales: Floats, request: Request, seed: int) -> Fit:
    """Fit ``(n_trials, n_channels, n_times)``. `scales` make units comparable."""
    kept = np.ones(len(trials), bool)
    fit = _fit_kept(trials, kept, scales, request, seed)
    # Which channel must be clean is known only after a first fit.
    for _ in range(_MOST_REFITS):
        fewer = kept & ~fit.is_spoilt(trials)
        left = (
            [fewer]
            if request.sets is None
            else [fewer[request.sets == k] for k in (0, 1)]
        )
        if np.array_equal(fewer, kept) or min(map(np.sum, left)) < _LEAST_LEFT:
            break
        kept = fewer
        fit = _fit_kept(trials[kept], kept, scales, request, seed)
    return fit


def _fit_kept(
    trials: Floats, kept: Bools, scales: Floats, request: Request, seed: int
) -> Fit:
    if request.sets is not None:
        request = request._replace(sets=request.sets[kept])
    rng = np.random.default_rng(seed)
    matching = _match(trials, kept, scales, request, rng)
    component = _describe(trials, matching, rng)
    basis, folds, backgrounds = matching.basis, matching.folds, matching.backgrounds
    limits = fit_limits(trials, matching.request, component.peak.channel)
    return Fit(basis, request.baseline, limits, folds, backgrounds, component)


def _match(
    trials: Floats,
    kept: Bools,
    scales: Floats,
    request: Request,
    rng: np.random.Generator,
) -> _Matching:
    """Find what kind of component there is, and cross-fit it."""
    cosines = Cosines.around(request.window, trials.shape[-1], _CONTEXT)
    basis = fit_basis(trials, cosines, scales)
    presence = assess_presence(trials, basis.to_sources, request, rng)
    channel, fit_step = presence.plateau_channel, fit_plateau
    if request.sets is not None and presence.is_present:
        # A difference has no offset to be blind to.
        basis = replace(basis, cosines=cosines.with_constant(request.baseline))
    elif request.sets is not None:
        request, fit_step = request._replace(sets=None), fit_window_mean
    max_shift = request.max_shift if channel is None else _NO_SHIFT
    window = Window(basis.cosines, request.window, max_shift)

    coefficients = basis.analyse(trials)
    folds = deal_folds(coefficients, kept, rng)
    shared = request, presence, basis, window, folds
    if channel is None or request.sets is not None:
        return _Matching(*shared, *cross_fit(coefficients, folds, window, request))
    plateau = fit_step(trials, basis, folds, request, channel)
    scores = plateau.score(trials, folds.numbers, window.shifts(N_SHIFTS))
    return _Matching(*shared, [], plateau, scores)


def _describe(
    trials: Floats, matching: _Matching, rng: np.random.Generator
) -> ComponentFit:
    """Infer the population, the peak and the voltages from the cross-fitted scores."""
    request, presence, basis, window, folds, _, matcher, scores = matching
    sets, weights = request.sets, outlier_weights(scores.level)
    has_it = np.ones(len(trials), bool) if sets is None else sets == 1
    first_share = None if sets is None else float(np.mean(sets[sets >= 0] == 0))
    (group,) = fit_groups(scores[has_it], np.zeros(has_it.sum(), int))
    prior = predictive_prior(group, scores[has_it].likelihood(group.scale))
    found = estimate_trials(scores.likelihood(group.scale), prior, first_share)

    aligned = _realigned(trials, window.cosines, request, found, weights, has_it)
    average, positions = aligned.average(), None
    if presence.plateau_channel is None:
        peak = find_peak(aligned, request, rng)
        positions = np.full(N_FOLDS + 1, peak.position)
    else:
        peak = window_mean(average, window, presence.plateau_channel)
    if first_share is not None:
        # The first set's average has an error too.
        peak = peak._replace(position_error=peak.position_error / np.sqrt(first_share))
        if positions is not None and isinstance(matcher, FoldTemplates):
            positions = matcher.peak_positions(basis, window, peak)
    clean, patterns = _denoised(matcher, average, basis, window, prior.gain)

    signals, baseline = trials[:, peak.channel], request.baseline
    at = None if positions is None else positions[folds.numbers]
    voltages = read_voltages(signals, request.window, baseline, at, scores.shifts)
    level = float(weighted_mean(voltages.in_baseline, weights))
    deflection = _deflection(matching, average, peak, level)
    noise = noise_ceiling(signals, weights, baseline, peak.position)
    amplitudes = fit_amplitudes(found, voltages, weights, deflection, prior.gain, noise)
    return ComponentFit(
        window,
        presence,
        matcher,
        group,
        prior,
        None if sets is None else (int(np.sum(sets == 0)), int(has_it.sum())),
        peak,
        positions,
        make_waveforms(average, clean, patterns, window, trials, peak),
        amplitudes,
        Reliability(
            reliability(found.shift[has_it], found.shift_variance[has_it]),
            reliability(*amplitudes.estimate(found, voltages)),
        ),
        float(found.evidence[has_it].sum()),
    )


def _deflection(
    matching: _Matching, average: Floats, peak: Peak, baseline_level: float
) -> Deflection:
    if isinstance(matching.matcher, Plateau):
        return Deflection(matching.matcher.height)
    if matching.request.sets is not None:  # a difference rides on nothing
        return Deflection(peak.height)
    basis, window, noise = (
        matching.basis,
        matching.window,
        matching.backgrounds[NEW].noise,
    )
    return own_deflection(average, peak, baseline_level, basis, window, noise)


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
    matcher: FoldTemplates | Plateau,
    average: Floats,
    basis: Basis,
    window: Window,
    gain: float,
) -> tuple[Floats, Floats]:
    """Return the wave that trials are matched with, and its spatial patterns."""
    near = window.taper(NEAR)
    if isinstance(matcher, Plateau):
        return 0 * average, average[:, near == 1].mean(axis=1, keepdims=True)
    patterns, courses = matcher.common.scaled(gain)
    waves = basis.cosines.synthesise(courses) * near
    largest = waves[np.arange(len(waves)), np.abs(waves).argmax(axis=1)]
    return basis.synthesise(patterns @ courses), basis.to_channels @ patterns * largest
