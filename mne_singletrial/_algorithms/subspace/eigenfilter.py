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


class Eigenspace(NamedTuple):
    """The eigenvectors of a covariance, and the signal and noise power along each."""

    vectors: Floats  # in columns
    lagged: Floats  # their autocorrelations, in rows
    signal: Floats
    noise: Floats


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


def design(noisy: Floats, noise: Floats, mu: float) -> Filter:
    """Make the paper's filter from each row of ``(n, order)`` autocorrelations."""
    noisy, noise = np.broadcast_arrays(noisy, noise)
    size, parts = max(1, _CHUNK_SIZE // noisy.shape[-1] ** 2), []
    for start in range(0, len(noisy), size):
        space = split_power(noisy[start : start + size], noise[start : start + size])
        parts.append(make_filter(space, wiener_gains(space, mu)))
    return Filter(*map(np.concatenate, zip(*parts, strict=True)))


def split_power(
    noisy: Floats, noise: Floats, common: Floats | None = None
) -> Eigenspace:
    """Split the power along each eigenvector of `noisy` into signal and noise.

    No signal eigenvalue may fall below that of `common`. A stimulus often suppresses
    alpha, and the difference of powers would then lose the response in that band.
    """
    total, V = _toeplitz_eigh(noisy)
    lagged = vector_autocorrelations(V)
    of_noise = np.maximum(power_along(lagged, noise), 0)  # equation 14
    of_signal = np.maximum(total - of_noise, 0)  # 13 and 17
    if common is not None:
        of_signal = np.maximum(of_signal, power_along(lagged, common))
    return Eigenspace(V, lagged, of_signal, of_noise)


def vector_autocorrelations(V: Floats) -> Floats:
    """Return the autocorrelation of each column of `V`, as a row."""
    order = V.shape[-2]
    n_fft = fft.next_fast_len(2 * order, real=True)
    return fft.irfft(np.abs(fft.rfft(V.mT, n_fft)) ** 2, n_fft)[..., :order]


def power_along(lagged: Floats, r: Floats) -> Floats:
    """Return vᵀ R v for the Toeplitz R of `r`, from each v's own autocorrelation."""
    both_sides = np.where(np.arange(r.shape[-1]) > 0, 2, 1)
    return np.vecdot(lagged, (both_sides * r)[..., None, :])


def wiener_gains(space: Eigenspace, mu: float) -> Floats:
    """Return the gains of equation 18."""
    signal = space.signal
    return signal / np.where(signal > 0, signal + mu * space.noise, 1)


def impulse_response(space: Eigenspace, gains: Floats) -> Floats:
    """Return the taps that do the work of V G Vᵀ (equation 20).

    That matrix, applied to the frame at every sample and averaged where frames overlap,
    is a convolution with the mean of its diagonals.
    """
    half = (gains[..., None, :] @ space.lagged)[..., 0, :] / gains.shape[-1]
    return np.concatenate([half[..., :0:-1], half], axis=-1)


def make_filter(space: Eigenspace, gains: Floats) -> Filter:
    """Return the taps of the gains, with the eigenvalues in falling order."""
    rank = np.lexsort((-space.noise, -space.signal))
    signal, noise, ranked = (
        np.take_along_axis(x, rank, -1) for x in (space.signal, space.noise, gains)
    )
    return Filter(signal, noise, ranked, impulse_response(space, gains))


def _toeplitz_eigh(rows: Floats) -> tuple[Floats, Floats]:
    """Decompose Toeplitz matrices. Even and odd vectors are two half-size problems."""
    n = rows.shape[-1]
    half = np.eye(n)[:, : (n + 1) // 2]
    values, vectors = [], []
    for sign, size in ((1, (n + 1) // 2), (-1, n // 2)):
        i, j = np.indices((size, size))
        basis = (half + sign * half[::-1])[:, :size]
        norms = np.linalg.norm(basis, axis=0)
        folded = 2 * (rows[..., abs(i - j)] + sign * rows[..., n - 1 - i - j])
        found = np.linalg.eigh(folded / np.outer(norms, norms))
        values.append(found.eigenvalues)
        vectors.append(basis / norms @ found.eigenvectors)
    return np.concatenate(values, axis=-1), np.concatenate(vectors, axis=-1)


def apply(signals: Floats, taps: Floats) -> Floats:
    """Filter ``(n, n_times)`` signals, less their means, with one or `n` filters."""
    reach = taps.shape[-1] // 2
    padded = np.pad(centre(signals), [(0, 0), (reach, reach)], mode="reflect")
    return fftconvolve(padded, np.atleast_2d(taps), "valid", axes=1)
