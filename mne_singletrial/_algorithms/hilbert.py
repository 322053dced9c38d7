"""Instantaneous amplitude and frequency of modes, and their Hilbert spectrum."""

import numpy as np
from scipy import fft

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.emd import RESOLUTION
from mne_singletrial._algorithms.envelopes import find_extrema

_BATCH = 2**15  # samples transformed at a time, so that they stay in the cache


def instantaneous(modes: Floats) -> tuple[Floats, Floats]:
    """Return the amplitude, and the frequency in cycles a sample, of ``(..., n)``."""
    flat = modes.reshape(-1, modes.shape[-1])
    amplitude, frequency = np.zeros((2, *flat.shape))
    present = np.flatnonzero(flat.any(axis=1))
    step = max(1, _BATCH // flat.shape[1])
    for start in range(0, len(present), step):
        rows = present[start : start + step]
        real = flat[rows]
        imaginary = _hilbert_transform(real)
        amplitude[rows] = np.sqrt(real**2 + imaginary**2)
        # The angle from each sample to the next needs no unwrapping.
        turn = np.arctan2(
            imaginary[:, 1:] * real[:, :-1] - real[:, 1:] * imaginary[:, :-1],
            real[:, 1:] * real[:, :-1] + imaginary[:, 1:] * imaginary[:, :-1],
        )
        turn = np.concatenate([turn[:, :1], turn, turn[:, -1:]], axis=1)
        frequency[rows] = (turn[:, 1:] + turn[:, :-1]) / (4 * np.pi)
    return amplitude.reshape(modes.shape), frequency.reshape(modes.shape)


def _hilbert_transform(modes: Floats) -> Floats:
    """Transform with each mode continued, so that its ends do not meet in the FFT.

    Mirroring about the outermost extrema continues the phase. The copies fade out.
    """
    n_modes, n_times = modes.shape
    extrema = find_extrema(modes, RESOLUTION * np.abs(modes).max(axis=1))
    first, last = np.zeros(n_modes, int), np.full(n_modes, n_times - 1)
    turning, ends = extrema.counts > 1, np.cumsum(extrema.counts)
    first[turning] = extrema.sample[(ends - extrema.counts)[turning]]
    last[turning] = extrema.sample[ends[turning] - 1]

    margin = max(1, n_times // 4)
    beyond = np.arange(1, margin + 1)
    fade = np.cos(np.pi / 2 * beyond / (margin + 1)) ** 2
    extended = np.zeros((n_modes, fft.next_fast_len(n_times + 2 * margin, real=True)))
    extended[:, :n_times] = modes
    for axis, samples in ((first, -beyond), (last, n_times - 1 + beyond)):
        images = np.clip(2 * axis[:, None] - samples, 0, n_times - 1)
        extended[:, samples] = fade * np.take_along_axis(modes, images, axis=1)
    # The inverse ignores the imaginary parts at 0 Hz and at the Nyquist frequency.
    return fft.irfft(-1j * fft.rfft(extended), extended.shape[1])[:, :n_times]


def hilbert_spectrum(amplitude: Floats, frequency: Floats, edges: Floats) -> Floats:
    """Sum the power of ``(n_modes, n, n_times)`` into ``(n, n_bins, n_times)``."""
    n_bins, (_, n_signals, n_times) = len(edges) - 1, amplitude.shape
    bins = np.searchsorted(edges, frequency, side="right") - 1  # NaN sorts last
    inside = (bins >= 0) & (bins < n_bins)
    rows = np.arange(n_signals)[:, None] * n_bins + bins
    cells, size = rows * n_times + np.arange(n_times), n_signals * n_bins * n_times
    power = np.bincount(cells[inside], amplitude[inside] ** 2 / 2, size)
    power = power.reshape(n_signals, n_bins, n_times)
    return np.where(np.isnan(amplitude.sum(axis=0))[:, None], np.nan, power)
