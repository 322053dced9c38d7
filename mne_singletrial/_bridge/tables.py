"""Build the table of one row for each trial and channel, and read one back."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mne_singletrial._algorithms import Floats, Integers
from mne_singletrial._bridge.events import event_names, event_rate
from mne_singletrial._runtime import check_labels, listed


def make_table(
    epochs: mne.BaseEpochs, channels: Sequence[str], columns: Mapping[str, NDArray[Any]]
) -> pd.DataFrame:
    """Lay out ``(n_trials, n_channels)`` columns trial by trial, then the metadata."""
    names = event_names(epochs)
    conditions = ["/".join(names[code]) for code in epochs.events[:, 2]]
    trials = np.repeat(np.arange(len(epochs)), len(channels))
    table = pd.DataFrame(
        {
            "epoch": epochs.selection[trials],
            "condition": [conditions[trial] for trial in trials],
            "channel": list(channels) * len(epochs),
            **{name: values.ravel() for name, values in columns.items()},
            "event_sample": epochs.events[trials, 0],
            "event_onset": epochs.events[trials, 0] / event_rate(epochs),
        }
    )
    if epochs.metadata is None:
        return table
    return join_metadata(table, epochs.metadata.iloc[trials])


def join_metadata(ours: pd.DataFrame, metadata: pd.DataFrame) -> pd.DataFrame:
    """Append the user's columns, adding "_metadata" to a name that one of ours has."""
    taken, renamed = {*ours.columns, *metadata.columns}, {}
    for name in ours.columns.intersection(metadata.columns):
        renamed[name] = name
        while renamed[name] in taken:
            renamed[name] += "_metadata"
    theirs = metadata.rename(columns=renamed).reset_index(drop=True)
    return pd.concat([ours, theirs], axis=1)


def latencies_of(latencies: Any, selection: Integers, channel: str | None) -> Floats:
    """Return a latency for each trial, from an array or a table.

    A table's rows are matched by their epoch, and a trial without one gets NaN. A table
    of several channels gives the rows of `channel`.
    """
    if not isinstance(latencies, pd.DataFrame):
        check_labels("latencies", latencies, len(selection))
        values = np.asarray(latencies)
        if values.ndim != 1 or values.dtype.kind not in "iufO":
            raise ValueError("latencies must be one number for each trial, or a table.")
        return values.astype(float)
    if not {"epoch", "latency"} <= set(latencies.columns):
        raise ValueError("latencies must have the columns epoch and latency.")
    channels = list(dict.fromkeys(latencies.get("channel", [])))
    if len(channels) > 1:
        if channel not in channels:
            raise ValueError(
                f"latencies has rows for {listed(channels)}. Keep those of one "
                f"channel, as in table[table.channel == {channels[0]!r}]."
            )
        latencies = latencies[latencies["channel"] == channel]
    if np.array_equal(latencies["epoch"], selection):
        return latencies["latency"].to_numpy(dtype=float)
    by_epoch = latencies[["epoch", "latency"]].drop_duplicates().set_index("epoch")
    if by_epoch.index.has_duplicates or not by_epoch.index.isin(selection).any():
        raise ValueError(
            "latencies must have one row for each value of epochs.selection, in its "
            "column epoch. Is it the table of other Epochs, or of several?"
        )
    return by_epoch["latency"].reindex(selection).to_numpy(dtype=float)
