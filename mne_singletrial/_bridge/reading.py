"""The way down: copy a container's data into `Signals`."""

from collections.abc import Sequence

import numpy as np

from mne_singletrial._algorithms import Floats, Strings
from mne_singletrial._algorithms.quality import signal_status
from mne_singletrial._bridge.annotations import continuous_spans, good_samples
from mne_singletrial._bridge.containers import Container, kind_of
from mne_singletrial._bridge.signals import Signals
from mne_singletrial._bridge.times import baseline_window
from mne_singletrial._runtime import quiet

_STALE = 0.005  # of a signal's range: a low-pass filter moves a baseline's mean by less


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
