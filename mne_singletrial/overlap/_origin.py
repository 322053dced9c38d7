"""Check that epochs were cut from a recording, and read it as they would have it."""

from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np
from scipy.signal import detrend

from mne_singletrial._mne import (
    OVERLAP_REMOVED,
    baseline_window,
    event_rate,
    has_step,
    read,
    real_data,
)
from mne_singletrial._numerics import Floats, Integers
from mne_singletrial._utils import listed, quiet

_N_PROBES = 20  # trials that are compared with the recording
_SAMPLES_PER_CHANNEL = 10  # that are needed to learn how the channels were mixed
_TOLERANCE = 0.02  # of a channel's size


class Cut(NamedTuple):
    """How a trial was made of the recording's samples around its event."""

    first: int  # the first and the last lag that it depends on
    last: int
    at: slice  # its own samples, counted from the first
    baseline: slice | None  # among its own samples
    lost_baseline: slice | None  # or among the lags, if it has been cropped away
    trend: str | None

    @classmethod
    def of(cls, epochs: mne.BaseEpochs) -> "Cut":
        """Describe epochs, which may be decimated or cropped."""
        rate, baseline = event_rate(epochs), baseline_window(epochs)
        lags, lost = (epochs.times * rate).round(4), None
        if np.any(lags % 1):
            raise ValueError(
                "The epochs' samples lie between the recording's, as after resample or "
                "shift_time. Remove the overlap first."
            )
        ends = np.r_[lags[[0, -1]], np.round(np.multiply(epochs.baseline or (), rate))]
        first, last = int(ends.min()), int(ends.max())
        if epochs.baseline and baseline is None:
            lost = slice(int(ends[2]) - first, int(ends[3]) - first + 1)
        elif baseline is not None:
            first, last = int(lags[0]), int(lags[-1])
        step = round(rate / epochs.info["sfreq"])
        at = slice(int(lags[0]) - first, int(lags[-1]) - first + 1, step)
        trend = {0: "constant", 1: "linear"}.get(getattr(epochs, "detrend", None))  # type: ignore[arg-type]
        return cls(first, last, at, baseline, lost, trend)

    def apply(self, signals: Floats) -> Floats:
        """Make a trial of ``(n_channels, n_lags)``, less its trend and baseline."""
        signals = detrend(signals, type=self.trend) if self.trend else signals
        trial = signals[:, self.at]
        if self.baseline is not None:
            return trial - trial[:, self.baseline].mean(axis=1, keepdims=True)
        if self.lost_baseline is not None:
            return trial - signals[:, self.lost_baseline].mean(axis=1, keepdims=True)
        return trial


class Origin(NamedTuple):
    """A recording, and how the epochs' channels follow from its own."""

    raw: mne.io.BaseRaw
    names: list[str]  # of the epochs
    indices: list[int]  # in the recording
    mixing: Floats | None  # as by a reference, a projector or ICA

    def read(self, start: int, stop: int) -> Floats:
        """Return some samples, on the epochs' channels."""
        data = real_data(self.raw, self.indices, start=start, stop=stop)
        return data if self.mixing is None else self.mixing @ data


def find_origin(
    epochs: mne.BaseEpochs, raw: mne.io.BaseRaw, names: Sequence[str], cut: Cut
) -> Origin:
    """Compare some trials with the recording, and raise unless they come from it."""
    onsets = _onsets(epochs, raw, cut)
    n_probes = max(
        _N_PROBES, _SAMPLES_PER_CHANNEL * len(raw.ch_names) // len(epochs.times)
    )
    rows = np.unique(np.linspace(0, len(onsets) - 1, n_probes + 1).astype(int))
    with quiet():
        probes = read(epochs[rows], names)
    is_live = np.isfinite(probes.data).any(axis=(0, 2))
    names, own = np.array(names)[is_live].tolist(), probes.data[:, is_live]

    kinds, types = set(probes.ch_types), raw.get_channel_types()
    sources = [k for k, x in enumerate(raw.ch_names) if types[k] in kinds or x in names]
    recorded = np.array(
        [
            real_data(raw, sources, start=x + cut.first, stop=x + cut.last + 1)
            for x in onsets[rows].tolist()
        ]
        if sources
        else np.empty((len(own), 0, cut.last - cut.first + 1))
    )[..., cut.at]
    is_live = np.isfinite(recorded).any(axis=(0, 2))
    sources, recorded = np.array(sources, int)[is_live].tolist(), recorded[:, is_live]
    is_whole = np.isfinite(own).all(axis=(1, 2)) & np.isfinite(recorded).all(
        axis=(1, 2)
    )
    if not sources or not is_whole.any():
        raise ValueError(
            f"raw and epochs have no usable channel in common, of {listed(names)}."
        )
    own, recorded = (np.hstack(list(detrend(x[is_whole]))) for x in (own, recorded))

    places = {raw.ch_names[k]: row for row, k in enumerate(sources)}
    if places.keys() >= set(names) and _is_same(
        own, recorded[[places[x] for x in names]], 1e-4
    ):
        return Origin(raw, names, [raw.ch_names.index(x) for x in names], None)
    sizes = recorded.std(axis=1) + np.finfo(float).tiny
    mixing = np.linalg.lstsq(recorded.T / sizes, own.T, rcond=1e-6)[0].T / sizes
    if own.shape[1] > 2 * len(sources) and _is_same(own, mixing @ recorded, _TOLERANCE):
        return Origin(raw, names, sources, mixing)
    raise ValueError(_why_not(epochs.info, raw.info))


def _onsets(epochs: mne.BaseEpochs, raw: mne.io.BaseRaw, cut: Cut) -> Integers:
    if has_step(epochs.info, OVERLAP_REMOVED):
        raise ValueError("The overlap has already been removed from these epochs.")
    if not np.isclose(rate := event_rate(epochs), raw.info["sfreq"]):
        raise ValueError(
            f"The epochs were cut from a recording at {rate:g} Hz, and raw has "
            f"{raw.info['sfreq']:g} Hz. Pass the Raw that they were cut from."
        )
    onsets = epochs.events[:, 0] - raw.first_samp
    if onsets.min() + cut.first < 0 or onsets.max() + cut.last >= raw.n_times:
        raise ValueError(
            f"The epochs' events lie at the samples {epochs.events[:, 0].min()} to "
            f"{epochs.events[:, 0].max()}, and raw has {raw.first_samp} to "
            f"{raw.last_samp}. Pass the whole Raw that they were cut from, one run at "
            "a time."
        )
    return onsets


def _is_same(own: Floats, recorded: Floats, tolerance: float) -> bool:
    errors, sizes = (np.median(np.abs(x), axis=1) for x in (own - recorded, own))
    floor = 1e-9 * np.abs(recorded).max(axis=1)  # a reference channel is flat
    return bool(
        np.all(
            (errors <= tolerance * sizes + floor) | (sizes < 1e-9 * np.median(sizes))
        )
    )


def _why_not(epochs: mne.Info, raw: mne.Info) -> str:
    own, recorded = (f"{x['highpass']:g} to {x['lowpass']:g} Hz" for x in (epochs, raw))
    if own != recorded:
        return (
            f"The epochs were filtered or resampled differently from raw: they hold "
            f"{own}, and raw {recorded}. Filter raw, and then cut the epochs from it."
        )
    return (
        "The epochs do not match raw at their events. Pass the Raw that they were cut "
        "from, and remove the overlap before you denoise, resample, shift or join "
        "the epochs."
    )
