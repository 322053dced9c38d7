"""Cut a trial from the stream as ``mne.Epochs`` cut the fitted ones."""

from typing import NamedTuple, Self

import mne
import numpy as np
from scipy.signal import detrend

from mne_singletrial._algorithms import Bools, Floats, Integers
from mne_singletrial._bridge import Signals, applied_projection
from mne_singletrial._runtime import log_level, warn

_ROUNDING = 1e-5  # of the data's size, which files keep in single precision


class Epoching(NamedTuple):
    """The steps from samples to a trial. Offsets are in samples after the marker."""

    offsets: Integers  # of the epoch's samples
    baseline: tuple[int, int] | None  # the first offset, and the one after the last
    detrend: str | None  # "constant" or "linear"
    corrected: Bools  # the channels that these two apply to
    projection: Floats | None

    @classmethod
    def of(cls, epochs: mne.BaseEpochs, signals: Signals, sfreq: float) -> Self:
        """Read the steps from the Epochs, for a stream that is sampled at `sfreq`."""
        exact = signals.times * sfreq
        offsets = np.round(exact).astype(int)
        if np.abs(exact - offsets).max() > 0.01:
            raise ValueError(
                f"The epochs' times, from {signals.tmin:g} s at {signals.sfreq:g} Hz, "
                f"are not samples of a stream at {sfreq:g} Hz. Make them with "
                "mne.Epochs from a recording at that rate. They may be decimated."
            )
        corrected = np.array(signals.ch_types) != "misc"
        return cls(
            offsets,
            _baseline(epochs, signals, sfreq),
            _detrending(
                epochs, signals.data[signals.usable_trials][:, corrected], offsets
            ),
            corrected,
            _projection(epochs, signals),
        )

    def span(self, n_times: int) -> tuple[int, int]:
        """Return the offsets that the epoch's first `n_times` samples depend on."""
        first, stop = (
            self.offsets[0],
            self.offsets[-1 if self.detrend else n_times - 1] + 1,
        )
        before, after = self.baseline or (first, stop)
        return int(min(first, before)), int(max(stop, after))

    def cut(self, excerpt: Floats, n_times: int) -> Floats:
        """Turn the samples of `span` into the epoch's first `n_times` samples."""
        first, data = self.span(n_times)[0], excerpt.copy()
        if self.detrend:
            data[self.corrected] = detrend(data[self.corrected], type=self.detrend)
        if self.baseline:
            period = slice(self.baseline[0] - first, self.baseline[1] - first)
            data[self.corrected] -= data[self.corrected, period].mean(axis=1)[:, None]
        data = data[:, self.offsets[:n_times] - first]
        return data if self.projection is None else self.projection @ data


def _baseline(
    epochs: mne.BaseEpochs, signals: Signals, sfreq: float
) -> tuple[int, int] | None:
    if epochs.baseline is None:
        return None
    start, stop = epochs.baseline
    is_inside = signals.tmin - 1e-6 <= start and stop <= signals.times[-1] + 1e-6
    if is_inside and signals.baseline is None and np.isclose(sfreq, signals.sfreq):
        warn(
            "The epochs' mean over their baseline is not zero, so they were changed "
            "after they were cut, as by filter or shift_time. Live trials will not be, "
            "which biases the results. Do such steps on the Raw and the events."
        )
    return int(np.ceil(start * sfreq - 1e-3)), int(np.floor(stop * sfreq + 1e-3)) + 1


def _detrending(
    epochs: mne.BaseEpochs, trials: Floats, offsets: Integers
) -> str | None:
    if epochs.detrend is None or (epochs.detrend == 0 and epochs.baseline):
        return None  # a baseline takes the place of the mean
    kind = ("constant", "linear")[epochs.detrend]
    trend = trials - detrend(trials, type=kind)
    left = np.ptp(trend, axis=2) if epochs.detrend else np.abs(trend[..., 0])
    if (
        offsets[1] - offsets[0] > 1
        or np.median(left / np.ptp(trials, axis=2)) > _ROUNDING
    ):
        raise ValueError(
            "The epochs were detrended and then cropped, decimated or filtered, which "
            "cannot be repeated live. Use a high-pass filter in the place of detrend."
        )
    return kind


def _projection(epochs: mne.BaseEpochs, signals: Signals) -> Floats | None:
    """Return the projectors and average reference, which may be applied twice."""
    with log_level("ERROR"):
        matrix = applied_projection(epochs, signals.ch_names)
    is_eeg = np.array(signals.ch_types) == "eeg"
    eeg = signals.data[signals.usable_trials][:, is_eeg]
    if eeg.size and np.abs(eeg.mean(axis=1)).max() < _ROUNDING * np.abs(eeg).max():
        reference = np.eye(len(is_eeg)) - np.outer(is_eeg, is_eeg) / is_eeg.sum()
        return reference if matrix is None else matrix @ reference
    if matrix is None and any(
        x["active"] and set(x["data"]["col_names"]) & set(signals.ch_names)
        for x in epochs.info["projs"]
    ):
        warn(
            "The epochs lack channels of a projector that was applied to them, so it "
            "cannot be applied live. Apply it to each chunk, or give the epochs with "
            "all their channels."
        )
    return matrix
