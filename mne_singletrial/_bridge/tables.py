"""Build the table of one row for each trial and channel."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray


def make_table(
    epochs: mne.BaseEpochs, channels: Sequence[str], columns: Mapping[str, NDArray[Any]]
) -> pd.DataFrame:
    """Lay out ``(n_trials, n_channels)`` columns trial by trial, then the metadata."""
    names: dict[int, list[str]] = {}
    for name, code in epochs.event_id.items():
        names.setdefault(code, []).append(str(name))
    conditions = [
        "/".join(names.get(code, [str(code)])) for code in epochs.events[:, 2]
    ]

    trials = np.repeat(np.arange(len(epochs)), len(channels))
    table = pd.DataFrame(
        {
            "epoch": epochs.selection[trials],
            "condition": [conditions[trial] for trial in trials],
            "channel": list(channels) * len(epochs),
            **{name: values.ravel() for name, values in columns.items()},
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
