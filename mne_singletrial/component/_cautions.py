"""The warnings of the component model, each with its remedy."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import ttest_ind_from_stats
from sklearn.exceptions import ConvergenceWarning

from mne_singletrial._mne import (
    OFTEN,
    cluster_of,
    event_rate,
    has_overlap,
    named_as_non_brain,
)
from mne_singletrial._numerics import UPWARDS, Bools, Floats, Integers
from mne_singletrial._utils import listed, warn
from mne_singletrial.component._component import Part, fixed_samples
from mne_singletrial.component._engine.em import MAX_ITER
from mne_singletrial.component._engine.fit import ComponentFit
from mne_singletrial.component._eyes import Eyes, OcularWave
from mne_singletrial.component._reading import Reading

_RESPONSE = 0.8  # seconds, for which a neighbour's response is taken to last
_DIFFER_BELOW = 0.01


def neighbours_reach(onsets: Floats, window: Floats, end: float) -> Floats:
    """Return how far the previous and the next response reach into each trial's window.

    All are seconds, and the trials last until `end`.
    """
    order, gaps = np.argsort(onsets), np.empty((len(onsets), 2))
    steps = np.diff(onsets[order], prepend=-np.inf, append=np.inf)
    gaps[order] = np.column_stack([steps[:-1], steps[1:]])
    return np.maximum([min(end, _RESPONSE) - window[0], window[1]] - gaps, 0)


def reach_in(reading: Reading) -> Floats:
    """Do so for the fitted windows. It is zero unless the trials overlap."""
    epochs, signals = reading.epochs, reading.signals
    if not has_overlap(epochs, [x for x in signals.ch_names if x in epochs.ch_names]):
        return np.zeros((len(epochs), 2))
    window = signals.times[fixed_samples(reading.parts, signals)][[0, -1]]
    if any(part.frame for part in reading.parts):
        window[1] = epochs.tmax
    return neighbours_reach(
        epochs.events[:, 0] / event_rate(epochs), window, epochs.tmax
    )


def warn_of_intervals(reach: Floats, numbers: Integers, names: Sequence[str]) -> None:
    """Say so if the neighbours reach further into one of two groups of trials."""
    for side, own in zip(("previous", "next"), reach.T, strict=True):
        first, second = (own[numbers == k] for k in (0, 1))
        if min(len(first), len(second)) < 2 or first.mean() == second.mean():
            continue
        moments = [(x.mean(), x.std(ddof=1) + 1e-3, len(x)) for x in (first, second)]
        if ttest_ind_from_stats(*moments[0], *moments[1], False).pvalue < _DIFFER_BELOW:
            warn(
                f"The groups {names[0]!r} and {names[1]!r} differ in the interval to "
                f"the {side} event, whose response overlaps the window. That alone can "
                "make an effect. Use remove_overlap first."
            )
            return


def warn_of_fit(reading: Reading, rows: Bools) -> None:
    """Warn of what is wrong with each component, in the fitted `rows`."""
    eyes = Eyes.of(reading, rows)
    if not reading.fit.converged:
        warn(
            f"The fit did not converge in {MAX_ITER} iterations, so its templates and "
            "spreads are uncertain. Use more trials, or fewer components.",
            ConvergenceWarning,
        )
    if (share := reach_in(reading).any(axis=1).mean()) > OFTEN:
        warn(
            f"In {100 * share:.0f} % of the trials, the response to a neighbouring "
            "event reaches into the window, and is measured with it. Use "
            "remove_overlap first."
        )
    for k, (part, component) in enumerate(
        zip(reading.parts, reading.fit.components, strict=True)
    ):
        channel = reading.channel(k)
        _warn_of_fault(part, component, channel)
        members = list(cluster_of(channel, reading.signals.ch_names))
        if named_as_non_brain(members) != members:
            _warn_of_eyes(part, channel, eyes, eyes.wave_in(k))
        elif part.component.channel is None and len(reading.signals.ch_names) > 1:
            _warn_of_channel(channel)


def _warn_of_fault(part: Part, component: ComponentFit, channel: str) -> None:
    """Name the gravest fault of a component's fit, if it has one."""
    where, mode, lock = part.where, part.component.mode, part.component.lock
    p_value = component.presence.p_value
    evidence = f"There is no evidence of a component {where} (p = {p_value:.2g})."
    if component.loan and not component.presence.confound:
        _warn_if_outside(part, component)  # the rest is the group's, and said once
    elif component.presence.confound == "cancel":
        warn(
            f"The wave {where} is far larger on {channel} than the plain average, so "
            "the separated waves cancel each other and their sizes mean little. Use "
            "more trials, or fewer components."
        )
    elif component.presence.confound == "event":
        warn(
            f"The times in {lock!r} vary too little to tell the wave {where} from one "
            "that is locked to time zero. It is measured, but may be either. Describe "
            "it without lock."
        )
    elif not component.presence.is_present and component.is_contrast:
        warn(
            f"{evidence} The two sets of the contrast differ no more than noise makes "
            f"them, so there are no latencies. The amplitudes on {channel} can still "
            "be compared."
        )
    elif not component.presence.is_present:
        unseen = " Without a baseline period, a plateau cannot be told from an offset."
        warn(
            f"{evidence} The latencies and amplitudes describe noise."
            + unseen * (component.request.baseline is None and lock is None)
        )
    elif component.is_contrast and UPWARDS[mode](component.peak.height) < 0:
        warn(
            f"The contrast's second set less its first has the opposite sign to "
            f"mode={mode!r} on {channel} {where}. Swap the two sets, or change mode."
        )
    elif not component.has_latency:
        return
    elif not component.peak.is_local:
        warn(
            f"The template has no peak of mode={mode!r} on {channel} {where}, so "
            "latencies refer to an end of the window. Move or widen it."
        )
    elif (
        ratio := component.steady / (component.peak.height or np.inf)
    ) > 1 and lock is None:
        warn(
            f"At its peak on {channel}, the wave {where} lies on a steady one that is "
            f"{ratio:.1f} times as large and does not move with it. Its amplitudes "
            "leave that out, so they are well below the plain average. For the whole "
            "voltage, use ComponentModel."
        )
    else:
        _warn_of_overflow(part, component)


def _warn_if_outside(part: Part, component: ComponentFit) -> None:
    """Warn if the group's wave had to move so far that its peak left the window."""
    at, window = component.peak.position + component.group.estimate.shift, part.window
    is_timed = component.has_latency and component.peak.is_local
    if is_timed and not window.start - 1 <= at <= window.stop:
        warn(
            f"The peak lies at {1e3 * part.axis.seconds(at):.0f} ms, outside the "
            f"window {part.where}, so it may be another wave's. Widen or move it."
        )
    else:
        _warn_of_overflow(part, component)


def _warn_of_overflow(part: Part, component: ComponentFit) -> None:
    if component.has_latency and component.group.overflows(component.request.max_shift):
        jitter = 1e3 * component.group.estimate.jitter / part.axis.sfreq
        warn(
            f"A jitter of {jitter:.0f} ms is too large for the range of shifts "
            f"{part.where}, which cuts latencies off. Widen the window or max_shift."
        )


def warn_of_narrowing(where: str, tmin: float, tmax: float) -> None:
    """Say that the fit took only a part of the window."""
    warn(
        f"The window {where} is too long to resolve its largest peak, so only "
        f"{tmin:.3g} to {tmax:.3g} s is fitted and measured. Give a window that holds "
        "one component."
    )


def _warn_of_channel(channel: str) -> None:
    warn(
        f"The component is largest on {channel}, which is named like an eye "
        "channel or another sensor of the body. Give it its type with "
        "set_channel_types, or leave it out of picks."
    )


def _warn_of_eyes(
    part: Part, channel: str, eyes: Eyes, wave: OcularWave | None
) -> None:
    if wave is not None and wave.makes_the_peak:
        warn(
            f"The peak on {channel} {part.where} looks ocular, like a blink or an eye "
            f"movement: {eyes.evidence(wave)}. Remove the eyes' activity with "
            "mne.preprocessing.ICA, or choose a window without it."
        )


def warn_of_shapes(part: Part, names: Sequence[str], p_value: float) -> None:
    """Say that one template does not describe the named groups."""
    whose = "" if part.name is None else f" in component {part.name!r}"
    missed = "gain and the shrunk amplitude of single trials miss"
    missed = "gain misses" if part.component.shapes else missed
    warn(
        f"The groups {listed([repr(name) for name in names])} differ in shape{whose} "
        f"(p = {p_value:.2g}), so one template does not describe them. Their "
        f"amplitudes are still the voltages, but {missed} part of the effect, and "
        "another wave can move a latency. To measure the wave in which two groups "
        "differ, fit with contrast=(first, second)."
    )
