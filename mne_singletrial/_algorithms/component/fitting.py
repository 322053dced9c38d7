"""The steps of a fit: from trials and requests to each component's description."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.component.basis import Basis, Cosines, fit_basis
from mne_singletrial._algorithms.component.description import (
    SampledTemplates,
    Scored,
    describe_component,
)
from mne_singletrial._algorithms.component.fit import ComponentFit, Fit
from mne_singletrial._algorithms.component.frames import covered, in_frame
from mne_singletrial._algorithms.component.lone import fit_lone
from mne_singletrial._algorithms.component.presence import (
    Presence,
    assess_presence,
)
from mne_singletrial._algorithms.component.request import Inputs, Request, is_lone
from mne_singletrial._algorithms.component.screening import fit_limits
from mne_singletrial._algorithms.component.several import fit_separated
from mne_singletrial._algorithms.component.view import isolate
from mne_singletrial._algorithms.component.window import CONTEXT

_MOST_REFITS, _LEAST_LEFT = 2, 8  # without spoilt trials, and the trials that needs
_CYCLES = 4  # that the shortest window must resolve


def working_size(n_trials: int, n_channels: int, n_components: int) -> int:
    """Return about how many numbers a fit holds at once."""
    per_channel = 200 * n_channels + 500 * n_trials + 40_000
    return per_channel * n_channels + 5000 * n_trials * n_components


def fit_model(inputs: Inputs, seed: int) -> Fit:
    """Fit the components, and again without any trials that prove to be spoilt."""
    trials, locks, _, requests = inputs
    kept = np.ones(len(trials), bool)
    fit = _fit_kept(inputs, kept, seed)
    # Which channels must be clean is known only after a first fit.
    for _ in range(_MOST_REFITS):
        fewer, counts = kept & ~fit.limits.exceeded(trials), []
        for request, own in zip(requests, locks.T, strict=True):
            left = fewer & request.fits(own, trials.shape[-1])
            sets = request.sets
            counts += (
                [left.sum()]
                if sets is None
                else [left[sets == k].sum() for k in (0, 1)]
            )
        if np.array_equal(fewer, kept) or min(counts) < _LEAST_LEFT:
            break
        kept = fewer
        fit = _fit_kept(inputs.of(kept), kept, seed)
    return fit


def _fit_kept(inputs: Inputs, kept: Bools, seed: int) -> Fit:
    (trials, locks, _, requests), rng = inputs, np.random.default_rng(seed)
    basis = shared_basis(inputs)
    untimed = {} if is_lone(requests) else _untimed(inputs, basis.to_sources, seed)
    timed = [k for k in range(len(requests)) if k not in untimed]
    _, own_locks, _, asked = inputs.only(timed)
    if timed and untimed:
        basis = shared_basis(inputs.only(timed))

    separation, fits, rest = None, [], trials
    # A component that is not there changes nothing for the others.
    if is_lone(asked) and not any(found.is_present for found in untimed.values()):
        presence = assess_presence(trials, basis.to_sources, asked[0], rng)
        fits = [_fit_alone(trials, kept, basis, asked[0], presence, rng)]
    elif timed:
        separation, apart, fits = fit_separated(
            trials, own_locks, kept, basis, asked, rng
        )
        rest = isolate(trials, separation, apart, None) if untimed else trials
    by_number = dict(zip(timed, fits, strict=True))
    for k, found in untimed.items():
        own, request = in_frame(rest, locks[:, k], requests[k])
        cosines = Cosines.around(request.window, own.shape[-1], CONTEXT)
        everyone, own_basis = np.ones(len(own), bool), replace(basis, cosines=cosines)
        by_number[k] = _fit_alone(own, everyone, own_basis, request, found, rng)

    components = [by_number[k] for k in range(len(requests))]
    within = covered(requests, locks, trials.shape[-1])
    limits = fit_limits(trials, requests, within, [x.peak.channel for x in components])
    return Fit(basis.to_sources, limits, separation, components)


def shared_basis(inputs: Inputs) -> Basis:
    """Return the basis that covers all windows, and resolves the shortest."""
    trials, locks, scales, requests = inputs
    n_times = trials.shape[-1]
    cosines = Cosines.around(covered(requests, locks, n_times), n_times, CONTEXT)
    shortest = min(x.length for x in requests)
    return fit_basis(trials, cosines.resolving(shortest / _CYCLES), scales)


def _untimed(inputs: Inputs, to_sources: Floats, seed: int) -> dict[int, Presence]:
    """Find the components that are absent or are plateaus, and so have no latency."""
    (trials, locks, _, requests), found = inputs, {}
    for k, request in enumerate(requests):
        # In an overlap the plain average does not show what kind of component it is.
        if request.sets is not None or not _overlaps(request, requests):
            own, request = in_frame(trials, locks[:, k], request)
            found[k] = assess_presence(
                own, to_sources, request, np.random.default_rng(seed)
            )
    return {
        k: x
        for k, x in found.items()
        if x.plateau_channel is not None or not x.is_present
    }


def _overlaps(request: Request, requests: Sequence[Request]) -> bool:
    """Tell whether it follows another event, or shares samples with another window."""
    window = request.window
    return request.frame is not None or any(
        other is not request
        and other.frame is None
        and other.window.start < window.stop - 1
        and window.start < other.window.stop - 1
        for other in requests
    )


def _fit_alone(
    trials: Floats,
    kept: Bools,
    basis: Basis,
    request: Request,
    presence: Presence,
    rng: np.random.Generator,
) -> ComponentFit:
    if not presence.is_present:  # so no label can turn noise into an effect
        request = request._replace(sets=None)
    lone, scores = fit_lone(trials, kept, basis, request, presence, rng)
    templates, folds = SampledTemplates.of_lone(lone), lone.folds.numbers
    return describe_component(
        trials,
        Scored(request, presence, lone.window, lone, templates, folds, scores),
        rng,
    )
