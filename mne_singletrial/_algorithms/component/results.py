"""A component's latencies and amplitudes, with their intervals and statuses."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mne_singletrial._algorithms.component.fit import ComponentFit
from mne_singletrial._algorithms.component.groups import (
    Group,
    jitter_difference,
    mean_difference,
)
from mne_singletrial._algorithms.component.intervals import Interval
from mne_singletrial._algorithms.component.trials import Trials

PRESENT_BELOW = 0.01  # the p value under which there is a component
_WEAK = np.log(3)  # a lower Bayes factor is hardly evidence
_LIKELY_BEYOND = 0.1  # the probability at the rim from which a shift may lie past it


@dataclass(frozen=True)
class Reporter:
    """Turns a model's shifts and gains into latencies and amplitudes."""

    model: ComponentFit
    tmin: float
    sfreq: float
    level: float

    @property
    def peak_time(self) -> float:
        """The latency at a shift of zero."""
        return self.tmin + self.model.peak.position / self.sfreq

    def trials(self, found: Trials) -> dict[str, Any]:
        """Return the columns of the trials' table."""
        model, peak, prior = self.model, self.model.peak, self.model.prior
        shift = Interval.within(
            found.shift, found.shifts, found.probability, self.level
        )
        latency = shift.mapped(1 / self.sfreq, self.peak_time)
        df = model.group.n_trials - 1
        amplitude = self._amplitude(found.gain, np.sqrt(found.gain_variance), df)
        shift_kept, gain_kept = model.reliabilities
        whole_shift = prior.shift + (found.shift - prior.shift) / shift_kept
        whole_gain = prior.gain + (found.gain - prior.gain) / gain_kept
        faults = [found.at_rim > _LIKELY_BEYOND, found.evidence < _WEAK]
        return {
            "latency": latency.estimate,
            "amplitude": amplitude.estimate,
            "status": self._status(np.select(faults, ["edge", "weak"], "ok")),
            **_columns("latency", latency),
            **_columns("amplitude", amplitude),
            "latency_unshrunk": self.peak_time + whole_shift / self.sfreq,
            "amplitude_unshrunk": peak.height * whole_gain,
            "gain": found.gain / prior.gain,
            "evidence": found.evidence,
        }

    def group(self, group: Group) -> dict[str, Any]:
        """Return one row of a summary."""
        estimate, errors, df = group.estimate, group.errors, group.n_trials - 1
        error = np.hypot(errors.shift, self.model.peak.position_error)
        shift = Interval.around(estimate.shift, error, self.level, df)
        jitter = Interval.within(estimate.jitter, *group.jitters, self.level)
        return {
            **_columns("latency", shift.mapped(1 / self.sfreq, self.peak_time)),
            **_columns("jitter", jitter.mapped(1 / self.sfreq)),
            **_columns("amplitude", self._amplitude(estimate.gain, errors.gain, df)),
            "status": self._group_status(group),
        }

    def differences(self, first: Group, second: Group) -> dict[str, dict[str, Any]]:
        """Return a row for each measure, of the second group less the first."""
        period, height = 1 / self.sfreq, self.model.peak.height
        tests = {
            "latency": (period, *mean_difference(first, second, "shift", self.level)),
            "jitter": (period, *jitter_difference(first, second, self.level)),
            "amplitude": (height, *mean_difference(first, second, "gain", self.level)),
        }
        status = self._group_status(first, second)
        return {
            name: _columns("difference", interval.mapped(unit))
            | {"p_value": p_value, "status": status}
            for name, (unit, interval, p_value) in tests.items()
        }

    def _amplitude(self, gain: Any, error: Any, df: int) -> Interval:
        peak = self.model.peak
        both = np.hypot(peak.height * error, peak.height_error * gain)
        return Interval.around(peak.height * gain, both, self.level, df)

    def _group_status(self, *groups: Group) -> str:
        faults = [
            any(g.is_weak for g in groups),
            any(g.overflows(self.model.window.max_shift) for g in groups),
        ]
        return str(self._status(np.select(faults, ["weak", "edge"], "ok")))

    def _status(self, own: Any) -> Any:
        """Let a fault of the whole fit override that of a trial or a group."""
        if self.model.p_value >= PRESENT_BELOW:
            return np.full(own.shape, "no_component")
        return own if self.model.peak.is_local else np.full(own.shape, "no_peak")


def _columns(name: str, interval: Interval) -> dict[str, Any]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), interval, strict=True))
