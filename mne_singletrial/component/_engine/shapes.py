"""Let each trial's amplitude allow for the wave in which conditions differ.

A condition's voltage departs from what its gains predict. A filter reads that departure
from the trial itself, and is learned in the other folds. So no trial's own label enters
its amplitude, and what the filter cannot tell goes into the interval.
"""

from dataclasses import replace

import numpy as np

from mne_singletrial._numerics import Bools, Floats, Integers
from mne_singletrial.component._engine.amplitude import Shapes
from mne_singletrial.component._engine.basis import NEAR, taper
from mne_singletrial.component._engine.fit import ComponentFit, Fit, View
from mne_singletrial.component._engine.matching import NEW
from mne_singletrial.component._engine.noise import estimate_noise, first_weights
from mne_singletrial.component._engine.posterior import reliability
from mne_singletrial.component._engine.prior import signal_share
from mne_singletrial.component._engine.request import Inputs
from mne_singletrial.component._engine.waves import smoothed


def _departures(values: Floats, groups: Integers) -> Floats:
    """Return each group's mean about that of all, less the share that is noise."""
    values, counts = values - values.mean(), np.bincount(groups)
    means = np.bincount(groups, values) / np.maximum(counts, 1)
    n_groups = np.count_nonzero(counts)
    noise = np.sum((values - means[groups]) ** 2) / max(len(values) - n_groups, 1)
    found = counts @ means**2 + np.finfo(float).tiny
    return np.asarray(means * np.sqrt(max(1 - (n_groups - 1) * noise / found, 0)))


def allow_for_shapes(fit: Fit, inputs: Inputs, groups: list[Integers | None]) -> Fit:
    """Refit the amplitudes of each component that has groups. Other trials have -1."""
    if all(x is None for x in groups):
        return fit
    kept = ~fit.limits.exceeded(inputs.trials)
    view = fit.view(inputs.trials[kept], inputs.locks[kept])
    components = [
        x if own is None else _with_shapes(view, k, own[kept])
        for k, (x, own) in enumerate(zip(fit.components, groups, strict=True))
    ]
    return replace(fit, components=components)


def _with_shapes(view: View, k: int, groups: Integers) -> ComponentFit:
    component, seen = view.fit.components[k], view.observe(k)
    model, found = component.amplitudes, component.estimate(seen)
    groups, folds = groups[view.rows(k)], view.folds(k)
    # Without the shrinkage of the gains, which their own intervals allow for.
    kept = reliability(found.gain, found.gain_variance)
    misses = model.residuals(found, seen.voltages)
    misses -= model.deflection * (found.gain - model.mean_gain) * (1 / kept - 1)
    trials = view.own_trials(k)
    white, to_trials = _whitened(trials, component, view.fit.to_sources)

    filters, variances = [], []
    for fold in (*range(len(view.fit.model.by_fold) - 1), NEW):
        rows = (groups >= 0) & ((folds != fold) | (fold == NEW))
        targets = _departures(misses[rows], groups[rows])[groups[rows]]
        weights, explained = _regression(white[rows], targets, folds[rows])
        filters.append(to_trials[0] @ weights @ to_trials[1])
        variances.append((explained, targets.var()))
    explained, between = variances[NEW]
    stacked = np.array(filters)
    shapes = Shapes(stacked, np.tensordot(stacked, trials.mean(axis=0)), explained)

    remainder = max(model.remainder_variance, between) - explained
    noise = max(model.noise_variance - max(between - model.remainder_variance, 0), 0)
    weight = remainder / (remainder + noise) if remainder > 0 else 0
    model = model._replace(
        remainder_variance=remainder,
        noise_variance=noise,
        residual_weight=max(weight, model.residual_weight),
    )
    voltages = replace(seen.voltages, of_shape=shapes.voltages(trials, folds))
    amplitude = reliability(*model.estimate(found, voltages))
    return replace(
        component,
        amplitudes=model,
        shapes=shapes,
        reliability=component.reliability._replace(amplitude=amplitude),
    )


def _whitened(
    trials: Floats, component: ComponentFit, to_sources: Floats
) -> tuple[Floats, tuple[Floats, Floats]]:
    """Return the windows in white noise, and the two matrices that lead there."""
    cosines = component.cosines.with_constant(component.request.baseline)
    analysis = cosines.analyse(np.eye(trials.shape[-1]))
    centred = to_sources @ (trials - trials.mean(axis=0)) @ analysis
    noise = estimate_noise(centred, first_weights(centred))
    near = cosines.multiplier(taper(component.request.window, cosines.samples, NEAR))
    in_space = noise.whitener @ to_sources
    in_time = analysis / np.sqrt(noise.spectrum) @ near
    return noise.whiten(centred) @ near, (in_space.T, in_time.T)


def _regression(
    white: Floats, targets: Floats, folds: Integers
) -> tuple[Floats, float]:
    """Return the filter that predicts the targets, and the variance that it explains.

    Its size is set on trials that it was not learned from.
    """

    def direction(rows: Bools) -> Floats:
        own = targets[rows] - targets[rows].mean()
        wave = np.tensordot(own, white[rows], 1) / (np.linalg.norm(own) or np.inf)
        wave *= signal_share(smoothed(np.mean(wave**2, axis=0)) / level)
        return np.asarray(wave / (np.linalg.norm(wave) or np.inf))

    level, scores = np.mean(white**2, axis=(0, 1)), np.zeros(len(white))
    for fold in np.unique(folds):
        if (others := folds != fold).any():
            scores[~others] = np.tensordot(white[~others], direction(others))
    scores -= scores.mean()
    slope = max(float(scores @ targets), 0) / (scores @ scores or np.inf)
    return slope * direction(np.ones(len(white), bool)), float(np.var(slope * scores))
