"""Move signals in time by any fraction of a sample."""

import numpy as np
from scipy.interpolate import make_interp_spline

from mne_singletrial._algorithms import Floats


def delayed(signals: Floats, delays: Floats | float) -> Floats:
    """Return ``(*delays.shape, *signals.shape)``, with delays in samples.

    Nothing wraps around: beyond its ends a signal holds its first or last value.
    """
    samples = np.arange(signals.shape[-1])
    degree = min(5, len(samples) - 1)
    spline = make_interp_spline(samples, signals.T, degree, check_finite=False)
    at = np.clip(samples - np.expand_dims(delays, -1), 0, samples[-1])
    return np.moveaxis(spline(at), np.ndim(delays), -1)
