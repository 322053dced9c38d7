"""Find the trials that ``epochs[key]`` would give."""

from typing import Any

import mne
import numpy as np

from mne_singletrial._algorithms import Bools
from mne_singletrial._runtime import listed, quiet


def select_trials(epochs: mne.BaseEpochs, key: Any) -> Bools:
    """Return a mask for a name, a tag, a query, indices, or a list of any of them."""
    rows = np.arange(len(epochs))
    with quiet():
        # MNE resolves the key, on a stand-in without data whose samples are the rows.
        probe = mne.EpochsArray(
            np.zeros((len(rows), 1, 1)),
            mne.create_info(1, 1.0),
            np.column_stack([rows, epochs.events[:, 1:]]),
            event_id=epochs.event_id,
            on_missing="ignore",
            metadata=epochs.metadata,
            selection=epochs.selection,
            drop_log=epochs.drop_log,
        )
        try:
            return np.isin(rows, probe[key].events[:, 0])
        except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
            columns = [] if epochs.metadata is None else list(epochs.metadata.columns)
            raise ValueError(
                f"epochs[{key!r}] selects no trials. The events are "
                f"{listed(list(epochs.event_id))}, and the metadata have "
                f"{listed(columns) or 'no column'}."
            ) from error
