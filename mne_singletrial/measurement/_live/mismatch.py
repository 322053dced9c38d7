"""Warn of live trials that were prepared otherwise than the fitted ones."""

import numpy as np
from scipy import fft
from scipy.signal import windows

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.whitening import RANK_TOLERANCE, type_scales
from mne_singletrial._runtime import warn

_N_TRIALS = 10  # that are compared at a time
_RATIO = 20  # in power; a change of the person's state gives less
_SHARE = 0.15  # of the frequencies, which is more than a spectral line takes
_LOUD = 0.5  # of the fitted trials' total power
_FLOOR = 1e-9  # of the largest power, below which a spectrum shows only leakage
_OUTSIDE = 1e-3  # of the variance, in directions that the fitted trials lack


class MismatchCheck:
    """Compares each ten live trials with the fitted ones, until it has warned once."""

    def __init__(self, fitted: Floats, ch_types: list[str], sfreq: float) -> None:
        self._scales = type_scales(fitted.var(axis=2).mean(axis=0), ch_types)[:, None]
        self._taper = windows.hann(fitted.shape[2], sym=False)
        self._frequencies = fft.rfftfreq(fitted.shape[2], 1 / sfreq)[1:]
        trials = self._scaled(fitted)
        self._spectrum = np.median([self._power(trial) for trial in trials], axis=0)
        variances, directions = np.linalg.eigh(
            np.tensordot(trials, trials, ((0, 2), (0, 2)))
        )
        self._null_space = directions[:, variances < RANK_TOLERANCE * variances[-1]].T
        self._spectra: list[Floats] = []
        self._outside: list[float] = []
        self._has_warned = False

    def add(self, trial: Floats) -> None:
        """Take a trial, and compare when there are enough."""
        trial = self._scaled(trial)
        if self._has_warned or not trial.any():
            return
        self._spectra.append(self._power(trial))
        self._outside.append(np.sum((self._null_space @ trial) ** 2) / np.sum(trial**2))
        if len(self._spectra) == _N_TRIALS:
            message = self._fault(
                np.median(self._spectra, axis=0), np.median(self._outside)
            )
            self._spectra, self._outside, self._has_warned = [], [], bool(message)
            if message:
                warn(message)

    def _fault(self, spectrum: Floats, outside: float) -> str | None:
        both = np.array([spectrum, self._spectrum])
        floor = _FLOOR * both.max()
        ratios, is_seen = np.divide(*(both + floor)), both.max(axis=0) > floor
        excess = np.where(ratios > _RATIO, spectrum, 0)
        is_different = (ratios > _RATIO) | (ratios < 1 / _RATIO)
        if is_different[is_seen].mean() > _SHARE:
            return (
                "The live trials' spectrum is far from that of the epochs, so their "
                "results are biased. Push the data in SI units, and filter both alike. "
                "A stream cannot have a zero-phase filter: fit on raw.filter(l_freq, "
                "h_freq, method='iir', phase='forward'), and pass causal_filter."
            )
        if excess.sum() > _LOUD * self._spectrum.sum():
            return (
                "The live trials' spectrum has a peak that the epochs lack, near "
                f"{self._frequencies[excess.argmax()]:.0f} Hz. Line noise or drift "
                "distorts the results: check the electrodes, and filter both alike."
            )
        if outside > _OUTSIDE:
            return (
                "The live trials hold activity that was removed from the epochs, as by "
                "ICA, interpolation or a new reference, so their results are biased. "
                "Apply the same steps to each chunk."
            )
        return None

    def _scaled(self, trials: Floats) -> Floats:
        return (trials - trials.mean(axis=-1, keepdims=True)) / self._scales

    def _power(self, trial: Floats) -> Floats:
        """Return the median over the channels, without the constant."""
        return np.median(np.abs(fft.rfft(trial * self._taper)[:, 1:]) ** 2, axis=0)
