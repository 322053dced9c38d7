"""Tell signals that can be analysed from flat and non-finite ones."""

import numpy as np

from mne_singletrial._algorithms import Bools, Floats, Strings

# Filtering a constant leaves rounding error, so "flat" cannot mean exactly constant.
_FLAT = 1e-10


def signal_status(trials: Floats) -> Strings:
    """Label each signal of ``(n_trials, ..., n_times)`` "ok", "flat" or "nonfinite"."""
    high, low = trials.max(axis=-1), trials.min(axis=-1)
    finite = np.isfinite(high) & np.isfinite(low)
    high, low = np.where(finite, high, 0), np.where(finite, low, 0)
    spread = high - low
    size = np.maximum(np.maximum(high, -low), np.median(spread, axis=0))
    return np.select([~finite, spread <= _FLAT * size], ["nonfinite", "flat"], "ok")


def runs(mask: Bools) -> list[slice]:
    """Return the stretches in which a 1-D mask is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def mirror_gaps(signals: Floats, whole: slice) -> Floats:
    """Replace all beyond the finite stretch around `whole` by its mirror image."""
    filled, samples = np.empty_like(signals), np.arange(signals.shape[1])
    for row, signal in zip(filled, signals, strict=True):
        gaps = samples[~np.isfinite(signal)]
        start = gaps[gaps < whole.start].max(initial=-1) + 1
        stop = gaps[gaps >= whole.stop].min(initial=len(signal))
        row[:] = np.pad(signal[start:stop], (start, len(signal) - stop), "symmetric")
    return filled
