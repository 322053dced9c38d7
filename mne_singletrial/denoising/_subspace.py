"""The subspace filter."""

from typing import Any, Literal

import numpy as np

from mne_singletrial._algorithms import subspace
from mne_singletrial._bridge import (
    Container,
    Picks,
    Signals,
    Stream,
    kind_of,
    open_stream,
    read,
)
from mne_singletrial._estimator import Denoiser
from mne_singletrial._runtime import (
    Verbose,
    check_flag,
    check_number,
)
from mne_singletrial.denoising._subspace_spans import (
    FRAME,
    Noise,
    choose_lengths,
    longest,
    mean_autocorrelation,
    noise_source,
    warn_if_response_is_noise,
)


class SubspaceFilter(Denoiser):
    """Bring out the latencies of peaks in few trials, by eigendecomposition.

    On each channel, the covariance of the data is decomposed. Each eigenvector's gain
    is ``signal / (signal + mu * noise)``, where ``signal`` is its power beyond that of
    the noise. The result is a zero-phase filter, applied to the whole epoch.

    .. warning:: It is for latencies, not amplitudes: it shrinks the response, and
       removes each trial's mean. It helps where the noise is stronger than the response
       and has another spectrum. It does not help where peaks are already visible, or
       against alpha that overlaps the response.

    Parameters
    ----------
    mu : float
        The weight of the noise. Higher removes more of it, and distorts more.
    pool : bool
        Estimate one filter for each channel from all trials. False, the paper's form,
        gives each trial, or each 2 s of a Raw, a filter of its own, and needs far more
        noise for the same result.
    order : float | "auto"
        The length of the covariance, in seconds. ``"auto"`` is 0.16 s if pooled and
        0.512 s if not, or half the length of the noise or the window if that is less.
    noise : tuple of float | Raw | Epochs | None
        Data without a response: a span ``(tmin, tmax)`` of the data themselves, or
        another recording, filtered alike. None takes the samples before the stimulus,
        and is an error for a Raw. It must last at least 80 ms and 8 samples. For an
        Evoked, another recording must have been averaged over as many trials.
    tmin, tmax : float | None
        The window whose covariance holds the response, in seconds. None is from the
        stimulus (or a Raw's first sample) to the end.
    picks : str | array-like | slice | None
        The channels to process. None takes the good data channels.
    n_jobs : int | None
        The channels of Epochs to process at once. It does not change the result.
    verbose : bool | str | int | None
        MNE's level of logging. The progress bar shows at ``"info"``.

    Attributes
    ----------
    ch_names_ : list of str
        The fitted channels.
    order_ : float
        The order in seconds.
    signal_eigenvalues_, noise_eigenvalues_, gains_ : ndarray
        Of shape (n_channels, n_lags), by falling signal eigenvalue. With ``pool=False``
        they are (n_channels, n_trials, n_lags), except that a Raw has the pooled ones.
    dimension_ : ndarray of int
        The dimension of the signal subspace: how many of the gains are above zero.

    See Also
    --------
    subspace_filter : The same as a function.
    mne_singletrial.viz.plot_eigenvalues : Plot the eigenvalues and gains.

    References
    ----------
    Yusoff, Kamel and Hani. Single-trial extraction of visual evoked potentials from
    the brain.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("vep", 8, tmin=-1, random_state=0)
    >>> mst.SubspaceFilter().fit(epochs).gains_.shape
    (1, 40)
    """

    _takes = ("Epochs", "Raw", "Evoked")
    _hurt_by = ("hum", "drift")  # it takes each trial's mean out

    def __init__(
        self,
        mu: float = 2,
        pool: bool = True,
        order: float | Literal["auto"] = "auto",
        *,
        noise: Noise = None,
        tmin: float | None = None,
        tmax: float | None = None,
        picks: Picks = None,
        n_jobs: int | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.mu = mu
        self.pool = pool
        self.order = order
        self.noise = noise
        self.tmin = tmin
        self.tmax = tmax
        self.picks = picks
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        check_number("mu", self.mu, at_least=0)
        check_flag("pool", self.pool)
        if self.order != "auto":
            check_number("order", self.order, above=0, hint=" Give seconds, or 'auto'.")
        is_span = isinstance(self.noise, tuple | list) and len(self.noise) == 2
        if not (is_span or self.noise is None or kind_of(self.noise)):
            raise TypeError(
                "noise must be (tmin, tmax) in seconds, a Raw, Epochs or None, got "
                f"noise={self.noise!r}."
            )

    def _least_trials(self, *, fitting: bool) -> int:
        return 1

    def _least_length(self, signals: Signals) -> int:
        if isinstance(self.noise, tuple | list):  # which must be real samples
            return noise_source(self.noise, signals, self._read)[1].stop
        return 0

    def _read(self, inst: Container, names: list[str]) -> Signals:
        return open_stream(inst, names) if kind_of(inst) == "Raw" else read(inst, names)

    def _fit(self, signals: Signals) -> None:
        source, span = noise_source(self.noise, signals, self._read)
        window = signals.window(self.tmin, self.tmax)
        if self.tmin is None:
            window = slice(min(signals.stimulus_sample, window.stop), window.stop)
        where = "before the stimulus" if self.noise is None else "in noise"
        n_noise, n_window = longest(source, span), longest(signals, window)
        lengths = choose_lengths(
            self.order, self.pool, signals.sfreq, n_noise, n_window, where
        )
        if source is signals and not isinstance(signals, Stream):
            warn_if_response_is_noise(signals, span, window)
        settings = subspace.Settings(*lengths, window, self.mu)

        noise: list[Any] = [span] * len(signals.ch_names)
        if source is not signals or isinstance(signals, Stream):
            noise = list(mean_autocorrelation(source, span, settings, signals))

        if isinstance(signals, Stream):
            noisy = mean_autocorrelation(signals, settings.window, settings, signals)
            filters = subspace.design(noisy, np.array(noise), self.mu)
            settings = settings._replace(window=slice(None))
        else:
            filters = self._design_on_trials(signals, noise, settings)
        self._settings, self._noise, self._taps = settings, noise, filters.taps
        self._pooled = bool(self.pool)
        self.signal_eigenvalues_, self.noise_eigenvalues_, self.gains_, _ = filters
        self.dimension_ = (self.gains_ > 0).sum(axis=-1)
        self.order_ = settings.order / signals.sfreq

    def _design_on_trials(
        self, signals: Signals, noise: list[Any], settings: subspace.Settings
    ) -> subspace.Filter:
        shape = signals.status.shape[::-1][: 1 if self.pool else 2]
        widths = [settings.order] * 3 + [2 * settings.order - 1]
        filters = subspace.Filter(*(np.zeros((*shape, width)) for width in widths))
        design = subspace.one_filter if self.pool else subspace.own_filters
        for c, found in self._map_channels(
            design, signals, lambda c: (noise[c], settings)
        ):
            for every, one in zip(filters, found, strict=True):
                every[c if self.pool else (c, signals.usable[:, c])] = one
        return filters

    def _fit_transform(self, signals: Signals) -> None:
        self._fit(signals)
        if self.pool or isinstance(signals, Stream):
            self._transform(signals, list(range(len(signals.ch_names))))
            return
        # The fit has made each trial's filter already.
        for c, usable in enumerate(signals.usable.T):
            if usable.any():
                trials = signals.data[usable, c]
                signals.data[usable, c] = subspace.apply(trials, self._taps[c, usable])

    def _transform(self, signals: Signals, rows: list[int]) -> None:
        function: Any = subspace.apply if self._pooled else subspace.filter_each

        def arguments(channel: int) -> tuple[Any, ...]:
            if self._pooled:
                return (self._taps[[rows[channel]]],)
            return self._noise[rows[channel]], self._settings

        if isinstance(signals, Stream):
            length = max(round(FRAME * signals.sfreq), 4 * self._settings.order)
            signals.overlap_add(
                lambda c, frames: function(frames, *arguments(c)), length + 1
            )
            return
        usable = signals.usable
        for channel, trials in self._map_channels(function, signals, arguments):
            signals.data[usable[:, channel], channel] = trials


def subspace_filter(
    inst: Container,
    mu: float = 2,
    pool: bool = True,
    order: float | Literal["auto"] = "auto",
    *,
    noise: Noise = None,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Container:
    """Bring out the latencies of peaks in few trials, by eigendecomposition.

    .. warning:: It is for latencies, not amplitudes: it shrinks the response. It helps
       where the noise is stronger than the response and has another spectrum.

    Parameters
    ----------
    inst : Epochs | Raw | Evoked
        The data. One trial is enough.
    mu : float
        The weight of the noise. Higher removes more of it, and distorts more.
    pool : bool
        Estimate one filter for each channel from all trials, not one for each trial.
    order : float | "auto"
        The length of the covariance, in seconds.
    noise : tuple of float | Raw | Epochs | None
        Data without a response: a span ``(tmin, tmax)`` of ``inst``, or another
        recording. None takes the samples before the stimulus; a Raw has none.
    tmin, tmax : float | None
        The window whose covariance holds the response, in seconds. None is from the
        stimulus (or a Raw's first sample) to the end.
    picks : str | array-like | slice | None
        The channels to process. None takes the good data channels.
    n_jobs : int | None
        The channels of Epochs to process at once. It does not change the result.
    verbose : bool | str | int | None
        MNE's level of logging. The progress bar shows at ``"info"``.

    Returns
    -------
    filtered : Epochs | Raw | Evoked
        A filtered copy.

    See Also
    --------
    SubspaceFilter : The estimator, with the details, the eigenvalues and the gains.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("vep", 8, tmin=-1, random_state=0)
    >>> table = mst.measure_peaks(mst.subspace_filter(epochs), 0.05, 0.15, mode="pos")
    """
    return SubspaceFilter(
        mu,
        pool,
        order,
        noise=noise,
        tmin=tmin,
        tmax=tmax,
        picks=picks,
        n_jobs=n_jobs,
        verbose=verbose,
    ).fit_transform(inst)
