"""The measures of single trials, with their intervals and statuses."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from mne_singletrial._numerics import Floats, Interval, Strings
from mne_singletrial.component._engine.fit import ComponentFit, Observation, View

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


def trial_results(
    component: ComponentFit, seen: Observation, level: float
) -> TrialResults:
    """Measure single trials."""
    found, voltages = component.estimate(seen), seen.voltages
    prior, model = component.prior, component.amplitudes
    absent = component.is_contrast & (found.evidence < -_WEAK)
    faults = [absent, found.at_rim > _LIKELY_BEYOND, found.evidence < _WEAK]
    own_status = np.select(faults, ["absent", "edge", "weak"], best_status(component))

    timed = component.has_latency & ~absent
    position = np.where(timed, component.peak.position, np.nan)
    shift = Interval.within(found.shift, found.shifts, found.timing, level)
    if component.loan:  # the peak may rest on the group's, and so be less certain
        reach = stats.norm.ppf((1 + level) / 2) * component.peak.position_error
        below, above = (np.hypot(x - shift.estimate, reach) for x in shift[1:])
        shift = Interval(shift.estimate, shift.estimate - below, shift.estimate + above)
    unshrunk = prior.shift + (found.shift - prior.shift) / component.reliability.latency
    if seen.unshrunk is not None and not component.is_contrast:
        unshrunk = seen.unshrunk[0]
    amplitude, variance = model.estimate(found, voltages)
    error = np.sqrt(variance + model.own_variance(found))
    return TrialResults(
        shift.mapped(1, position),
        Interval.around(amplitude, error, level, component.group.n_trials - 1),
        overall_status(component, own_status),
        position + unshrunk,
        voltages.expected(found.probability),
        found.gain / component.unit,
        found.evidence,
        voltages.in_window,
    )


def best_status(component: ComponentFit) -> str:
    """Return the status of a trial with no fault of its own.

    Groups are never unstable, since their errors include those of the templates.
    """
    return "unstable" if component.is_unstable else "ok"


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


class Between(NamedTuple):
    """The second component less the first. Times are in samples."""

    interval: Interval
    amplitude: Interval
    interval_unshrunk: Floats
    amplitude_unshrunk: Floats
    statuses: list[Strings]  # of the two, or "" where a trial lacks one


class _End(NamedTuple):
    """One component in each trial: the estimates, and the parts of their errors."""

    time: Floats  # in the epoch
    time_unshrunk: Floats
    shift_sd: Floats
    amplitude: Floats
    amplitude_unshrunk: Floats
    amplitude_variance: Floats
    by_gain: Floats  # the change of the amplitude's error for one SD of the gain's


def between(view: View, first: int, second: int, level: float) -> Between:
    """Take differences, with errors from the joint posterior."""
    (a, status_a), (b, status_b) = (_end(view, k, level) for k in (first, second))
    in_shift, in_gain = view.error_correlations(first, second)
    components = [view.fit.components[k] for k in (first, second)]
    time_variance = (
        a.shift_sd**2 + b.shift_sd**2 - 2 * in_shift * a.shift_sd * b.shift_sd
    )
    time_variance += sum(component.peak.position_error**2 for component in components)
    variance = (
        a.amplitude_variance
        + b.amplitude_variance
        - 2 * in_gain * a.by_gain * b.by_gain
    )
    df = min(component.group.n_trials for component in components) - 1
    return Between(
        Interval.around(b.time - a.time, np.sqrt(time_variance), level, df),
        Interval.around(b.amplitude - a.amplitude, np.sqrt(variance), level, df),
        b.time_unshrunk - a.time_unshrunk,
        b.amplitude_unshrunk - a.amplitude_unshrunk,
        [status_a, status_b],
    )


def _end(view: View, k: int, level: float) -> tuple[_End, Strings]:
    component, seen = view.fit.components[k], view.observe(k)
    found = component.estimate(seen)
    model = component.amplitudes
    locks = view.locks[seen.rows, k]
    results = trial_results(component, seen, level)
    fields = _End(
        results.latency.estimate + locks,
        results.latency_unshrunk + locks,
        np.sqrt(np.maximum(found.shift_variance, 0)),
        results.amplitude.estimate,
        results.amplitude_unshrunk,
        model.estimate(found, seen.voltages)[1] + model.own_variance(found),
        (1 - model.residual_weight) * model.deflection * np.sqrt(found.gain_variance),
    )
    values = np.full((len(fields), len(seen.rows)), np.nan)
    values[:, seen.rows] = fields
    status = np.full(len(seen.rows), "", "U16")
    status[seen.rows] = results.status
    return _End(*values), status
