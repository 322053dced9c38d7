"""A decision or a measurement for each marker of a live recording."""

import gc
from collections.abc import Mapping
from typing import Literal

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mne_singletrial._bridge import (
    Signals,
    as_container,
    match_channels,
    pick_names,
    read,
    require_trials,
)
from mne_singletrial._runtime import (
    IN_SECONDS,
    Verbose,
    check_number,
    check_type,
    log_level,
    naming_errors,
)
from mne_singletrial.measurement._live.epoching import Epoching
from mne_singletrial.measurement._live.markers import Marker, read_markers
from mne_singletrial.measurement._live.mismatch import MismatchCheck
from mne_singletrial.measurement._live.rejection import Rejection
from mne_singletrial.measurement._live.results import (
    Fitted,
    TrialEvaluator,
    check_fitted,
)
from mne_singletrial.measurement._live.stream import SampleStream, design_filter

_LEAST_TRIALS = 10  # to know an ordinary trial by


class LiveTrials:
    """Detect or measure the response to each marker while the data arrive.

    Push chunks of data with the markers that belong to them. A marker's result is
    returned by the push that brings the last sample that it depends on. It equals the
    result of ``detect`` or ``measure`` for the same trial, however the data are cut
    into chunks. See :doc:`/methods/live`.

    .. warning:: A live filter delays the response, and MNE's default filter does not.
       Fit on ``raw.filter(l_freq, h_freq, method="iir", phase="forward")``, and pass
       the same band as ``causal_filter``. Latencies then include the filter's delay.

    Parameters
    ----------
    fitted : AsymmetryDetector | ComponentModel | MultiComponentModel
        The fitted estimator. It is copied.
    epochs : Epochs
        The trials that it was fitted on, or at least 10 that were prepared alike. Live
        trials get their times, baseline, detrending, projectors and average reference.
    info : Info | None
        The channels and the sampling rate of the stream, which may have more channels
        than ``epochs``, and a whole multiple of their rate. Default is ``epochs.info``.
    causal_filter : tuple | None
        ``(l_freq, h_freq)`` in Hz of a fourth-order Butterworth filter for the data
        channels. One may be None. Default is None, which filters nothing.
    reject : "auto" | dict | None
        The limits beyond which a trial gets the status ``"artifact"``. A dict gives the
        largest peak-to-peak amplitude of each channel type, as in ``mne.Epochs``. The
        default, ``"auto"``, takes ``epochs.reject``. If there is none, each data or EOG
        channel's limit is three times its median in ``epochs``. None rejects nothing.
    history : float
        How long the samples are kept for markers that come late, in seconds after a
        result is due. Default is 10.
    verbose : bool | str | int | None
        MNE's level of logging.

    Attributes
    ----------
    delay : float
        The time from a marker to the last sample that its result needs, in seconds.

    See Also
    --------
    AsymmetryDetector.live : Search a stream that has no markers.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 41, snr=2, random_state=0)
    >>> model = mst.ComponentModel(0.05, 0.15, mode="neg").fit(epochs[:40])
    >>> live = mst.LiveTrials(model, epochs[:40])
    >>> chunk, onset = epochs.get_data()[40], epochs.time_as_index(0)
    >>> len(live.push(chunk[:, :60], markers=onset))
    0
    >>> live.push(chunk[:, 60:])["status"].tolist()
    ['ok']
    """

    def __init__(
        self,
        fitted: Fitted,
        epochs: mne.BaseEpochs,
        *,
        info: mne.Info | None = None,
        causal_filter: tuple[float | None, float | None] | None = None,
        reject: Literal["auto"] | Mapping[str, float] | None = "auto",
        history: float = 10.0,
        verbose: Verbose = None,
    ) -> None:
        check_fitted(fitted)
        history = check_number("history", history, at_least=0, hint=IN_SECONDS)
        epochs = as_container(epochs, ["Epochs"], "LiveTrials")
        info = epochs.info if info is None else info
        check_type("info", info, mne.Info)
        info = info.copy()
        sfreq = info["sfreq"]
        with log_level(verbose):
            signals = _read_epochs(epochs, fitted.ch_names_)
            self._results = TrialEvaluator(fitted, epochs, sfreq)
            self._epoching = Epoching.of(epochs, signals, sfreq)
            causal = design_filter(causal_filter, sfreq, epochs.info)
        with naming_errors("info"):
            self._stream = SampleStream(info, signals.ch_names, causal)
        self._fitted_rows = [signals.ch_names.index(name) for name in fitted.ch_names_]
        trials = signals.data[signals.usable_trials][:, self._fitted_rows]
        self._n_times = self._results.needed_length(trials)
        self._span = self._epoching.span(self._n_times)
        self._rejection = Rejection.of(reject, epochs, signals, self._n_times)
        self._mismatch = MismatchCheck(
            trials[..., : self._n_times], fitted.ch_types_, signals.sfreq
        )
        self._event_names = {code: name for name, code in epochs.event_id.items()}
        self._history, self._verbose = round(history * sfreq), verbose
        self._waiting: list[Marker] = []
        self._n_markers = 0
        self.delay = (self._span[1] - 1) / sfreq
        # Fitting leaves Python's next full collection nearly due. It takes several
        # times as long as a result, so let it happen now and not during a push.
        gc.collect()

    def push(
        self,
        chunk: mne.io.BaseRaw | ArrayLike | None = None,
        markers: ArrayLike | pd.DataFrame | None = None,
        *,
        start: int | None = None,
    ) -> pd.DataFrame:
        """Take the next samples and markers, and return the results that are now due.

        Parameters
        ----------
        chunk : Raw | array-like, shape (n_channels, n_times) | None
            The next samples. An array has a row for each channel of ``info``, in SI
            units, and NaN for samples that were lost. None gives markers alone.
        markers : array-like | pandas.DataFrame | None
            New markers, each given once, before or after its samples. They are sample
            numbers on the stream's clock, or MNE's events array, or a table with the
            column ``sample``. A table may also have ``condition`` and metadata, such as
            the column that a component's ``lock`` names.
        start : int | None
            The number of the chunk's first sample. Any that it skips count as lost. By
            default a Raw starts at its ``first_samp`` if that is not 0, and any other
            chunk follows the last one, counting from 0.

        Returns
        -------
        table : pandas.DataFrame
            The rows that ``detect`` or ``measure`` gives for each trial that is now
            complete, in order of time. ``epoch`` counts the markers from 0, and
            ``event_sample`` is the marker. A trial that is not measured has NaN, and
            the status ``"artifact"``, ``"flat"``, ``"dropped"``, ``"bad_annotation"``,
            ``"settling"`` or ``"expired"``.
        """
        new = read_markers(markers, self._n_markers, self._event_names)
        self._results.check(new)
        checked = None if chunk is None else self._stream.check(chunk, start)
        # Nothing has changed so far, so that a push that is refused can be repeated.
        oldest = (self._stream.stop or 0) - self._history - self._span[1]
        if checked is not None:
            self._stream.append(checked)
        if new:
            self._waiting = sorted(self._waiting + new, key=lambda x: x.sample)
            self._n_markers += len(new)
        newest, tables = (self._stream.stop or 0) - self._span[1], []
        while self._waiting and self._waiting[0].sample <= newest:
            with log_level(self._verbose):
                tables.append(self._rows(self._waiting.pop(0), oldest))
        self._stream.discard_before(newest - self._history + self._span[0])
        return self._results.joined(tables)

    def flush(self) -> pd.DataFrame:
        """Close the markers that still wait, at the end of the data or a break in them.

        Returns
        -------
        table : pandas.DataFrame
            Their rows, with NaN and the status ``"incomplete"``.
        """
        waiting, self._waiting = self._waiting, []
        self._stream.interrupt()
        return self._results.joined(
            [self._results.unmeasured(x, "incomplete") for x in waiting]
        )

    def _rows(self, marker: Marker, oldest: int) -> pd.DataFrame:
        if marker.sample < oldest:
            return self._results.unmeasured(marker, "expired")
        excerpt = self._stream.read(*(marker.sample + end for end in self._span))
        if excerpt.status != "ok":
            return self._results.unmeasured(marker, excerpt.status)
        # Before the filter, which rings on. A reference is flat until projected.
        is_flat = np.ptp(excerpt.recorded[self._fitted_rows], axis=1) == 0
        if is_flat.any() if self._epoching.projection is None else is_flat.all():
            return self._results.unmeasured(marker, "flat")
        trial = self._epoching.cut(excerpt.filtered, self._n_times)
        self._mismatch.add(trial[self._fitted_rows])
        if (status := self._rejection.status(trial)) != "ok":
            return self._results.unmeasured(marker, status)
        return self._results.measured(marker, trial[self._fitted_rows])


def _read_epochs(epochs: mne.BaseEpochs, fitted: list[str]) -> Signals:
    """Read the fitted channels, and the other good ones that can show an artifact."""
    with naming_errors("epochs"):
        match_channels(epochs.info, fitted, "the fitted estimator")
    types = zip(epochs.ch_names, epochs.get_channel_types(), strict=True)
    eyes = {name for name, kind in types if kind == "eog"} - set(epochs.info["bads"])
    others = read(epochs, sorted(eyes.union(pick_names(epochs.info, None))))
    is_sound = others.usable.mean(axis=0) > 0.5
    wanted = {*fitted, *np.array(others.ch_names)[is_sound].tolist()}
    signals = read(epochs, [name for name in epochs.ch_names if name in wanted])
    signals.jointly = True
    require_trials(signals, _LEAST_TRIALS, "LiveTrials")
    return signals
