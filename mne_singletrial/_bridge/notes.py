"""Store results in a container: as the metadata of Epochs, or a Raw's annotations."""

from typing import Any

import mne
import pandas as pd

from mne_singletrial._algorithms import Floats
from mne_singletrial._bridge.containers import Container, kind_of
from mne_singletrial._bridge.tables import join_metadata
from mne_singletrial._runtime import quiet, warn


def with_metadata(epochs: mne.BaseEpochs, columns: pd.DataFrame) -> mne.BaseEpochs:
    """Return a copy with more columns. A whole earlier set of them is replaced."""
    result, table = epochs.copy(), columns
    if (old := epochs.metadata) is not None:
        if columns.columns.isin(old.columns).all():
            old = old.drop(columns=columns.columns)
        table = join_metadata(columns, old)
        table = table[[*table.columns[columns.shape[1] :], *columns.columns]]
    with quiet():
        result.metadata = table
    return result


def with_annotations(
    raw: mne.io.BaseRaw, starts: Floats, ends: Floats, description: str
) -> mne.io.BaseRaw:
    """Return a copy with more annotations, given in seconds from the first sample."""
    if description in raw.annotations.description:
        warn(
            f"The recording already has annotations named {description!r}, which are "
            "kept. Delete them first, or choose another name."
        )
    result = raw.copy()
    result.annotations.append(starts + raw.first_time, ends - starts, description)
    return result


def overwrite_notes(inst: Container, result: Any) -> None:
    """Give `inst` the metadata or the annotations of a copy of itself."""
    with quiet():
        if kind_of(inst) == "Epochs":
            if not inst.preload:
                inst.drop_bad()
            inst.metadata = result.metadata
            return
        notes = result.annotations.copy()
        if notes.orig_time is None:  # MNE will add the first sample's time again
            notes.onset -= inst.first_time
        inst.set_annotations(notes)
