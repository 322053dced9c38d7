"""A component's measures with their intervals and statuses. Times are in samples."""

from typing import Any, NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats, Strings
from mne_singletrial._algorithms.component.fit import ComponentFit, Observation
from mne_singletrial._algorithms.component.groups import jitter_difference
from mne_singletrial._algorithms.component.intervals import (
    UNKNOWN,
    Interval,
    Mean,
    welch_test,
)
from mne_singletrial._algorithms.component.summaries import Summary

TIMES = ("latency", "jitter")
MEASURES = (*TIMES, "amplitude", "gain", "mean_amplitude")

_WEAK = np.log(3)  # a Bayes factor that is nearer to 1 is hardly evidence
_LIKELY_BEYOND = 0.1  # the probability at the rim from which a shift may lie past it


class TrialResults(NamedTuple):
    """The measures of single trials."""

    latency: Interval
    amplitude: Interval
    status: Strings
    latency_unshrunk: Floats
    amplitude_unshrunk: Floats
    gain: Floats
    evidence: Floats
    mean_amplitude: Floats


class Difference(NamedTuple):
    """A measure of one group less that of another."""

    interval: Interval
    p_value: float
    status: str


def trial_results(
    component: ComponentFit, seen: Observation, level: float
) -> TrialResults:
    """Measure single trials."""
    found, voltages = component.estimate(seen), seen.voltages
    prior, model = component.prior, component.amplitudes
    absent = component.is_contrast & (found.evidence < -_WEAK)
    faults = [absent, found.at_rim > _LIKELY_BEYOND, found.evidence < _WEAK]
    own_status = np.select(faults, ["absent", "edge", "weak"], "ok")

    timed = component.has_latency & ~absent
    position = np.where(timed, component.peak.position, np.nan)
    shift = Interval.within(found.shift, found.shifts, found.timing, level)
    unshrunk = prior.shift + (found.shift - prior.shift) / component.reliability.latency
    if seen.unshrunk_shift is not None and not component.is_contrast:
        unshrunk = seen.unshrunk_shift
    amplitude, variance = model.estimate(found, voltages)
    error = np.sqrt(variance + model.own_variance(found))
    return TrialResults(
        shift.mapped(1, position),
        Interval.around(amplitude, error, level, component.group.n_trials - 1),
        overall_status(component, own_status),
        position + unshrunk,
        voltages.expected(found.probability),
        found.gain / prior.gain,
        found.evidence,
        voltages.in_window,
    )


def group_results(
    component: ComponentFit, summary: Summary, level: float
) -> tuple[dict[str, Interval], str]:
    """Return each of the `MEASURES` of a group, and its status."""
    means, group, peak = _means(component, summary), summary.group, component.peak
    shift = means["latency"]
    means["latency"] = shift._replace(
        value=peak.position + shift.value,
        error=np.hypot(shift.error, peak.position_error),
    )
    results = {name: mean.interval(level) for name, mean in means.items()}
    results["jitter"] = Interval.within(group.estimate.jitter, *group.jitters, level)
    if not _is_timed(component, summary):
        results |= dict.fromkeys(TIMES, UNKNOWN)
    return results, _group_status(component, summary)


def group_differences(
    component: ComponentFit, first: Summary, second: Summary, level: float
) -> dict[str, Difference]:
    """Test each of the `MEASURES`, as the second group less the first."""
    means = _means(component, first), _means(component, second)
    tests = {
        name: welch_test(means[0][name], means[1][name], level) for name in means[0]
    }
    tests["jitter"] = jitter_difference(first.group, second.group, level)
    if not (_is_timed(component, first) and _is_timed(component, second)):
        tests |= dict.fromkeys(TIMES, (UNKNOWN, np.nan))
    # A size is measured though a group has no response to time.
    of_times = _group_status(component, first, second)
    of_sizes = size_status(component, "edge" if of_times == "edge" else "ok")
    return {
        name: Difference(*test, of_times if name in TIMES else of_sizes)
        for name, test in tests.items()
    }


def _means(component: ComponentFit, summary: Summary) -> dict[str, Mean]:
    gain, unit = summary.gain, component.prior.gain
    return {
        "latency": summary.shift,
        "amplitude": summary.voltage,
        "gain": gain._replace(value=gain.value / unit, error=gain.error / unit),
        "mean_amplitude": summary.window_mean,
    }


def _is_absent(component: ComponentFit, summary: Summary) -> bool:
    is_small = summary.gain.value < component.prior.gain / 2
    return component.is_contrast and is_small and summary.group.is_weak


def _is_timed(component: ComponentFit, summary: Summary) -> bool:
    return component.has_latency and not _is_absent(component, summary)


def _group_status(component: ComponentFit, *summaries: Summary) -> str:
    faults = [
        any(_is_absent(component, summary) for summary in summaries),
        any(summary.group.is_weak for summary in summaries),
        any(s.group.overflows(component.window.max_shift) for s in summaries),
    ]
    return str(
        overall_status(component, np.select(faults, ["absent", "weak", "edge"], "ok"))
    )


def size_status(component: ComponentFit, own: str) -> str:
    """Return the status of an effect on amplitude, which needs no latency."""
    status = str(overall_status(component, np.array(own)))
    return "ok" if status == "no_latency" else status


def overall_status(component: ComponentFit, own: Any) -> Any:
    """Let a fault of the whole fit override that of a trial or a group."""
    if not component.presence.is_present:
        return np.full(own.shape, "no_component")
    if component.presence.confound:
        return np.full(own.shape, "confounded")
    if not component.has_latency:
        return np.full(own.shape, "no_latency")
    return own if component.peak.is_local else np.full(own.shape, "no_peak")
