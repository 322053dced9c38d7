"""Read markers in the forms that a user may give."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_FORMS = (
    "markers must be sample numbers, an events array of shape (n_events, 3), or a "
    "DataFrame with the column 'sample'"
)


class Marker(NamedTuple):
    """One event, which waits for its trial."""

    sample: int
    number: int  # in the order of arrival
    condition: str
    metadata: pd.DataFrame | None  # one row


def read_markers(
    markers: Any, first_number: int, names: Mapping[int, str]
) -> list[Marker]:
    """Return the markers in their given order. `names` are those of the event codes."""
    if markers is None:
        return []
    conditions, metadata = None, None
    if isinstance(markers, pd.DataFrame):
        if "sample" not in markers:
            raise ValueError(f"{_FORMS}, got the columns {list(markers.columns)}.")
        samples, conditions = (
            _whole_numbers(markers["sample"]),
            markers.get("condition"),
        )
        metadata = markers.drop(columns=["sample", "condition"], errors="ignore")
    elif (samples := _whole_numbers(markers)).shape[1:] == (3,):
        conditions = [names.get(code, code) for code in samples[:, 2].tolist()]
        samples = samples[:, 0]
    elif samples.ndim > 1:
        raise ValueError(f"{_FORMS}, got shape {samples.shape}.")
    labels = ["marker"] * len(samples) if conditions is None else map(str, conditions)
    return [
        Marker(
            sample,
            first_number + k,
            label,
            None if metadata is None or metadata.empty else metadata.iloc[[k]],
        )
        for k, (sample, label) in enumerate(zip(samples.tolist(), labels, strict=True))
    ]


def _whole_numbers(values: Any) -> np.ndarray:
    numbers = np.atleast_1d(values)
    # Floats are refused even if whole, since 2.0 may well be a time in seconds.
    if numbers.size and numbers.dtype.kind not in "iu":
        raise TypeError(
            f"{_FORMS}, got values of type {numbers.dtype}. Samples are integers: turn "
            "seconds into round(seconds * sfreq)."
        )
    return numbers.astype(np.int64)
