"""Move trials to the time of the event that a component is locked to, and back.

Sample j of a trial's frame is sample ``j + lock`` of its epoch.
"""

from collections.abc import Sequence

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.request import Request
from mne_singletrial._algorithms.shifting import resampled

# The SD of a lock's times, as a share of the window, from which a wave that follows the
# event can be told from one that follows the stimulus.
_LEAST_SPREAD = 1 / 20


def varies_little(locks: Floats, request: Request) -> bool:
    """Tell whether an event comes too regularly to be told from the stimulus."""
    return bool(locks.std() < _LEAST_SPREAD * request.length)


def covered(requests: Sequence[Request], locks: Floats, n_times: int) -> slice:
    """Return the samples of the epoch from the first window to the last."""
    starts, stops = [], []
    for request, own in zip(requests, locks.T, strict=True):
        own = own[request.fits(own, n_times)]
        starts.append(request.window.start + own.min(initial=n_times))
        stops.append(request.window.stop + own.max(initial=-np.inf))
    return slice(max(round(min(starts)), 0), min(round(max(stops)), n_times))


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
