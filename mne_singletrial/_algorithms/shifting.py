"""Move signals in time by any fraction of a sample."""

import numpy as np
from scipy.interpolate import make_interp_spline

from mne_singletrial._algorithms import Floats


def delayed(signals: Floats, delays: Floats | float) -> Floats:
    """Return ``(*delays.shape, *signals.shape)``, with delays in samples.

    Nothing wraps around: beyond its ends a signal holds its first or last value.
    """
    at = np.arange(signals.shape[-1]) - np.expand_dims(delays, -1)
    return np.moveaxis(_spline(signals, at), np.ndim(delays), -1)


def resampled(signals: Floats, at: Floats) -> Floats:
    """Return ``(n_signals, *at.shape)``: signals at any samples, held at their ends."""
    return np.moveaxis(_spline(signals, at), -1, 0)


def _spline(signals: Floats, at: Floats) -> Floats:
    samples = np.arange(signals.shape[-1])
    degree = min(5, len(samples) - 1)
    spline = make_interp_spline(samples, signals.T, degree, check_finite=False)
    return spline(np.clip(at, 0, samples[-1]))
