"""Decide which channels and trials are usable, and warn of contaminated ones."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Literal

import mne
import numpy as np
from scipy.signal import detrend

from mne_singletrial._mne.containers import event_rate
from mne_singletrial._mne.marks import OVERLAP_REMOVED, has_step
from mne_singletrial._mne.signals import Signals
from mne_singletrial._mne.streams import Stream
from mne_singletrial._numerics import (
    Bools,
    Floats,
    drifting_channels,
    excursions,
    find_copies,
    hum_frequencies,
    mirror_gaps,
    offset_channels,
    resampled,
    runs,
    signal_status,
    uneven_offset_channels,
    usual_trial,
)
from mne_singletrial._utils import is_silenced, listed, quiet, warn

_FAULTS = {"flat": "flat", "nonfinite": "NaN or infinite", "outlier": "an outlier"}

Fault = Literal["offset", "uneven offset", "drift", "hum", "outlier"]

_LEAST_TRIALS = 10  # to know an ordinary trial by
_OUTLIER = 8  # times the largest excursion of an ordinary trial
_LEAST_SHARE = 0.25  # of the time after the stimulus, for a short trial to be extended
_MOST_EXCERPTS = 30  # of one second, which stand for a Raw
_LOUD_HUM = 0.7  # SDs of the channel's other activity
_RAILWAY_HUM = 2.5, 15  # SDs, and Hz: among the brain's rhythms a line must be louder
OFTEN = 0.1  # the share of trials from which their neighbours matter
_N_PAIRS, _LEAST_SHARED = 8, 8  # neighbours that are compared, and their common samples
_SHORTEST = 0.03  # seconds. Events that come sooner are only numbered.
_ALIKE = 0.6  # their correlation, which filtering and denoising lower
_DRIFT = (
    "The trials drift on {}, which distorts the results. High-pass filter the Raw, or "
    "make Epochs with detrend=1."
)
_OFFSETS = (
    "The data have offsets on {}, which distort the results. Call "
    "epochs.apply_baseline, or high-pass filter the Raw."
)
_SLOW_FAULTS = {
    "drift": (drifting_channels, _DRIFT),
    "offset": (offset_channels, _OFFSETS),
    "uneven offset": (uneven_offset_channels, _OFFSETS),
}


def require_trials(signals: Signals, least: int, caller: str) -> None:
    """Skip channels with too few usable trials, and raise if that leaves none."""
    counts, n_trials = signals.usable.sum(axis=0), len(signals.status)
    if signals.kind != "Epochs":
        least = 1
        if counts.max() == 0:
            raise ValueError(
                f"{caller} got only flat or NaN channels: {listed(signals.ch_names)}."
            )
    elif counts.max() < least:
        usable = f", of which {counts.max()} are neither flat nor NaN"
        raise ValueError(
            f"{caller} needs at least {least} trial{'s' * (least > 1)}, got "
            f"{n_trials}{usable if counts.max() < n_trials else ''}."
        )
    for name, count in zip(signals.ch_names, counts, strict=True):
        if count < least:
            few = f"only {count} usable trials"
            signals.skipped.setdefault(name, few if count else "flat or NaN throughout")


def for_combining(
    signals: Signals, least: int, caller: str, consequence: str
) -> Signals:
    """Return the signals for fitting a method that combines channels, and warn.

    A channel that is unusable in most trials goes; otherwise the trial does.
    """
    require_trials(signals, least, caller)
    counts = signals.usable.sum(axis=0)
    for name, count in zip(signals.ch_names, counts, strict=True):
        if count <= counts.max() / 2:
            signals.skipped.setdefault(name, "flat or NaN in most trials")
    signals.jointly = True
    require_trials(signals, least, caller)
    warn_of_unusable(signals, consequence)
    if not signals.skipped:
        return signals
    kept = [i for i, name in enumerate(signals.ch_names) if name not in signals.skipped]
    return replace(
        signals,
        data=signals.data[:, kept],
        status=signals.status[:, kept],
        padding=None if signals.padding is None else signals.padding[:, kept],
        ch_names=[signals.ch_names[i] for i in kept],
        ch_types=[signals.ch_types[i] for i in kept],
        skipped={},
    )


def require_good_samples(signals: Signals, caller: str) -> None:
    """Raise if BAD annotations leave nothing to fit."""
    if not signals.good.any():
        raise ValueError(f"{caller} got a recording that is annotated BAD throughout.")


def warn_of_unusable(signals: Signals, consequence: str) -> None:
    """Name, in one warning, everything that a method will leave out."""
    notes = [f"channel {name} ({why})" for name, why in signals.skipped.items()]
    notes += [f"the NaN samples of channel {name}" for name in signals.gaps]
    considered = np.array([name not in signals.skipped for name in signals.ch_names])
    names = np.array(signals.ch_names)[considered]
    status = signals.status[:, considered]
    for trial in np.flatnonzero((status != "ok").any(axis=1)):
        faults = [
            fault if hit.all() else f"{fault} on {listed(list(names[hit]), most=4)}"
            for code, fault in _FAULTS.items()
            if (hit := status[trial] == code).any()
        ]
        notes.append(f"epoch {signals.selection[trial]} ({', '.join(faults)})")
    if notes:
        warn(f"{consequence}: {listed(notes, separator='; ')}.")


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
    """Give the status "outlier" to signals that deviate far more than the others."""
    signals.status[_outliers(signals, within, limit)] = "outlier"


def warn_of_faults(signals: Signals, window: slice, faults: Collection[Fault]) -> None:
    """Warn of the most serious of the `faults` that the trials have."""
    if not faults or is_silenced():
        return
    trials, names = _usable_trials(signals)
    if not trials.size:
        return
    if "hum" in faults and (
        lines := hum_frequencies(trials, signals.sfreq, _LOUD_HUM)
        or hum_frequencies(trials, signals.sfreq, *_RAILWAY_HUM)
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
        is_outlier = _outliers(signals, window, _OUTLIER).any(axis=1)
        if outliers := signals.selection[is_outlier].tolist():
            warn(
                f"Epochs {listed(outliers)} hold outliers, many times larger "
                "than the other trials, which distort the fit. Reject them first, with "
                "epochs.drop_bad."
            )


def copied_trials(signals: Signals, among: Bools, consequence: str) -> Bools:
    """Tell which trials repeat an earlier one of those `among`, and warn of them."""
    is_copy, is_ok = np.zeros(len(among), bool), signals.status == "ok"
    channels = is_ok[among].mean(axis=0) > 0.5 if among.any() else np.zeros(0, bool)
    if channels.any() and (rows := among & is_ok[:, channels].all(axis=1)).any():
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


def has_overlap(epochs: mne.BaseEpochs, names: Sequence[str]) -> bool:
    """Tell whether many trials share samples with the next, and were not corrected.

    The data must confirm it, since the events of an EpochsArray are often made up.
    """
    order, n_times = np.argsort(epochs.events[:, 0]), len(epochs.times)
    steps = np.diff(epochs.events[order, 0]) * epochs.info["sfreq"] / event_rate(epochs)
    near = np.flatnonzero(
        (steps >= _SHORTEST * epochs.info["sfreq"]) & (steps < n_times - _LEAST_SHARED)
    )
    if has_step(epochs.info, OVERLAP_REMOVED) or len(near) <= OFTEN * len(steps):
        return False
    near, likeness = near[:: -(-len(near) // _N_PAIRS)], []
    indices = [epochs.ch_names.index(name) for name in names[:: -(-len(names) // 4)]]
    with quiet():
        trials = epochs.get_data(indices, item=order[np.r_[near, near + 1]])
    for first, second, step in zip(
        *np.split(np.nan_to_num(trials), 2), steps[near], strict=True
    ):
        n_shared = n_times - int(np.ceil(step))
        shared = resampled(first, np.arange(n_shared) + step), second[:, :n_shared]
        one, other = (detrend(np.diff(x), type="constant").ravel() for x in shared)
        likeness.append(
            abs(one @ other) / (np.linalg.norm(one) * np.linalg.norm(other) or 1)
        )
    return bool(np.median(likeness) > _ALIKE)


def trial_checksums(signals: Signals) -> list[bytes]:
    """Return a checksum of each usable trial, which saving does not change."""
    trials = signals.data[signals.usable.any(axis=1)].astype(np.float32)
    return [hashlib.sha256(trial.tobytes()).digest() for trial in trials]


def _usable_trials(signals: Signals) -> tuple[Floats, np.ndarray]:
    """Return the mostly usable channels, in the trials where all of them are."""
    if signals.kind == "Raw":
        return _excerpts(signals), np.array(signals.ch_names)[signals.usable[0]]
    is_ok = signals.status == "ok"
    channels = is_ok.mean(axis=0) > 0.5
    rows, names = is_ok[:, channels].all(axis=1), np.array(signals.ch_names)[channels]
    return signals.data if is_ok.all() else signals.data[np.ix_(rows, channels)], names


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
    excerpts = np.reshape(found, (-1, len(signals.ch_names), length))
    excerpts = excerpts[:, signals.usable[0]]
    return excerpts[np.isfinite(excerpts).all(axis=(1, 2))]


def _outliers(signals: Signals, within: slice, limit: float) -> Bools:
    found = np.zeros(signals.status.shape, bool)
    for channel, rows in enumerate((signals.status == "ok").T):
        if rows.sum() >= _LEAST_TRIALS:
            # A mask would copy the channel, which may be all the data.
            trials = signals.data[slice(None) if rows.all() else rows, channel][:, None]
            wave, usual = usual_trial(trials)
            found[rows, channel] = (
                excursions(trials, wave, within)[:, 0] > limit * usual
            )
    return found
