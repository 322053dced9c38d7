"""Notice what would give a wrong number in ordinary trials, and name its mend."""

from collections.abc import Collection
from typing import Literal

import numpy as np

from mne_singletrial._algorithms import Bools, Floats, contamination
from mne_singletrial._algorithms.copies import find_copies
from mne_singletrial._algorithms.quality import mirror_gaps, signal_status
from mne_singletrial._bridge.signals import Signals
from mne_singletrial._runtime import listed, warn

Fault = Literal["offset", "drift", "hum", "outlier"]

_LEAST_TRIALS = 10  # to know an ordinary trial by
_OUTLIER = 8  # times the largest excursion of an ordinary trial
_LOUD_HUM = 0.7  # SDs of the channel's other activity


def fill_padding(signals: Signals, needed: slice) -> None:
    """Make signals usable whose NaN samples all lie outside those that are `needed`."""
    for trial in np.flatnonzero((signals.status == "nonfinite").any(axis=1)):
        data = signals.data[trial]
        whole = np.isfinite(data[:, needed]).all(axis=1)
        if (rows := whole & (signals.status[trial] == "nonfinite")).any():
            data[rows] = mirror_gaps(data[rows], needed)
            signals.status[trial, rows] = signal_status(data[None, rows])[0]


def flag_outliers(signals: Signals, within: slice, limit: float = _OUTLIER) -> None:
    """Give the status "outlier" to signals that stray far beyond all ordinary ones."""
    signals.status[_outliers(signals, within, limit)] = "outlier"


def warn_of_faults(signals: Signals, window: slice, faults: Collection[Fault]) -> None:
    """Warn of the gravest of the `faults` that the trials have."""
    trials, names = _sound_trials(signals)
    if not faults or not trials.size:
        return
    quiet = signals.quiet_period(window)
    if "hum" in faults and (
        lines := contamination.hum_frequencies(trials, signals.sfreq, _LOUD_HUM)
    ):
        warn(
            f"The trials hold strong line noise at {lines[0]:.0f} Hz, which distorts "
            "the results. Remove it first, with raw.notch_filter or a low-pass filter."
        )
    elif (
        "drift" in faults
        and (hit := contamination.drifting_channels(trials, quiet)).any()
    ):
        warn(
            f"The trials drift on {listed(names[hit].tolist(), most=4)}, which distorts "
            "the results. High-pass filter the Raw, or make Epochs with detrend=1."
        )
    elif (
        "offset" in faults
        and (hit := contamination.offset_channels(trials, quiet)).any()
    ):
        warn(
            f"The trials have offsets on {listed(names[hit].tolist(), most=4)}, which "
            "distort the results. Call epochs.apply_baseline, or high-pass filter the Raw."
        )
    elif (
        "outlier" in faults
        and (hit := np.any(_outliers(signals, window, _OUTLIER), axis=1)).any()
    ):
        warn(
            f"Epochs {listed(signals.selection[hit].tolist())} hold outliers, many times "
            "larger than the other trials, which distort the fit. Reject them first, "
            "with epochs.drop_bad."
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


def _sound_trials(signals: Signals) -> tuple[Floats, np.ndarray]:
    """Return the channels that are mostly sound, in the trials where all of them are."""
    sound = signals.status == "ok"
    channels = sound.mean(axis=0) > 0.5
    rows, names = sound[:, channels].all(axis=1), np.array(signals.ch_names)[channels]
    return signals.data if sound.all() else signals.data[np.ix_(rows, channels)], names


def _outliers(signals: Signals, within: slice, limit: float) -> Bools:
    found = np.zeros(signals.status.shape, bool)
    for channel, rows in enumerate((signals.status == "ok").T):
        if rows.sum() >= _LEAST_TRIALS:
            trials = signals.data[rows, channel][:, None]
            wave, usual = contamination.usual_trial(trials)
            found[rows, channel] = (
                contamination.excursions(trials, wave, within)[:, 0] > limit * usual
            )
    return found
