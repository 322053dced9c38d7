"""The steps of a fit: from trials and requests to each component's description."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.component.basis import Basis, Cosines, fit_basis
from mne_singletrial._algorithms.component.description import (
    SampledTemplates,
    Scored,
    describe,
)
from mne_singletrial._algorithms.component.fit import ComponentFit, Fit
from mne_singletrial._algorithms.component.frames import covered, has_window, to_frame
from mne_singletrial._algorithms.component.joint.separation import Separation
from mne_singletrial._algorithms.component.lone import fit_lone
from mne_singletrial._algorithms.component.presence import (
    Presence,
    assess_presence,
)
from mne_singletrial._algorithms.component.request import Request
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


def fit_model(
    trials: Floats,
    locks: Floats,
    scales: Floats,
    requests: Sequence[Request],
    seed: int,
) -> Fit:
    """Fit ``(n_trials, n_channels, n_times)``. `scales` make units comparable.

    `locks` are ``(n_trials, n_components)``: where each one's frame starts, or NaN.
    """
    kept = np.ones(len(trials), bool)
    fit = _fit_kept(trials, locks, kept, scales, requests, seed)
    # Which channels must be clean is known only after a first fit.
    for _ in range(_MOST_REFITS):
        fewer, counts = kept & ~fit.limits.exceeded(trials), []
        for request, own in zip(requests, locks.T, strict=True):
            left = fewer & has_window(request, own, trials.shape[-1])
            sets = request.sets
            counts += (
                [left.sum()]
                if sets is None
                else [left[sets == k].sum() for k in (0, 1)]
            )
        if np.array_equal(fewer, kept) or min(counts) < _LEAST_LEFT:
            break
        kept = fewer
        fit = _fit_kept(trials[kept], locks[kept], kept, scales, requests, seed)
    return fit


def _fit_kept(
    trials: Floats,
    locks: Floats,
    kept: Bools,
    scales: Floats,
    requests: Sequence[Request],
    seed: int,
) -> Fit:
    requests, n_times = [request.of(kept) for request in requests], trials.shape[-1]
    rng, within = np.random.default_rng(seed), covered(requests, locks, n_times)
    shortest = min(x.window.stop - x.window.start for x in requests)
    cosines = Cosines.around(within, n_times, CONTEXT).resolving(shortest / _CYCLES)
    basis = fit_basis(trials, cosines, scales)
    if len(requests) == 1 and requests[0].frame is None:
        presence = assess_presence(trials, basis.to_sources, requests[0], rng)
        separation = None
        components = [_fit_alone(trials, kept, basis, requests[0], presence, rng)]
    else:
        separation, components = _fit_several(trials, locks, kept, basis, requests, rng)
    limits = fit_limits(trials, requests, within, [x.peak.channel for x in components])
    return Fit(basis.to_sources, limits, separation, components)


def _fit_several(
    trials: Floats,
    locks: Floats,
    kept: Bools,
    basis: Basis,
    requests: Sequence[Request],
    rng: np.random.Generator,
) -> tuple[Separation | None, list[ComponentFit]]:
    """Separate those that have a latency, and measure the others in what is left."""
    untimed = {}
    for k, request in enumerate(requests):
        # In an overlap the plain average does not show what kind of component it is.
        if request.sets is not None or not _overlaps(request, requests):
            own = to_frame(trials, locks[:, k], request)
            request = request.of(has_window(request, locks[:, k], trials.shape[-1]))
            found = assess_presence(own, basis.to_sources, request, rng)
            if found.plateau_channel is not None:
                untimed[k] = request, found
            del own

    separation, components, rest = None, {}, trials
    if timed := [k for k in range(len(requests)) if k not in untimed]:
        asked = [requests[k] for k in timed]
        separation, apart, fits = fit_separated(
            trials, locks[:, timed], kept, basis, asked, rng
        )
        components = dict(zip(timed, fits, strict=True))
        rest = isolate(trials, separation, apart, None) if untimed else trials
    for k, (request, found) in untimed.items():
        own = to_frame(rest, locks[:, k], request)
        cosines = Cosines.around(request.window, own.shape[-1], CONTEXT)
        everyone, own_basis = np.ones(len(own), bool), replace(basis, cosines=cosines)
        components[k] = _fit_alone(own, everyone, own_basis, request, found, rng)
    return separation, [components[k] for k in range(len(requests))]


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
    return describe(
        trials,
        Scored(request, presence, lone.window, lone, templates, folds, scores),
        rng,
    )
