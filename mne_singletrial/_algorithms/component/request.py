"""The component that is asked for."""

from typing import NamedTuple

from mne_singletrial._algorithms import Floats, Integers


class Request(NamedTuple):
    """All that a fit is told besides the trials. Times are in samples."""

    window: slice
    baseline: slice | None  # samples outside the window that hold no response
    mode: str
    visibility: Floats  # the peak is sought where this is above zero, and weighed by it
    max_shift: float
    rank: int
    # For a contrast, 0 for a trial that lacks the component, 1 for one that has it, and
    # -1 for one in neither set.
    sets: Integers | None = None
