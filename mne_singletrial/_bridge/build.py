"""Make new containers from arrays."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd

from mne_singletrial._algorithms import Floats
from mne_singletrial._bridge.reading import read
from mne_singletrial._runtime import quiet


def make_epochs(
    data: Floats,
    info: mne.Info,
    tmin: float,
    *,
    conditions: Sequence[object] | None = None,
    metadata: pd.DataFrame | None = None,
) -> mne.EpochsArray:
    """Wrap trials as they are, with no projection or baseline correction."""
    labels = ["1"] * len(data) if conditions is None else list(map(str, conditions))
    names, codes = np.unique(labels, return_inverse=True)
    onsets = np.arange(len(data)) * data.shape[-1]
    events = np.column_stack([onsets, np.zeros_like(onsets), codes + 1])
    event_id = {str(name): code + 1 for code, name in enumerate(names)}
    with quiet():
        return mne.EpochsArray(
            data, info, events, tmin, event_id, metadata=metadata, proj=False
        )


def refill(
    epochs: mne.EpochsArray, data: Floats, metadata: pd.DataFrame | None
) -> None:
    """Put other trials into Epochs of our own, which is faster than making new ones."""
    with quiet():
        everything = np.arange(len(epochs.ch_names))
        epochs.apply_function(lambda _: data, everything, channel_wise=False)
        if metadata is not None:
            epochs.metadata = metadata


def make_evoked(
    data: Floats, info: mne.Info, tmin: float, comment: str, nave: int
) -> mne.EvokedArray:
    """Wrap ``(n_channels, n_times)`` as it is."""
    with quiet():
        evoked = mne.EvokedArray(data, info, comment=comment, nave=nave)
    return evoked.shift_time(tmin, relative=False)  # which need not be a whole sample


def make_raw(data: Floats, info: mne.Info, notes: mne.Annotations) -> mne.io.RawArray:
    """Wrap ``(n_channels, n_times)`` with its annotations."""
    with quiet():
        return mne.io.RawArray(data, info).set_annotations(notes)


def cut_trials(
    raw: mne.io.BaseRaw, tmin: float, tmax: float, n_trials: int | None
) -> mne.EpochsArray:
    """Cut consecutive trials that avoid BAD annotations, breaks and NaN samples."""
    signals = read(raw, raw.ch_names)
    n_times = round(tmax * signals.sfreq) - round(tmin * signals.sfreq) + 1
    signals.good &= np.isfinite(signals.data[0, signals.usable[0]]).all(axis=0)
    starts = [
        start
        for stretch in signals.stretches(int(signals.usable[0].argmax()), skip_bad=True)
        for start in range(stretch.start, stretch.stop - n_times + 1, n_times)
    ]
    if len(starts) < (n_trials or 1):
        raise ValueError(
            f"The recording has room for {len(starts)} trials from tmin={tmin} to "
            f"tmax={tmax} s outside its BAD annotations, got n_trials={n_trials}. Ask "
            "for fewer or shorter trials."
        )
    samples = np.add.outer(starts[:n_trials], np.arange(n_times))
    return make_epochs(
        signals.data[0][:, samples].swapaxes(0, 1).copy(), raw.info, tmin
    )
