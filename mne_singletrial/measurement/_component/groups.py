"""Split trials into groups by their condition or metadata."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import mne
import numpy as np
import pandas as pd

from mne_singletrial._algorithms import Integers
from mne_singletrial._bridge import make_table
from mne_singletrial._runtime import listed, warn

By: TypeAlias = str | Sequence[str] | None


def split_trials(epochs: mne.BaseEpochs, by: Any) -> tuple[pd.DataFrame, Integers]:
    """Return the groups' labels in sorted order, and each trial's row there, or -1."""
    if by is None:
        return pd.DataFrame(index=[0]), np.zeros(len(epochs), int)
    labels = make_table(epochs, [""], {}).drop(columns=["epoch", "channel"])
    names = list(by) if isinstance(by, list | tuple) else [by]
    if not names or not all(isinstance(n, str) and n in labels for n in names):
        raise ValueError(
            f"by must be among {listed(labels.columns.tolist())}, got by={by!r}. To "
            "group by other labels, put them in epochs.metadata."
        )
    if "condition" in names and "condition_metadata" in labels:
        events, theirs = labels["condition"], labels["condition_metadata"]
        if not np.array_equal(events.factorize()[0], theirs.factorize()[0]):
            warn(
                "by='condition' groups by event. For the metadata's column of that "
                "name, use by='condition_metadata'."
            )
    grouped = labels.groupby(names, observed=True)
    rows = grouped.ngroup().fillna(-1).to_numpy(int)
    if (rows < 0).all():
        raise ValueError(f"No trial has a value for by={by!r}.")
    if unlabelled := epochs.selection[rows < 0].tolist():
        warn(f"Left out, with no value for by={by!r}: epochs {listed(unlabelled)}.")
    return grouped.size().index.to_frame(index=False), rows


def choose_two(labels: pd.DataFrame, by: Any, groups: Any) -> list[int]:
    """Return the rows of the two groups to compare."""
    known = [row if len(row) > 1 else row[0] for row in labels.itertuples(False, None)]
    if groups is None and len(known) == 2:
        return [0, 1]
    is_pair = isinstance(groups, list | tuple) and len(groups) == 2
    if not is_pair or groups[0] == groups[1] or any(g not in known for g in groups):
        raise ValueError(
            f"compare needs two groups, and by={by!r} gives {len(known)}: "
            f"{listed([repr(label) for label in known])}. Name two of them in groups, "
            f"got groups={groups!r}."
        )
    return [known.index(group) for group in groups]
