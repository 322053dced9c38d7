"""Find blinks and other artifacts in one trial at a time."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import mne
import numpy as np

from mne_singletrial._algorithms import Bools, Floats, Integers
from mne_singletrial._bridge import Signals
from mne_singletrial._runtime import check_number, listed

_ARTIFACT = 3  # times the median peak-to-peak amplitude of the channel
_LEAST_IN_CONDITION = 5  # trials, for a median of its own


class Rejection(NamedTuple):
    """Each channel's limits on the peak-to-peak amplitude, and where they apply."""

    largest: Floats
    smallest: Floats
    checked: Bools  # (n_times,)

    @classmethod
    def of(
        cls, reject: Any, epochs: mne.BaseEpochs, signals: Signals, n_times: int
    ) -> Self:
        """Set the limits for the epoch's first `n_times` samples."""
        types, times = signals.ch_types, signals.times[:n_times]
        is_auto = isinstance(reject, str) and reject == "auto"
        if not (is_auto or reject is None):
            _check_limits(reject, types)
        limits = (epochs.reject if is_auto else reject) or {}
        largest = np.array([_limit(limits, kind, np.inf) for kind in types])
        if is_auto and not limits:
            usable = signals.usable_trials
            ranges = np.ptp(signals.data[usable, :, :n_times], axis=2)
            largest = _ARTIFACT * _usual_ranges(ranges, epochs.events[usable, 2])
        start = -np.inf if epochs.reject_tmin is None else epochs.reject_tmin
        stop = np.inf if epochs.reject_tmax is None else epochs.reject_tmax
        smallest = np.array([_limit(epochs.flat or {}, kind, 0) for kind in types])
        return cls(largest, smallest, (times >= start) & (times <= stop))

    def status(self, trial: Floats) -> str:
        """Return "ok", "flat" or "artifact" for ``(n_channels, n_times)``."""
        if not self.checked.any():
            return "ok"
        ranges = np.ptp(trial[:, self.checked], axis=1)
        if (ranges < self.smallest).any():
            return "flat"
        return "artifact" if (ranges > self.largest).any() else "ok"


def _usual_ranges(ranges: Floats, codes: Integers) -> Floats:
    """Return the largest median of any condition, since a rare one is ordinary too."""
    conditions = (ranges[codes == code] for code in np.unique(codes))
    sets = [ranges, *(x for x in conditions if len(x) >= _LEAST_IN_CONDITION)]
    return np.max([np.median(x, axis=0) for x in sets], axis=0)


def _check_limits(reject: Any, types: list[str]) -> None:
    if not isinstance(reject, Mapping) or not set(reject) <= set(types):
        raise ValueError(
            "reject must be 'auto', None, or a dict of limits for channel types among "
            f"{listed(sorted(set(types)))}, got reject={reject!r}."
        )
    for kind, limit in reject.items():
        check_number(f"reject[{kind!r}]", limit, above=0)


def _limit(limits: Mapping[str, Any], kind: str, default: float) -> float:
    if callable(limit := limits.get(kind, default)):
        raise ValueError(
            f"The epochs reject {kind} channels by a function, which cannot be applied "
            "live. Give limits as numbers."
        )
    return float(limit)
