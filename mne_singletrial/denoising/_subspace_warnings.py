"""The warnings that the subspace filter removes a response."""

import numpy as np

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.subspace import Settings
from mne_singletrial._bridge import Signals
from mne_singletrial._runtime import listed, warn

_RESPONSE = 10  # times the power that noise leaves in an average
_MOST = 0.5  # of the average's peak-to-peak amplitude
_TOLERANCE = 0.15  # by which `keep_amplitude` may change it


def warn_if_average_is_removed(
    signals: Signals, retained: Floats, significant: Bools, settings: Settings
) -> None:
    """Warn of channels whose average loses most of its peak-to-peak amplitude.

    Most montages have channels without a response. Those are named only if amplitudes
    were to be kept, or if no channel has one.
    """

    def shares(channels: Bools) -> str:
        rows = np.flatnonzero(channels)
        return listed([f"{signals.ch_names[c]} ({retained[c]:.0%})" for c in rows])

    keep_amplitude = settings.keep_amplitude
    removes = "The subspace filter removes most of the average"
    changed = significant & (np.abs(retained - 1) > _TOLERANCE)
    if keep_amplitude and changed.any():
        warn(
            "Despite keep_amplitude, the subspace filter changes the average's "
            f"peak-to-peak amplitude, to {shares(changed)}. Noise in the average "
            "counts towards it: low-pass filter first, or use more trials."
        )
    elif (shrunk := significant & (retained < _MOST)).any():
        warn(
            f"{removes}. What is left of its peak-to-peak amplitude: {shares(shrunk)}. "
            "Do not measure amplitudes, and check latencies against the unfiltered "
            f"average. Use keep_amplitude=True{'' if settings.pool else ', pool=True'} "
            "or a lower mu to keep more."
        )
    absent = ~significant & np.isfinite(retained)
    if keep_amplitude and absent.any():
        warn(
            "On some channels no response stands out from the noise, so keep_amplitude "
            "does not apply to them. What is left of the average's peak-to-peak "
            f"amplitude: {shares(absent)}. Do not measure amplitudes there."
        )
    elif len(signals.data) > 1 and not significant.any() and (retained < _MOST).any():
        warn(
            f"{removes}, in which no response stands out from the noise. What is left "
            f"of its peak-to-peak amplitude: {shares(retained < _MOST)}. Peaks in the "
            "result may be filtered noise. Use more trials, or tmin and tmax around "
            "the response."
        )


def warn_if_response_is_noise(signals: Signals, span: slice, window: slice) -> bool:
    """Warn and return True if the noise has about as large an average as the window."""
    trials = (
        signals.data if signals.usable.all() else signals.data[signals.usable_trials]
    )
    if not len(trials) or span.stop - span.start < 2:
        return False
    average = trials.mean(axis=0)
    in_noise, in_window = (average[:, part].var(axis=1) for part in (span, window))
    # What noise leaves in an average. One trial can only be compared with itself.
    left = 0 * in_noise if len(trials) > 1 else in_window
    for channel in range(len(average) * (len(trials) > 1)):
        rest = trials[:, channel, span] - average[channel, span]
        left[channel] = rest.var(axis=1).mean() / (len(trials) - 1)
    matters = in_noise > np.maximum(in_window / 2, _RESPONSE * left)
    if found := bool(np.any(matters & (in_noise > 0.1 * len(trials) * left))):
        times = signals.times[span]
        warn(
            f"The noise is taken from {times[0]:g} to {times[-1]:g} s, but the average "
            "has a response there, which the filter will remove. Is time zero not the "
            "stimulus? Give noise=(tmin, tmax) without a response, and tmin and tmax "
            "around it."
        )
    return found
