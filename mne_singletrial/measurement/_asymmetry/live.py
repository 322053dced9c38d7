"""Search data that arrive in chunks, without markers."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.asymmetry.model import DetectionModel
from mne_singletrial._algorithms.asymmetry.scanner import Scanner
from mne_singletrial._bridge import (
    check_same_times,
    match_channels,
    read,
)
from mne_singletrial.measurement._asymmetry.recording import combine_channels
from mne_singletrial.measurement._asymmetry.tables import RecordingThreshold


class LiveDetector:
    """Detect in data that arrive in chunks. ``AsymmetryDetector.live`` makes one.

    However the data are cut, the detections are those of the whole recording.

    Attributes
    ----------
    delay : float
        A detection is reported at most this many seconds of data after its trough.
    """

    def __init__(
        self,
        model: DetectionModel,
        threshold: RecordingThreshold,
        ch_names: Sequence[str],
    ) -> None:
        self._model, self._threshold, self._ch_names = model, threshold, list(ch_names)
        self._scanner, rule = Scanner(model.rule), model.rule
        self.delay = (rule.context + rule.radius + 1) / rule.sfreq

    def push(self, chunk: mne.io.BaseRaw | ArrayLike) -> pd.DataFrame:
        """Take the next samples, and return the detections that are now certain.

        Parameters
        ----------
        chunk : Raw | array-like, shape (n_channels, n_times)
            An array has the rows of the detector's ``ch_names_``, in SI units. NaN
            samples, and a Raw's ``BAD`` annotations, are skipped.

        Returns
        -------
        table : pandas.DataFrame
            As from ``detect``, with times from the first sample that was pushed.
        """
        trace = combine_channels(self._model, self._samples(chunk))
        return self._threshold.table([self._scanner.push(trace)])

    def flush(self) -> pd.DataFrame:
        """Return the remaining detections, at the end of the data or a break in them.

        Returns
        -------
        table : pandas.DataFrame
            As from ``push``.
        """
        return self._threshold.table([self._scanner.flush()])

    def _samples(self, chunk: Any) -> Floats:
        if isinstance(chunk, mne.io.BaseRaw):
            match_channels(chunk.info, self._ch_names, "the detector")
            check_same_times(chunk, self._model.rule.sfreq, None, "the detector")
            signals = read(chunk, self._ch_names)
            return np.where(signals.good, signals.data[0], np.nan)
        data = np.atleast_2d(chunk)
        if data.dtype.kind not in "iuf" or data.shape[:-1] != (len(self._ch_names),):
            raise ValueError(
                f"chunk must be a Raw, or real numbers of shape ({len(self._ch_names)}"
                f", n_times) for {self._ch_names}, got shape {data.shape}."
            )
        return data
