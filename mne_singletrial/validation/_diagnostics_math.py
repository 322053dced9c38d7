"""The mathematics of the diagnostics: what second fits say of a model's estimates.

Times are in samples.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from mne_singletrial._numerics import Bools, Floats, Integers
from mne_singletrial.component import (
    AveragePeak,
    Inputs,
    Likelihood,
    Presence,
    Request,
    View,
    assess_presence,
    cross_fit,
    find_average_peaks,
    first_guess,
    fit_basis,
    fitted_view,
    posterior,
    shape_difference,
    summarize_groups,
    to_frame,
    windows_around,
)

# The second fit has faults of its own. A template that it learned too small makes its
# shifts too large, by up to this factor.
_MOST_STRETCH = 2
# It also overrates its reliability, the more so the fewer trials it has for a channel.
_OVERRATING = 0.7
# And however good the trials, it is unsure by this share of the jitter's square, and by
# this share of the window.
_LEAST_OVERRATING, _RESOLUTION = 0.05, 0.01
_N_PRIOR_STEPS = 15
_LEAST_TO_COMPARE = 8  # trials that both fits have timed
_LEAST_RELIABILITY = 0.02

_MOST_PARTS = 4  # of one window
_LEAST_TO_SPLIT = 20  # trials, since each half must learn the parts' templates
_MAX_SHIFT = 0.75  # of a part's window
_RIM = 0.1  # of a window among others, where a peak is the neighbour's

_WINDOW_STEP = 1 / 5  # of the window, by which each end moves
_SHORTEST_WINDOW = 3  # samples


class Timing(NamedTuple):
    """The posterior mean and variance of each trial's shift, or NaN if it has none."""

    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, view: View, k: int, having: Bools) -> "Timing":
        """Return what a fit reports for one of its components."""
        seen, both = view.observe(k), np.full((2, len(having)), np.nan)
        found = view.fit.components[k].estimate(seen)
        both[:, seen.rows] = found.shift, found.shift_variance
        return cls(*np.where(having, both, np.nan))

    @classmethod
    def of_likelihood(cls, likelihood: Likelihood) -> "Timing":
        """Estimate the population too."""
        prior = first_guess(likelihood, _N_PRIOR_STEPS)
        return cls(*posterior(likelihood, prior).shift_moments())

    def among(self, rows: Bools) -> "Timing":
        """Return some of the trials, about their own mean."""
        return Timing(self.mean[rows] - self.mean[rows].mean(), self.variance[rows])

    @property
    def true_variance(self) -> float:
        """The square of the jitter."""
        return float(self.mean.var() + self.variance.mean())

    @property
    def reliability(self) -> float:
        """The share of the true variance that the means capture."""
        return max(float(self.mean.var()) / self.true_variance, _LEAST_RELIABILITY)


class Disagreement(NamedTuple):
    """How a model fares if the second fit describes the true latencies."""

    correlation: float = np.nan  # of the two fits' estimates
    p_value: float = np.nan  # for errors that are no larger than the model claims
    coverage: float = np.nan  # the share of its intervals that would hold


def _coverage(claimed: float, real: float, level: float) -> float:
    """Return the share of intervals that hold, given two variances of the error."""
    reach = stats.norm.ppf((1 + level) / 2) * np.sqrt(claimed / max(real, claimed))
    return float(2 * stats.norm.cdf(reach) - 1)


def disagreement(
    own: Timing, other: Timing, n_sources: int, length: float, level: float
) -> Disagreement:
    """Estimate the model's error from its covariance with a second estimate.

    Both estimates share noise. As in Hausman's test, that cancels: if the model holds,
    its estimates regress on the other's with a slope of 1, and the jitters are equal.
    `length` is that of the model's window.
    """
    rows = np.isfinite(own.mean + other.mean)
    if rows.sum() < _LEAST_TO_COMPARE:
        return Disagreement()
    own, other = own.among(rows), other.among(rows)
    stretch = np.sqrt(own.true_variance / other.true_variance)
    stretch = np.clip(stretch, 1 / _MOST_STRETCH, _MOST_STRETCH)
    other = Timing(stretch * other.mean, stretch**2 * other.variance)
    unshrunk, claimed = other.mean / other.reliability, float(own.variance.mean())
    shared = own.reliability * np.mean(own.mean * unshrunk)
    error = float(own.mean.var() - 2 * shared + other.true_variance)

    overrated = _OVERRATING * np.sqrt(n_sources / rows.sum()) * (1 - other.reliability)
    # The jitter of a fit that sees next to nothing is a guess.
    spread = max(
        np.var(unshrunk - own.mean), other.variance.mean() / other.reliability - claimed
    )
    standard_error = np.linalg.norm(
        [
            np.sqrt(2 / rows.sum()) * spread,
            max(overrated, _LEAST_OVERRATING) * other.true_variance,
            (_RESOLUTION * length) ** 2,
        ]
    )
    sizes = own.mean.std() * other.mean.std()
    return Disagreement(
        float(np.mean(own.mean * other.mean) / sizes) if sizes else np.nan,
        float(stats.norm.sf((error - claimed) / standard_error)),
        _coverage(claimed, error, level),
    )


class WindowPart(NamedTuple):
    """A stretch of the window that was free to move on its own."""

    window: slice
    peak: AveragePeak | None  # None if the average has no clear peak
    found: Disagreement


def tile(peaks: list[AveragePeak], whole: slice) -> list[slice]:
    """Return a window for each peak, in order of time, that together cover `whole`."""
    windows = windows_around(peaks, whole) or [whole]
    windows[0] = slice(whole.start, windows[0].stop)
    windows[-1] = slice(windows[-1].start, whole.stop)
    return windows


def _with_neighbours(
    own: AveragePeak, trials: Floats, request: Request, visibility: Floats
) -> tuple[list[AveragePeak], slice]:
    """Add the next peak on each side, whose flank a narrow window would follow."""
    window, first = request.window, request.baseline.stop if request.baseline else 0
    span = slice(
        max(window.start - request.length, min(first, window.start)),
        min(window.stop + request.length, trials.shape[-1]),
    )
    found = find_average_peaks(trials, span, request.baseline, visibility)
    found = sorted(found, key=lambda peak: peak.position)
    before = [x for x in found if x.position <= window.start < x.stop + x.width]
    after = [x for x in found if x.start - x.width < window.stop - 1 <= x.position]
    peaks = [*before[-1:], own, *after[:1]]
    ends = windows_around(peaks, span)
    start, stop = min(ends[0].start, window.start), max(ends[-1].stop, window.stop)
    return peaks, slice(start, stop)


def free_parts(
    view: View, k: int, inputs: Inputs, level: float, rng: np.random.Generator
) -> list[WindowPart] | None:
    """Let each peak in a component's window shift apart, beside a steady wave.

    Returns None for too few trials, and an empty list if there is nothing to test.
    """
    component, rows, trials = view.fit.components[k], view.rows(k), view.own_trials(k)
    request, sets, having = component.request, inputs.requests[k].sets, inputs.having(k)
    if having.sum() < _LEAST_TO_SPLIT:
        return None
    if sets is not None:
        trials = trials[having[rows]] - trials[sets[rows] == 0].mean(axis=0)
    whole, is_separated = request.window, not view.fit.model.is_single
    rim = round(_RIM * request.length) * is_separated
    inner = slice(whole.start + rim, whole.stop - rim)
    peaks = find_average_peaks(trials, inner, request.baseline, 1 / inputs.scales)
    peaks = sorted(peaks[:_MOST_PARTS], key=lambda peak: peak.position)
    if is_separated and len(peaks) < 2:  # it has a steady wave beside it already
        return []
    if len(peaks) == 1 and not is_separated:
        peaks, whole = _with_neighbours(peaks[0], trials, request, 1 / inputs.scales)
    windows = tile(peaks, whole)
    parts = [
        request._replace(
            window=x, max_shift=_MAX_SHIFT * (x.stop - x.start), frame=None
        )
        for x in windows
    ]
    locks = np.zeros((len(trials), len(parts)))
    apart = Inputs(trials, locks, inputs.scales, parts, steady=True).alone().quick()
    basis = fit_basis(apart)
    matches = cross_fit(apart, basis, np.ones(len(trials), bool), rng).matches
    # Without correlations in the prior, no part borrows its timing from another.
    freed = matches.for_effects(np.ones((len(trials), 1))).marginals.likelihoods
    own = Timing.of(view, k, having).among(having)
    timings, n_sources = map(Timing.of_likelihood, freed), len(basis.to_sources)
    found = [disagreement(own, x, n_sources, request.length, level) for x in timings]
    if not peaks:
        return [WindowPart(whole, None, found[0])]
    return list(map(WindowPart, windows, peaks, found))


def locked_residual(view: View, locks: Floats, request: Request) -> Presence:
    """Test the residuals' average in a window around another event."""
    residuals = view.trials - view.fitted()
    # What follows the stimulus goes, or it would show through regular response times.
    residuals -= residuals[request.fits(locks, residuals.shape[-1])].mean(axis=0)
    aligned = to_frame(residuals, locks, request)
    return assess_presence(aligned, view.fit.to_sources, request)


def share_overlapping(
    request: Request, locks: Floats, other: Request, other_locks: Floats
) -> float:
    """Return the share of trials in which a component can reach another's window."""
    start = request.window.start + locks - request.max_shift
    stop = request.window.stop + locks + request.max_shift
    window = other.window
    reaches = (window.start + other_locks < stop) & (window.stop + other_locks > start)
    return float(reaches.mean())


class ShapeMisfit(NamedTuple):
    """How much the conditions differ in a way that shifts and gains cannot describe."""

    missed: float  # the SD over trials of the groups' voltages that gains miss
    p_value: float  # NaN if the shapes differ too little to matter
    coverage: float  # of the amplitudes' intervals


def shape_misfit(view: View, k: int, groups: Integers, level: float) -> ShapeMisfit:
    """Test the groups, which are numbered from 0. A trial in none of them has -1."""
    component, seen, own = view.fit.components[k], view.observe(k), groups[view.rows(k)]
    chosen = own >= 0
    summaries = summarize_groups(component, seen.of(chosen), own[chosen])
    trials = view.own_trials(k)[chosen]
    p_value = shape_difference(
        component, view.fit.to_sources, trials, own[chosen], summaries
    )
    if p_value is None:
        return ShapeMisfit(0, np.nan, level)

    model, shares = component.amplitudes, np.bincount(own[chosen]) / chosen.sum()
    misses = np.array(
        [x.voltage.value - model.deflection * x.gain.value for x in summaries]
    )
    read = np.broadcast_to(seen.voltages.of_shape, len(own))[chosen]
    of_groups = np.bincount(own[chosen], read) / np.bincount(own[chosen])
    misses -= of_groups
    errors = np.array([x.voltage.error for x in summaries]) * np.sqrt(1 - shares)
    proven = shares @ np.maximum((misses - shares @ misses) ** 2 - errors**2, 0)
    found = component.estimate(seen)
    claimed = float(
        np.mean(model.estimate(found, seen.voltages)[1] + model.own_variance(found))
    )
    missed = proven + np.var(read - of_groups[own[chosen]])
    unforeseen = (1 - model.residual_weight) ** 2 * (missed - model.remainder_variance)
    coverage = _coverage(claimed, claimed + unforeseen, level)
    return ShapeMisfit(float(np.sqrt(proven)), p_value, coverage)


def moved_fit(inputs: Inputs, direction: int, seed: int) -> View:
    """Fit the trials with all windows narrowed (-1) or widened (1)."""
    n_times = inputs.trials.shape[-1]
    requests = [
        _moved(request, direction, locks, n_times)
        for request, locks in zip(inputs.requests, inputs.locks.T, strict=True)
    ]
    return fitted_view(inputs._replace(requests=requests).quick(), seed)


def _moved(request: Request, direction: int, locks: Floats, n_times: int) -> Request:
    window, step = request.window, direction * round(_WINDOW_STEP * request.length)
    start, stop = window.start - step, window.stop + step
    if request.frame is None:
        baseline = request.baseline
        first = baseline.stop if baseline and baseline.start <= window.start else 0
        start, stop = max(start, first), min(stop, n_times)
    moved = request._replace(window=slice(start, stop))
    moved = moved._replace(max_shift=request.max_shift * moved.length / request.length)
    before, after = (x.fits(locks, n_times).sum() for x in (request, moved))
    keeps_trials = 2 * after > before
    return moved if moved.length >= _SHORTEST_WINDOW and keeps_trials else request
