"""Wavelet denoising."""

import numpy as np
import pywt

from mne_singletrial._algorithms import Bools, Floats, wavelets
from mne_singletrial._bridge import Container, Picks, Signals
from mne_singletrial._estimator import Denoiser
from mne_singletrial._runtime import (
    Verbose,
    check_flag,
    check_integer,
    check_memory,
    check_number,
)

_MASK_FLOOR = 1000 / 2**8  # hertz; what the paper's seven levels reach at 1 kHz
_MASK_THRESHOLD = 2.0
# Slower bands are mostly brain activity, which a median would take for noise.
_SHRINKAGE_FLOOR = 16.0  # hertz
_COEFFICIENTS_FOR_A_MEDIAN = 16


class WaveletDenoiser(Denoiser):
    """Remove noise by keeping only some wavelet coefficients.

    Fitted on **Epochs**, it keeps the coefficients whose mean over trials differs from
    zero, and applies that one mask to every trial, or to an Evoked. Fit all conditions
    together: a mask for each condition makes them differ even in pure noise.

    A **Raw** or an **Evoked** has no trials to compare. There, each band above about
    16 Hz loses the coefficients below a threshold taken from their median. This removes
    steady fast activity, and keeps slow waves and brief large events.

    Parameters
    ----------
    wavelet : str
        The name of a discrete wavelet in PyWavelets. The ``bior3`` family holds the
        paper's quadratic B-splines.
    level : int | None
        The depth of the transform. None derives it from the sampling rate, so that the
        slowest band ends near 4 Hz for Epochs, and near 16 Hz for a Raw or an Evoked.
    threshold : float | None
        For Epochs, the standard errors by which a mean must differ from zero; None is
        2. Otherwise the threshold in SDs of the noise; None is ``sqrt(2 ln n_times)``.
    shift_invariant : bool
        Use the undecimated transform, whose result does not depend on where the
        response falls on the grid of coefficients. False is the paper's form.
    picks : str | array-like | slice | None
        The channels to process. None takes the good data channels.
    n_jobs : int | None
        The channels to process at once. It does not change the result.
    verbose : bool | str | int | None
        MNE's level of logging. The progress bar shows at ``"info"``.

    Attributes
    ----------
    ch_names_ : list of str
        The fitted channels.
    level_ : int
        The depth of the transform.
    bands_ : ndarray, shape (n_bands, 2)
        The nominal edges of each band in hertz, from slow to fast.
    mask_ : list of ndarray of bool, shape (n_channels, n_coefficients) | None
        For each band, the coefficients that are kept. None unless fitted on Epochs.
    mask_times_ : list of ndarray, shape (n_coefficients,) | None
        Their times in seconds. Those beyond the epoch belong to its mirrored ends.
    thresholds_ : ndarray, shape (n_channels, n_bands) | None
        The shrinkage thresholds. None if fitted on Epochs.

    See Also
    --------
    wavelet_denoise : The same as a function.
    mne_singletrial.viz.plot_coefficients : Plot ``mask_``.

    References
    ----------
    Iyer and Zouridakis (2005). Estimation of brain responses based on independent
    component analysis and wavelet denoising. University of Houston, UH-CS-05-01.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 100, random_state=0)
    >>> denoiser = mst.WaveletDenoiser().fit(epochs[:80])
    >>> len(denoiser.transform(epochs[80:])), denoiser.level_
    (20, 5)
    """

    _takes = ("Epochs", "Raw", "Evoked")

    def __init__(
        self,
        *,
        wavelet: str = "bior3.5",
        level: int | None = None,
        threshold: float | None = None,
        shift_invariant: bool = True,
        picks: Picks = None,
        n_jobs: int | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.wavelet = wavelet
        self.level = level
        self.threshold = threshold
        self.shift_invariant = shift_invariant
        self.picks = picks
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        if self.wavelet not in pywt.wavelist(kind="discrete"):
            raise ValueError(
                "wavelet must be a name from pywt.wavelist(kind='discrete'), such as "
                f"'bior3.5' or 'sym5', got wavelet={self.wavelet!r}."
            )
        if self.level is not None:
            check_integer("level", self.level, at_least=1)
        if self.threshold is not None:
            check_number("threshold", self.threshold, at_least=0)
        check_flag("shift_invariant", self.shift_invariant)

    def _least_trials(self, *, fitting: bool) -> int:
        return 2 if fitting else 1

    def _fit(self, signals: Signals) -> None:
        level = self._level(signals)
        basis = wavelets.WaveletBasis(self.wavelet, level, self.shift_invariant)
        n_copies = 4 * (level + 1 if self.shift_invariant else 1)  # padded, then masked
        check_memory(n_copies * signals.data[:, 0].size, "One channel's transform")
        if signals.kind == "Epochs":
            self._fit_mask(signals, basis)
        else:
            self._fit_thresholds(signals, basis)
        self._basis, self.level_ = basis, level
        self.bands_ = basis.band_edges() * signals.sfreq

    def _fit_mask(self, signals: Signals, basis: wavelets.WaveletBasis) -> None:
        threshold = _MASK_THRESHOLD if self.threshold is None else self.threshold
        positions = basis.positions(len(signals.times))
        mask = [np.zeros((len(signals.ch_names), len(p)), bool) for p in positions]
        for channel, kept in self._map_channels(
            wavelets.consistent_coefficients, signals, lambda _: (basis, threshold)
        ):
            for band, row in zip(mask, kept, strict=True):
                band[channel] = row
        self.mask_: list[Bools] | None = mask
        self.mask_times_: list[Floats] | None = [
            signals.tmin + position / signals.sfreq for position in positions
        ]
        self.thresholds_: Floats | None = None

    def _fit_thresholds(self, signals: Signals, basis: wavelets.WaveletBasis) -> None:
        signals.require_good_samples(type(self).__name__)
        thresholds = np.zeros((len(signals.ch_names), basis.level + 1))
        for channel, row in self._map_channels(
            wavelets.noise_thresholds,
            signals,
            lambda c: (signals.stretches(c, skip_bad=True), basis, self.threshold),
        ):
            thresholds[channel] = row
        self.mask_, self.mask_times_, self.thresholds_ = None, None, thresholds

    def _transform(self, signals: Signals, rows: list[int]) -> None:
        mask, thresholds, usable = self.mask_, self.thresholds_, signals.usable
        if mask is not None:
            results = self._map_channels(
                wavelets.apply_mask,
                signals,
                lambda c: ([band[rows[c]] for band in mask], self._basis),
            )
        else:
            assert thresholds is not None
            results = self._map_channels(
                wavelets.shrink,
                signals,
                lambda c: (signals.stretches(c), thresholds[rows[c]], self._basis),
            )
        for channel, trials in results:
            signals.data[usable[:, channel], channel] = trials

    def _level(self, signals: Signals) -> int:
        n_times = signals.data.shape[-1]
        deepest = n_times.bit_length() - 1
        if self.level is not None:
            if self.level > deepest:
                raise ValueError(
                    f"{n_times} samples allow a level of at most {deepest}, got "
                    f"level={self.level}. None derives it from the sampling rate."
                )
            return int(self.level)
        if signals.kind == "Epochs":
            return min(wavelets.level_for(_MASK_FLOOR, signals.sfreq), deepest)
        estimable = max(1, (n_times // _COEFFICIENTS_FOR_A_MEDIAN).bit_length() - 1)
        return min(wavelets.level_for(_SHRINKAGE_FLOOR, signals.sfreq), estimable)


def wavelet_denoise(
    inst: Container,
    *,
    wavelet: str = "bior3.5",
    level: int | None = None,
    threshold: float | None = None,
    shift_invariant: bool = True,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Container:
    """Remove noise by keeping only some wavelet coefficients.

    Epochs keep the coefficients that are consistent over trials. Pass all conditions
    together: denoising each alone makes them differ even in pure noise. A Raw or an
    Evoked keeps its slow waves and brief large events.

    Parameters
    ----------
    inst : Epochs | Raw | Evoked
        The data.
    wavelet : str
        The name of a discrete wavelet in PyWavelets.
    level : int | None
        The depth of the transform. None derives it from the sampling rate.
    threshold : float | None
        For Epochs, the standard errors by which a mean must differ from zero; None is
        2. Otherwise the threshold in SDs of the noise; None is ``sqrt(2 ln n_times)``.
    shift_invariant : bool
        Use the undecimated transform. False is the paper's form.
    picks : str | array-like | slice | None
        The channels to process. None takes the good data channels.
    n_jobs : int | None
        The channels to process at once. It does not change the result.
    verbose : bool | str | int | None
        MNE's level of logging. The progress bar shows at ``"info"``.

    Returns
    -------
    denoised : Epochs | Raw | Evoked
        A denoised copy.

    See Also
    --------
    WaveletDenoiser : The estimator, with the details and the kept coefficients.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 100, random_state=0)
    >>> mst.metrics.nrf(epochs, mst.wavelet_denoise(epochs)) > 1
    array([ True])
    """
    return WaveletDenoiser(
        wavelet=wavelet,
        level=level,
        threshold=threshold,
        shift_invariant=shift_invariant,
        picks=picks,
        n_jobs=n_jobs,
        verbose=verbose,
    ).fit_transform(inst)
