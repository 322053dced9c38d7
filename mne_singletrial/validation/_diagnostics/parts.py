"""Test whether the peaks in a component's window move as one."""

from dataclasses import replace

import numpy as np

from mne_singletrial._algorithms.component.search import AveragePeak
from mne_singletrial._algorithms.diagnostics.parts import free_parts, tile
from mne_singletrial.measurement import Component
from mne_singletrial.measurement._component.finder import as_component
from mne_singletrial.measurement._component.names import name_peaks
from mne_singletrial.validation._diagnostics.finding import (
    Finding,
    as_call,
    cost_in_words,
    is_misfit,
)
from mne_singletrial.validation._trials import RealTrials

# A peak counts if it is the reported one, or has this share of the largest prominence.
_MINOR = 0.25
_WORTH_A_WINDOW = 0.4


def check_parts(real: RealTrials) -> list[Finding]:
    """Return a finding for each component."""
    return [_check(real, k) for k in range(len(real.fit.components))]


def _check(real: RealTrials, k: int) -> Finding:
    component, axis = real.fit.components[k], real.reading.parts[k].axis
    if not component.presence.is_present or not component.has_latency:
        return Finding("not_tested", "The component has no latency.")
    parts = free_parts(
        real.view, k, real.inputs, real.level, np.random.default_rng(real.seed)
    )
    if parts is None:
        return Finding("not_tested", "There are too few trials to fit the parts apart.")
    if not parts:
        return Finding("ok", "The window holds no second peak.")
    largest = max(x.peak.prominence if x.peak else 0 for x in parts)
    counted = [
        x
        for x in parts
        if x.peak is None
        or x.peak.prominence > _MINOR * largest
        or x.window.start <= component.peak.position < x.window.stop
    ]
    if not (apart := [x for x in counted if is_misfit(x.found, real.level)]):
        worst = min(counted, key=lambda x: x.found.p_value)
        return Finding(
            "ok", "Nothing in the window moves apart at a cost.", "", *worst.found
        )
    worst = min(apart, key=lambda x: x.found.coverage)
    start, stop = (
        1e3 * axis.seconds(x) for x in (worst.window.start, worst.window.stop - 1)
    )
    cost = cost_in_words(worst.found.coverage, real.level)
    text = (
        f"The wave from {start:.0f} to {stop:.0f} ms does not move with the rest of "
        f"the window. For that wave, {cost}."
    )
    peaks = [
        x.peak
        for x in parts
        if x.peak and (x in apart or x.peak.prominence > _WORTH_A_WINDOW * largest)
    ]
    mend = "Give each wave a window of its own: "
    return Finding("misfit", text, mend + _mended(real, k, peaks), *worst.found)


def _mended(real: RealTrials, k: int, peaks: list[AveragePeak]) -> str:
    """Write the model in which the component is replaced by its parts."""
    reading, whole = real.reading, real.inputs.requests[k].window
    if len(peaks) < 2:  # what does not move with it must be told from it
        return "mst.MultiComponentModel(mst.find_components(epochs))"
    part, signals = (
        reading.parts[k],
        replace(reading.signals, tmin=reading.parts[k].axis.tmin),
    )
    components: dict[str, Component] = {
        str(x.name): x.component for x in reading.parts if x is not part
    }
    named = name_peaks(peaks, signals, reading.epochs.info)
    for window, (name, peak) in zip(tile(peaks, whole), named, strict=True):
        own = as_component(window, peak.sign, peak.channel, signals)
        unique = f"{part.name} {name}" if name in components else name
        components[unique] = replace(
            own, lock=part.component.lock, contrast=part.component.contrast
        )
    return as_call(components)
