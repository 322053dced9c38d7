"""Warn of live trials that were prepared otherwise than the fitted ones."""

import numpy as np
from scipy.signal import periodogram

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.whitening import RANK_TOLERANCE, type_scales
from mne_singletrial._runtime import warn

_N_TRIALS = 10  # that are compared
_RATIO = 20  # in power; a change of the person's state gives less
_SHARE = 0.15  # of the frequencies, which is more than a spectral line takes
_FLOOR = 1e-6  # of the largest power, below which a spectrum shows only leakage
_OUTSIDE = 1e-3  # of the variance, in directions that the fitted trials lack


class MismatchCheck:
    """Compares the first live trials with the fitted ones, once."""

    def __init__(self, fitted: Floats, ch_types: list[str]) -> None:
        self._scales = type_scales(fitted.var(axis=2).mean(axis=0), ch_types)[:, None]
        self._spectrum = _spectrum(fitted / self._scales)
        variances, directions = np.linalg.eigh(_covariance(fitted / self._scales))
        self._null_space = directions[:, variances < RANK_TOLERANCE * variances[-1]]
        self._trials: list[Floats] | None = []

    def add(self, trial: Floats) -> None:
        """Take a trial, and compare when there are enough."""
        if self._trials is None:
            return
        self._trials.append(trial / self._scales)
        if len(self._trials) == _N_TRIALS:
            trials, self._trials = np.array(self._trials), None
            self._compare(trials)

    def _compare(self, trials: Floats) -> None:
        spectra = np.array([_spectrum(trials), self._spectrum])
        floor = _FLOOR * spectra.max()
        ratios = np.divide(*(spectra[:, spectra.max(axis=0) > floor] + floor))
        covariance = _covariance(trials)
        outside = np.trace(self._null_space.T @ covariance @ self._null_space)
        if np.mean((ratios > _RATIO) | (ratios < 1 / _RATIO)) > _SHARE:
            warn(
                "The live trials' spectrum is far from that of the epochs, so their "
                "results are biased. Push the data in SI units, and filter both alike. "
                "A stream cannot have a zero-phase filter: fit on raw.filter(l_freq, "
                "h_freq, method='iir', phase='forward'), and pass causal_filter."
            )
        elif outside > _OUTSIDE * np.trace(covariance):
            warn(
                "The live trials hold activity that was removed from the epochs, as by "
                "ICA, interpolation or a new reference, so their results are biased. "
                "Apply the same steps to each chunk."
            )


def _spectrum(trials: Floats) -> Floats:
    """Return the median power over trials and channels, without the constant."""
    return np.median(periodogram(trials, window="hann")[1][..., 1:], axis=(0, 1))


def _covariance(trials: Floats) -> Floats:
    centred = trials - trials.mean(axis=2, keepdims=True)
    return np.tensordot(centred, centred, ((0, 2), (0, 2)))
