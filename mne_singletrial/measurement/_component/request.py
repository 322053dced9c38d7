"""Turn the user's settings and the trials into what the mathematics is told."""

from typing import Any

import mne
import numpy as np

from mne_singletrial._algorithms import Bools, Floats, Integers
from mne_singletrial._algorithms.whitening import type_scales
from mne_singletrial._bridge import Picks, Signals, named_as_non_brain, pick_names
from mne_singletrial._runtime import check_number, listed, logger
from mne_singletrial.measurement._component.groups import contrast_sets, describe

LEAST_TRIALS = 10


def brain_channels(info: mne.Info, picks: Picks, channel: Any) -> list[str]:
    """Return the picked channels, less any that only their type calls brain signals."""
    names = pick_names(info, picks)
    asked = {channel} if isinstance(channel, str) else set()
    is_by_type = picks is None or all(
        isinstance(pick, str) and pick not in names
        for pick in np.array(picks, object, ndmin=1)
    )
    others = [name for name in named_as_non_brain(names) if name not in asked]
    if not is_by_type or not others or len(others) == len(names):
        return names
    logger.info(
        f"Left out, as named like eye, heart or muscle channels: {listed(others)}"
    )
    return [name for name in names if name not in others]


def max_shift_in_samples(max_shift: Any, window: slice, sfreq: float) -> float:
    """Check the largest shift, which by default is half the window."""
    length = window.stop - window.start
    if max_shift is None:
        return length / 2
    hint = " It is in seconds, and cannot exceed the window's length."
    limit = (length + 1) / sfreq
    return sfreq * check_number("max_shift", max_shift, above=0, below=limit, hint=hint)


def channel_scales(trials: Floats, signals: Signals, window: slice) -> Floats:
    """Return the SD of each channel's type in the window."""
    variances = np.median([trial[:, window].var(axis=1) for trial in trials], axis=0)
    if not variances.any():
        tmin, tmax = signals.times[window][[0, -1]]
        raise ValueError(
            f"Most trials are constant from tmin={tmin:g} to tmax={tmax:g} s. Choose "
            "another window."
        )
    return type_scales(variances, signals.ch_types)


def eligible_channels(channel: Any, names: list[str]) -> Bools:
    """Tell which channels the peak may be on."""
    if channel is None:
        return np.ones(len(names), bool)
    if not isinstance(channel, str) or channel not in names:
        raise ValueError(
            f"channel must be one of the usable picked channels ({listed(names)}), "
            f"got channel={channel!r}."
        )
    return np.array(names) == channel


def usable_sets(
    contrast: Any, epochs: mne.BaseEpochs, usable: Bools
) -> Integers | None:
    """Return the set of each usable trial, if there is a contrast."""
    if contrast is None:
        return None
    sets = contrast_sets(epochs, contrast)[usable]
    first, second = np.bincount(sets[sets >= 0], minlength=2)
    if min(first, second) < LEAST_TRIALS:
        raise ValueError(
            f"contrast needs at least {LEAST_TRIALS} usable trials in each set, got "
            f"{first} in {describe(contrast[0])} and {second} in "
            f"{describe(contrast[1])}."
        )
    return sets


def count_sets(sets: Integers | None) -> tuple[int, ...] | None:
    """Return the sizes of a contrast's two sets."""
    return None if sets is None else tuple(np.bincount(sets[sets >= 0]).tolist())
