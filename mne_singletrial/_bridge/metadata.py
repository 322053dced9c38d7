"""Read the times of other events, such as responses, from the metadata."""

from typing import Any

import numpy as np
import pandas as pd

from mne_singletrial._algorithms import Floats
from mne_singletrial._runtime import listed


def event_times(
    metadata: pd.DataFrame | None, column: Any, times: Floats, argument: str = "lock"
) -> Floats:
    """Return a column in seconds from the epoch's zero, with NaN for no event."""
    columns = [] if metadata is None else metadata.columns.tolist()
    if metadata is None or not isinstance(column, str) or column not in columns:
        raise ValueError(
            f"{argument} must name a column of the metadata "
            f"({listed(columns) or 'none'}), got {argument}={column!r}."
        )
    seconds = _as_seconds(metadata[column], column)
    known = seconds[np.isfinite(seconds) & (seconds != 0)]
    if known.size:
        usual, length = np.median(known), times[-1] - times[0]
        if abs(usual) > max(np.abs(times).max() + length, 10):
            could_fit = times[0] - length <= usual / 1e3 <= times[-1] + length
            raise ValueError(
                f"The times in {column!r} are about {usual:g}, and the epochs span "
                f"{times[0]:g} to {times[-1]:g} s. "
                + (
                    "They can only be milliseconds: divide them by 1000."
                    if could_fit
                    else "They must be seconds from each epoch's time zero."
                )
            )
    return np.where(np.isfinite(seconds), seconds, np.nan)


def _as_seconds(values: pd.Series, column: str) -> Floats:
    if pd.api.types.is_timedelta64_dtype(values):
        return values.dt.total_seconds().to_numpy(float, na_value=np.nan)
    problem = f"The column {column!r} must hold times in seconds, or NaN for no event"
    if pd.api.types.is_bool_dtype(values):
        raise ValueError(f"{problem}, but holds True and False.")
    text = values.astype(str).str.strip().str.lower()
    missing = values.isna() | text.isin(["", "n/a", "na", "nan"])
    numbers = pd.to_numeric(values.astype(object).mask(missing), errors="coerce")
    if (unread := numbers.isna() & ~missing).any():
        raise ValueError(f"{problem}, but holds {values[unread].iloc[0]!r}.")
    return numbers.to_numpy(float, na_value=np.nan)
