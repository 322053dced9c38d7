"""Find the peaks of an average, give each a window, and keep those that are real."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, peak_widths

from mne_singletrial._numerics import Floats
from mne_singletrial.component._engine.basis import fit_basis
from mne_singletrial.component._engine.noise import outlier_weights, weighted_mean
from mne_singletrial.component._engine.presence import assess_presence
from mne_singletrial.component._engine.request import PRESENT_BELOW, Inputs
from mne_singletrial.component._engine.waveform import find_plateau

_SMOOTHINGS = (1 / 128, 1 / 48, 1 / 20)  # SDs, as shares of the searched span
_CLEAR = 3.5  # standard errors by which a peak must stand above both of its bases
# The same once the average counts as zero within `_ZERO` standard errors, so that its
# return to the baseline is no peak.
_CLEAR_OF_ZERO, _ZERO = 1.5, 2
_OVER_BASELINE = 1.5  # times the clear range of the baseline, as of a steady rhythm
_LEAST_SHARE = 0.2  # of the largest prominence
_STEEPER = 2  # times another peak's slope, from which a peak may ride on it
_SAME_TIME = 0.5  # widths, within which a peak of the other sign is the same wave
_REACH = 1.25  # widths that a window extends to each side of its peak
_CLEARANCE = 0.25  # of the distance to the next peak, which a window stays short of
_LEAST_REACH = 2  # samples
_LEAST_SHARED, _MOST_PAIRS = 8, 20  # samples, and pairs of trials
_SAME_SAMPLES = 0.7  # a correlation
# A window was chosen for its peak. Unless the whole period passes the test, one window
# must therefore pass at a stricter level.
_ALONE_BELOW = PRESENT_BELOW / 5
_LEAST_SLOW = 1 / 4  # of the searched period


class AveragePeak(NamedTuple):
    """A peak of the average on one channel."""

    position: int
    channel: int
    sign: int
    prominence: float  # times the channel's visibility
    start: float  # where it passes half of its prominence
    stop: float
    # The same wave with the other sign, as the far side of the head shows it.
    mirror: "AveragePeak | None" = None

    @property
    def width(self) -> float:
        """The width at half of the prominence."""
        return self.stop - self.start


def find_average_peaks(
    trials: Floats, span: slice, baseline: slice | None, visibility: Floats
) -> list[AveragePeak]:
    """Return the clear peaks in a span, the most prominent first.

    Peaks count by prominence, since a trough often rides on a wave of the other sign.
    """
    residuals = trials - trials[..., baseline or slice(None)].mean(2, keepdims=True)
    powers = (residuals - residuals.mean(axis=0)).var(axis=2) @ visibility**2
    weights = outlier_weights(powers + 1e-12)
    average = weighted_mean(residuals, weights)
    residuals -= average
    residuals *= (weights / weights.sum())[:, None, None]
    candidates = [
        peak._replace(prominence=peak.prominence * visibility[peak.channel])
        for share in _SMOOTHINGS
        for peak in _candidates(average, residuals, span, baseline, share)
    ]
    least = _LEAST_SHARE * max((x.prominence for x in candidates), default=0)
    # Of two that coincide, the sharper is kept: it times a trial better.
    candidates.sort(key=lambda x: -x.prominence / np.sqrt(x.width))
    chosen: list[AveragePeak] = []
    for peak in candidates:
        if peak.prominence > least and not _is_covered(peak, chosen):
            chosen.append(peak._replace(mirror=_opposite_pole(peak, candidates)))
    return sorted(chosen, key=lambda x: -x.prominence)


def steady_interval(trials: Floats, onsets: Floats, tolerance: float) -> int | None:
    """Return the samples from one stimulus to the next, if that is regular and short.

    Events may be made up, so neighbouring trials must really share their samples.
    """
    gaps, n_times = np.round(np.diff(onsets)).astype(int), trials.shape[-1]
    usual = int(np.median(gaps))
    is_usual = np.abs(gaps - usual) <= tolerance
    pairs = np.flatnonzero(is_usual & (gaps > 0) & (gaps < n_times - _LEAST_SHARED))
    if len(pairs) < len(gaps) / 2:
        return None
    likeness = []
    for k in pairs[:_MOST_PAIRS]:
        late, early = trials[k, :, gaps[k] :], trials[k + 1, :, : -gaps[k]]
        late, early = np.diff(late).ravel(), np.diff(early).ravel()
        likeness.append(late @ early / (np.linalg.norm(late) * np.linalg.norm(early)))
    return usual if np.median(likeness) > _SAME_SAMPLES else None


def windows_around(peaks: Sequence[AveragePeak], span: slice) -> list[slice]:
    """Give each peak its flanks, up to a little short of its neighbours in time."""
    windows = []
    for peak in peaks:
        reaches = []
        for side in (-1, 1):
            reach = _REACH * peak.width
            if beyond := [x for x in peaks if side * (x.position - peak.position) > 0]:
                other = min(beyond, key=lambda x: side * x.position)
                distance = abs(other.position - peak.position)
                # What lies between two near windows would be in neither.
                gap = distance - reach - _REACH * other.width
                reach += (gap < peak.width) * max(gap + _CLEARANCE * distance, 0) / 2
                reach = min(reach, (1 - _CLEARANCE) * distance)
            reaches.append(max(round(reach), _LEAST_REACH))
        start, stop = peak.position - reaches[0], peak.position + reaches[1] + 1
        windows.append(slice(max(start, span.start), min(stop, span.stop)))
    return windows


def _is_covered(peak: AveragePeak, chosen: Sequence[AveragePeak]) -> bool:
    """Tell whether it is a chosen wave, or the passage from one to the next."""
    shared = sum(
        max(min(peak.stop, x.stop) - max(peak.start, x.start), 0)
        for x in chosen
        if peak.prominence / peak.width < _STEEPER * x.prominence / x.width
    )
    return shared > peak.width / 2 or any(_coincide(peak, x) for x in chosen)


def _coincide(first: AveragePeak, second: AveragePeak) -> bool:
    reach = max(_SAME_TIME * min(first.width, second.width), _LEAST_REACH)
    return abs(first.position - second.position) < reach


def _opposite_pole(
    peak: AveragePeak, others: Sequence[AveragePeak]
) -> AveragePeak | None:
    opposite = (x for x in others if x.sign != peak.sign and _coincide(peak, x))
    return next(opposite, None)


def _candidates(
    average: Floats,
    errors: Floats,
    span: slice,
    baseline: slice | None,
    smoothing: float,
) -> Iterator[AveragePeak]:
    """Yield each channel's clear peaks. `errors` holds each trial's share of them."""
    n_times, length = average.shape[1], span.stop - span.start
    step = max(int(smoothing * length / 2), 1)  # smooth waves need fewer samples
    # A peak near an end of the span has a base beyond it.
    first = max(span.start - length // 4, 0)
    searched = slice(first, min(span.stop + length // 4, n_times), step)
    for channel, recorded in enumerate(average):
        rows = np.vstack([recorded, errors[:, channel]])
        rows = gaussian_filter1d(rows, smoothing * length, mode="nearest")
        floor = 1e-9 * np.ptp(rows[0]) + np.finfo(float).tiny
        error = np.linalg.norm(rows[1:], axis=0) + floor
        beyond_noise = rows[0] - np.clip(rows[0], -_ZERO * error, _ZERO * error)
        least = (
            0 if baseline is None else _OVER_BASELINE * np.ptp(beyond_noise[baseline])
        )
        smooth, noise = rows[0, searched], rows[1:, searched]
        error, beyond_noise = error[searched], beyond_noise[searched]
        for sign in (1, -1):
            wave = sign * smooth
            tops, facts = find_peaks(wave, prominence=0)
            heights = facts["prominences"]
            bases = (facts["left_bases"], facts["right_bases"])
            positions = first + step * tops
            is_clear = (positions > span.start) & (positions < span.stop - 1)
            is_clear &= heights > least
            for base in bases:
                of_rise = (
                    np.linalg.norm(noise[:, tops] - noise[:, base], axis=0) + floor
                )
                is_clear &= wave[tops] - wave[base] > _CLEAR * of_rise
                rise = sign * (beyond_noise[tops] - beyond_noise[base])
                is_clear &= rise > _CLEAR_OF_ZERO * error[tops]
            ends = peak_widths(wave, tops, prominence_data=(heights, *bases))[2:]
            for k in np.flatnonzero(is_clear):
                start, stop = (first + step * end[k] for end in ends)
                yield AveragePeak(
                    int(positions[k]), channel, sign, heights[k], start, stop
                )


def supported_peaks(inputs: Inputs, most: int) -> list[AveragePeak]:
    """Return the most prominent peaks in the window of the one request."""
    (request,), to_sources = inputs.requests, fit_basis(inputs).to_sources

    def test(window: slice) -> float:
        return assess_presence(
            inputs.trials, to_sources, request._replace(window=window)
        ).p_value

    peaks = find_average_peaks(
        inputs.trials, request.window, request.baseline, 1 / inputs.scales
    )
    p_values = list(map(test, windows_around(peaks, request.window)))
    if (
        min(p_values, default=0) >= _ALONE_BELOW
        and test(request.window) >= PRESENT_BELOW
    ):
        return []
    return [x for x, p in zip(peaks, p_values, strict=True) if p < PRESENT_BELOW][:most]


def shares_activity(inputs: Inputs) -> bool:
    """Tell whether the whole window of the one request passes the test."""
    to_sources = fit_basis(inputs).to_sources
    return assess_presence(inputs.trials, to_sources, inputs.requests[0]).is_present


def slow_wave(
    inputs: Inputs, windows: Sequence[slice]
) -> tuple[slice, int, int] | None:
    """Return the window, sign and channel of a plateau after all `windows`, if any."""
    (request,), trials = inputs.requests, inputs.trials
    onset = request.window.start + request.length // 3
    window = slice(max([onset, *(x.stop for x in windows)]), request.window.stop)
    if window.stop - window.start < max(_LEAST_SLOW * request.length, 4):
        return None
    request = request._replace(window=window)
    found = assess_presence(trials, fit_basis(inputs).to_sources, request)
    peak = find_plateau(trials, np.ones(len(trials)), request, found)
    if peak is None or request.baseline is None:
        return None
    wave = np.median(trials[:, peak.channel], axis=0)
    step = wave[window].mean() - wave[request.baseline].mean()
    return window, 1 if step > 0 else -1, peak.channel
