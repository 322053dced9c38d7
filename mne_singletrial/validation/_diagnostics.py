"""Five tests of a model's assumptions on the real trials.

They ask whether parts of the window move apart, a wave follows the response, conditions
differ in shape, the eyes make the peak, or the results depend on the window. Each gives
a `Finding` for a component.
"""

from dataclasses import fields, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from mne_singletrial._mne import display_unit, event_times
from mne_singletrial._numerics import Integers
from mne_singletrial._utils import silence
from mne_singletrial.component import (
    LEAST_TRIALS,
    AveragePeak,
    Component,
    ComponentFit,
    Eyes,
    Inputs,
    OcularWave,
    Part,
    Reading,
    Screened,
    Sites,
    TimeAxis,
    View,
    as_component,
    channel_scales,
    fitted_view,
    make_inputs,
    name_peaks,
    split_trials,
    varies_little,
    without_eye,
)
from mne_singletrial.validation._diagnostics_math import (
    Disagreement,
    Timing,
    WindowPart,
    disagreement,
    free_parts,
    locked_residual,
    moved_fit,
    shape_misfit,
    share_overlapping,
    tile,
)
from mne_singletrial.validation._uses import SIGNIFICANT, SUSPECT, least_coverage

Status = Literal["ok", "caution", "misfit", "artifact", "not_tested"]

_TESTS = ["parts", "response", "conditions", "ocular", "window"]
_LEAST_IN_SET = 8  # as many trials as a fit keeps when it leaves out outliers
_LEAST_IN_CONDITION = 5  # trials
_WORTH_A_WINDOW = 0.4  # of the largest prominence
_AROUND_RESPONSE = (-0.15, 0.2)  # seconds
_SHORTEST_WINDOW = 0.1  # seconds
_MOST_RESPONSES = 0.8  # the share whose window must lie in the epoch
_LEAST_OVERLAP = 0.05  # of the trials
_LARGE_OCULAR_SHARE = 0.25  # of the peak's height
_MOST_SOURCES = 10  # of the ICA of a remedy: more would split a blink between them
_MOST_CHANGE = 2  # the factor by which an SD may change with the window
_CLEAR = 3  # standard errors
# A peak that moves by more than this share of the window is another peak.
_MOST_MOVED_BY_EYES, _MOST_MOVED_BY_WINDOW = 0.1, 0.15


class Finding(NamedTuple):
    """What one test found in one component."""

    status: Status
    finding: str
    mend: str = ""  # the remedy
    statistic: float = np.nan
    p_value: float = np.nan
    coverage: float = np.nan


class RealTrials:
    """The trials that count, as the model's inputs and as the model sees them.

    The `rows` of the epochs leave out unusable trials, copies and outliers, which would
    decide the verdict on the others.
    """

    def __init__(self, reading: Reading, level: float, seed: int) -> None:
        fit, signals, parts = reading.fit, reading.signals, reading.parts
        with silence(True):  # the table of trials names them
            rows = reading.independent(np.ones(len(reading.epochs), bool))
        if rows.sum() < LEAST_TRIALS <= signals.usable_trials.sum():
            rows = signals.usable_trials
        trials, locks = signals.of_trials(rows), reading.locks[rows]
        requests = [
            x.request._replace(sets=part.sets(reading.epochs, rows))
            for part, x in zip(parts, fit.components, strict=True)
        ]
        for request, own in zip(requests, locks.T, strict=True):
            has, sets = request.fits(own, signals.n_times), request.sets
            each = [has] if sets is None else [has & (sets == j) for j in (0, 1)]
            if (count := min(x.sum() for x in each)) < _LEAST_IN_SET:
                raise ValueError(
                    f"The check needs at least {_LEAST_IN_SET} usable trials for each "
                    f"component and each set of a contrast, got {count}. Give it the "
                    "trials that the model was fitted to."
                )
        scales = channel_scales(trials, signals, parts)
        self.reading, self.fit, self.rows = reading, fit, rows
        self.inputs = Inputs(trials, locks, scales, requests, fit.rank)
        self.view = fit.view(trials, locks)
        self.level, self.seed = level, seed

    def on_found_peaks(self) -> Inputs:
        """Fix each channel and direction, or another fit could report another peak."""
        requests = []
        for request, x in zip(self.inputs.requests, self.fit.components, strict=True):
            found = "pos" if x.peak.height > 0 else "neg"
            mode = found if request.mode == "abs" else request.mode
            sites = Sites.only(x.peak.weights)
            requests.append(request._replace(mode=mode, sites=sites))
        return self.inputs._replace(requests=requests)

    def against(self, k: int, other: View) -> Disagreement:
        """Compare a component's latencies with a second fit of these trials."""
        if not all(x.fit.components[k].has_latency for x in (self.view, other)):
            return Disagreement()
        having, length = self.inputs.having(k), self.fit.components[k].request.length
        own, second = Timing.of(self.view, k, having), Timing.of(other, k, having)
        return disagreement(own, second, len(self.fit.to_sources), length, self.level)

    @cached_property
    def eyes(self) -> Eyes:
        """The channels at the eyes."""
        return Eyes.of(self.reading, self.rows)

    @cached_property
    def ocular_waves(self) -> list[OcularWave | None]:
        """The wave at the eyes in each component's window."""
        return [self.eyes.wave_in(k) for k in range(len(self.fit.components))]


def diagnose(real: RealTrials, rt: str | None, by: Any) -> list[pd.DataFrame]:
    """Return a table for each component, with a row for each test."""
    # Those that take an argument come first, so that a wrong one is refused at once.
    conditions, response = _test_conditions(real, by), _test_response(real, rt)
    is_present = [x.presence.is_present for x in real.fit.components]
    directions = (-1, 1) if any(is_present) else ()
    moved = [moved_fit(real.on_found_peaks(), x, real.seed) for x in directions]
    absent = Finding("not_tested", "There is no component to test.")
    tables, index = [], pd.Index(_TESTS, name="test")
    for k in range(len(is_present)):
        findings = [absent] * len(index)
        if is_present[k]:
            parts, ocular = _test_parts(real, k), _test_eyes(real, k)
            window = _test_window(real, k, moved)
            findings = [parts, response[k], conditions[k], ocular, window]
        tables.append(pd.DataFrame(findings, index))
    return tables


def _test_parts(real: RealTrials, k: int) -> Finding:
    """Test whether all peaks in the window move as the model's latencies do."""
    component, axis = real.fit.components[k], real.reading.parts[k].axis
    if not component.has_latency:
        return Finding("not_tested", "The component has no latency.")
    rng = np.random.default_rng(real.seed)
    parts = free_parts(real.view, k, real.inputs, real.level, rng)
    if parts is None:
        return Finding("not_tested", "There are too few trials to fit the parts apart.")
    if not parts:
        return Finding("ok", "The window holds no second peak.")
    eye = real.ocular_waves[k]  # whose effect the ocular test judges

    def counts(part: WindowPart) -> bool:
        window, peak = component.request.window, part.peak
        if peak is None or peak.start <= component.peak.position <= peak.stop:
            return True
        is_ocular = eye and eye.is_ocular and peak.start <= eye.position <= peak.stop
        return not is_ocular and window.start <= peak.position < window.stop

    counted = _corrected(list(filter(counts, parts)) or parts)
    harmful = [x for x in counted if _loses_coverage(x.found.coverage, real.level)]
    certain = [x for x in harmful if x.found.p_value < SIGNIFICANT]
    if not (apart := certain or [x for x in harmful if x.found.p_value < SUSPECT]):
        worst = min(counted, key=lambda x: x.found.p_value)
        text = "No wave in the window moves apart enough to matter."
        return Finding("ok", text, "", *worst.found)
    worst = min(apart, key=lambda x: x.found.coverage)
    start, stop = (1e3 * x for x in _ends(axis, worst.window))
    coverage = _coverage_in_words(worst.found.coverage, real.level)
    text = (
        f"The wave from {start:.0f} to {stop:.0f} ms {'does' if certain else 'may'} "
        f"not move as the model's latencies do. For that wave, {coverage}."
    )
    least = _WORTH_A_WINDOW * max(x.peak.prominence if x.peak else 0 for x in parts)
    moving = [x.window for x in apart]
    peaks = [
        x.peak
        for x in parts
        if x.peak and (x.window in moving or x.peak.prominence > least)
    ]
    span = slice(parts[0].window.start, parts[-1].window.stop)
    split = _split_model(real, k, peaks, span)
    remedy = f"Give each wave a window of its own: {as_call(split)}"
    return Finding("misfit" if certain else "caution", text, remedy, *worst.found)


def _corrected(parts: list[WindowPart]) -> list[WindowPart]:
    """Allow for testing several, by Bonferroni's rule."""
    p_values = np.minimum([len(parts) * x.found.p_value for x in parts], 1).tolist()
    return [
        x._replace(found=x.found._replace(p_value=p))
        for x, p in zip(parts, p_values, strict=True)
    ]


def _split_model(
    real: RealTrials, k: int, peaks: list[AveragePeak], whole: slice
) -> dict[str, Component] | None:
    """Return the model in which the component is replaced by its parts."""
    reading = real.reading
    if len(peaks) < 2:  # what does not move with it must be told from it
        return None
    part = reading.parts[k]
    signals = replace(reading.signals, tmin=part.axis.tmin)
    components: dict[str, Component] = {
        str(x.name): x.component for x in reading.parts if x is not part
    }
    named = name_peaks(peaks, signals, reading.epochs.info)
    for window, (name, peak) in zip(tile(peaks, whole), named, strict=True):
        own = as_component(window, peak.sign, peak.channel, signals)
        unique = f"{part.name} {name}" if name in components else name
        asked = part.component
        components[unique] = replace(
            own, lock=asked.lock, contrast=asked.contrast, shapes=asked.shapes
        )
    return components


def _test_response(real: RealTrials, rt: str | None) -> list[Finding]:
    """Test whether the model leaves a wave that is locked to the response."""
    n = len(real.fit.components)
    if rt is None:
        return [Finding("not_tested", "No response times were given as rt.")] * n
    if (parts := _with_response(real, rt)) is None:
        return [Finding("not_tested", "Too few responses lie inside the epochs.")] * n
    reading = real.reading
    at = max(k for k, x in enumerate(parts) if x.component.lock == rt)
    baseline = real.inputs.baseline
    screened = Screened(reading.epochs, reading.signals, real.rows, baseline)
    with silence(True):  # the fit has warned of its windows
        inputs = make_inputs(screened, parts, real.inputs.rank)
    request, locks = inputs.requests[at], inputs.locks[:, at]
    if varies_little(locks[inputs.having(at)], request):
        text = f"The times in {rt!r} vary too little to be told from the stimulus."
        return [Finding("not_tested", text)] * n
    left = locked_residual(real.view, locks, request._replace(sets=None))
    if not left.is_present:
        text = "The model leaves nothing that is locked to the response."
        return [Finding("ok", text, p_value=left.p_value)] * n
    return _harm_of_response(real, parts, inputs, at, left.p_value)


def _harm_of_response(
    real: RealTrials, parts: list[Part], inputs: Inputs, at: int, p_value: float
) -> list[Finding]:
    """Fit the wave as a component, and see what becomes of the others."""
    n, requests, locks = len(real.fit.components), inputs.requests, inputs.locks.T
    reached = [
        share_overlapping(requests[k], locks[k], requests[at], locks[at])
        > _LEAST_OVERLAP
        and real.fit.components[k].presence.is_present
        for k in range(n)
    ]
    text = "A wave that is locked to the response is left"
    findings = [Finding("ok", f"{text}, but outside this window.", p_value=p_value)] * n
    if not any(reached):
        return findings
    other = fitted_view(inputs, real.seed)
    components = {x.name or "wave": x.component for x in parts}
    remedy = f"Model it as a component: {as_call(components)}"
    for k in np.flatnonzero(reached).tolist():
        found = real.against(k, other)
        numbers = found.correlation, p_value, found.coverage
        if _is_misfit(found, real.level):
            coverage = _coverage_in_words(found.coverage, real.level)
            finding = f"{text} in the window, so {coverage}."
            findings[k] = Finding("misfit", finding, remedy, *numbers)
        else:
            remark = "It hardly affects the latencies, but is a part of the amplitudes."
            finding = f"{text} near the window. {remark}"
            findings[k] = Finding("caution", finding, remedy, *numbers)
    return findings


def _with_response(real: RealTrials, rt: str) -> list[Part] | None:
    """Add a component around the response, or widen the one that is there."""
    reading, times = real.reading, real.reading.signals.times
    events = event_times(reading.epochs.metadata, rt, times, "rt")[real.rows]
    events = events[(events > times[0]) & (events < times[-1] + _SHORTEST_WINDOW)]
    if len(events) < LEAST_TRIALS:
        return None
    early, late = np.quantile(events, [1 - _MOST_RESPONSES, _MOST_RESPONSES])
    tmin = round(max(_AROUND_RESPONSE[0], float(times[0] - early)), 3)
    tmax = round(min(_AROUND_RESPONSE[1], float(times[-1] - late)), 3)
    parts, name, component = list(reading.parts), "response", Component(-1, 1, lock=rt)
    if locked := [k for k, x in enumerate(parts) if x.component.lock == rt]:
        at, part = locked[-1], parts[locked[-1]]
        name, component = str(part.name), part.component
        start, stop = _ends(part.axis, part.window)
        tmin, tmax = round(min(tmin, start), 3), round(max(tmax, stop), 3)
    else:
        at = len(parts)
        name += " wave" * (name in [x.name for x in parts])
    holds = (events + tmin >= times[0]) & (events + tmax <= times[-1])
    if tmax - tmin < _SHORTEST_WINDOW or holds.sum() < LEAST_TRIALS:
        return None
    component = replace(component, tmin=tmin, tmax=tmax)
    parts[at : at + 1] = [Part.of(name, component, reading.signals)]
    return parts


def _test_conditions(real: RealTrials, by: Any) -> list[Finding]:
    """Test whether one template describes all conditions."""
    with silence(True):
        _, numbers = split_trials(real.reading.epochs, by)
    numbers, view = numbers[real.rows], real.view
    design = numbers[:, None] == np.unique(numbers)
    has_conditions = 1 < design.shape[1] <= len(numbers) / _LEAST_IN_CONDITION
    if has_conditions and not real.fit.model.is_single:
        view = real.fit.view(view.trials, view.locks, design.astype(float))
    n_components = len(real.fit.components)
    return [_compare_shapes(real, view, k, numbers, by) for k in range(n_components)]


def _compare_shapes(
    real: RealTrials, view: View, k: int, numbers: Integers, by: Any
) -> Finding:
    component = real.fit.components[k]
    counts = np.bincount(numbers[view.rows(k) & (numbers >= 0)])
    large = np.flatnonzero(counts >= _LEAST_IN_CONDITION)
    if len(large) < 2 or not component.presence.is_present:
        return Finding("not_tested", "There are no two conditions with enough trials.")
    groups = np.where(np.isin(numbers, large), np.searchsorted(large, numbers), -1)
    found = shape_misfit(view, k, groups, real.level)
    if np.isnan(found.p_value):
        return Finding("ok", "One template describes all conditions.")

    factor, unit = display_unit(real.reading.signals.ch_types[component.peak.channel])
    text, figures = "The conditions differ in shape", found[:]
    is_harmless = not _loses_coverage(found.coverage, real.level)
    if is_harmless and component.shapes is not None:
        return Finding("ok", f"{text}, and the amplitudes allow for it.", "", *figures)
    remedy = _allow_for_shapes(real.reading.parts, by)
    if is_harmless:
        harm = "the shrunk amplitude of single trials misses a part of their effect"
        return Finding("caution", f"{text}, so {harm}.", remedy, *figures)
    text += (
        f". The gains miss an effect with an SD of {factor * found.missed:.1f} {unit}, "
        f"so {_coverage_in_words(found.coverage, real.level, 'amplitudes')}."
    )
    return Finding("misfit", text, remedy, *figures)


def _allow_for_shapes(parts: list[Part], by: Any) -> str:
    name, *others = [by] if isinstance(by, str) else by
    if others:
        return "Join the columns of by in one, and give its name as shapes."
    found = {x.name or "wave": replace(x.component, shapes=name) for x in parts}
    return f"Let the amplitudes allow for each one's wave: {as_call(found)}"


def _test_eyes(real: RealTrials, k: int) -> Finding:
    """Test whether a blink or an eye movement makes the peak, or moves it."""
    eyes, wave = real.eyes, real.ocular_waves[k]
    if wave is None or not (wave.is_ocular or eyes.sites.near.any()):
        return Finding("not_tested", "No channel is known to lie at the eyes.")
    if not wave.is_ocular:
        return Finding("ok", "No wave in the window looks ocular.", "", wave.ratio)
    component, axis = real.fit.components[k], real.reading.parts[k].axis
    at = 1e3 * axis.seconds(wave.position)
    text = f"The wave at {at:.0f} ms looks ocular: {eyes.evidence(wave)}."
    # With the EOG among its channels, ICA takes the wave out of that too.
    kinds = sorted(set(real.reading.epochs.get_channel_types(eyes.names)))
    n_sources = int(np.clip(len(real.fit.to_sources), 2, _MOST_SOURCES))
    remedy = (
        f"Remove the eyes' activity, and fit again: ica = mne.preprocessing.ICA("
        f"{n_sources}, random_state=0).fit(epochs.copy().subtract_evoked(), {kinds}); "
        "ica.apply(epochs, exclude=[abs(ica.score_sources(epochs, "
        f"{eyes.names[wave.channel]!r})).argmax()])"
    )
    if wave.share > _LARGE_OCULAR_SHARE:
        share = f"about {100 * wave.share:.0f} %" if wave.share < 0.9 else "all"
        text += f" It makes {share} of the peak on {real.reading.channel(k)}."
        return Finding("artifact", text, remedy, wave.ratio)

    trials = without_eye(real.inputs.trials, eyes.signal(wave.channel))
    inputs = real.on_found_peaks()._replace(trials=trials)
    other = fitted_view(inputs, real.seed)
    found, cleaned = real.against(k, other), other.fit.components[k]
    figures = wave.ratio, found.p_value, found.coverage
    moved = abs(cleaned.peak.position - component.peak.position)
    most = _MOST_MOVED_BY_EYES * component.request.length
    if _is_misfit(found, real.level):
        coverage = _coverage_in_words(found.coverage, real.level)
        text += f" It moves the latencies, so {coverage}."
    elif not cleaned.presence.is_present:
        text += " Without it, no component is left."
    elif moved > max(most, _CLEAR * cleaned.peak.position_error):
        at = 1e3 * axis.seconds(cleaned.peak.position)
        text += f" Without it, the peak lies at {at:.0f} ms."
    else:
        text += " It changes the results little."
        return Finding("caution", text, remedy, *figures)
    return Finding("artifact", text, remedy, *figures)


def _test_window(real: RealTrials, k: int, others: list[View]) -> Finding:
    """Compare with fits in other windows. It never fails, as either may be right."""
    axis, sentences = real.reading.parts[k].axis, []
    found = [real.against(k, other) for other in others]
    for other, timing in zip(others, found, strict=True):
        moved = other.fit.components[k]
        changes = _changes(real, k, moved)
        if _is_misfit(timing, real.level):
            r = timing.correlation
            changes.append(f"the latencies agree with these at r = {r:.2f}")
        if changes:
            start, stop = _ends(axis, moved.request.window)
            changed = " and ".join(changes)
            sentences.append(f"From {start:.3g} to {stop:.3g} s, {changed}.")
    worst = min(found, key=lambda x: np.nan_to_num(x.correlation, nan=np.inf))
    if not sentences:
        text = "Moving both ends of the window by a fifth changes little."
        return Finding("ok", text, "", *worst)
    text = " ".join(["The results depend on the window.", *sentences])
    remedy = "Either may be right, so report whether your effect holds in both."
    return Finding("caution", text, remedy, *worst)


def _changes(real: RealTrials, k: int, moved: ComponentFit) -> list[str]:
    """Name what a user would report differently."""
    own, axis, changes = real.fit.components[k], real.reading.parts[k].axis, []
    if not moved.presence.is_present:
        return ["there is no evidence of the component"]
    if not (own.has_latency and moved.has_latency):
        return []
    distance = abs(moved.peak.position - own.peak.position)
    most = _MOST_MOVED_BY_WINDOW * own.request.length
    if moved.peak.is_local and distance > max(most, _CLEAR * own.peak.position_error):
        at = 1e3 * axis.seconds(moved.peak.position)
        return [f"the peak is another one, at {at:.0f} ms"]
    factor, unit = display_unit(real.reading.signals.ch_types[own.peak.channel])
    pair = own, moved
    sds = [factor * x.amplitudes.true_sd(x.group.estimate.gain_sd) for x in pair]
    jitters = [1e3 * x.group.estimate.jitter / axis.sfreq for x in pair]
    for field, what, symbol, (before, after) in (
        ("gain_sd", "amplitudes", unit, sds),
        ("jitter", "latencies", "ms", jitters),
    ):
        larger = (own if before > after else moved).group
        estimate, error = getattr(larger.estimate, field), getattr(larger.errors, field)
        is_clear = estimate > _CLEAR * error
        if is_clear and max(before, after) > _MOST_CHANGE * min(before, after):
            changes.append(
                f"the SD of the {what} is {after:.1f} {symbol} instead of {before:.1f}"
            )
    return changes


def _loses_coverage(coverage: float, level: float) -> bool:
    """Tell whether far more true values would miss their intervals than is allowed."""
    return bool(coverage < least_coverage(level))


def _is_misfit(found: Disagreement, level: float) -> bool:
    """Tell whether a disagreement is beyond doubt, and more than a trifle."""
    return found.p_value < SIGNIFICANT and _loses_coverage(found.coverage, level)


def _coverage_in_words(coverage: float, level: float, what: str = "latencies") -> str:
    """Say how many intervals would hold, in a clause."""
    return (
        f"only about {100 * coverage:.0f} % of the true {what} would lie in their "
        f"{100 * level:g} % intervals"
    )


def as_call(components: dict[str, Component] | None) -> str:
    """Write the model of these components as Python, or of those that are found."""
    if components is None:
        return "mst.MultiComponentModel(mst.find_components(epochs))"
    items = []
    for name, x in components.items():
        given = [x.tmin, x.tmax, x.mode, *[x.channel] * (x.channel is not None)]
        options = {f.name: getattr(x, f.name) for f in fields(x) if f.kw_only}
        arguments = list(map(repr, given))
        arguments += [f"{key}={y!r}" for key, y in options.items() if y is not None]
        items.append(f"{name!r}: mst.Component({', '.join(arguments)})")
    return f"mst.MultiComponentModel({{{', '.join(items)}}})"


def _ends(axis: TimeAxis, window: slice) -> tuple[float, float]:
    return axis.seconds(window.start), axis.seconds(window.stop - 1)
