"""Notice what would give a wrong number in ordinary trials, and name its mend."""

import hashlib
from collections.abc import Collection
from typing import Literal

import numpy as np

from mne_singletrial._algorithms import Bools, Floats, contamination
from mne_singletrial._algorithms.copies import find_copies
from mne_singletrial._algorithms.quality import mirror_gaps, runs, signal_status
from mne_singletrial._bridge.signals import Signals
from mne_singletrial._bridge.stream import Stream
from mne_singletrial._runtime import is_silenced, listed, warn

Fault = Literal["offset", "uneven offset", "drift", "hum", "outlier"]

_LEAST_TRIALS = 10  # to know an ordinary trial by
_OUTLIER = 8  # times the largest excursion of an ordinary trial
_LEAST_SHARE = 0.25  # of the time after the stimulus, for a short trial to be extended
_MOST_EXCERPTS = 30  # of one second, which stand for a Raw
_LOUD_HUM = 0.7  # SDs of the channel's other activity
_RAILWAY_HUM = 2.5, 15  # SDs, and Hz: among the brain's rhythms a line must be louder
_DRIFT = (
    "The trials drift on {}, which distorts the results. High-pass filter the Raw, or "
    "make Epochs with detrend=1."
)
_OFFSETS = (
    "The data have offsets on {}, which distort the results. Call "
    "epochs.apply_baseline, or high-pass filter the Raw."
)
_SLOW_FAULTS = {
    "drift": (contamination.drifting_channels, _DRIFT),
    "offset": (contamination.offset_channels, _OFFSETS),
    "uneven offset": (contamination.uneven_offset_channels, _OFFSETS),
}


def fill_padding(signals: Signals, needed: slice) -> None:
    """Make signals usable whose NaN samples all lie outside those that are `needed`."""
    for trial in np.flatnonzero((signals.status == "nonfinite").any(axis=1)).tolist():
        data = signals.data[trial]
        whole = np.isfinite(data[:, needed]).all(axis=1)
        if (rows := whole & (signals.status[trial] == "nonfinite")).any():
            _fill(signals, trial, rows, mirror_gaps(data[rows], needed))


def extend_short_trials(signals: Signals, least: float) -> None:
    """Make signals usable that end in NaN after at least so many samples.

    They go on as the average of the longer ones plus their own mirrored noise. Their
    own mirror image would put a response where the longer trials have none.
    """
    zero = signals.stimulus_sample
    least = max(least, zero + _LEAST_SHARE * (signals.n_times - zero), 1)
    for channel in np.flatnonzero((signals.status == "nonfinite").any(axis=0)).tolist():
        data = signals.data[:, channel]
        finite = np.isfinite(data)
        lengths = finite.argmin(axis=1)
        is_short = (lengths >= least) & (finite.sum(axis=1) == lengths)
        if not is_short.any():
            continue
        known = finite & (is_short | (signals.status[:, channel] == "ok"))[:, None]
        counts, start = known.sum(axis=0), slice(0, 1)
        # By its steps, or the average would jump where a trial with an offset ends.
        steps = np.diff(np.where(known, data, 0), prepend=0) * known
        average = np.cumsum(steps.sum(axis=0) / np.maximum(counts, 1))
        for trial in np.flatnonzero(is_short).tolist():
            whole = average + mirror_gaps(data[[trial]] - average, start)
            _fill(signals, trial, [channel], whole)


def _fill(signals: Signals, trial: int, rows: Bools | list[int], whole: Floats) -> None:
    if signals.padding is None:
        signals.padding = np.zeros(signals.data.shape, bool)
    signals.padding[trial, rows] = ~np.isfinite(signals.data[trial, rows])
    signals.data[trial, rows] = whole
    signals.status[trial, rows] = signal_status(whole[None])[0]


def flag_outliers(signals: Signals, within: slice, limit: float = _OUTLIER) -> None:
    """Give the status "outlier" to signals that stray far beyond all ordinary ones."""
    signals.status[_outliers(signals, within, limit)] = "outlier"


def warn_of_faults(signals: Signals, window: slice, faults: Collection[Fault]) -> None:
    """Warn of the gravest of the `faults` that the trials have."""
    if not faults or is_silenced():
        return
    trials, names = _sound_trials(signals)
    if not trials.size:
        return
    if "hum" in faults and (
        lines := contamination.hum_frequencies(trials, signals.sfreq, _LOUD_HUM)
        or contamination.hum_frequencies(trials, signals.sfreq, *_RAILWAY_HUM)
    ):
        warn(
            f"The data hold strong line noise at {lines[0]:.0f} Hz, which distorts "
            "the results. Remove it first, with raw.notch_filter or a low-pass filter."
        )
        return
    # A window of the whole epoch says nothing of where the response is.
    is_whole = window == slice(0, signals.n_times)
    quiet = signals.quiet_period(
        slice(signals.stimulus_sample, window.stop) if is_whole else window
    )
    for fault, (find, message) in _SLOW_FAULTS.items():
        if fault in faults and (hit := find(trials, quiet)).any():
            warn(message.format(listed(names[hit].tolist(), most=4)))
            return
    if "outlier" in faults:
        spoilt = signals.selection[_outliers(signals, window, _OUTLIER).any(axis=1)]
        if spoilt.size:
            warn(
                f"Epochs {listed(spoilt.tolist())} hold outliers, many times larger "
                "than the other trials, which distort the fit. Reject them first, with "
                "epochs.drop_bad."
            )


def copied_trials(signals: Signals, among: Bools, consequence: str) -> Bools:
    """Tell which trials repeat an earlier one of those `among`, and warn of them."""
    is_copy, sound = np.zeros(len(among), bool), signals.status == "ok"
    channels = sound[among].mean(axis=0) > 0.5 if among.any() else np.zeros(0, bool)
    if channels.any() and (rows := among & sound[:, channels].all(axis=1)).any():
        everything = rows.all() and channels.all()
        is_copy[rows] = find_copies(
            signals.data if everything else signals.data[np.ix_(rows, channels)]
        )
    if is_copy.any():
        warn(
            f"{is_copy.sum()} trials are copies of others (epochs "
            f"{listed(signals.selection[is_copy].tolist(), most=5)}), {consequence}. "
            "Was a file read or joined twice? Drop the duplicates."
        )
    return is_copy


def trial_checksums(signals: Signals) -> list[bytes]:
    """Return a checksum of each usable trial, which saving does not change."""
    trials = signals.data[signals.usable.any(axis=1)].astype(np.float32)
    return [hashlib.sha256(trial.tobytes()).digest() for trial in trials]


def _sound_trials(signals: Signals) -> tuple[Floats, np.ndarray]:
    """Return the mostly sound channels, in the trials where all of them are."""
    if signals.kind == "Raw":
        return _excerpts(signals), np.array(signals.ch_names)[signals.usable[0]]
    sound = signals.status == "ok"
    channels = sound.mean(axis=0) > 0.5
    rows, names = sound[:, channels].all(axis=1), np.array(signals.ch_names)[channels]
    return signals.data if sound.all() else signals.data[np.ix_(rows, channels)], names


def _excerpts(signals: Signals) -> Floats:
    """Return single seconds from all over a Raw, outside BAD spans and NaN samples."""
    stream = signals if isinstance(signals, Stream) else None
    length, everything = max(round(signals.sfreq), 2), slice(0, signals.n_times)
    spans = stream.good_spans(everything) if stream else runs(signals.good)
    starts = [at for x in spans for at in range(x.start, x.stop - length + 1, length)]
    parts = [
        slice(at, at + length) for at in starts[:: 1 + len(starts) // _MOST_EXCERPTS]
    ]
    found = [
        np.hstack(list(stream.blocks(part))) if stream else signals.data[0, :, part]
        for part in parts
    ]
    excerpts = np.reshape(found, (-1, len(signals.ch_names), length))[
        :, signals.usable[0]
    ]
    return excerpts[np.isfinite(excerpts).all(axis=(1, 2))]


def _outliers(signals: Signals, within: slice, limit: float) -> Bools:
    found = np.zeros(signals.status.shape, bool)
    for channel, rows in enumerate((signals.status == "ok").T):
        if rows.sum() >= _LEAST_TRIALS:
            # A mask would copy the channel, which may be all the data.
            trials = signals.data[slice(None) if rows.all() else rows, channel][:, None]
            wave, usual = contamination.usual_trial(trials)
            found[rows, channel] = (
                contamination.excursions(trials, wave, within)[:, 0] > limit * usual
            )
    return found
