"""The gain of a slow wave that spans its window, from its step above the baseline."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import expit, softmax

from mne_singletrial._algorithms import Floats, Integers
from mne_singletrial._algorithms.component.basis import Basis, Cosines
from mne_singletrial._algorithms.component.folds import Folds
from mne_singletrial._algorithms.component.noise import (
    estimate_noise,
    first_weights,
    weighted_mean,
)
from mne_singletrial._algorithms.component.request import Request
from mne_singletrial._algorithms.component.scores import Scores

_OUTLIER = 1.5  # times the median power, beyond which a trial counts as noisier
_N_PARTS = 3  # of the baseline, whose means predict the noise in the window
_N_SLOW_COSINES = 4  # from which the noise's spatial covariance is learned
# Slow noise and a varying plateau look much alike, so the noise inside the window is
# weighed against the usual SD of gains. Both are known to about a factor of two.
_USUAL_GAIN_SD, _LOG_DOUBT = 0.35, 0.7


class Plateau(NamedTuple):
    """A trial's step is a filter over channels and time, learned without its fold."""

    spatial: Floats  # (n_folds + 1, n_channels)
    temporal: Floats  # (n_folds + 1, n_times)
    centres: Floats  # (n_folds + 1,): the filters' output at a gain of 1
    height: float  # the step that a gain of 1 adds, on the reported channel
    window: slice
    usual_power: float  # the most that an ordinary trial varies inside the window
    noise_sd: float  # of such a trial's step

    def steps(self, courses: Floats, folds: Integers) -> Floats:
        """Return each trial's step, less the mean one."""
        return np.vecdot(courses, self.temporal[folds]) - self.centres[folds]

    def levels(self, courses: Floats) -> Floats:
        """Return each trial's noise variance, relative to an ordinary trial's."""
        return np.maximum(courses[:, self.window].var(axis=1) / self.usual_power, 1)

    def score(self, trials: Floats, folds: Integers, shifts: Floats) -> Scores:
        """Return a likelihood that is the same at every shift."""
        courses = np.einsum("nc,nct->nt", self.spatial[folds], trials)
        gains, levels = (
            1 + self.steps(courses, folds) / self.height,
            self.levels(courses),
        )
        match = np.outer(gains * abs(self.height) / self.noise_sd, np.ones(len(shifts)))
        return Scores(shifts, match, np.ones_like(match), levels, levels)


def fit_plateau(
    trials: Floats, basis: Basis, folds: Folds, request: Request, channel: int
) -> Plateau:
    """Learn the filters that pass the step on `channel`, and the least noise."""
    cosines = Cosines.around(request.window, trials.shape[-1], 0)
    slow = cosines.with_constant(request.baseline).analyse(trials)
    slow = basis.to_sources @ slow[..., :_N_SLOW_COSINES]
    weights = first_weights(slow - slow.mean(axis=0))
    pattern = weighted_mean(slow[..., 0], weights) / np.sqrt(len(cosines.samples))
    height = basis.to_channels[channel] @ pattern

    filters = np.array(
        [_spatial_filter(slow[rows], weights[rows]) for rows in folds.training_sets()]
    )
    filters *= height / (filters @ pattern)[:, None]
    # A learned filter has errors, so it is blended with the channel itself in the
    # proportion that leaves the held-out trials the least variance.
    plain, steps = (
        basis.to_channels[channel],
        slow[..., 0] - weighted_mean(slow[..., 0], weights),
    )
    change = np.vecdot(filters[folds.numbers] - plain, steps)
    share = np.linalg.lstsq(change[:, None], -steps @ plain)[0].clip(0, 1)
    spatial = (plain + share * (filters - plain)) @ basis.to_sources
    return _completed(spatial, height, trials, weights, folds, request)


def fit_window_mean(
    trials: Floats, basis: Basis, folds: Folds, request: Request, channel: int
) -> Plateau:
    """Take one channel's step as it is, where there is no component to match."""
    means = trials[:, channel, request.window].mean(axis=1)
    size = max(abs(means.mean()), means.std()) or 1
    sign = {"neg": -1, "pos": 1}.get(request.mode, np.copysign(1, means.mean()))
    spatial = np.eye(len(basis.to_channels))[[channel] * len(folds.training_sets())]
    return _completed(
        spatial, sign * size, trials, np.ones(len(trials)), folds, request
    )


def _spatial_filter(slow: Floats, weights: Floats) -> Floats:
    """Return the generalised least-squares filter for the mean step, at any size."""
    average = weighted_mean(slow, weights)
    emphasis = 0.5 ** np.arange(slow.shape[-1])
    whitener = estimate_noise(slow - average, weights, emphasis).whitener
    return whitener.T @ whitener @ average[:, 0]


def _completed(
    spatial: Floats,
    height: float,
    trials: Floats,
    weights: Floats,
    folds: Folds,
    request: Request,
) -> Plateau:
    """Add the temporal filters and the size of the noise to the spatial filters."""
    temporal, centres = [], []
    for over_channels, rows in zip(spatial, folds.training_sets(), strict=True):
        courses = over_channels @ trials
        temporal.append(_temporal_filter(courses[rows], weights[rows], request))
        centres.append(weighted_mean(courses @ temporal[-1], weights))
    courses = np.einsum("nc,nct->nt", spatial[folds.numbers], trials)
    inside, least = courses[:, request.window], np.finfo(float).eps * height**2
    usual_power = _OUTLIER * np.median(inside.var(axis=1)) + least
    filters = spatial, np.array(temporal), np.array(centres)
    plateau = Plateau(*filters, height, request.window, usual_power, np.nan)

    precisions = 1 / plateau.levels(courses)
    total = np.mean(precisions * plateau.steps(courses, folds.numbers) ** 2) + least
    inside = inside - weighted_mean(inside, precisions)
    by_window = _noise_variance(np.sqrt(precisions)[:, None] * inside, temporal[-1])
    return plateau._replace(noise_sd=np.sqrt(_likely_noise(total, by_window, height)))


def _temporal_filter(courses: Floats, weights: Floats, request: Request) -> Floats:
    """Return the window's mean, less what the baseline predicts of its noise."""
    samples = np.eye(courses.shape[1])
    mean = samples[request.window].mean(axis=0)
    if request.baseline is None:
        return mean
    baseline = samples[request.baseline]
    parts = np.array([x.mean(axis=0) for x in np.array_split(baseline, _N_PARTS)])
    step = mean - baseline.mean(axis=0)
    centred = np.sqrt(weights)[:, None] * (courses - weighted_mean(courses, weights))
    predictors, outcome = centred @ parts.T, centred @ step
    slopes, _, rank, _ = np.linalg.lstsq(predictors, outcome, rcond=1e-5)
    explained = np.sum((predictors @ slopes) ** 2)
    by_chance = rank * (outcome @ outcome - explained) / (len(outcome) - rank - 1)
    trust = 1 - 2 * by_chance / explained if explained > 2 * by_chance else 0
    return step - trust * slopes @ parts


def _noise_variance(inside: Floats, temporal: Floats) -> float:
    """Return the noise that a filter passes, judged by changes inside the window.

    A flat wave cancels in those. Samples further apart count as uncorrelated.
    """
    products = inside.T @ inside / len(inside)
    own = np.diag(products)
    halved_squares = (own[:, None] + own) / 2 - products
    variogram = np.array(
        [np.diag(halved_squares, lag).mean() for lag in range(len(own))]
    )
    near, far = np.array_split(variogram, 2)
    covariance = np.pad(far.mean() - near, (0, len(temporal) - len(near)))
    return float(temporal @ toeplitz(covariance) @ temporal)


def _likely_noise(total: float, by_window: float, height: float) -> float:
    """Return the posterior mean of the part of the steps' variance that is noise."""
    shares = expit(np.linspace(-14, 6, 201))
    noise_error = np.log(shares * total / max(by_window, shares[0] * total))
    sd_error = np.log(np.sqrt((1 - shares) * total) / abs(_USUAL_GAIN_SD * height))
    log = -(noise_error**2 + sd_error**2) / (2 * _LOG_DOUBT**2)
    return float(total * softmax(log) @ shares)
