"""The Hilbert-Huang transform."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mne_singletrial._algorithms import Bools, Floats, emd, hilbert
from mne_singletrial._bridge import (
    Container,
    Picks,
    as_container,
    make_parts,
    make_tfr,
    pick_names,
    read,
    require_trials,
    warn_of_unusable,
)
from mne_singletrial._runtime import (
    Verbose,
    check_flag,
    check_integer,
    check_memory,
    check_n_jobs,
    log_level,
)
from mne_singletrial.features._sifting import sift_blocks, stop_rule

_ARRAYS_A_MODE = 4  # the mode, its container, its amplitude and its frequency


@dataclass(frozen=True, eq=False, repr=False)
class HilbertHuang:
    """The result of :func:`~mne_singletrial.hilbert_huang`.

    Attributes
    ----------
    modes : list of Epochs | list of Raw | list of Evoked
        The intrinsic mode functions of the picked channels, from fast to slow. They are
        zero where a signal has fewer modes, and NaN where it has a NaN.
    residue : Epochs | Raw | Evoked
        The input minus the sum of its modes.
    amplitude : ndarray, shape (n_modes, [n_trials,] n_channels, n_times)
        The instantaneous amplitude, in the data's unit.
    frequency : ndarray, shape (n_modes, [n_trials,] n_channels, n_times)
        The instantaneous frequency in hertz, NaN where there is no mode. Where the
        amplitude is small it is erratic, and can be negative.
    """

    modes: list[Container]
    residue: Container
    amplitude: Floats
    frequency: Floats

    def __repr__(self) -> str:
        return f"<HilbertHuang | {len(self.modes)} modes of {self.residue!r}>"

    def spectrum(self, freqs: ArrayLike | None = None, *, average: bool = False) -> Any:
        """Compute the Hilbert spectrum: each mode's power, at its frequency.

        Parameters
        ----------
        freqs : array-like | None
            Centres of the bins in hertz, increasing. Power outside the bins is left
            out. The default, None, takes every hertz from 1 up to the data's low-pass.
        average : bool
            If True, return the mean over the trials of Epochs, which needs far less
            memory. Default is False.

        Returns
        -------
        power : EpochsTFR | AverageTFR | RawTFR
            Half the squared amplitude, summed over the modes in each bin.
        """
        average = check_flag("average", average)
        centres = self._bin_centres(freqs)
        middles = (centres[1:] + centres[:-1]) / 2
        lowest, highest = 2 * centres[[0, -1]] - middles[[0, -1]]
        edges = np.r_[lowest, middles, highest]
        n_modes, *_, n_channels, n_times = self.amplitude.shape
        n_trials = self.amplitude.shape[1] if self.amplitude.ndim == 4 else 1
        shape = (1 if average else n_trials, n_channels, len(centres), n_times)
        check_memory((shape[0] + 2) * np.prod(shape[1:], dtype=float), "The spectrum")

        amplitude, frequency = (
            values.reshape(n_modes, n_trials, n_channels, n_times)
            for values in (self.amplitude, self.frequency)
        )
        power = np.zeros(shape)
        for trial in range(n_trials):
            power[0 if average else trial] += hilbert.hilbert_spectrum(
                amplitude[:, trial], frequency[:, trial], edges
            )
        if average:
            power /= n_trials
        return make_tfr(self.residue, power, centres, averaged=average)

    def _bin_centres(self, freqs: Any) -> Floats:
        info = self.residue.info
        nyquist = info["sfreq"] / 2
        if freqs is None:
            top = min(info["lowpass"], nyquist)
            return np.arange(1, top + 1e-6) if top >= 2 else top * np.array([0.5, 1])
        centres = np.asarray(freqs)
        if not (
            centres.dtype.kind in "iuf"
            and centres.ndim == 1
            and len(centres) > 1
            and (centres[1:] > centres[:-1]).all()
            and 0 <= centres[0] < centres[-1] <= nyquist
        ):
            raise ValueError(
                "freqs must be two or more increasing frequencies from 0 to "
                f"{nyquist:g} Hz, got freqs={freqs!r}."
            )
        return centres.astype(float)


def hilbert_huang(
    inst: Container,
    *,
    n_imfs: int | None = None,
    sd: float | None = 0.2,
    s_number: int | None = 1,
    max_iter: int = 1000,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> HilbertHuang:
    """Split each signal into oscillatory modes, with their amplitude and frequency.

    The modes are the intrinsic mode functions (IMFs) of empirical mode decomposition.
    Each trial and channel is decomposed alone, so one rhythm can be in different modes
    in different trials. The Hilbert spectrum does not depend on that numbering.

    Parameters
    ----------
    inst : Epochs | Raw | Evoked
        The data. A Raw is sifted in separate stretches on each side of a join or of NaN
        samples.
    n_imfs : int | None
        Number of modes. The default, None, goes on until each residue has fewer than
        three extrema, or up to ``log2(n_times) + 2`` modes.
    sd : float | None
        Sifting of a mode can stop only once a sift removes less than this share of its
        energy. None drops this rule. Default is 0.2.
    s_number : int | None
        Sifting of a mode can stop only once its numbers of extrema and zero crossings
        have differed by at most one for this many sifts in a row. None drops this rule.
        Default is 1.
    max_iter : int
        Maximum number of sifts for one mode. Reaching it warns. Default is 1000.
    picks : str | array-like | slice | None
        Channels to decompose, which are the only ones in the result. The default, None,
        takes the good data channels.
    n_jobs : int | None
        Number of jobs to run in parallel. It does not change the result. The default,
        None, is one.
    verbose : bool | str | int | None
        MNE's level of logging. The progress bar shows at ``"info"``.

    Returns
    -------
    result : HilbertHuang
        It has ``modes`` and ``residue``, which are of the input's kind and sum to it,
        the arrays ``amplitude`` and ``frequency``, and the method ``spectrum``.

    See Also
    --------
    HilbertHuangFeatures : Energy and frequency of the modes, for a classifier.

    References
    ----------
    Azlan and Low. Feature extraction of electroencephalogram (EEG) signal: a review.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 20, random_state=0)
    >>> result = mst.hilbert_huang(epochs, n_imfs=3)
    >>> result.modes[2].average().nave
    20
    >>> result.spectrum(range(2, 31)).get_data().shape
    (20, 1, 29, 201)
    """
    rule = stop_rule(sd, s_number, max_iter)
    if n_imfs is not None:
        check_integer("n_imfs", n_imfs, at_least=1)
    check_n_jobs(n_jobs)
    with log_level(verbose):
        inst = as_container(inst, ("Epochs", "Raw", "Evoked"), "hilbert_huang")
        signals = read(inst, pick_names(inst.info, picks))
        require_trials(signals, 1, "hilbert_huang")
        data = signals.data
        n_modes = int(n_imfs or data.shape[-1].bit_length() + 1)
        check_memory(_ARRAYS_A_MODE * n_modes * data.size, "hilbert_huang")
        warn_of_unusable(signals, "Left whole in the residue")

        arrays = [np.zeros((n_modes, *data.shape)) for _ in range(3)]
        sifted = sift_blocks(_analyse, signals, n_modes, rule=rule, n_jobs=n_jobs)
        for block, found in sifted:
            for array, values in zip(arrays, found, strict=True):
                array[:, *block] = values

    if n_imfs is None:
        n_modes = sum(mode.any() for mode in arrays[0])
    modes, amplitude, frequency = (array[:n_modes] for array in arrays)
    residue = data - modes.sum(axis=0)
    unknown = ~np.isfinite(data) | (signals.status == "nonfinite")[..., None]
    modes[:, unknown] = amplitude[:, unknown] = np.nan
    frequency *= signals.sfreq
    frequency[~(amplitude > 0)] = np.nan
    if signals.kind != "Epochs":
        amplitude, frequency = amplitude[:, 0], frequency[:, 0]
    with log_level(verbose):
        *parts, rest = make_parts(inst, signals.ch_names, [*modes, residue])
    return HilbertHuang(parts, rest, amplitude, frequency)


def _analyse(data: Floats, n_modes: int, rule: emd.StopRule) -> tuple[Floats, Bools]:
    """Return the stacked modes, amplitudes and frequencies, and the unconverged."""
    modes, unsettled = emd.decompose(data, n_modes, rule)
    return np.stack([modes, *hilbert.instantaneous(modes)]), unsettled
