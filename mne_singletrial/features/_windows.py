"""Equal time windows, and how features name them."""

import numpy as np

from mne_singletrial._algorithms import Floats, Integers
from mne_singletrial._bridge import Signals
from mne_singletrial._runtime import check_integer


def window_edges(
    signals: Signals, tmin: float | None, tmax: float | None, n_windows: int | None
) -> Integers:
    """Return the samples that cut a span into windows; None gives one a sample."""
    span = signals.window(tmin, tmax)
    n_times = span.stop - span.start
    if n_windows is None:
        n_windows = n_times
    elif check_integer("n_windows", n_windows, at_least=1) > n_times:
        raise ValueError(
            f"There are {n_times} samples from tmin to tmax, too few for "
            f"n_windows={n_windows}."
        )
    return span.start + np.arange(n_windows + 1) * n_times // n_windows


def varying_channels(signals: Signals, span: slice) -> list[int]:
    """Return the channels with a usable signal that varies in a span, or raise."""
    varies = signals.usable & (np.ptp(signals.data[..., span], axis=-1) > 0)
    if not varies.any():
        first, last = signals.times[span][[0, -1]]
        raise ValueError(
            f"The data are constant from {first:g} to {last:g} s. Change tmin or tmax."
        )
    return np.flatnonzero(varies.any(axis=0)).tolist()


def window_means(values: Floats, edges: Integers) -> Floats:
    """Average the last axis between neighbouring edges."""
    sums = np.add.reduceat(values[..., : edges[-1]], edges[:-1], axis=-1)
    return sums / np.diff(edges)


def span_name(start: float, stop: float, sfreq: float) -> str:
    """Describe a span in seconds, finely enough to tell one sample from the next."""
    digits = max(3, int(np.ceil(np.log10(sfreq))))
    first, last = (f"{round(time, digits) + 0:.{digits}f}" for time in (start, stop))
    return f"{first} s" if first == last else f"{first} to {last} s"


def window_names(signals: Signals, edges: Integers) -> list[str]:
    """Describe each window by its first and last sample."""
    starts, stops = signals.times[edges[:-1]], signals.times[edges[1:] - 1]
    return [span_name(a, b, signals.sfreq) for a, b in zip(starts, stops, strict=True)]
