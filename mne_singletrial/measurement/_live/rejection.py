"""Find blinks and other artifacts in one trial at a time."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import mne
import numpy as np

from mne_singletrial._algorithms import Bools, Floats, contamination
from mne_singletrial._bridge import Signals
from mne_singletrial._runtime import check_number, listed

_ARTIFACT = 4  # times the largest excursion of an ordinary trial, as in measure_peaks


class Rejection(NamedTuple):
    """Limits for each channel. One that is not in use is infinite, or zero."""

    largest: Floats  # peak to peak
    smallest: Floats
    checked: Bools  # (n_times,): where those two apply
    median_wave: Floats
    distances: Floats  # from that wave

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
        wave, usual = contamination.usual_trial(
            signals.data[signals.usable_trials, :, :n_times]
        )
        start = -np.inf if epochs.reject_tmin is None else epochs.reject_tmin
        stop = np.inf if epochs.reject_tmax is None else epochs.reject_tmax
        return cls(
            np.array([_limit(limits, kind, np.inf) for kind in types]),
            np.array([_limit(epochs.flat or {}, kind, 0) for kind in types]),
            (times >= start) & (times <= stop),
            wave,
            _ARTIFACT * usual
            if is_auto and not limits
            else np.full(len(types), np.inf),
        )

    def status(self, trial: Floats) -> str:
        """Return "ok", "flat" or "artifact" for ``(n_channels, n_times)``."""
        if self.checked.any():
            ranges = np.ptp(trial[:, self.checked], axis=1)
            if (ranges < self.smallest).any():
                return "flat"
            if (ranges > self.largest).any():
                return "artifact"
        if np.isinf(self.distances).all():
            return "ok"
        found = contamination.excursions(trial[None], self.median_wave, slice(None))
        return "artifact" if (found > self.distances).any() else "ok"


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
