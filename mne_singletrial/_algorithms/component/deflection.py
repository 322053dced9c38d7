"""How much of the voltage at the peak the template's gain accounts for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import peak_prominences

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.waveform import Peak
from mne_singletrial._algorithms.component.window import Window

# As shares of the peak's prominence: its deflection if it rides on another wave, the
# least that the trials can make of that, and its SD where the gain does not show it.
_LIKELY, _LEAST, _USUAL_SD = 1 / 3, 0.1, 0.3
_FULL_OVERLAP = 0.3  # with the whole template, from which the gain shows the peak


class Deflection(NamedTuple):
    """What is expected of a peak's own voltage, before single trials are looked at."""

    likely: float  # for a response of mean size
    least: float | None = None  # the trials cannot make it smaller, or turn its sign
    unseen_sd: float = 0  # its variation that the gain misses


def own_deflection(
    average: Floats,
    peak: Peak,
    baseline_level: float,
    window: Window,
    whiten: Callable[[Floats], Floats],
) -> Deflection:
    """Return the peak's height above the baseline, unless it rides on another wave.

    Then it is a share of its prominence, which keeps the peak's direction. If that
    other wave rules the template, the gain says little of the peak at all.
    """
    step, wave = peak.height - baseline_level, peak.sign * average[peak.channel]
    below = int(peak.position) - window.cosines.span.start
    near = np.clip([below, below + 1], 1, len(wave) - 2)
    top = near[wave[near].argmax()]
    if not peak.is_local or wave[top] <= max(wave[top - 1], wave[top + 1]):
        return Deflection(step)
    (prominence,), (left,), (right,) = peak_prominences(wave, [top])

    own, between = np.zeros_like(average), slice(left, right + 1)
    line = np.linspace(average[:, left], average[:, right], right + 1 - left, axis=1)
    own[:, between] = average[:, between] - line
    whole, part = (
        whiten(window.cosines.analyse_span(x)) @ window.near for x in (average, own)
    )
    overlap = np.sum(whole * part) / np.sqrt(np.sum(whole**2) * np.sum(part**2))
    seen = np.clip(overlap / _FULL_OVERLAP, 0, 1)
    return Deflection(
        seen * peak.sign * max(peak.sign * step, _LIKELY * prominence),
        peak.sign * _LEAST * prominence if seen else None,
        _USUAL_SD * prominence * np.sqrt(1 - seen),
    )
