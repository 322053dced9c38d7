"""Reject trials, and say in one warning how many were lost and why."""

from collections import Counter
from collections.abc import Mapping

import mne

from mne_singletrial._bridge import reject_trials
from mne_singletrial._runtime import listed, naming_errors, warn

_OUTSIDE = ("NO_DATA", "TOO_SHORT")  # MNE's reasons in the drop_log


def reject(
    epochs: mne.BaseEpochs, limits: Mapping[str, float], *, is_cut_here: bool
) -> None:
    """Drop trials in place. What saved epochs had already lost is not counted."""
    trials = range(len(epochs.drop_log)) if is_cut_here else epochs.selection.tolist()
    if limits and len(epochs):
        with naming_errors("--reject"):
            reject_trials(epochs, limits)
    logs = [epochs.drop_log[trial] for trial in trials if epochs.drop_log[trial]]
    if not logs:
        return
    large = [log for log in logs if log[0] in epochs.ch_names]
    n_outside = sum(log[0] in _OUTSIDE for log in logs)
    worst = Counter(name for log in large for name in log).most_common(3)
    channels = listed([name for name, _ in worst])
    counts = {
        f"over the limit of --reject (most often on {channels})": len(large),
        "in segments that are marked bad": len(logs) - len(large) - n_outside,
        "past an end of the recording": n_outside,
    }
    reasons = [f"{count} {reason}" for reason, count in counts.items() if count]
    message = f"Rejected {len(logs)} of {len(trials)} trials: {listed(reasons)}."
    if not len(epochs):
        raise ValueError(message)
    warn(message)
