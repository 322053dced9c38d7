"""A container's picked channels as one array, with the status of each signal."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mne_singletrial._algorithms import Bools, Floats, Integers, Strings
from mne_singletrial._algorithms.quality import runs
from mne_singletrial._bridge.containers import Kind
from mne_singletrial._bridge.times import time_window

_LEAST_IN_BASELINE = 4  # samples


@dataclass
class Signals:
    """A private copy of the data, which a method may overwrite with its result.

    A *signal* is one trial on one channel. A Raw or an Evoked is a single trial.
    """

    kind: Kind
    data: Floats  # (n_trials, n_channels, n_times)
    status: Strings  # (n_trials, n_channels): "ok", "flat", "nonfinite" or "outlier"
    ch_names: list[str]
    ch_types: list[str]
    sfreq: float
    tmin: float
    baseline: slice | None  # if the data bear it out
    selection: Integers
    spans: list[slice]  # the continuous parts of the time axis
    good: Bools  # (n_times,): outside BAD annotations
    gaps: list[str]  # the channels of a Raw that have some non-finite samples
    bads: set[str]  # channels that are marked bad, and were picked all the same
    skipped: dict[str, str] = field(default_factory=dict)  # whole channels, and why
    jointly: bool = False  # a method that combines channels needs them all in a trial
    padding: Bools | None = None  # NaN samples that were filled, and `write` restores

    @property
    def n_times(self) -> int:
        """The number of samples."""
        return self.data.shape[-1]

    @property
    def times(self) -> Floats:
        """The time of each sample, in seconds."""
        return self.tmin + np.arange(self.n_times) / self.sfreq

    @property
    def stimulus_sample(self) -> int:
        """The first sample at or after time zero."""
        return int(np.clip(np.ceil(-self.tmin * self.sfreq - 1e-6), 0, self.n_times))

    @property
    def usable(self) -> Bools:
        """Which signals a method should process."""
        ok = self.status == "ok"
        considered = np.array([name not in self.skipped for name in self.ch_names])
        if self.jointly:
            ok = ok[:, considered].all(axis=1, keepdims=True)
        return ok & considered

    @property
    def usable_trials(self) -> Bools:
        """Which trials a method that combines the channels should process."""
        return np.all(self.usable, axis=1)

    def of_trials(self, rows: Bools) -> Floats:
        """Return the data of some trials, which is no copy if they are all."""
        return self.data if rows.all() else self.data[rows]

    def spread(self, columns: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        """Extend columns of the `usable_trials` to all, with NaN and a status."""
        usable, full = self.usable_trials, {}
        has = [(self.status == fault).any(axis=1) for fault in ("nonfinite", "flat")]
        faults = np.select(has, ["nonfinite", "flat"], "outlier")
        for name, values in columns.items():
            blank = False if values.dtype == bool else np.nan
            is_status = name == "status"
            full[name] = (
                faults.astype("U16") if is_status else np.full(len(usable), blank)
            )
            full[name][usable] = values
        return full

    def window(self, tmin: float | None, tmax: float | None) -> slice:
        """Return the samples between two times that the user gave."""
        return time_window(self.tmin, self.n_times, self.sfreq, tmin, tmax)

    def quiet_period(self, window: slice) -> slice | None:
        """Return the baseline, or else the time before zero, less the window."""
        before = slice(0, min(self.stimulus_sample, window.start))
        for period in (self.baseline, before):
            if period is not None and period.start < window.stop:
                period = slice(period.start, min(period.stop, window.start))
            if period is not None and period.stop - period.start >= _LEAST_IN_BASELINE:
                return period
        return None

    def stretches(self, channel: int, *, skip_bad: bool = False) -> list[slice]:
        """Return the parts of a channel that are continuous and, in a Raw, finite."""
        if self.kind != "Raw":
            return self.spans
        mask = np.isfinite(self.data[0, channel])
        if skip_bad:
            mask &= self.good
        return [
            slice(span.start + run.start, span.start + run.stop)
            for span in self.spans
            for run in runs(mask[span])
        ]

    def good_samples(self) -> Floats:
        """Copy ``(n_channels, n_samples)`` of usable trials, less BAD and NaN ones."""
        finite = np.isfinite(self.data).all(axis=1)
        keep = self.usable.all(axis=1, keepdims=True) & self.good & finite
        if self.padding is not None:
            keep &= ~self.padding.any(axis=1)
        return self.data.swapaxes(0, 1)[:, keep]
