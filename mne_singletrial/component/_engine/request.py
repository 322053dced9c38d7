"""The components that are asked for, the trials, and each component's own time.

A component that is locked to another event lives in a frame around it. Sample j of a
trial's frame is sample ``j + lock`` of its epoch.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np

from mne_singletrial._numerics import Bools, Floats, Integers, resampled

PRESENT_BELOW = 0.01  # the p value under which there is a component
N_FOLDS, FEW_FOLDS = 5, 2  # for results, and for the quicker fits of a check
# The SD of a lock's times, as a share of the window, from which a wave that follows the
# event can be told from one that follows the stimulus.
_LEAST_SPREAD = 1 / 20


class Sites(NamedTuple):
    """The weighted sums of channels on which a peak may be reported."""

    weights: Floats  # (n_sites, n_channels)
    visibility: Floats  # (n_sites,): peaks are compared after multiplying by this

    @classmethod
    def every_channel(cls, scales: Floats) -> "Sites":
        """Offer each channel by itself."""
        return cls(np.eye(len(scales)), 1 / scales)

    @classmethod
    def only(cls, weights: Floats) -> "Sites":
        """Offer one weighted sum."""
        return cls(weights[None], np.ones(1))


class Expected(NamedTuple):
    """What other people's trials say of a component, in the samples of its frame."""

    template: Floats  # (n_channels, n_times)
    worth: float  # as so many of the person's own trials
    position: float  # of its peak
    spread: float  # the SD of people's latencies
    height_sd: float  # and that of their voltages at the peak
    jitter: float
    gain_sd: float
    p_value: float  # of the test for its presence
    # It has a "peak", rises to an end of the window as a "slope", or is "flat": a
    # plateau, or nothing at all.
    kind: Literal["peak", "slope", "flat"]
    noise: Floats | None = None  # their trials, on the samples of the epoch

    @property
    def is_present(self) -> bool:
        """Whether the people have the component."""
        return self.p_value < PRESENT_BELOW


class Request(NamedTuple):
    """All that a fit is told of one component."""

    window: slice
    baseline: slice | None  # samples outside the window that hold no response
    mode: str
    sites: Sites
    max_shift: float
    # For a contrast, 0 for a trial that lacks the component, 1 for one that has it, and
    # -1 for one in neither set.
    sets: Integers | None = None
    frame: int | None = None  # the length of its frame. None is the epoch itself
    is_brief: bool = False  # too short to tell a slow wave from the flank of a peak
    peak_range: slice | None = None  # where a peak is preferred to any larger one
    expected: Expected | None = None  # the prior. Without one, it is vague

    def of(self, rows: Bools) -> "Request":
        """Return the request for some of the trials."""
        return self if self.sets is None else self._replace(sets=self.sets[rows])

    def fits(self, locks: Floats, n_times: int) -> Bools:
        """Tell in which trials the whole window lies in the epoch."""
        start, stop = self.window.start + locks, self.window.stop + locks
        return (start > -1) & (stop < n_times + 1)

    @property
    def preferred(self) -> slice | None:
        """The part of the window that is in `peak_range`, if it can hold a peak."""
        if (near := self.peak_range) is None:
            return None
        start, stop = (
            max(near.start, self.window.start),
            min(near.stop, self.window.stop),
        )
        return slice(start, stop) if stop - start > 2 else None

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
    rank: int = 1
    n_folds: int = N_FOLDS
    # Whether the level of the windows counts in the match. A plateau has no more,
    # but beside a peak any slow wave would pose as a shift or a gain.
    counts_level: bool = False
    steady: bool = False  # whether a steady wave may enter even the only window
    is_of_others: bool = False  # whether the trials stand in for too few of a person's

    def of(self, rows: Bools) -> "Inputs":
        """Return the inputs of some of the trials."""
        if rows.all():
            return self
        return self._replace(
            trials=self.trials[rows],
            locks=self.locks[rows],
            requests=[request.of(rows) for request in self.requests],
        )

    def having(self, k: int) -> Bools:
        """Tell which trials are known to have a component, and hold its window."""
        request = self.requests[k]
        rows = request.fits(self.locks[:, k], self.trials.shape[-1])
        return rows if request.sets is None else rows & (request.sets == 1)

    @property
    def is_single(self) -> bool:
        """Whether one component is all that its window holds."""
        return is_single(self.requests) and not self.steady

    @property
    def has_contrast(self) -> bool:
        """Whether any component is one."""
        return any(x.sets is not None for x in self.requests)

    def alone(self) -> "Inputs":
        """Return the inputs without what other people's trials say."""
        return self._replace(
            requests=[x._replace(expected=None) for x in self.requests]
        )

    def quick(self) -> "Inputs":
        """Return the inputs of a rougher fit, with fewer folds."""
        return self._replace(n_folds=FEW_FOLDS)

    @property
    def sets(self) -> Integers:
        """Each trial's set for each component. Without a contrast it is 1."""
        everyone = np.ones(len(self.trials), int)
        return np.transpose(
            [everyone if x.sets is None else x.sets for x in self.requests]
        )

    @property
    def baseline(self) -> slice | None:
        """The samples of the epoch that hold no response."""
        return next((x.baseline for x in self.requests if x.baseline), None)

    @property
    def covered(self) -> slice:
        """The samples of the epoch from the first window to the last."""
        starts, stops, n_times = [], [], self.trials.shape[-1]
        for request, own in zip(self.requests, self.locks.T, strict=True):
            own = own[request.fits(own, n_times)]
            starts.append(request.window.start + own.min(initial=n_times))
            stops.append(request.window.stop + own.max(initial=-np.inf))
        return slice(max(round(min(starts)), 0), min(round(max(stops)), n_times))


class _Framed(Protocol):
    @property
    def frame(self) -> int | None: ...


def is_single(components: Sequence[_Framed]) -> bool:
    """Tell whether there is one component, locked to time zero."""
    return len(components) == 1 and components[0].frame is None


def varies_little(locks: Floats, request: Request) -> bool:
    """Tell whether an event comes too regularly to be told from the stimulus."""
    return bool(locks.std() < _LEAST_SPREAD * request.length)


def to_frame(trials: Floats, locks: Floats, request: Request) -> Floats:
    """Return the trials that have the whole window, in the component's own time."""
    if request.frame is None:
        return trials
    rows = np.flatnonzero(request.fits(locks, trials.shape[-1]))
    moved = np.empty((len(rows), trials.shape[1], request.frame))
    for trial, row in zip(moved, rows, strict=True):
        trial[:] = resampled(trials[row], np.arange(request.frame) + locks[row])
    return moved


def in_frame(trials: Floats, locks: Floats, request: Request) -> tuple[Floats, Request]:
    """Return what `to_frame` gives, and the request for those trials."""
    rows = request.fits(locks, trials.shape[-1])
    return to_frame(trials, locks, request), request.of(rows)


def add_from_frame(
    total: Floats, waves: Floats, locks: Floats, request: Request
) -> None:
    """Add to the trials the waves of those that `to_frame` gives, in place."""
    if request.frame is None:
        total += waves
        return
    rows = np.flatnonzero(request.fits(locks, total.shape[-1]))
    for wave, row in zip(waves, rows, strict=True):
        total[row] += resampled(wave, np.arange(total.shape[-1]) - locks[row])
