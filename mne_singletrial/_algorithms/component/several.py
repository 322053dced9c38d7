"""Fit together the components that have a latency."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.component.basis import Basis, Cosines
from mne_singletrial._algorithms.component.description import (
    SampledTemplates,
    Scored,
    describe_component,
)
from mne_singletrial._algorithms.component.fit import ComponentFit, Separated
from mne_singletrial._algorithms.component.frames import (
    in_frame,
    to_frame,
    varies_little,
)
from mne_singletrial._algorithms.component.joint.decomposition import Decomposition
from mne_singletrial._algorithms.component.joint.separation import (
    Separation,
    known_predictors,
    separate_components,
)
from mne_singletrial._algorithms.component.presence import Presence, assess_presence
from mne_singletrial._algorithms.component.request import Request
from mne_singletrial._algorithms.component.view import isolate, less_others, own_scores
from mne_singletrial._algorithms.component.window import CONTEXT, Window

_MOST_GROWTH = 2  # of a separated average, over the range of the plain one


def fit_separated(
    trials: Floats,
    locks: Floats,
    kept: Bools,
    basis: Basis,
    requests: Sequence[Request],
    rng: np.random.Generator,
) -> tuple[Separation, Decomposition, list[ComponentFit]]:
    """Return the joint model, the trials as it takes them apart, and its components."""
    separation, single = separate_components(trials, locks, kept, basis, requests, rng)
    matches, components = single.matches, []
    pooled = separation.of_population(matches, known_predictors(locks, requests))
    for number, (request, own_locks) in enumerate(zip(requests, locks.T, strict=True)):
        presence = _own_presence(
            trials, own_locks, separation, pooled, number, request, rng
        )
        rows = request.fits(own_locks, trials.shape[-1])
        own = to_frame(isolate(trials, separation, single, number), own_locks, request)
        request, scores = request.of(rows), pooled.scores(number)[rows]
        null = 0 if request.sets is None else scores.mean_match(request.sets == 0)
        matcher = Separated(number, null)
        cosines = Cosines.around(request.window, own.shape[-1], CONTEXT)
        window = Window(cosines, request.window, request.max_shift)
        unit = separation.units[number]
        scored = Scored(
            request,
            presence,
            window,
            matcher,
            SampledTemplates.of_separated(separation.waves, number, unit, window),
            matches.folds[rows],
            scores.less(null),
            (own_scores(single, matcher)[rows], single.own_prior(number, rows)),
        )
        component = describe_component(own, scored, rng)
        plain = to_frame(trials[:, [component.peak.channel]], own_locks, request)
        if presence.is_present and _cancels(component, own, plain[:, 0].mean(axis=0)):
            component = replace(
                component, presence=presence._replace(confound="cancel")
            )
        components.append(component)
        del own
    absent = {k for k, x in enumerate(components) if not x.presence.is_present}
    for k, component in enumerate(components):
        steady = _steady_at_peak(component, separation, single, k, locks[:, k], absent)
        components[k] = replace(component, steady=steady)
    return separation, single, components


def _steady_at_peak(
    component: ComponentFit,
    separation: Separation,
    found: Decomposition,
    number: int,
    locks: Floats,
    absent: set[int],
) -> float:
    """Return the voltage at the peak that belongs to no component that was found."""
    channel = [component.peak.channel]
    negative = -np.tile(separation.remainder[number, channel], (len(locks), 1, 1))
    found.subtract_steady(negative, channel)
    found.subtract(negative, channel, absent - {number})
    wave = -to_frame(negative, locks, component.request).mean(axis=(0, 1))
    return float(np.interp(component.peak.position, np.arange(len(wave)), wave))


def _cancels(component: ComponentFit, own: Floats, plain: Floats) -> bool:
    """Tell whether the separated average is far larger than the `plain` one."""
    separated = own[:, component.peak.channel, component.window.samples].mean(axis=0)
    plain = plain[component.window.cosines.span]
    return bool(np.abs(separated).max() > _MOST_GROWTH * np.ptp(plain))


def _own_presence(
    trials: Floats,
    locks: Floats,
    separation: Separation,
    found: Decomposition,
    number: int,
    request: Request,
    rng: np.random.Generator,
) -> Presence:
    """Test for a component in what the others leave."""
    rest = less_others(trials, found, number)
    rows = request.fits(locks, trials.shape[-1])
    is_confounded = request.frame is not None and varies_little(locks[rows], request)
    if request.frame and not is_confounded:
        rest -= rest[rows].mean(axis=0)  # whatever follows the stimulus
    own, request = in_frame(rest, locks, request)
    to_sources = separation.waves.basis.to_sources
    p_value = assess_presence(own, to_sources, request, rng).p_value
    return Presence(p_value, None, "event" if is_confounded else None)
