"""The way down: a container's picked channels as one array."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mne_singletrial._algorithms import Bools, Floats, Integers, Strings
from mne_singletrial._algorithms.quality import runs, signal_status
from mne_singletrial._bridge.annotations import continuous_spans, good_samples
from mne_singletrial._bridge.containers import Container, Kind, kind_of
from mne_singletrial._bridge.times import baseline_window, time_window
from mne_singletrial._runtime import listed, quiet, warn

_FAULTS = {"flat": "flat", "nonfinite": "NaN or infinite", "outlier": "an outlier"}
_LEAST_IN_BASELINE = 4  # samples
_STALE = 0.005  # of a signal's range: a low-pass filter moves a baseline's mean by less


@dataclass
class Signals:
    """A private copy of the data, which a method may overwrite with its result.

    A *signal* is one trial on one channel. A Raw or an Evoked is a single trial.
    """

    kind: Kind
    data: Floats  # (n_trials, n_channels, n_times)
    status: Strings  # (n_trials, n_channels): "ok", or one of the faults above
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

    def digests(self) -> list[bytes]:
        """Return a checksum of each usable trial, which saving does not change."""
        trials = self.data[self.usable.any(axis=1)].astype(np.float32)
        return [hashlib.sha256(trial.tobytes()).digest() for trial in trials]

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

    def require_trials(self, least: int, caller: str) -> None:
        """Skip channels with too few usable trials, and raise if that leaves none."""
        counts, n_trials = self.usable.sum(axis=0), len(self.status)
        if self.kind != "Epochs":
            least = 1
            if counts.max() == 0:
                raise ValueError(
                    f"{caller} got only flat or NaN channels: {listed(self.ch_names)}."
                )
        elif counts.max() < least:
            usable = f", of which {counts.max()} are neither flat nor NaN"
            raise ValueError(
                f"{caller} needs at least {least} trial{'s' * (least > 1)}, got "
                f"{n_trials}{usable if counts.max() < n_trials else ''}."
            )
        for name, count in zip(self.ch_names, counts, strict=True):
            if count < least:
                few = f"only {count} usable trials"
                self.skipped.setdefault(
                    name, few if count else "flat or NaN throughout"
                )

    def combined(self, least: int, caller: str, consequence: str) -> "Signals":
        """Return the signals for fitting a method that combines channels, and warn.

        A channel that is unusable in most trials goes; otherwise the trial does.
        """
        self.require_trials(least, caller)
        counts = self.usable.sum(axis=0)
        for name, count in zip(self.ch_names, counts, strict=True):
            if count <= counts.max() / 2:
                self.skipped.setdefault(name, "flat or NaN in most trials")
        self.jointly = True
        self.require_trials(least, caller)
        self.warn_of_unusable(consequence)
        if not self.skipped:
            return self
        kept = [i for i, name in enumerate(self.ch_names) if name not in self.skipped]
        return replace(
            self,
            data=self.data[:, kept],
            status=self.status[:, kept],
            padding=None if self.padding is None else self.padding[:, kept],
            ch_names=[self.ch_names[i] for i in kept],
            ch_types=[self.ch_types[i] for i in kept],
            skipped={},
        )

    def require_good_samples(self, caller: str) -> None:
        """Raise if BAD annotations leave nothing to fit."""
        if not self.good.any():
            raise ValueError(
                f"{caller} got a recording that is annotated BAD throughout."
            )

    def warn_of_unusable(self, consequence: str) -> None:
        """Name, in one warning, everything that a method will leave out."""
        notes = [f"channel {name} ({why})" for name, why in self.skipped.items()]
        notes += [f"the NaN samples of channel {name}" for name in self.gaps]
        considered = np.array([name not in self.skipped for name in self.ch_names])
        names, status = np.array(self.ch_names)[considered], self.status[:, considered]
        for trial in np.flatnonzero((status != "ok").any(axis=1)):
            faults = [
                fault if hit.all() else f"{fault} on {listed(list(names[hit]), most=4)}"
                for code, fault in _FAULTS.items()
                if (hit := status[trial] == code).any()
            ]
            notes.append(f"epoch {self.selection[trial]} ({', '.join(faults)})")
        if notes:
            warn(f"{consequence}: {listed(notes, separator='; ')}.")


def real_data(inst: Container, indices: list[int], **span: int) -> Floats:
    """Copy some channels in double precision."""
    with quiet():
        data = inst.get_data(picks=indices, **span)
    if np.iscomplexobj(data):
        raise TypeError("The data are complex, as after apply_hilbert. Pass real data.")
    return np.ascontiguousarray(data, dtype=float)


def _true_baseline(inst: Container, data: Floats, status: Strings) -> slice | None:
    """Return the baseline while the data's mean over it is still about zero.

    ``inst.baseline`` outlives changes of the data, and ``shift_time`` does not move it.
    """
    if (baseline := baseline_window(inst)) is None or not (ok := status == "ok").any():
        return baseline
    with np.errstate(invalid="ignore"):
        means, ranges = data[..., baseline].mean(axis=2)[ok], np.ptp(data, axis=2)[ok]
    return baseline if np.median(np.abs(means) / ranges) < _STALE else None


def read(inst: Container, names: Sequence[str]) -> Signals:
    """Copy the named channels of a container that came from `as_container`."""
    kind = kind_of(inst)
    assert kind is not None
    # By index, since MNE takes a channel named "eeg" for a type.
    indices = [inst.ch_names.index(name) for name in names]
    data = real_data(inst, indices)
    data = data.reshape(-1, *data.shape[-2:])
    status, n_times = signal_status(data), data.shape[-1]

    spans, good, gaps = [slice(0, n_times)], np.ones(n_times, bool), []
    if kind == "Raw":
        spans, good = continuous_spans(inst), good_samples(inst)
        for channel in np.flatnonzero(status[0] == "nonfinite").tolist():
            finite = data[:, channel, np.isfinite(data[0, channel])]
            if finite.size and signal_status(finite)[0] == "ok":
                status[0, channel] = "ok"
                gaps.append(names[channel])

    return Signals(
        kind=kind,
        data=data,
        status=status,
        ch_names=list(names),
        ch_types=inst.get_channel_types(picks=indices),
        sfreq=float(inst.info["sfreq"]),
        tmin=0.0 if kind == "Raw" else float(inst.times[0]),
        baseline=_true_baseline(inst, data, status),
        selection=inst.selection if kind == "Epochs" else np.zeros(1, int),
        spans=spans,
        good=good,
        gaps=gaps,
        bads=set(inst.info["bads"]) & set(names),
    )
