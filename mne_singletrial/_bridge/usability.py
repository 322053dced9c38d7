"""Decide which channels and trials a method can use, and name those that it cannot."""

from dataclasses import replace

import numpy as np

from mne_singletrial._bridge.signals import Signals
from mne_singletrial._runtime import listed, warn

_FAULTS = {"flat": "flat", "nonfinite": "NaN or infinite", "outlier": "an outlier"}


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
    names, status = (
        np.array(signals.ch_names)[considered],
        signals.status[:, considered],
    )
    for trial in np.flatnonzero((status != "ok").any(axis=1)):
        faults = [
            fault if hit.all() else f"{fault} on {listed(list(names[hit]), most=4)}"
            for code, fault in _FAULTS.items()
            if (hit := status[trial] == code).any()
        ]
        notes.append(f"epoch {signals.selection[trial]} ({', '.join(faults)})")
    if notes:
        warn(f"{consequence}: {listed(notes, separator='; ')}.")
