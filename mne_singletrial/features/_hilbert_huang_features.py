"""Features from the Hilbert-Huang transform."""

from typing import Any, Literal

import mne
import numpy as np

from mne_singletrial._algorithms import Bools, Floats, Integers, emd, hilbert
from mne_singletrial._bridge import Picks, Signals, require_trials, warn_of_unusable
from mne_singletrial._runtime import (
    Verbose,
    check_integer,
    check_memory,
    check_n_jobs,
    check_option,
)
from mne_singletrial.features._extractor import Extractor
from mne_singletrial.features._sifting import BLOCK, sift_blocks, stop_rule
from mne_singletrial.features._windows import window_edges, window_means, window_names


class HilbertHuangFeatures(Extractor):
    """Describe each trial by the energy and frequency of its modes in time windows.

    The modes are the intrinsic mode functions (IMFs) of :func:`hilbert_huang`. There
    are two features for each channel, mode and window. Energy is the window's mean of
    half the squared instantaneous amplitude. Frequency, in hertz, is the mean of the
    instantaneous frequency, weighted by that energy. A mode that a trial lacks has zero
    for both.

    Parameters
    ----------
    n_imfs : int
        Number of modes, counted from the fastest. Each is about an octave below the
        last, so low-pass the data, or raise this, to reach slow rhythms. Default is 4.
    n_windows : int
        Number of equal windows from ``tmin`` to ``tmax``. Default is 4.
    tmin, tmax : float | None
        Start of the first window and end of the last, in seconds. The default, None, is
        that end of the epoch. The whole epoch is always decomposed.
    output : "log_energy" | "energy"
        Give the base-10 logarithm of the energy (default), or the energy in the data's
        unit squared. Before the logarithm, a zero is replaced by the smallest energy
        that the feature had in the fit.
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
        Channels to describe. The default, None, takes the good data channels.
    n_jobs : int | None
        Number of jobs to run in parallel. It does not change the result. The default,
        None, is one.
    verbose : bool | str | int | None
        MNE's level of logging. The progress bar shows at ``"info"``.

    Attributes
    ----------
    ch_names_ : list of str
        The fitted channels.

    See Also
    --------
    hilbert_huang : The modes themselves, and the Hilbert spectrum.

    References
    ----------
    Azlan and Low. Feature extraction of electroencephalogram (EEG) signal: a review.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 20, random_state=0)
    >>> features = mst.HilbertHuangFeatures(n_imfs=3, n_windows=2)
    >>> table = features.set_output(transform="pandas").fit_transform(epochs)
    >>> table.shape, table.columns[-1]
    ((20, 12), 'Cz IMF3 0.200 to 0.600 s frequency')
    """

    def __init__(
        self,
        n_imfs: int = 4,
        *,
        n_windows: int = 4,
        tmin: float | None = None,
        tmax: float | None = None,
        output: Literal["log_energy", "energy"] = "log_energy",
        sd: float | None = 0.2,
        s_number: int | None = 1,
        max_iter: int = 1000,
        picks: Picks = None,
        n_jobs: int | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.n_imfs = n_imfs
        self.n_windows = n_windows
        self.tmin = tmin
        self.tmax = tmax
        self.output = output
        self.sd = sd
        self.s_number = s_number
        self.max_iter = max_iter
        self.picks = picks
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        check_integer("n_imfs", self.n_imfs, at_least=1)
        check_integer("n_windows", self.n_windows, at_least=1)
        check_option("output", self.output, ("log_energy", "energy"))
        check_n_jobs(self.n_jobs)
        stop_rule(self.sd, self.s_number, self.max_iter)

    def _screen(self, signals: Signals, y: Any, consequence: str) -> Signals:
        require_trials(signals, 1, type(self).__name__)
        warn_of_unusable(signals, consequence)
        return signals

    def _fit(self, signals: Signals, info: mne.Info, y: Any) -> None:
        self._rule = stop_rule(self.sd, self.s_number, self.max_iter)
        self._edges = window_edges(signals, self.tmin, self.tmax, self.n_windows)
        self._n_modes = int(self.n_imfs)
        per_mode = 4 * signals.status.size * self.n_windows + 5 * BLOCK
        check_memory(self._n_modes * per_mode, type(self).__name__)
        windows = window_names(signals, self._edges)
        self._names = [
            f"{channel} IMF{mode + 1} {window} {measure}"
            for channel in signals.ch_names
            for mode in range(self._n_modes)
            for window in windows
            for measure in (self.output.replace("_", " "), "frequency")
        ]
        self._logged = np.resize([self.output == "log_energy", False], len(self._names))

    def _extract(self, signals: Signals) -> Floats:
        edges, n_modes = self._edges, self._n_modes
        features = np.zeros((*signals.status.shape, n_modes, len(edges) - 1, 2))
        sifted = sift_blocks(
            _describe, signals, edges, n_modes, rule=self._rule, n_jobs=self.n_jobs
        )
        for (trials, channels, _), found in sifted:
            features[trials, channels] = found
        features[..., 1] *= signals.sfreq
        features[signals.status == "nonfinite"] = np.nan
        return features.reshape(len(features), -1)


def _describe(
    data: Floats, edges: Integers, n_modes: int, rule: emd.StopRule
) -> tuple[Floats, Bools]:
    """Return ``(n_signals, n_modes, n_windows, 2)``, and who gave up."""
    modes, unsettled = emd.decompose(data, n_modes, rule)
    features = np.zeros((n_modes, len(data), len(edges) - 1, 2))
    for mode, rows in zip(modes, features, strict=True):
        amplitude, frequency = hilbert.instantaneous(mode)
        power = amplitude**2 / 2
        energy = rows[..., 0] = window_means(power, edges)
        weighted = window_means(power * frequency, edges)
        np.divide(weighted, energy, out=rows[..., 1], where=energy > 0)
    return features.swapaxes(0, 1), unsettled
