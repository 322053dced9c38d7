"""Learn what to look for: the wavelet, its scale, the spacing and a spatial filter."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks, peak_prominences, periodogram
from scipy.special import log_softmax

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.asymmetry.calibration import mirrored
from mne_singletrial._algorithms.asymmetry.candidates import within
from mne_singletrial._algorithms.asymmetry.cwt import correlate, wavelet_kernels
from mne_singletrial._algorithms.asymmetry.rule import (
    BEST_SPACING,
    SPACING,
    Limits,
    Rule,
)
from mne_singletrial._algorithms.asymmetry.trials import (
    Expectation,
    Verdicts,
    judge,
    window_samples,
)
from mne_singletrial._algorithms.whitening import RANK_TOLERANCE

_WAVELETS = ("sym5", "db6", "db7", "db8", "bior3.9")  # those that the paper tries
_SCALE_FACTORS = 2 ** (np.arange(-4, 9) / 4)
_SPREAD = (2, 98)  # the percentiles of single trials' spacings that a rule admits
_JITTER = 0.1  # of the scale: the SD of the trough's time that is expected
_LEAST_EFFECT = 0.3  # in SDs of the noise
_NEAR = 0.6  # of the scale: how far outside its window a trough is still noticed
_SLACK = 0.15  # of the scale
_N_FOLDS = 5


class Design(NamedTuple):
    """All that turns a trial into evidence."""

    weights: Floats  # (n_channels,): the trace is their sum
    rule: Rule
    window: Limits  # for the trough
    expectation: Expectation | None = None

    def judge(self, trials: Floats, floor: float | None = None) -> Verdicts:
        """Judge ``(n_trials, n_channels, n_times)``."""
        options = self.rule, self.window, floor, self.expectation
        return judge(self.weights @ trials, *options)

    def adapted(self, trials: Floats) -> "Design":
        """Fit the window and the rule to trials that hold a response."""
        traces = self.weights @ trials
        average = traces.mean(axis=0)
        window = centred(average, self.rule, self.window)
        rule = separating_rule(average, average, traces - average, self.rule, window)
        return self._replace(rule=widened(rule, traces, window), window=window)


class Task(NamedTuple):
    """What is settled before learning from two classes."""

    rule: Rule
    window: Limits
    adapt: bool
    sign: int  # -1 to turn a crest into a trough
    scales: Floats  # (n_channels,): make their units comparable
    sites: Bools  # (n_channels,): where the trough is expected

    def learn(self, trials: Floats, present: Bools) -> Design:
        """Learn from trials with and without a response."""
        rule, window = self.rule, self.window
        weights, channel = self._spatial_filter(trials, present, rule, window)
        if self.adapt:
            average = trials[present].mean(axis=0)
            window = centred(self.sign * average[channel], rule, window)
            weights, _ = self._spatial_filter(trials, present, rule, window)
            (absent, full), noise = _split(weights @ trials, present)
            rule = separating_rule(full, full - absent, noise, rule, window)
            weights, _ = self._spatial_filter(trials, present, rule, window)
        expectation = _expectation(weights @ trials, present, rule, window)
        if self.adapt:
            # The expectation holds the evidence to the usual time. So the shape may be
            # sought more widely, as a broad trough needs.
            window = (window[0] - _SLACK * rule.scale, window[1] + _SLACK * rule.scale)
            rule = widened(rule, weights @ trials[present], window)
        return Design(weights, rule, window, expectation)

    def held_out(self, trials: Floats, present: Bools) -> Verdicts:
        """Judge each trial without a response, by what the other folds teach."""
        folds = np.where(present, np.cumsum(present), np.cumsum(~present)) % _N_FOLDS
        null = mirrored(trials[~present])
        null_folds, parts = np.tile(folds[~present], 2), []
        for k in np.unique(null_folds):
            design = self.learn(trials[folds != k], present[folds != k])
            parts.append(design.judge(null[null_folds == k]))
        return Verdicts(*map(np.concatenate, zip(*parts, strict=True)))

    def _spatial_filter(
        self, trials: Floats, present: Bools, rule: Rule, window: Limits
    ) -> tuple[Floats, int]:
        """Return the linear discriminant in the wavelet's band.

        It keeps the size that the effect has on one channel, which is returned too.
        """
        n_channels, n_times = trials.shape[1:]
        if n_channels == 1:
            return np.full(1, float(self.sign)), 0
        samples = window_samples(window, rule.sfreq, n_times)
        # The contrast is linear, so a matrix gives it at just the samples wanted.
        matrix = rule.contrast(np.eye(n_times))
        margin = rule.samples(rule.scale)
        near = np.arange(n_times)[
            max(0, samples.start - margin) : samples.stop + margin
        ]
        near = near[:: max(1, margin // 12)]
        means = np.array([trials[present == k].mean(axis=0) for k in (False, True)])
        noise = (
            trials @ matrix[:, near] - (means @ matrix[:, near])[present.astype(int)]
        )
        noise /= self.scales[:, None]
        covariance = np.tensordot(noise, noise, ((0, 2), (0, 2))) / noise[:, 0].size
        effect = (
            self.sign
            * (means[1] - means[0])
            @ matrix[:, samples]
            / self.scales[:, None]
        )
        at_sites = np.where(self.sites[:, None], effect, -np.inf)
        channel, time = np.unravel_index(at_sites.argmax(), effect.shape)
        pattern = effect[:, time] / effect[channel, time]

        variances, directions = np.linalg.eigh(covariance)
        live = variances > RANK_TOLERANCE * variances[-1]
        # Raising the small variances also hides the error of the pattern in them.
        doubt = live.sum() / len(trials) * np.median(variances[live])
        weights = (
            directions[:, live]
            / (variances[live] + doubt)
            @ directions[:, live].T
            @ pattern
        )
        weights *= self.sign * self.scales[channel] / (weights @ pattern)
        return weights / self.scales, int(channel)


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
    passing = (o for _, o in options if judge(average[None], o, window).passed[0])
    return next(passing, rule)


def widened(rule: Rule, traces: Floats, window: Limits) -> Rule:
    """Admit the spacings of nearly all trials that hold a response."""
    best = judge(traces, rule, window).best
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


def _expectation(
    traces: Floats, present: Bools, rule: Rule, window: Limits
) -> Expectation:
    samples = window_samples(window, rule.sfreq, traces.shape[1])
    means, residuals = _split(rule.contrast(traces)[:, samples], present)
    noise = max(float(residuals[~present].std()), 1e-6 * np.abs(means).max())
    effect = (means[1] - means[0]) / noise
    lags = (np.arange(len(effect)) - effect.argmax()) / rule.sfreq
    log_prior = log_softmax(-((lags / (_JITTER * rule.scale)) ** 2) / 2)
    size = max(effect.max(), _LEAST_EFFECT)
    return Expectation(samples, noise, means[0] / noise, size, log_prior)


def _split(values: Floats, present: Bools) -> tuple[Floats, Floats]:
    """Return the means without and with a response, and the residuals from them."""
    means = np.array([values[present == k].mean(axis=0) for k in (False, True)])
    return means, values - means[present.astype(int)]
