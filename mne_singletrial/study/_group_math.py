"""Tests in which each person is one observation, and the peak that all people share.

People count equally. Weights by precision would let those with the cleanest recordings
decide, and would bias an effect that goes with the size of the response.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.signal import find_peaks, savgol_filter

from mne_singletrial._numerics import (
    UNKNOWN,
    UPWARDS,
    Floats,
    Interval,
    Mean,
    extreme_local_peak,
)
from mne_singletrial.component import Terms, standardised

_LEAST_PEOPLE = 3
_LEAST_IN_GROUP = 2
_LEAST_TO_BORROW = 5  # people
_LEAST_KEPT = 0.1  # of a true difference, that posterior means are taken to keep
# With many people any two conditions differ in shape. What is left must also be this
# share of the effect's power.
_ADDED_BELOW, _MUCH = 0.01, 1 / 4
_CLEAR_DIP = 0.2  # of the wave's range in the window: a smaller dip separates no peaks
_CUT_OFF = 2  # times the best peak, from which a wave without one is preferred


class Effect(NamedTuple):
    """A difference or a slope, with its test and its standardised size."""

    interval: Interval = UNKNOWN
    p_value: float = np.nan
    size: Interval = UNKNOWN


def one_sample(values: Floats, level: float) -> Effect:
    """Test the mean with Student's t. The size is Cohen's dz."""
    if (n := len(values)) < _LEAST_PEOPLE or not np.ptp(values):
        return Effect()
    test = stats.ttest_1samp(values, 0)
    interval = Interval(values.mean(), *test.confidence_interval(level))
    dz = test.statistic / np.sqrt(n)
    error = np.sqrt((1 + dz**2 / 2) / n)
    return Effect(interval, test.pvalue, Interval.around(dz, error, level, np.inf))


def two_samples(first: Floats, second: Floats, level: float) -> Effect:
    """Test the second mean less the first with Welch's t. The size is Cohen's d."""
    counts = np.array([len(first), len(second)])
    if counts.min() < _LEAST_IN_GROUP or not np.ptp(first) + np.ptp(second):
        return Effect()
    with warnings.catch_warnings():  # of a constant group, which Welch's test allows
        warnings.filterwarnings("ignore", "Precision loss", RuntimeWarning)
        test = stats.ttest_ind(second, first, equal_var=False)
    interval = Interval(second.mean() - first.mean(), *test.confidence_interval(level))
    variance = counts @ [first.var(), second.var()] / (counts.sum() - 2)
    d = interval.estimate / np.sqrt(variance)
    error = np.sqrt(np.sum(1 / counts) + d**2 / (2 * counts.sum()))
    return Effect(interval, test.pvalue, Interval.around(d, error, level, np.inf))


def regression(values: Floats, predictors: Floats, level: float) -> list[Effect]:
    """Test each slope, with HC3 errors. The size is the partial correlation."""
    df = len(values) - predictors.shape[1] - 1
    if df < 2 or not np.ptp(predictors, axis=0).all() or not np.ptp(values):
        return [Effect()] * predictors.shape[1]
    matrix = standardised(predictors)
    if np.linalg.matrix_rank(matrix) < matrix.shape[1]:
        return [Effect()] * predictors.shape[1]
    terms = Terms(matrix, np.ones(predictors.shape[1], bool), predictors.std(axis=0))
    found = terms.slopes(*terms.least_squares(values), level, "ok")
    precision = np.linalg.pinv(np.corrcoef(values, predictors.T))
    partial = -precision[0, 1:] / np.sqrt(precision[0, 0] * np.diag(precision)[1:])
    z = np.arctanh(np.clip(partial, -1 + 1e-12, 1 - 1e-12))
    sizes = np.tanh(Interval.around(z, (df - 1) ** -0.5, level, np.inf))
    return [
        Effect(Interval(*interval), p_value, Interval(*size))
        for interval, p_value, size in zip(
            np.transpose(found.interval), found.p_value, sizes.T, strict=True
        )
    ]


class FTest(NamedTuple):
    """The test of a term."""

    statistic: float = np.nan
    df: tuple[float, float] = (np.nan, np.nan)
    p_value: float = np.nan
    size: float = np.nan  # partial eta squared
    interval: Interval = UNKNOWN  # of a term with one degree of freedom


def linear_test(values: Floats, matrix: Floats, sums: Floats, level: float) -> FTest:
    """Test whether `sums` of the coefficients of ``(n_people, n_contrasts)`` are zero.

    In a balanced design, F is that of the analysis of variance. Its error is HC2's, and
    its degrees of freedom allow for unequal variances of the contrasts and the groups.
    """
    n_people, n_columns = matrix.shape
    if n_people < max(_LEAST_PEOPLE, n_columns + 1):
        return FTest()
    inverse = np.linalg.pinv(matrix)
    left = np.eye(n_people) - matrix @ inverse
    weights, free = sums @ inverse, np.diag(left)
    unit = np.linalg.qr(weights.T)[0]  # the same sums, made orthonormal
    shares, residuals = np.sum(unit**2, axis=1), left @ values
    is_alone = (free < 1e-9) & (shares > 1e-9)  # a cell of one person shows no error
    is_exact = np.abs(residuals).max() <= 1e-12 * np.abs(values).max()
    if is_alone.any() or is_exact or not np.allclose(weights @ matrix, sums, atol=1e-6):
        return FTest()
    free = np.maximum(free, 1e-9)
    scores = unit[:, :, None] * (residuals / np.sqrt(free)[:, None])[:, None]
    scores = scores.reshape(n_people, -1)
    effect = np.sum((unit.T @ values) ** 2)
    statistic = effect / np.sum(scores**2)
    df_people = _n_terms(left * np.outer(*[np.sqrt(shares / free)] * 2))
    df = _n_terms(scores.T @ scores), df_people * _n_terms(residuals.T @ residuals)
    interval = UNKNOWN
    if scores.shape[1] == 1:
        error = np.linalg.norm(weights) * np.linalg.norm(scores)
        interval = Interval.around((weights @ values).item(), error, level, df[1])
    size = effect / (effect + np.sum(residuals**2))
    return FTest(statistic, df, stats.f.sf(statistic, *df), size, interval)


def _n_terms(covariance: Floats) -> float:
    """Return Box's degrees of freedom of a sum of squares with this covariance."""
    covariance = covariance / np.trace(covariance)
    return float(1 / np.sum(covariance**2))


def holm(p_values: Floats) -> Floats:
    """Correct for the number of tests, among which NaN does not count."""
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    found = np.full(len(p_values), np.nan)
    found[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(found, 1)


def shrunk(values: Floats, errors: Floats) -> Floats:
    """Draw each person towards the group, the more so the less their own trials say.

    The spread of the true values is DerSimonian and Laird's estimate, raised by its own
    uncertainty so that people are never made all alike.
    """
    known = np.isfinite(values + errors) & (errors > 0)
    if (n := known.sum()) < _LEAST_TO_BORROW:
        return values
    own, noise = values[known], errors[known] ** 2
    weights = 1 / noise
    scatter = weights @ (own - np.average(own, weights=weights)) ** 2
    excess = max(scatter - (n - 1), 0) + np.sqrt(2 * (n - 1))
    spread = excess / (weights.sum() - weights @ weights / weights.sum())
    centre = np.average(own, weights=1 / (spread + noise))
    found = values.copy()
    found[known] = centre + spread / (spread + noise) * (own - centre)
    return found


def level_weights(differences: Floats) -> Floats:
    """Weigh a contrast's gain and its window's mean, from ``(n_people, 2)`` effects.

    A fit weighs the level of a wave against its shape by the noise of the trials. But
    people also differ, mostly in slow waves or mostly in shape. These weights give the
    sum that varies least between them, at the mean of the gains.
    """
    alone, n_people = np.array([1.0, 0]), len(differences)
    if n_people < _LEAST_TO_BORROW:
        return alone
    # What the gains predict of the level is left out of it, so that a size is kept.
    (gains, levels), means = differences.T, differences.mean(axis=0)
    rest = means[0] * levels - means[1] * gains
    slope = gains @ rest / (rest @ rest + np.finfo(float).tiny)
    trust = (n_people - 3) / n_people
    return alone - trust * slope * np.array([-means[1], means[0]])


def unshrunk(values: Floats, errors: Floats, distances: Floats, kept: Floats) -> Floats:
    """Undo, in the mean over people, the pull of a prior on their values and errors."""
    if np.isnan(kept).all():
        return np.array([values, errors])
    share = max(float(np.nanmean(kept)), _LEAST_KEPT)
    return np.array(
        [
            values + np.nan_to_num(distances) * (1 / share - 1),
            errors * np.nan_to_num(np.sqrt(np.maximum(kept, share)) / share, nan=1),
        ]
    )


def has_added_wave(waves: Floats, changes: Floats) -> bool:
    """Tell whether much of an effect is no change of size, latency or jitter.

    `waves` holds each person's average and effect, as ``(n_people, 2, n_times)``.
    `changes` holds the effects on the gain, the latency and half the squared jitter, in
    lengths of the window, and the person's mean gain.
    """
    (n_people, _, n_times), average = waves.shape, waves[:, 0].mean(axis=0)
    if n_people < _LEAST_PEOPLE:
        return False
    slope, curvature = (
        savgol_filter(average, n_times // 4 + 1, 4, order, 1 / (n_times - 1))
        for order in (1, 2)
    )
    gains, effects = changes[:, 0] / changes[:, 3].mean(), waves[:, 1]
    left = effects - np.c_[gains, changes[:, 1:3]] @ [average, -slope, curvature]
    # A peak may ride on another wave, and then grows from that one's level.
    rest = -left.mean() / (gains.mean() or np.inf)
    left += gains[:, None] * np.clip(rest, *np.sort(np.r_[0, average])[[0, -1]])

    covariance = np.cov(left.T) / n_people
    power, noise = np.sum(left.mean(axis=0) ** 2), np.trace(covariance)
    if not noise or power - noise < _MUCH * np.sum(effects.mean(axis=0) ** 2):
        return False
    n_terms = _n_terms(covariance)
    p_value = stats.f.sf(power / noise, n_terms, n_terms * (n_people - 1))
    return bool(p_value < _ADDED_BELOW)


class Standing(NamedTuple):
    """Where one person stands among others."""

    estimate: Interval = UNKNOWN
    norm: Interval = UNKNOWN
    norm_sd: float = np.nan
    percentile: Interval = UNKNOWN
    p_value: float = np.nan


def against_norm(
    value: float, error: float, values: Floats, errors: Floats, level: float
) -> Standing:
    """Test whether a person is one more draw from the people with these `values`.

    Their scatter holds their own errors, so only a larger error of the person is added.
    """
    estimate, n = Interval.around(value, error, level, np.inf), len(values)
    if n < _LEAST_PEOPLE or not np.ptp(values):
        return Standing(estimate)
    norm, sd = Mean.of(values), float(values.std(ddof=1))
    excess = max(error**2 - np.mean(errors**2), 0)
    t = (value - norm.value) / np.sqrt(sd**2 * (1 + 1 / n) + excess)
    z = (value - norm.value) / sd
    of_z = np.sqrt(1 / n + z**2 / (2 * (n - 1)) + (error / sd) ** 2)
    _, low, high = 100 * stats.norm.cdf(Interval.around(z, of_z, level, np.inf))
    share = 100 * stats.t.cdf(t, n - 1)
    percentile = Interval(share, min(low, share), max(high, share))
    p_value = 2 * stats.t.sf(abs(t), n - 1)
    return Standing(estimate, norm.interval(level), sd, percentile, p_value)


class CommonPeak(NamedTuple):
    """A channel, a direction, and the stretch in which a person's peak is the same."""

    channel: int
    mode: str
    extent: slice | None  # None if the grand average has no peak there


def common_peak(
    average: Floats, window: slice, mode: str, visibility: Floats
) -> CommonPeak:
    """Take the largest peak among the channels whose `visibility` is above zero."""
    position, height, sign = extreme_local_peak(
        average, window.start, window.stop - 1, mode
    )
    extremes = UPWARDS[mode](average[:, window]).max(axis=1) * visibility
    sizes = np.nan_to_num(height, nan=-np.inf) * np.where(visibility > 0, visibility, 1)
    channel = int(np.lexsort((sizes, visibility > 0))[-1])
    largest = int(np.lexsort((extremes, visibility > 0))[-1])
    is_dwarfed = extremes[largest] > _CUT_OFF * max(sizes[channel], 0)
    if np.isnan(position[channel]) or is_dwarfed:
        channel = largest
    inside = average[channel, window]
    if np.isnan(position[channel]):
        side = "pos" if inside[np.abs(inside).argmax()] > 0 else "neg"
        return CommonPeak(channel, side if mode == "abs" else mode, None)

    dips = find_peaks(-sign[channel] * inside, prominence=_CLEAR_DIP * np.ptp(inside))
    ends = np.r_[window.start, window.start + dips[0], window.stop - 1]
    after = int(np.searchsorted(ends, position[channel]))
    extent = slice(int(ends[after - 1]), int(ends[after]) + 1)
    return CommonPeak(channel, "pos" if sign[channel] > 0 else "neg", extent)
