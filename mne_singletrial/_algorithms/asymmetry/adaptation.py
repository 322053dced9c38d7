"""Adapt the window, the wavelet, its scale and the spacing to an average."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.signal import find_peaks, peak_prominences, periodogram

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.asymmetry.candidates import within
from mne_singletrial._algorithms.asymmetry.cwt import correlate, wavelet_kernels
from mne_singletrial._algorithms.asymmetry.rule import (
    BEST_SPACING,
    SPACING,
    Limits,
    Rule,
)
from mne_singletrial._algorithms.asymmetry.trials import (
    evaluate,
)

_WAVELETS = ("sym5", "db6", "db7", "db8", "bior3.9")  # those that the paper tries
_SCALE_FACTORS = 2 ** (np.arange(-4, 9) / 4)
_SPREAD = (2, 98)  # the percentiles of single trials' spacings that a rule admits
_NEAR = 0.6  # of the scale: how far outside its window a trough is still noticed


def main_trough(
    average: Floats, rule: Rule, window: Limits
) -> tuple[int, float] | None:
    """Return the sample and the prominence of the most prominent trough in a window."""
    downwards = -rule.filtered(average)
    troughs, _ = find_peaks(downwards)
    troughs = troughs[within(troughs / rule.sfreq, window)]
    if not troughs.size:
        return None
    depth = peak_prominences(downwards, troughs, 2 * rule.samples(rule.scale) + 1)[0]
    return int(troughs[depth.argmax()]), float(depth.max())


def trough_near(
    average: Floats, rule: Rule, window: Limits
) -> tuple[int, float] | None:
    """Return the window's `main_trough`, unless a far clearer one lies just outside."""
    reach = _NEAR * rule.scale
    inside = main_trough(average, rule, window)
    nearby = main_trough(average, rule, (window[0] - reach, window[1] + reach))
    return inside if inside and nearby and 2 * inside[1] > nearby[1] else nearby


def centred(average: Floats, rule: Rule, window: Limits) -> Limits:
    """Move a window so that the average's trough is in its middle."""
    if (found := trough_near(average, rule, window)) is None:
        return window
    move = found[0] / rule.sfreq - (window[0] + window[1]) / 2
    return window[0] + move, window[1] + move


def separating_rule(
    average: Floats, effect: Floats, noise: Floats, rule: Rule, window: Limits
) -> Rule:
    """Choose the rule whose pair, around the average's trough, best shows `effect`.

    The paper takes the largest coefficients. Here they count in SDs of the noise, or
    the slowest scale would always win.
    """
    if (found := main_trough(average, rule, window)) is None:
        return rule
    options = sorted(
        _options(average, effect, noise, rule, found[0]), key=lambda o: -o[0]
    )
    passing = (o for _, o in options if evaluate(average[None], o, window).passed[0])
    return next(passing, rule)


def widened(rule: Rule, traces: Floats, window: Limits) -> Rule:
    """Admit the spacings of nearly all trials that hold a response."""
    best = evaluate(traces, rule, window).best
    spacings = np.append(best["positive"] - best["negative"], rule.best_spacing)
    low, high = np.nanpercentile(spacings, _SPREAD)
    return replace(
        rule, spacing=(min(low, rule.spacing[0]), max(high, rule.spacing[1]))
    )


def _options(
    average: Floats, effect: Floats, noise: Floats, rule: Rule, trough: int
) -> Iterator[tuple[float, Rule]]:
    """Yield each wavelet, sign and scale as a rule, with its signal-to-noise ratio."""
    sfreq, scales = rule.sfreq, rule.scale * _SCALE_FACTORS
    scales = scales[scales * sfreq <= max(len(average) / 2, scales[0] * sfreq)]
    frequencies, power = periodogram(noise, sfreq, "hann")
    # With no noise, any spectrum serves.
    power = power.mean(axis=0) if power.any() else np.ones(len(frequencies))
    for wavelet, invert in product(_WAVELETS, (False, True)):
        kernels = wavelet_kernels(wavelet, invert, scales, sfreq)
        n = len(average)
        folded = np.pad(kernels, [(0, 0), (0, -kernels.shape[1] % n)])
        gains = np.abs(np.fft.rfft(folded.reshape(len(scales), -1, n).sum(axis=1))) ** 2
        of_average, of_effect = correlate(np.array([average, effect]), kernels)
        for scale, ours, change, gain in zip(
            scales, of_average, of_effect, gains, strict=True
        ):
            lows, highs = find_peaks(-ours)[0], find_peaks(ours)[0]
            low = lows[lows < trough].max(initial=-1)
            if low < 0 or not (highs > low).any():
                continue
            high = highs[highs > low][0]
            spacing = (high - low) / sfreq
            variance = gain * power @ np.sin(np.pi * frequencies * spacing) ** 2
            least, most = np.multiply(SPACING, spacing / BEST_SPACING)
            pair = ((low - trough) / sfreq, (high - trough) / sfreq)
            option = Rule(sfreq, wavelet, invert, scale, (least, most), pair)
            yield (change[high] - change[low]) / np.sqrt(variance), option
