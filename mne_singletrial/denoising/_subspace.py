"""The subspace filter."""

from typing import Any, Literal

import numpy as np

from mne_singletrial._algorithms import Bools, subspace
from mne_singletrial._bridge import (
    Container,
    Picks,
    Signals,
    Stream,
    kind_of,
    open_stream,
    overlap_add,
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
)
from mne_singletrial.denoising._subspace_warnings import (
    warn_if_average_is_removed,
    warn_if_response_is_noise,
)


class SubspaceFilter(Denoiser):
    """Filter single trials in the eigenvectors of their covariance.

    On each channel, the covariance of the data is decomposed. Each eigenvector gets the
    gain ``signal / (signal + mu * noise)``, where ``signal`` is its power beyond that
    of the noise. If the average of several trials has a significant response, the gains
    are raised to those of a matched filter for it. The result is a zero-phase filter,
    applied to the whole epoch. It helps most where the noise is stronger than the
    response and has another spectrum. It warns if it removes most of the average.

    .. warning:: By default it is for latencies: it attenuates slow waves and removes
       each trial's mean. To measure amplitudes, use ``keep_amplitude=True``.

    Parameters
    ----------
    mu : float
        Weight of the noise in the gains. A higher value removes more noise, and more
        of the response. Default is 2, as in the paper.
    pool : bool
        If True (default), estimate one filter for each channel from all trials. If
        False, as in the paper, each trial or each 2 s of a Raw gets its own filter,
        which removes much of a real response.
    order : float | "auto"
        Length of the covariance matrix, in seconds. The default, ``"auto"``, is 0.16 s
        if pooled and 0.512 s if not, but at most half of the noise or the window.
    keep_amplitude : bool
        If True, the average keeps its size and shape, and each trial its mean over the
        baseline. The gains are raised, which removes less noise, and the part of the
        average that is still lost is added to each trial in proportion to the trial's
        response. It does not apply to a channel without a significant response, which
        a warning names, and is an error for a Raw. Default is False.
    noise : tuple of float | Raw | Epochs | None
        Data without a response: a span ``(tmin, tmax)`` of the data in seconds, or
        another recording that was filtered alike. It must last at least 80 ms and 8
        samples. The default, None, takes the samples before the stimulus, and is an
        error for a Raw. For an Evoked, another recording must have been averaged over
        as many trials.
    tmin, tmax : float | None
        Start and end of the window that holds the response, in seconds. The default,
        None, is from the stimulus (or a Raw's first sample) to the end.
    picks : str | array-like | slice | None
        Channels to process. The default, None, takes the good data channels.
    n_jobs : int | None
        Number of channels of Epochs to process in parallel. It does not change the
        result. The default, None, is one.
    verbose : bool | str | int | None
        MNE's level of logging. The progress bar shows at ``"info"``.

    Attributes
    ----------
    ch_names_ : list of str
        Names of the fitted channels.
    order_ : float
        Length of the covariance matrix, in seconds.
    signal_eigenvalues_, noise_eigenvalues_, gains_ : ndarray
        Signal power, noise power and gain of each eigenvector, by falling signal power.
        The shape is (n_channels, n_lags). With ``pool=False`` it is (n_channels,
        n_trials, n_lags), before ``keep_amplitude`` acts; a Raw has the pooled values.
    dimension_ : ndarray of int
        Dimension of the signal subspace, that is, the number of gains above zero.
    retained_ : ndarray, shape (n_channels,)
        Peak-to-peak amplitude of the filtered average between ``tmin`` and ``tmax``, as
        a fraction of the unfiltered average's. It is NaN for a Raw.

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
    >>> epochs = mst.simulation.simulate_epochs("vep", 20, tmin=-1, random_state=0)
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
        keep_amplitude: bool = False,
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
        self.keep_amplitude = keep_amplitude
        self.noise = noise
        self.tmin = tmin
        self.tmax = tmax
        self.picks = picks
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        check_number("mu", self.mu, at_least=0)
        check_flag("pool", self.pool)
        check_flag("keep_amplitude", self.keep_amplitude)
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
        is_raw = isinstance(signals, Stream)
        if is_raw and self.keep_amplitude:
            raise ValueError(
                "keep_amplitude=True keeps the amplitude of the average, which a Raw "
                "does not have. Pass Epochs or an Evoked."
            )
        source, span = noise_source(self.noise, signals, self._read)
        settings = self._settings = self._choose_settings(signals, source, span)
        self._noise: list[Any] = [span] * len(signals.ch_names)
        if source is not signals or is_raw:
            self._noise = list(mean_autocorrelation(source, span, settings, signals))
        self._keepers: list[subspace.AmplitudeCorrection | None] = [None] * len(
            signals.ch_names
        )
        self.retained_ = np.full(len(signals.ch_names), np.nan)

        if is_raw:
            noisy = mean_autocorrelation(signals, settings.window, settings, signals)
            filters = subspace.design(noisy, np.array(self._noise), self.mu)
            self._settings = settings._replace(window=slice(None))
        else:
            filters, significant = self._fit_trials(signals)
            # A response in the noise is the likelier cause, and has its own mend.
            noise_is_own = source is signals
            if not (
                noise_is_own
                and warn_if_response_is_noise(signals, span, settings.window)
            ):
                warn_if_average_is_removed(
                    signals, self.retained_, significant, settings
                )
        self.signal_eigenvalues_, self.noise_eigenvalues_, self.gains_, _ = filters
        self._taps = filters.taps
        self.dimension_ = (self.gains_ > 0).sum(axis=-1)
        self.order_ = settings.order / signals.sfreq

    def _choose_settings(
        self, signals: Signals, source: Signals, span: slice
    ) -> subspace.Settings:
        window = signals.window(self.tmin, self.tmax)
        if self.tmin is None:
            window = slice(min(signals.stimulus_sample, window.stop), window.stop)
        where = "before the stimulus" if self.noise is None else "in noise"
        n_noise, n_window = longest(source, span), longest(signals, window)
        lengths = choose_lengths(
            self.order, self.pool, signals.sfreq, n_noise, n_window, where
        )
        baseline = signals.baseline or (span if source is signals else slice(None))
        flags = bool(self.pool), bool(self.keep_amplitude)
        return subspace.Settings(*lengths, window, self.mu, *flags, baseline)

    def _fit_trials(self, signals: Signals) -> tuple[subspace.Filter, Bools]:
        """Return the filters, and which channels have a significant response."""
        settings, n_channels = self._settings, len(signals.ch_names)
        shape = (n_channels,) if self.pool else (n_channels, len(signals.data))
        widths = [settings.order] * 3 + [2 * settings.order - 1]
        filters = subspace.Filter(*(np.zeros((*shape, width)) for width in widths))
        significant = np.zeros(n_channels, bool)
        for c, fit in self._map_channels(
            subspace.fit_channel, signals, lambda c: (self._noise[c], settings)
        ):
            for every, one in zip(filters, fit.filters, strict=True):
                every[c if self.pool else (c, signals.usable[:, c])] = one
            self._keepers[c] = fit.keeper
            significant[c], self.retained_[c] = fit.significant, fit.retained
        return filters, significant

    def _fit_transform(self, signals: Signals) -> None:
        self._fit(signals)
        if self.pool or isinstance(signals, Stream):
            self._transform(signals, list(range(len(signals.ch_names))))
            return
        # The fit has made each trial's filter already.
        for c, usable in enumerate(signals.usable.T):
            if usable.any():
                signals.data[usable, c] = subspace.filter_trials(
                    signals.data[usable, c], self._taps[c, usable], *self._of_row(c)
                )

    def _transform(self, signals: Signals, rows: list[int]) -> None:
        def arguments(channel: int) -> tuple[Any, ...]:
            taps = self._taps[rows[channel]] if self._settings.pool else None
            return taps, *self._of_row(rows[channel])

        if isinstance(signals, Stream):
            length = max(round(FRAME * signals.sfreq), 4 * self._settings.order)
            overlap_add(
                signals,
                lambda c, frames: subspace.filter_trials(frames, *arguments(c)),
                length + 1,
            )
            return
        usable = signals.usable
        for c, trials in self._map_channels(subspace.filter_trials, signals, arguments):
            signals.data[usable[:, c], c] = trials

    def _of_row(
        self, row: int
    ) -> tuple[Any, subspace.AmplitudeCorrection | None, subspace.Settings]:
        """Return what filtering a fitted channel needs besides its taps."""
        return self._noise[row], self._keepers[row], self._settings


def subspace_filter(
    inst: Container,
    mu: float = 2,
    pool: bool = True,
    order: float | Literal["auto"] = "auto",
    *,
    keep_amplitude: bool = False,
    noise: Noise = None,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Container:
    """Filter single trials in the eigenvectors of their covariance.

    .. warning:: By default it is for latencies: it attenuates slow waves and removes
       each trial's mean. To measure amplitudes, use ``keep_amplitude=True``.

    Parameters
    ----------
    inst : Epochs | Raw | Evoked
        The data, with all conditions together. One trial is enough.
    mu : float
        Weight of the noise in the gains. A higher value removes more noise, and more
        of the response. Default is 2, as in the paper.
    pool : bool
        If True (default), estimate one filter for each channel from all trials. If
        False, as in the paper, each trial or each 2 s of a Raw gets its own filter,
        which removes much of a real response.
    order : float | "auto"
        Length of the covariance matrix, in seconds. The default, ``"auto"``, is 0.16 s
        if pooled and 0.512 s if not, but at most half of the noise or the window.
    keep_amplitude : bool
        If True, the average keeps its size and shape, and each trial its mean over the
        baseline. The gains are raised, which removes less noise, and the part of the
        average that is still lost is added to each trial in proportion to the trial's
        response. It does not apply to a channel without a significant response, which
        a warning names, and is an error for a Raw. Default is False.
    noise : tuple of float | Raw | Epochs | None
        Data without a response: a span ``(tmin, tmax)`` of the data in seconds, or
        another recording that was filtered alike. It must last at least 80 ms and 8
        samples. The default, None, takes the samples before the stimulus, and is an
        error for a Raw. For an Evoked, another recording must have been averaged over
        as many trials.
    tmin, tmax : float | None
        Start and end of the window that holds the response, in seconds. The default,
        None, is from the stimulus (or a Raw's first sample) to the end.
    picks : str | array-like | slice | None
        Channels to process. The default, None, takes the good data channels.
    n_jobs : int | None
        Number of channels of Epochs to process in parallel. It does not change the
        result. The default, None, is one.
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
    >>> epochs = mst.simulation.simulate_epochs("vep", 20, tmin=-1, random_state=0)
    >>> table = mst.measure_peaks(mst.subspace_filter(epochs), 0.05, 0.15, mode="pos")
    """
    return SubspaceFilter(
        mu,
        pool,
        order,
        keep_amplitude=keep_amplitude,
        noise=noise,
        tmin=tmin,
        tmax=tmax,
        picks=picks,
        n_jobs=n_jobs,
        verbose=verbose,
    ).fit_transform(inst)
