"""The subspace filter over channels and time: the estimator and its function."""

from typing import Any, Self

import mne
import numpy as np
from sklearn.base import TransformerMixin

from mne_singletrial._estimator import Estimator
from mne_singletrial._mne import EpochsLike, Picks, Signals, for_combining, write
from mne_singletrial._numerics import type_scales
from mne_singletrial._utils import (
    Verbose,
    check_memory,
    check_number,
    fill_doc,
    log_level,
    warn,
)
from mne_singletrial.denoising._spatiotemporal_math import fit_filter, span_around

_LEAST_TRIALS = 10
_PRESENT_BELOW = 0.01


@fill_doc()
class SpatiotemporalFilter(TransformerMixin, Estimator):
    """Filter single trials in a subspace of channels and time together.

    This is the form of :class:`SubspaceFilter` for a cap. What the other channels and
    the time around the window show of the noise is cancelled in the window. The signal
    subspace holds the topographies and the frequencies that stand out in the average of
    all conditions. The filter is linear, reads no label, and treats each trial alone.

    .. warning:: A difference between conditions is lost in so far as its topography is
       none of the average's. Compare the conditions' averages before and after.

    Parameters
    ----------
    tmin, tmax : float | None
        The window that holds the response, in seconds. The narrower it is, the more
        noise goes. The filter fades out over a fifth of its length on each side, and
        other samples do not change. None is that end of the epoch.
    mu : float
        Weight of the noise in the gains. A higher value removes more noise, and more
        of the response. Default is 2.
    %(picks)s
    %(verbose)s

    Attributes
    ----------
    ch_names_ : list of str
        The fitted channels. A channel that is flat or NaN in most trials is left out.
    gains_ : ndarray, shape (n_spatial, n_temporal)
        The gain of each pair of a spatial and a temporal eigenvector, largest first.
    p_value_ : float
        That of a sign-flip test for a response in the window. From 0.01 up, the fit
        warns.

    See Also
    --------
    spatiotemporal_filter : The same as a function.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n170", 60, snr=0.5, random_state=0)
    >>> bool(mst.SpatiotemporalFilter(0.05, 0.32).fit(epochs).p_value_ < 0.01)
    True
    """

    _hurt_by = ("hum", "drift")
    _outlier_limit = 5
    _pools_trials = True

    def __init__(
        self,
        tmin: float | None,
        tmax: float | None,
        *,
        mu: float = 2,
        picks: Picks = None,
        verbose: Verbose = None,
    ) -> None:
        self.tmin = tmin
        self.tmax = tmax
        self.mu = mu
        self.picks = picks
        self.verbose = verbose

    @fill_doc()
    def fit(self, X: EpochsLike, y: Any = None) -> Self:
        """Learn the filter, with all conditions pooled.

        Parameters
        ----------
        X : Epochs | list of Epochs
            At least 10 trials. They are not changed.
        %(y)s

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._fit(X, y, "Left out of the fit")
        return self

    def transform(self, X: EpochsLike) -> mne.BaseEpochs:
        """Filter a copy of the trials.

        Parameters
        ----------
        X : Epochs | list of Epochs
            Any number of trials, with all fitted channels and times.

        Returns
        -------
        filtered : Epochs
            A copy of ``X`` that holds the filtered trials.
        """
        with log_level(self.verbose):
            return self._filtered(
                *self._read_like_fitted(X, "Passed through unchanged")
            )

    @fill_doc(fit)
    def fit_transform(self, X: EpochsLike, y: Any = None) -> mne.BaseEpochs:
        """Fit, and filter a copy of the same trials.

        Parameters
        ----------
        %(X)s
        %(y)s

        Returns
        -------
        filtered : Epochs
            The same as ``fit(X).transform(X)``.
        """
        with self._fitting(self.verbose):
            consequence = "Left out of the fit and passed through unchanged"
            return self._filtered(*self._fit(X, y, consequence))

    def _fit(self, X: Any, y: Any, consequence: str) -> tuple[mne.BaseEpochs, Signals]:
        mu, name = check_number("mu", self.mu, at_least=0), type(self).__name__
        with self._fitting(self.verbose):
            epochs, signals = self._read_to_fit(X, y)
            window = signals.window(self.tmin, self.tmax)
            signals = for_combining(signals, _LEAST_TRIALS, name, consequence)
            span = span_around(window, signals.n_times)
            n_times = span.stop - span.start
            check_memory((8 * n_times + 800 * len(signals.ch_names)) * n_times, name)
            self._baseline = signals.quiet_period(window) or span
            trials = signals.of_trials(signals.usable_trials)
            trials = trials - trials[..., self._baseline].mean(axis=2, keepdims=True)
            variances = trials[..., window].var(axis=(0, 2))
            self._scales = type_scales(variances, signals.ch_types)[:, None]
            trials /= self._scales
            self._filter, self.p_value_ = fit_filter(trials, window, mu)
            self.gains_ = self._filter.gains
            self._remember_layout(signals)
            if self.p_value_ >= _PRESENT_BELOW:
                warn(
                    f"No response stands out from tmin={self.tmin} to tmax={self.tmax} "
                    f"s (p = {self.p_value_:.2g}), so what the filter keeps is noise."
                )
        return epochs, signals

    def _filtered(self, epochs: mne.BaseEpochs, signals: Signals) -> mne.BaseEpochs:
        for row in np.flatnonzero(signals.usable_trials):
            trial = signals.data[row]
            zero = trial[:, self._baseline].mean(axis=1, keepdims=True)
            scaled = (trial - zero) / self._scales
            trial += self._scales * (self._filter.apply(scaled) - scaled)
        return write(epochs, signals)


@fill_doc(SpatiotemporalFilter)
def spatiotemporal_filter(
    inst: mne.BaseEpochs,
    tmin: float | None,
    tmax: float | None,
    *,
    mu: float = 2,
    picks: Picks = None,
    verbose: Verbose = None,
) -> mne.BaseEpochs:
    """Filter single trials in a subspace of channels and time together.

    Parameters
    ----------
    inst : Epochs
        The trials of all conditions, at least 10.
    %(tmin)s
    %(mu)s
    %(picks)s
    %(verbose)s

    Returns
    -------
    filtered : Epochs
        A filtered copy.

    See Also
    --------
    SpatiotemporalFilter : The estimator, with the details.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n170", 60, snr=0.5, random_state=0)
    >>> clean = mst.spatiotemporal_filter(epochs, 0.05, 0.32)
    """
    model = SpatiotemporalFilter(tmin, tmax, mu=mu, picks=picks, verbose=verbose)
    return model.fit_transform(inst)
