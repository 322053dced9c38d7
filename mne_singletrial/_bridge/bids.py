"""Open a recording of a BIDS data set, through the optional mne-bids."""

import warnings
from pathlib import Path
from types import ModuleType

import mne
import numpy as np
import pandas as pd

from mne_singletrial._bridge.files import relayed_warnings
from mne_singletrial._bridge.recordings import Recording, mark_boundaries, marker_table
from mne_singletrial._bridge.text_tables import read_table

_NAMING = ("trial_type", "value")
_NOT_METADATA = ["onset", "duration", "sample", "trial_type"]


def require_mne_bids() -> ModuleType:
    """Return mne-bids, or say how to get it."""
    try:
        import mne_bids
    except ImportError:
        raise ValueError(
            "Reading a BIDS data set needs mne-bids. Install it with "
            "'pip install mne-bids', or install mne-singletrial with its extra 'bids'."
        ) from None
    return mne_bids


def open_bids_recording(path: Path) -> Recording:
    """Return the recording with the channels and events that its sidecars state."""
    mne_bids = require_mne_bids()
    try:
        with relayed_warnings():
            # About columns of participants.tsv, which is read elsewhere.
            warnings.filterwarnings("ignore", "Unable to map the following column")
            bids_path = mne_bids.get_bids_path_from_fname(path.absolute())
            raw = mne_bids.read_raw_bids(bids_path)
            events = bids_path.find_matching_sidecar(
                "events", ".tsv", on_error="ignore"
            )
    except MemoryError:
        raise
    except Exception as error:  # a damaged file can make the readers raise anything
        raise ValueError(f"{path} cannot be read by mne-bids. ({error})") from error
    if events is None:
        raise ValueError(f"{path} has no events.tsv, so it has no trials.")
    return Recording(mark_boundaries(raw), *_read_events(Path(events), raw))


def _read_events(
    path: Path, raw: mne.io.BaseRaw
) -> tuple[list[pd.DataFrame], pd.DataFrame]:
    """Read the file itself, since the annotations lack rows without a trial_type."""
    table = read_table(path, is_text=_NAMING.__contains__)
    if "onset" not in table or not pd.api.types.is_numeric_dtype(table["onset"]):
        raise ValueError(f"{path} needs a column 'onset' of times in seconds.")
    table = table[np.isfinite(table["onset"])].reset_index(drop=True)
    kinds, values = (
        ["" if pd.isna(x) else str(x) for x in table.get(name, [None] * len(table))]
        for name in _NAMING
    )
    names = [kind or value or "n/a" for kind, value in zip(kinds, values, strict=True)]
    samples = np.round(table["onset"].to_numpy() * raw.info["sfreq"]).astype(int)
    markers = marker_table(samples + raw.first_samp, names, values)
    return [markers], table.drop(columns=_NOT_METADATA, errors="ignore")
