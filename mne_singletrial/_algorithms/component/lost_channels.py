"""Apply a fit to trials that lack some of its channels.

A lost channel is an unknown along one direction of the sources. Integrating it out
leaves Gaussian noise in the other directions, so the likelihood stays exact, and the
intervals widen by as much as the channel told.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.component.fit import ComponentFit, Fit
from mne_singletrial._algorithms.component.folds import NEW
from mne_singletrial._algorithms.component.joint.separation import Separation
from mne_singletrial._algorithms.component.lone import Lone
from mne_singletrial._algorithms.component.noise import Noise
from mne_singletrial._algorithms.component.plateau import Plateau
from mne_singletrial._algorithms.component.template import Template


class Reduced(NamedTuple):
    """A fit that is blind to the lost channels."""

    fit: Fit
    kept: Floats  # (n_components,): the share of the information that is left


def needed_channels(component: ComponentFit, n_channels: int) -> Bools:
    """Tell which channels a component cannot be measured without."""
    needed, matcher = np.arange(n_channels) == component.peak.channel, component.matcher
    if isinstance(matcher, Lone) and isinstance(matcher.templates, Plateau):
        # Its filter has no model of the noise that a channel could be taken out of.
        needed |= matcher.templates.spatial.any(axis=0)
    return needed


def without_channels(fit: Fit, lost: Bools) -> Reduced:
    """Integrate out channels that are not among the `needed_channels`."""
    components, separation = list(fit.components), fit.separation
    kept = np.ones(len(components))
    if separation is not None:
        separation, kept[fit.separated] = _separation_without(separation, lost)
    for k, component in enumerate(components):
        matcher, reliability = component.matcher, component.reliability
        if isinstance(matcher, Lone):
            matcher, kept[k] = _lone_without(matcher, lost)
        # The odds of a reliability are in proportion to the information.
        odds = reliability.latency * kept[k]
        latency = odds / (odds + 1 - reliability.latency)
        components[k] = replace(
            component,
            matcher=matcher,
            reliability=reliability._replace(latency=latency),
        )
    to_sources = null_space(fit.to_sources[:, lost].T).T @ fit.to_sources
    limits = fit.limits._replace(distances=np.where(lost, np.inf, fit.limits.distances))
    return Reduced(Fit(to_sources, limits, separation, components), kept)


def fill_channels(fit: Fit, trials: Floats, lost: Bools) -> None:
    """Put in what the other channels predict, so fitted trials are still known."""
    whitener, usual = _fitted_whitener(fit), fit.limits.wave
    slopes = -np.linalg.pinv(whitener[:, lost]) @ whitener[:, ~lost]
    for trial in trials:
        trial[lost] = usual[lost] + slopes @ (trial - usual)[~lost]


def marginal_noise(noise: Noise, directions: Floats) -> Noise:
    """Return the noise that is left if ``(n_sources, n)`` directions are unknown."""
    rest = null_space((noise.whitener @ directions).T)
    covariances = rest.T @ np.linalg.inv(noise.precisions) @ rest
    return replace(
        noise, whitener=rest.T @ noise.whitener, precisions=np.linalg.inv(covariances)
    )


def _lone_without(lone: Lone, lost: Bools) -> tuple[Lone, float]:
    if isinstance(lone.templates, Plateau):
        return lone, 1
    directions = lone.basis.to_sources[:, lost]
    backgrounds = [
        x._replace(noise=marginal_noise(x.noise, directions)) for x in lone.backgrounds
    ]
    before, after = (
        _energy(x[NEW].noise, *lone.templates.common)
        for x in (lone.backgrounds, backgrounds)
    )
    by_fold = [
        x._replace(template=_visible(x.template, background.noise))
        for x, background in zip(lone.templates.by_fold, backgrounds, strict=True)
    ]
    templates = lone.templates._replace(by_fold=by_fold)
    return lone._replace(backgrounds=backgrounds, templates=templates), after / before


def _separation_without(
    separation: Separation, lost: Bools
) -> tuple[Separation, Floats]:
    waves, common = separation.waves, separation.waves.by_fold[NEW]
    directions, cosines = waves.basis.to_sources[:, lost], waves.basis.cosines
    by_fold = [
        x._replace(noise=marginal_noise(x.noise, directions)) for x in waves.by_fold
    ]
    kept = np.empty(len(waves.supports))
    for k, support in enumerate(waves.supports):
        # A locked wave may lie anywhere, so each is judged in the middle of the span.
        delay = (
            cosines.samples.mean() - (support.window.start + support.window.stop) / 2
        )
        courses = support.bank(common.courses[k], np.array([delay]), cosines)[0]
        before, after = (
            _energy(x.noise, common.patterns[k], courses)
            for x in (common, by_fold[NEW])
        )
        kept[k] = after / before

    typical, spread = separation.typical, separation.prior(1).covariance
    if typical is not None:  # its inverse is the spread plus a trial's error
        shares = np.sqrt(np.tile(kept, 2))
        errors = (np.linalg.inv(typical) - spread) / np.outer(shares, shares)
        typical = np.linalg.inv(spread + errors)
    waves = waves._replace(by_fold=by_fold)
    return replace(separation, waves=waves, typical=typical), kept


def _energy(noise: Noise, patterns: Floats, courses: Floats) -> float:
    """Return a wave's signal-to-noise ratio, as a power."""
    products = noise.filters(patterns) @ patterns
    return float(np.einsum("rk,krs,sk->", courses, products, courses))


def _visible(template: Template, noise: Noise) -> Template:
    """Lower the template's rank, if the channels that are left show fewer patterns."""
    if len(noise.whitener) >= len(template.courses):
        return template
    mixtures = np.linalg.svd(noise.whitener @ template.patterns, full_matrices=False)[2]
    return Template(template.patterns @ mixtures.T, mixtures @ template.courses)


def _fitted_whitener(fit: Fit) -> Floats:
    """Return a matrix that whitens the channels, as well as the fit knows how."""
    if fit.separation is not None:
        waves = fit.separation.waves
        return waves.by_fold[NEW].noise.whitener @ waves.basis.to_sources
    for lone in (x.matcher for x in fit.components):
        if isinstance(lone, Lone) and lone.backgrounds:
            return lone.backgrounds[NEW].noise.whitener @ lone.basis.to_sources
    return fit.to_sources
