"""Tests in which each person is one observation, and the peak that all people share.

People count equally. Weights by precision would let those with the cleanest recordings
decide, and would bias an effect that goes with the size of the response.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import stats
from scipy.signal import find_peaks, savgol_filter

from mne_singletrial._numerics import (
    UNKNOWN,
    UPWARDS,
    Bools,
    Floats,
    Interval,
    Mean,
    extreme_local_peak,
)

_LEAST_PEOPLE = 3
_LEAST_TO_BORROW = 5  # people
_LEAST_KEPT = 0.1  # of a true difference, that posterior means are taken to keep
# With many people any two conditions differ in shape. What is left must also be this
# share of the effect's power.
_ADDED_BELOW, _MUCH = 0.01, 1 / 4
_CLEAR_DIP = 0.2  # of the wave's range in the window: a smaller dip separates no peaks
_CUT_OFF = 2  # times the best peak, from which a wave without one is preferred


# How errors are estimated. All allow for unequal variances. Welch's degrees of freedom
# follow those of the groups, and HC3 is the more cautious about extreme people.
Errors = Literal["HC2", "Welch", "HC3"]


class FTest(NamedTuple):
    """The test of a term."""

    statistic: float = np.nan
    df: tuple[float, float] = (np.nan, np.nan)
    p_value: float = np.nan
    size: float = np.nan  # partial eta squared
    interval: Interval = UNKNOWN  # of a term with one degree of freedom


def linear_test(
    values: Floats, matrix: Floats, sums: Floats, level: float, errors: Errors = "HC2"
) -> FTest:
    """Test whether `sums` of the coefficients of ``(n_people, n_contrasts)`` are zero.

    In a balanced design, HC2's F is that of the analysis of variance. Its degrees of
    freedom allow for unequal variances of the contrasts, and unequal groups.
    """
    n_people, n_columns = matrix.shape
    if n_people < max(_LEAST_PEOPLE, n_columns + 1 + (errors == "HC3")):
        return FTest()
    units = np.abs(matrix).max(axis=0) + np.finfo(float).tiny
    matrix, per_unit = matrix / units, sums / units
    inverse = np.linalg.pinv(matrix)
    left = np.eye(n_people) - matrix @ inverse
    weights, free = per_unit @ inverse, np.diag(left)
    unit = np.linalg.qr(weights.T)[0]  # the same sums, made orthonormal
    shares, residuals = np.sum(unit**2, axis=1), left @ values
    is_alone = (free < 1e-9) & (shares > 1e-9)  # a cell of one person shows no error
    is_exact = np.abs(residuals).max() <= 1e-12 * np.abs(values).max()
    is_determined = np.allclose(sums @ inverse @ matrix, sums, atol=1e-6)
    if is_alone.any() or is_exact or not is_determined:
        return FTest()
    free = np.maximum(free, 1e-9) ** (2 if errors == "HC3" else 1)
    scores = unit[:, :, None] * (residuals / np.sqrt(free)[:, None])[:, None]
    scores = scores.reshape(n_people, -1)
    effect = np.sum((unit.T @ values) ** 2)
    statistic = effect / np.sum(scores**2)
    if errors == "Welch":  # a person's weights in the fit average over their group
        shares = shares * ((matrix @ inverse) @ np.sum(residuals**2, axis=1)) / free
    spread = left * np.outer(*[np.sqrt(np.abs(shares) / free)] * 2)
    df_people = n_people - n_columns if errors == "HC3" else _n_terms(spread)
    df = _n_terms(scores.T @ scores), df_people * _n_terms(residuals.T @ residuals)
    interval = UNKNOWN
    if scores.shape[1] == 1:
        error = np.linalg.norm(weights) * np.linalg.norm(scores)
        interval = Interval.around((weights @ values).item(), error, level, df[1])
    size = effect / (effect + np.sum(residuals**2))
    return FTest(statistic, df, stats.f.sf(statistic, *df), size, interval)


def beside_classical(
    both: Sequence[Floats], matrix: Floats, sums: Floats, level: float, errors: Errors
) -> list[tuple[FTest, Bools]]:
    """Test our values, and the same people's classical ones. Say who is in each."""
    ours, theirs = (np.asarray(np.isfinite(x).all(axis=1)) for x in both)
    return [
        (linear_test(x[rows], matrix[rows], sums, level, errors), rows)
        for x, rows in zip(both, (ours, ours & theirs), strict=True)
    ]


def standardised_size(
    test: FTest, matrix: Floats, errors: Errors, level: float
) -> Interval:
    """Return the size of one coefficient: dz, Welch's d, or HC3's partial r."""
    if np.isnan(test.size):
        return UNKNOWN
    (n, n_columns), sign = matrix.shape, np.sign(test.interval.estimate)
    df, share = n - n_columns, min(test.size, 1 - 1e-12)
    if errors == "HC3":
        z = np.arctanh(sign * np.sqrt(share))
        return Interval(*np.tanh(Interval.around(z, (df - 1) ** -0.5, level, np.inf)))
    variance = np.linalg.inv(matrix.T @ matrix)[-1, -1]  # in units of the residual one
    d = sign * np.sqrt(share / (1 - share) * df * variance)
    return Interval.around(d, np.sqrt(variance + d**2 / (2 * n)), level, np.inf)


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
    """Undo, in the mean over people, the pull of a prior on their values.

    Return the values, how far they may be from the truth, and how much they would vary
    between recordings. A faint person stays near the prior, which is steady but wrong.
    """
    if np.isnan(kept).all():
        return np.array([values, errors, errors])
    share = max(float(np.nanmean(kept)), _LEAST_KEPT)
    factors = np.sqrt([np.maximum(kept, share), kept]) / share
    return np.vstack(
        [
            values + np.nan_to_num(distances) * (1 / share - 1),
            errors * np.nan_to_num(factors, nan=1),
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
