"""The latency-corrected average in the data's own units, and its peak."""

from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.basis import Cosines
from mne_singletrial._algorithms.component.request import Request
from mne_singletrial._algorithms.component.window import NEAR, WIDE, Window
from mne_singletrial._algorithms.peaks import (
    UPWARDS,
    extreme_local_peak,
    highest_local_peak,
    is_real_peak,
)

_N_DRAWS = 200
_SAME_PEAK = 0.2  # of the window: how far a fold's peak may lie from the common one


class Peak(NamedTuple):
    """The peak of the latency-corrected average. Times are in samples."""

    channel: int
    position: float
    position_error: float
    height: float
    sign: float  # 1 for a crest, and -1 for a trough
    is_local: bool  # False for a window's edge, taken for want of a peak


class Waveforms(NamedTuple):
    """The mean response on all channels, over the whole epoch."""

    template: Floats  # tapered to the window
    with_flanks: Floats
    denoised: Floats  # with flanks too
    patterns: Floats  # (n_channels, rank)
    # The course and the pattern of a voltage at the peak that is not the template's.
    taper: Floats
    spread: Floats
    errors: Floats  # the standard errors of `template`, on the peak's channel
    n_trials: int


class Realignment(NamedTuple):
    """Trials, with the weight that each has at each shift."""

    cosines: Cosines
    coefficients: Floats  # (n_trials, n_channels, n_cosines)
    shifts: Floats
    shares: Floats  # (n_trials, n_shifts): they sum to 1

    def average(self) -> Floats:
        """Return the latency-corrected average on the span."""
        cosines, coefficients, shifts, shares = self
        return cosines.synthesise(cosines.realigned(coefficients, shares, shifts))

    def errors(self) -> Floats:
        """Return each channel's standard error of `average`, offsets aside."""
        weights, varying = self.shares.sum(axis=1), self.coefficients[..., 1:]
        power = np.einsum("n,nck,nck->c", weights, varying, varying)
        power -= np.sum(np.tensordot(weights, varying, 1) ** 2, axis=1)
        return np.sqrt(
            np.maximum(power, 0) * (weights @ weights) / len(self.cosines.samples)
        )

    def residuals(self, channel: int) -> Floats:
        """Return each trial's share of the error of one channel of `average`."""
        trials, cosines = self.coefficients[:, [channel]], self.cosines
        parts = cosines.synthesise(
            cosines.realigned(trials, self.shares, self.shifts, keep="n")
        )
        return parts - np.outer(self.shares.sum(axis=1), parts.sum(axis=0))


def find_peak(
    realignment: Realignment, request: Request, rng: np.random.Generator
) -> Peak:
    """Find the peak on the channel where it is largest, times its visibility."""
    if near := request.peak_range:
        window = request.window
        near = slice(max(near.start, window.start), min(near.stop, window.stop))
        if near.stop - near.start > 2:
            only_near = request._replace(window=near, peak_range=None)
            if (peak := find_peak(realignment, only_near, rng)).is_local:
                return peak
    start, mode, visibility = (
        realignment.cosines.span.start,
        request.mode,
        request.visibility,
    )
    inside = slice(request.window.start - start, request.window.stop - start)
    average = realignment.average()
    position, height, is_local = _peaks(average, inside, mode, realignment.errors())
    upwards = UPWARDS[mode](height)
    sizes, eligible = upwards * visibility, visibility > 0
    channel = int(np.lexsort((sizes, is_local, eligible))[-1])
    # A small peak elsewhere is no substitute for a large one that the window cuts off.
    largest = int(np.lexsort((sizes, eligible))[-1])
    if sizes[largest] > 2 * max(sizes[channel], 0):
        reach = (inside.stop - inside.start) / 2
        ends = position[largest] - reach, position[largest] + reach
        beyond = extreme_local_peak(average[[largest]], *ends, mode)[1]
        channel = largest if beyond[0] >= upwards[largest] else channel

    at, size = position[channel], height[channel]
    direction = ("pos" if size > 0 else "neg") if mode == "abs" else mode
    residuals = realignment.residuals(channel)  # for a wild bootstrap
    signs = rng.choice([-1.0, 1.0], (_N_DRAWS, len(residuals)))
    others = _peaks(average[channel] + signs @ residuals, inside, direction)[0]
    error = np.sqrt(np.mean((others - at) ** 2))
    sign = float(UPWARDS[direction](1))
    return Peak(channel, start + at, error, size, sign, bool(is_local[channel]))


def fold_positions(
    waves: Floats, offsets: Floats, window: Window, peak: Peak
) -> Floats:
    """Return where each fold's own wave, on the span and the peak's channel, has it.

    A contrast's peak lies where noise added most to the difference, so trials that
    helped to choose its time would show too large an effect there.
    """
    reach = _SAME_PEAK * (window.samples.stop - window.samples.start)
    positions = np.full(len(waves), peak.position)
    for fold, near in enumerate(
        peak.position - offsets[:-1] - window.cosines.span.start
    ):
        own = highest_local_peak(peak.sign * waves[[fold]], near - reach, near + reach)
        positions[fold] += np.nan_to_num(own[0][0] - near)
    return positions


def window_mean(average: Floats, window: Window, channel: int) -> Peak:
    """Stand in for the peak of a wave that has none."""
    centre = (window.samples.start + window.samples.stop - 1) / 2
    height = average[channel, window.taper(NEAR) == 1].mean()
    return Peak(channel, centre, 0, height, np.sign(height), False)


def make_waveforms(
    average: Floats,
    clean: Floats,
    patterns: Floats,
    window: Window,
    trials: Floats,
    peak: Peak,
    errors: Floats,
) -> Waveforms:
    """Taper an average and its denoised form, which are given on the span."""
    near, wide = window.taper(NEAR), window.taper(WIDE)
    # The denoised form may lack the offset.
    clean = clean + (average - clean)[:, near == 1].mean(axis=1, keepdims=True)
    at_peak = trials[..., round(peak.position)]
    at_peak = at_peak - at_peak.mean(axis=0)
    shared = at_peak[:, peak.channel] @ at_peak
    own = shared[peak.channel]
    spread = shared / own if own else np.arange(len(shared)) == peak.channel
    template, with_flanks, denoised, taper = map(
        window.cosines.in_epoch, (average * near, average * wide, clean * wide, near)
    )
    errors = window.cosines.in_epoch(errors * near)
    return Waveforms(
        template, with_flanks, denoised, patterns, taper, spread, errors, len(trials)
    )


def _peaks(
    signals: Floats, window: slice, mode: str, errors: Floats | None = None
) -> tuple[Floats, ...]:
    """Return position, signed height, and whether that is a peak or a mere extreme."""
    position, height, sign = extreme_local_peak(
        signals, window.start, window.stop - 1, mode
    )
    upwards = UPWARDS[mode](signals)
    extreme = window.start + upwards[:, window].argmax(axis=1)
    is_local = np.isfinite(position)
    if errors is not None:
        is_local = is_real_peak(sign[:, None] * signals, window, position, errors)
    at_extreme = signals[np.arange(len(signals)), extreme]
    return (
        np.where(is_local, position, extreme),
        np.where(is_local, sign * height, at_extreme),
        is_local,
    )
