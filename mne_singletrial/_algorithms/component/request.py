"""The component that is asked for."""

from collections.abc import Sequence
from typing import NamedTuple

from mne_singletrial._algorithms import Bools, Floats, Integers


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
    # For a component that is locked to another event, the length of the frame around
    # that event, in which the window lies. None is the epoch itself.
    frame: int | None = None
    is_brief: bool = False  # too short to tell a slow wave from the flank of a peak

    def of(self, rows: Bools) -> "Request":
        """Return the request for some of the trials."""
        return self if self.sets is None else self._replace(sets=self.sets[rows])

    @property
    def length(self) -> int:
        """The number of samples in the window."""
        return self.window.stop - self.window.start


def is_lone(requests: Sequence[Request]) -> bool:
    """Tell whether there is one component, locked to time zero."""
    return len(requests) == 1 and requests[0].frame is None
