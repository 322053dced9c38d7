"""Wavelet transforms of any length, and two rules for which coefficients to keep."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pywt

from mne_singletrial._algorithms import Bools, Floats

_MAD_PER_SD = 0.6745  # of a normal distribution
_LONGEST_FOR_MATRICES = 320  # samples; up to here, products beat PyWavelets' loops


@dataclass(frozen=True)
class WaveletBasis:
    """A transform into bands: the approximation, then details from slow to fast.

    Signals are mirrored at their ends and then treated as periodic, the one mode in
    which PyWavelets' coefficients keep their place in time.
    """

    wavelet: str
    level: int
    shift_invariant: bool

    def decompose(self, signals: Floats) -> list[Floats]:
        """Return each band's coefficients, those of the mirrored ends included."""
        widths = [(0, 0)] * (signals.ndim - 1) + [self._padding(signals.shape[-1])]
        smooth = np.pad(signals, widths, mode="symmetric")
        if self.shift_invariant:
            return pywt.swt(smooth, self.wavelet, self.level, trim_approx=True)
        details: list[Floats] = []
        for _ in range(self.level):  # wavedec would warn of the ends on short epochs
            smooth, detail = pywt.dwt(smooth, self.wavelet, mode="periodization")
            details.insert(0, detail)
        return [smooth, *details]

    def reconstruct(self, bands: list[Floats], n_times: int) -> Floats:
        """Invert `decompose`."""
        if self.shift_invariant:
            padded = pywt.iswt(bands, self.wavelet)
        else:
            padded = pywt.waverec(bands, self.wavelet, mode="periodization")
        start = self._padding(n_times)[0]
        return padded[..., start : start + n_times]

    def positions(self, n_times: int) -> list[Floats]:
        """Return the sample on which each coefficient of each band is centred."""
        before, after = self._padding(n_times)
        return [
            np.arange(-before, n_times + after, 1 if self.shift_invariant else width)
            + (width - 1) / 2
            for width in self._widths()
        ]

    def band_edges(self) -> Floats:
        """Return each band's nominal ``(low, high)``, in cycles per sample."""
        edges = np.append(0, 0.5 / 2.0 ** np.arange(self.level, -1, -1))
        return np.column_stack([edges[:-1], edges[1:]])

    def _widths(self) -> list[int]:
        return [2**level for level in (self.level, *range(self.level, 0, -1))]

    def _padding(self, n_times: int) -> tuple[int, int]:
        step = 2**self.level
        margin = min(pywt.Wavelet(self.wavelet).dec_len * step, n_times // 2)
        margin += -margin % step
        return margin, margin + -n_times % step


def level_for(frequency: float, sfreq: float) -> int:
    """Return the level whose approximation ends nearest to `frequency`, at least 1."""
    return max(1, round(np.log2(sfreq / 2 / frequency)))


def consistent_coefficients(
    trials: Floats, basis: WaveletBasis, threshold: float
) -> list[Bools]:
    """Mark coefficients whose mean over trials is `threshold` standard errors from 0.

    This is equation 5 of Iyer and Zouridakis (2005).
    """
    limit, n_times = threshold / np.sqrt(len(trials)), trials.shape[-1]
    if n_times <= _LONGEST_FOR_MATRICES:
        bands: list[Floats] = [
            trials @ analysis for analysis, _ in _matrices(basis, n_times)
        ]
    else:
        bands = basis.decompose(trials)
    return [
        np.abs(band.mean(axis=0)) >= limit * band.std(axis=0, ddof=1) for band in bands
    ]


def apply_mask(trials: Floats, mask: list[Bools], basis: WaveletBasis) -> Floats:
    """Rebuild the trials from the marked coefficients."""
    if trials.shape[-1] <= _LONGEST_FOR_MATRICES:
        pairs = zip(_matrices(basis, trials.shape[-1]), mask, strict=True)
        return trials @ np.sum([a[:, kept] @ s[kept] for (a, s), kept in pairs], axis=0)
    bands = zip(basis.decompose(trials), mask, strict=True)
    return basis.reconstruct([band * kept for band, kept in bands], trials.shape[-1])


@lru_cache(maxsize=1)
def _matrices(basis: WaveletBasis, n_times: int) -> list[tuple[Floats, Floats]]:
    """Return the matrices to and from each band, which all channels share."""
    analysis, pairs = basis.decompose(np.eye(n_times)), []
    for index, matrix in enumerate(analysis):
        n = matrix.shape[1]
        impulses: list[Floats] = [
            np.eye(n, band.shape[1]) * (i == index) for i, band in enumerate(analysis)
        ]
        pairs.append((matrix, basis.reconstruct(impulses, n_times).copy()))
    return pairs


def noise_thresholds(
    signals: Floats,
    stretches: list[slice],
    basis: WaveletBasis,
    threshold: float | None,
) -> Floats:
    """Return for each band `threshold` times its noise's SD, and 0 for the slowest.

    The SD is taken from the median coefficient in the stretches, which brief events do
    not move. With no `threshold`, it is the largest value expected of noise, √(2 ln n).
    """
    lengths = [stretch.stop - stretch.start for stretch in stretches]
    sizes: list[list[Floats]] = [[np.empty(0)] for _ in range(basis.level + 1)]
    for stretch, n in zip(stretches, lengths, strict=True):
        bands = basis.decompose(signals[..., stretch])
        for found, band, position in zip(sizes, bands, basis.positions(n), strict=True):
            found.append(np.abs(band[..., (position >= 0) & (position < n)]).ravel())
    if threshold is None:
        threshold = np.sqrt(2 * np.log(max(1, sum(lengths))))
    details = map(np.concatenate, sizes[1:])
    medians = [np.median(detail) if detail.size else 0.0 for detail in details]
    return threshold / _MAD_PER_SD * np.array([0.0, *medians])


def shrink(
    signals: Floats, stretches: list[slice], thresholds: Floats, basis: WaveletBasis
) -> Floats:
    """Zero each stretch's small coefficients; softer rules would lower the peaks."""
    result = signals.copy()
    for stretch in stretches:
        bands = basis.decompose(signals[..., stretch])
        for band, threshold in zip(bands, thresholds, strict=True):
            band[np.abs(band) < threshold] = 0
        result[..., stretch] = basis.reconstruct(bands, stretch.stop - stretch.start)
    return result
