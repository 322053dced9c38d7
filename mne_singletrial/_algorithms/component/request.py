"""The components that are asked for, and the trials to fit them to."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from mne_singletrial._algorithms import Bools, Floats, Integers
from mne_singletrial._algorithms.component.folds import FEW_FOLDS, N_FOLDS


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
    n_folds: int = N_FOLDS
    peak_range: slice | None = None  # where a peak is preferred to any larger one

    def of(self, rows: Bools) -> "Request":
        """Return the request for some of the trials."""
        return self if self.sets is None else self._replace(sets=self.sets[rows])

    def fits(self, locks: Floats, n_times: int) -> Bools:
        """Tell in which trials the whole window lies in the epoch."""
        return (self.window.start + locks > -1) & (
            self.window.stop + locks < n_times + 1
        )

    @property
    def length(self) -> int:
        """The number of samples in the window."""
        return self.window.stop - self.window.start


class Inputs(NamedTuple):
    """All that a fit is given."""

    trials: Floats  # (n_trials, n_channels, n_times)
    locks: Floats  # (n_trials, n_components): where each one's frame starts, or NaN
    scales: Floats  # (n_channels,): they make the channels' units comparable
    requests: Sequence[Request]

    def of(self, rows: Bools) -> "Inputs":
        """Return the inputs of some of the trials."""
        if rows.all():
            return self
        requests = [request.of(rows) for request in self.requests]
        return Inputs(self.trials[rows], self.locks[rows], self.scales, requests)

    def having(self, k: int) -> Bools:
        """Tell which trials are known to have a component, and hold its window."""
        request = self.requests[k]
        rows = request.fits(self.locks[:, k], self.trials.shape[-1])
        return rows if request.sets is None else rows & (request.sets == 1)

    def quick(self) -> "Inputs":
        """Return the inputs of a rougher fit, with fewer folds."""
        return self._replace(
            requests=[x._replace(n_folds=FEW_FOLDS) for x in self.requests]
        )

    def only(self, components: list[int]) -> "Inputs":
        """Return the inputs of some of the components."""
        requests = [self.requests[k] for k in components]
        return self._replace(locks=self.locks[:, components], requests=requests)


class _Framed(Protocol):
    @property
    def frame(self) -> int | None: ...


def is_lone(components: Sequence[_Framed]) -> bool:
    """Tell whether there is one component, locked to time zero."""
    return len(components) == 1 and components[0].frame is None
