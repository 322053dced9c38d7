"""Find P1-N1-P2 complexes: first a pair of coefficients, then three peaks.

Every pair becomes a *candidate*, whatever its size and whichever check it fails, so
that thresholds can be set afterwards. All that decides a candidate lies within
`Rule.context` of its anchor.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d, maximum_filter1d

from mne_singletrial._algorithms import Bools, Floats, Integers, Strings
from mne_singletrial._algorithms.asymmetry.cwt import (
    correlate,
)
from mne_singletrial._algorithms.asymmetry.rule import (
    CONE,
    DURATION,
    P1_LEAD,
    P2_LAG,
    Limits,
    Rule,
)
from mne_singletrial._algorithms.peaks import highest_local_peak

Candidates: TypeAlias = NDArray[Any]  # of the type CANDIDATE

_BLOCK = 2**18  # coefficients held at a time

PEAKS = ("p1", "n1", "p2")
CANDIDATE = np.dtype(
    [("row", int), ("anchor", int), ("fault", "U9")]
    + [(name, float) for name in ("scale", "negative", "positive", "time", *PEAKS)]
    + [(name, float) for name in ("size", "lesser", "strength")]
    + [(f"{name}_amplitude", float) for name in PEAKS]
)


def find_candidates(
    traces: Floats, rule: Rule, anchors: slice = slice(None)
) -> Candidates:
    """Return the candidates of ``(n_traces, n_times)``, by row and then by time.

    An anchor is the sample of the negative extreme at the middle scale.
    """
    per_trace = len(rule.kernels) * (traces.shape[1] + rule.kernels.shape[1])
    step = max(1, _BLOCK // per_trace)
    parts = [np.zeros(0, CANDIDATE)]
    for first in range(0, len(traces), step):
        block = rule.filtered(traces[first : first + step])
        found = _pairs(correlate(block, rule.kernels), rule, anchors)
        _add_peaks(found, block, rule)
        found["row"] += first
        parts.append(found)
    return np.concatenate(parts)


def within(values: Floats, limits: Limits) -> Bools:
    """Return which values lie between two limits."""
    return (values >= limits[0]) & (values <= limits[1])


def _pairs(coefficients: Floats, rule: Rule, anchors: slice) -> Candidates:
    """Stage one: a negative extreme and the next positive one, at their best scale."""
    rows, anchor, partner = _neighbours(coefficients[:, len(rule.scales) // 2], rule)
    wanted = range(coefficients.shape[-1])[anchors]
    kept = (anchor >= wanted.start) & (anchor < wanted.stop)
    rows, anchor, partner = rows[kept], anchor[kept], partner[kept]

    low_at, low = _follow(coefficients, rows, anchor, rule.radius, -1)
    high_at, high = _follow(coefficients, rows, partner, rule.radius, 1)
    is_high = (high.max(axis=1) > low.max(axis=1))[:, None]
    cone = np.ptp(np.where(is_high, high_at, low_at), axis=1) / rule.sfreq
    best = np.arange(len(rows)), np.where(is_high, high, low).argmax(axis=1)

    found = np.zeros(len(rows), CANDIDATE)
    found["row"], found["anchor"], found["scale"] = rows, anchor, rule.scales[best[1]]
    found["negative"] = low_at[best] / rule.sfreq
    found["positive"] = high_at[best] / rule.sfreq
    found["size"] = (low[best] + high[best]) / 2
    found["lesser"] = np.minimum(low[best], high[best])
    spacing = found["positive"] - found["negative"]
    deviation = (spacing - rule.best_spacing) / np.ptp(rule.spacing)
    found["strength"] = found["size"] * np.exp(-(deviation**2) / 2)
    faults = [cone > CONE * rule.stretch, ~within(spacing, rule.spacing)]
    found["fault"] = np.select(faults, ["cone", "spacing"], "")
    return found


def _neighbours(coefficients: Floats, rule: Rule) -> tuple[Integers, ...]:
    """Return the row and samples of each negative extreme with a positive one next."""
    highs = _extremes(coefficients, rule.radius)
    rows, at = np.nonzero(highs | _extremes(-coefficients, rule.radius))
    is_high = highs[rows, at]
    paired = ~is_high[:-1] & is_high[1:] & (np.diff(rows) == 0)
    first = np.flatnonzero(paired & (np.diff(at) <= rule.reach))
    return rows[first], at[first], at[first + 1]


def _extremes(signals: Floats, radius: int) -> Bools:
    """Mark the positive local maxima that nothing within `radius` samples exceeds."""
    marked = (signals > 0) & (signals == maximum_filter1d(signals, 2 * radius + 1))
    marked[:, 1:] &= signals[:, 1:] > signals[:, :-1]
    marked[:, 0] = marked[:, -1] = False
    return marked


def _follow(
    coefficients: Floats, rows: Integers, at: Integers, radius: int, sign: int
) -> tuple[Floats, Floats]:
    """Return an extreme's position and magnitude at each scale, between samples."""
    n_scales, n_times = coefficients.shape[1:]
    near = (at[:, None] + np.arange(-radius - 1, radius + 2)).clip(0, n_times - 1)
    scales = np.arange(n_scales)[:, None]
    values = sign * coefficients[rows[:, None, None], scales, near[:, None]]
    top = values[..., 1:-1].argmax(axis=-1, keepdims=True)
    around = np.take_along_axis(values, top + np.arange(3), axis=2)
    left, centre, right = np.moveaxis(around, 2, 0)
    bend = 2 * centre - left - right
    offset = ((right - left) / np.where(bend > 0, 2 * bend, np.inf)).clip(-0.5, 0.5)
    position = at[:, None] - radius + top[..., 0] + offset
    return position, centre + offset * (right - left) / 4


def _add_peaks(found: Candidates, traces: Floats, rule: Rule) -> None:
    """Stage two: N1, then P1 and P2, with a second try on the smoothed trace."""
    before, after = rule.excerpt
    rows, start = found["row"][:, None], found["anchor"] - before
    # Repeating a trace's last sample makes no peak, where mirroring would.
    samples = (start[:, None] + np.arange(before + after)).clip(0, traces.shape[1] - 1)
    excerpts = traces[rows, samples]
    first = found["negative"] * rule.sfreq - start
    # Where P2 outweighs P1, the positive extreme comes as early as the trough itself.
    last = (found["positive"] + rule.spacing[0] / 4) * rule.sfreq - start
    at, height, fault = _three_peaks(excerpts, first, last, rule)

    failed = np.flatnonzero(fault != "")
    smooth = correlate1d(traces, rule.smoother, mode="mirror")[rows, samples]
    again, _, still = _three_peaks(smooth[failed], first[failed], last[failed], rule)
    mended, again = failed[still == ""], again[:, still == ""]
    at[:, mended], fault[mended] = again, ""
    # Smoothing shrinks peaks, so their amplitudes are read without it.
    whole, part = again.astype(int), again % 1
    height[:, mended] = (1 - part) * excerpts[mended, whole]
    height[:, mended] += part * excerpts[mended, whole + 1]

    for name, position, amplitude in zip(PEAKS, at, height, strict=True):
        found[name] = (start + position) / rule.sfreq
        found[f"{name}_amplitude"] = amplitude
    expected = found["positive"] - rule.pair[1]
    found["time"] = np.where(np.isnan(found["n1"]), expected, found["n1"])
    found["fault"] = np.where(found["fault"] == "", fault, found["fault"])


def _three_peaks(
    excerpts: Floats, first: Floats, last: Floats, rule: Rule
) -> tuple[Floats, Floats, Strings]:
    """Return the positions and amplitudes of P1, N1 and P2, and the failed check."""
    limits = np.array([P1_LEAD, P2_LAG, DURATION]) * rule.stretch * rule.sfreq
    lead, lag, duration = limits
    n1, depth = _highest(-excerpts, first, last)
    # A flank ends where the trace falls below the trough: beyond lies another wave.
    index = np.arange(excerpts.shape[1])
    lower, side = excerpts < -depth[:, None], index - n1[:, None]
    opens = np.where(lower & (side < -1), index, 0).max(axis=1)
    closes = np.where(lower & (side > 1), index, len(index)).min(axis=1)
    p1, p1_height = _highest(excerpts, np.maximum(n1 - lead[1], opens), n1 - lead[0])
    p2, p2_height = _highest(excerpts, n1 + lag[0], np.minimum(n1 + lag[1], closes))
    faults = [np.isnan(n1), np.isnan(p1), np.isnan(p2), ~within(p2 - p1, duration)]
    fault = np.select(faults, ["no_trough", "no_p1", "no_p2", "duration"], "")
    return np.array([p1, n1, p2]), np.array([p1_height, -depth, p2_height]), fault


def _highest(excerpts: Floats, first: Floats, last: Floats) -> tuple[Floats, Floats]:
    bounds: Any = first[:, None], last[:, None]  # they broadcast, one for each row
    return highest_local_peak(excerpts, *bounds)
