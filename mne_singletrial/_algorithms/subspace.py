"""The eigendecomposition filter of Yusoff, Kamel and Hani.

A covariance is the Toeplitz matrix of an autocorrelation of `order` lags. Equation
numbers are the paper's.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal import fftconvolve

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.scores import centre

_CHUNK_SIZE = 2**18  # matrix entries decomposed together
_OVERLAP = 4  # segments that cover each sample


class Filter(NamedTuple):
    """Eigenvalues and gains by falling signal eigenvalue, and the filter they make."""

    signal: Floats
    noise: Floats
    gains: Floats
    taps: Floats


def autocorrelation(signals: Floats, order: int, segment: int) -> Floats:
    """Average the autocorrelations of overlapping, centred segments.

    Short segments hide slow noise. Unless signal and noise are cut to one length, that
    noise is missing from one side of their difference, and passes as signal.
    """
    spare = signals.shape[-1] - segment
    starts = (
        np.linspace(0, spare, 1 + -(-_OVERLAP * spare // segment)).round().astype(int)
    )
    segments = centre(sliding_window_view(signals, segment, axis=-1)[..., starts, :])
    n_fft = fft.next_fast_len(segment + order, real=True)
    power = (np.abs(fft.rfft(segments, n_fft)) ** 2).mean(axis=-2)
    return fft.irfft(power, n_fft)[..., :order] / segment


def pooled_autocorrelations(
    trials: Floats, order: int, segment: int
) -> tuple[Floats, Floats]:
    """Return the trials' mean autocorrelation, and that of what they have in common."""
    n, total = len(trials), autocorrelation(trials, order, segment).mean(axis=0)
    of_average = autocorrelation(trials.mean(axis=0), order, segment)
    return total, (n * of_average - total) / max(n - 1, 1)


def design(
    noisy: Floats, noise: Floats, mu: float, common: Floats | float = 0
) -> Filter:
    """Make a filter from each row of ``(n_filters, order)`` autocorrelations.

    No signal eigenvalue may fall below that of `common`. A stimulus often suppresses
    alpha, and the difference of powers would then lose the response in that band.
    """
    noisy, noise, floor = np.broadcast_arrays(noisy, noise, common)
    size = max(1, _CHUNK_SIZE // noisy.shape[-1] ** 2)
    chunks = [slice(start, start + size) for start in range(0, len(noisy), size)]
    parts = [_design(noisy[c], noise[c], floor[c], mu) for c in chunks]
    return Filter(*map(np.concatenate, zip(*parts, strict=True)))


def _design(noisy: Floats, noise: Floats, common: Floats, mu: float) -> Filter:
    order = noisy.shape[-1]
    lags = np.arange(order)
    total, V = _toeplitz_eigh(noisy)
    # For a Toeplitz R, vᵀ R v is a sum over lags of r times v's own autocorrelation.
    n_fft = fft.next_fast_len(2 * order, real=True)
    shapes = fft.irfft(np.abs(fft.rfft(V.mT, n_fft)) ** 2, n_fft)[..., :order]
    both_sides = np.where(lags > 0, 2, 1)
    of_noise, of_common = (
        np.vecdot(shapes, (both_sides * r)[:, None]) for r in (noise, common)
    )

    of_noise = np.maximum(of_noise, 0)  # equation 14
    of_signal = np.maximum(np.maximum(total - of_noise, of_common), 0)  # 13 and 17
    gains = of_signal / np.where(of_signal > 0, of_signal + mu * of_noise, 1)  # 18

    # V G Vᵀ (equation 20) applied to the frame at every sample, and averaged where
    # frames overlap, is a convolution with the mean of its diagonals.
    half = (gains[:, None] @ shapes)[:, 0] / order
    rank = np.lexsort((-of_noise, -of_signal))
    ranked = np.take_along_axis(np.array([of_signal, of_noise, gains]), rank[None], -1)
    return Filter(ranked[0], ranked[1], ranked[2], np.hstack([half[:, :0:-1], half]))


def _toeplitz_eigh(rows: Floats) -> tuple[Floats, Floats]:
    """Decompose Toeplitz matrices. Even and odd vectors are two half-size problems."""
    n = rows.shape[-1]
    half = np.eye(n)[:, : (n + 1) // 2]
    values, vectors = [], []
    for sign, size in ((1, (n + 1) // 2), (-1, n // 2)):
        i, j = np.indices((size, size))
        basis = (half + sign * half[::-1])[:, :size]
        norms = np.linalg.norm(basis, axis=0)
        folded = 2 * (rows.take(abs(i - j), 1) + sign * rows.take(n - 1 - i - j, 1))
        found = np.linalg.eigh(folded / np.outer(norms, norms))
        values.append(found.eigenvalues)
        vectors.append(basis / norms @ found.eigenvectors)
    return np.concatenate(values, axis=-1), np.concatenate(vectors, axis=-1)


def apply(signals: Floats, taps: Floats) -> Floats:
    """Filter ``(n, n_times)`` signals, less their means, with one or `n` filters."""
    reach = taps.shape[-1] // 2
    padded = np.pad(centre(signals), [(0, 0), (reach, reach)], mode="reflect")
    return fftconvolve(padded, taps, "valid", axes=1)


class Settings(NamedTuple):
    """All that filtering a channel needs besides its data."""

    order: int
    segment: int
    window: slice  # the samples whose covariance is R_y
    mu: float


def one_filter(trials: Floats, noise: Floats | slice, settings: Settings) -> Filter:
    """Design one filter for all trials. `noise` is an autocorrelation, or a span."""
    order, segment, window, mu = settings
    if isinstance(noise, slice):
        noise = autocorrelation(trials[:, noise], order, segment).mean(axis=0)
    noisy, common = pooled_autocorrelations(trials[:, window], order, segment)
    return design(noisy[None], noise, mu, common)


def own_filters(trials: Floats, noise: Floats | slice, settings: Settings) -> Filter:
    """Design a filter for each trial, as the paper does."""
    order, segment, window, mu = settings
    if isinstance(noise, slice):
        noise = autocorrelation(trials[:, noise], order, segment)
    segment = min(segment, trials[:, window].shape[-1])
    return design(autocorrelation(trials[:, window], order, segment), noise, mu)


def filter_each(trials: Floats, noise: Floats | slice, settings: Settings) -> Floats:
    """Apply to each trial its own filter."""
    return apply(trials, own_filters(trials, noise, settings).taps)
