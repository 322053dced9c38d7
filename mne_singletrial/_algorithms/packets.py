"""Wavelet-packet libraries: every dyadic band of every level, from slow to fast.

A library gives, for each level ``j``, coordinates ``(..., 2**j, n_positions)``.
Frequencies are in cycles a sample. Bands that start at `fmax` or above do not count.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pywt
from scipy import fft

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.lattice import highpass_of

_POINTS_A_BAND = 16
_LONGEST_FOR_MATRICES = 400  # samples; up to here, products beat PyWavelets' loops


def filter_bank(lowpass: Floats) -> pywt.Wavelet:
    """Return the orthonormal wavelet that has this analysis low-pass."""
    highpass = highpass_of(lowpass)
    return pywt.Wavelet("lattice", [lowpass, highpass, lowpass[::-1], highpass[::-1]])


def packet_tree(signals: Floats, lowpass: Floats, depth: int) -> Iterator[Floats]:
    """Yield the periodic transform at each level. ``2**depth`` divides the length."""
    nodes = signals[..., None, :]
    yield nodes
    for _ in range(depth):
        n = nodes.shape[-1]
        if n > _LONGEST_FOR_MATRICES:
            halves = pywt.dwt(nodes, filter_bank(lowpass), "periodization")
        else:
            both = nodes.reshape(-1, n) @ _split_matrix(tuple(lowpass), n)
            halves = np.split(both.reshape(nodes.shape), 2, axis=-1)
        nodes = _in_frequency_order(*halves)
        yield nodes


@lru_cache(maxsize=16)
def _split_matrix(lowpass: tuple[float, ...], n: int) -> Floats:
    """Return one step of the transform, which all channels share, as a matrix."""
    return np.hstack(
        pywt.dwt(np.eye(n), filter_bank(np.array(lowpass)), "periodization")
    )


def band_gains(lowpass: Floats, depth: int, frequencies: Floats) -> list[Floats]:
    """Return each level's ``(n_bands, n_frequencies)`` power gains, which sum to 1."""
    gains: list[Floats] = [np.ones((1, len(frequencies)))]
    for level in range(depth):
        delay = np.exp(-2j * np.pi * 2**level * frequencies)
        low, high = (
            np.abs(np.polyval(taps, delay)) ** 2 / 2
            for taps in (lowpass, highpass_of(lowpass))
        )
        gains.append(_in_frequency_order(gains[-1] * low, gains[-1] * high))
    return gains


def share_in_band(gains: Floats, frequencies: Floats, spectrum: Floats) -> Floats:
    """Return how much of the power that each band passes comes from inside it."""
    n_bands = len(gains)
    home = np.minimum(2 * n_bands * frequencies, n_bands - 1).astype(int)
    own = np.bincount(home, gains[home, np.arange(len(home))] * spectrum, n_bands)
    passed = gains @ spectrum
    return np.divide(own, passed, out=np.zeros(n_bands), where=passed > 0)


def selectivity(lowpass: Floats, depth: int) -> list[Floats]:
    """Return how much of each packet's own energy lies inside its nominal band."""
    n_points = _POINTS_A_BAND * 2**depth
    frequencies, flat = (np.arange(n_points) + 0.5) / (2 * n_points), np.ones(n_points)
    gains = band_gains(lowpass, depth, frequencies)
    return [share_in_band(level, frequencies, flat) for level in gains]


def _in_frequency_order(low: Floats, high: Floats) -> Floats:
    """Interleave children. Decimation has mirrored the spectrum of each odd band."""
    children = np.empty((*low.shape[:-2], 2 * low.shape[-2], low.shape[-1]))
    children[..., 0::4, :], children[..., 1::4, :] = low[..., ::2, :], high[..., ::2, :]
    children[..., 2::4, :] = high[..., 1::2, :]
    children[..., 3::4, :] = low[..., 1::2, :]
    return children


def _starts_below(fmax: float, n_bands: int) -> Bools:
    return np.arange(n_bands)[:, None] < 2 * n_bands * fmax


class Decimated:
    """Orthonormal packets, whose coordinates are signed coefficients."""

    def __init__(self, lowpass: Floats, depth: int, n_times: int, fmax: float) -> None:
        self.lowpass, self.depth, self.n_times = lowpass, depth, n_times
        self.fmax = fmax
        # Mirrored margins keep the end of a trial from wrapping on to its start.
        cell = 2**depth
        self.padding = (cell, cell + -n_times % cell)
        n_padded = n_times + sum(self.padding)
        self.frequencies = np.arange(n_padded) / (2 * n_padded)
        self.gains = band_gains(lowpass, depth, self.frequencies)

    def prepare(self, signals: Floats) -> Floats:
        """Do the part of the work that does not depend on the filter."""
        return np.pad(signals, [(0, 0), self.padding], "symmetric")

    def power(self, prepared: Floats) -> Floats:
        """Return the power at `frequencies`, by a transform that joins no ends."""
        return fft.dct(prepared, norm="ortho") ** 2

    def coordinates(self, prepared: Floats) -> Iterator[Floats]:
        """Yield each level's coefficients."""
        return packet_tree(prepared, self.lowpass, self.depth)

    def spans(self) -> list[Floats]:
        """Return each coordinate's first and last instant in samples, on a last axis.

        A span is as long as the step between coefficients, and is centred on the energy
        of its packet, whose delay differs from band to band.
        """
        # On a circle wider than any packet, a band's responses to the impulses of one
        # cell hold every value of its packet.
        cell, n_padded = 2**self.depth, self.n_times + sum(self.padding)
        middle = len(self.lowpass) * cell
        impulses = np.eye(cell, 2 * middle, middle)
        spans = []
        for level, responses in enumerate(self.coordinates(impulses)):
            step = 2**level
            lags = np.subtract.outer(
                middle + np.arange(step), step * np.arange(responses.shape[-1])
            )
            delay = np.einsum("ibp,ip->b", responses[:step] ** 2, lags)
            centres = np.add.outer(delay, np.arange(0, n_padded, step)) % n_padded
            spans.append(np.add.outer(centres - self.padding[0], [-step / 2, step / 2]))
        return spans

    def eligible(self) -> list[Bools]:
        """Tell which coordinates count: not those that are centred in a margin."""
        offsets = (span.mean(axis=-1) - (self.n_times - 1) / 2 for span in self.spans())
        return [
            (np.abs(offset) <= self.n_times / 2) & _starts_below(self.fmax, len(offset))
            for offset in offsets
        ]


class Undecimated:
    """Circular, undecimated packets. A band's one coordinate is its root mean square.

    By Parseval's theorem that needs only the power spectrum, at any length.
    """

    def __init__(self, lowpass: Floats, depth: int, n_times: int, fmax: float) -> None:
        self.lowpass, self.depth, self.n_times = lowpass, depth, n_times
        self.fmax, self.frequencies = fmax, fft.rfftfreq(n_times)
        self.gains = band_gains(lowpass, depth, self.frequencies)

    def prepare(self, signals: Floats) -> Floats:
        """Do the part of the work that does not depend on the filter."""
        power = np.abs(fft.rfft(signals, norm="forward")) ** 2
        power[:, 1 : (self.n_times + 1) // 2] *= 2
        return power

    def power(self, prepared: Floats) -> Floats:
        """Return the power at `frequencies`."""
        return prepared

    def coordinates(self, prepared: Floats) -> Iterator[Floats]:
        """Yield each level's root mean squares."""
        return (np.sqrt(prepared @ gains.T)[..., None] for gains in self.gains)

    def spans(self) -> list[Floats]:
        """Return each coordinate's first and last instant: those of the trial."""
        whole = [-0.5, self.n_times - 0.5]
        return [np.tile(whole, (len(gains), 1, 1)) for gains in self.gains]

    def eligible(self) -> list[Bools]:
        """Tell which coordinates count."""
        return [_starts_below(self.fmax, len(gains)) for gains in self.gains]


Library = Decimated | Undecimated
