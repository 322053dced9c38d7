"""Store detections as metadata of Epochs or annotations of a Raw."""

import pandas as pd

from mne_singletrial._bridge import (
    Container,
    kind_of,
    with_annotations,
    with_metadata,
)


def store(inst: Container, table: pd.DataFrame, name: str) -> Container:
    """Return a copy of `inst` with its table of detections in it."""
    if not isinstance(name, str) or not name:
        raise ValueError(f"name must be some text, got name={name!r}.")
    if kind_of(inst) == "Raw":
        starts, ends = table[["start", "end"]].to_numpy().T
        return with_annotations(
            inst, starts.clip(0), ends.clip(max=inst.times[-1]), name
        )
    ours = table.loc[:, "latency":"spacing"]
    return with_metadata(inst, ours.add_prefix(f"{name.lower()}_"))
