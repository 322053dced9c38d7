"""The voltage at the reported site at each trial's latency, and its best estimate.

The voltage is an expectation over the latency's posterior, and not a search. So, unlike
a picked peak, it is not biased by the noise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.signal import peak_prominences
from scipy.stats import median_abs_deviation

from mne_singletrial._numerics import Bools, Floats, Integers
from mne_singletrial.component._engine.basis import NEAR, Cosines, taper
from mne_singletrial.component._engine.noise import weighted_mean
from mne_singletrial.component._engine.posterior import Trials, reliability
from mne_singletrial.component._engine.request import Request
from mne_singletrial.component._engine.waveform import Peak

_CLEAR = 2  # standard errors, from which the data overrule the template's deflection
# Without labels a remainder of the usual size cannot be told from noise. Yet in real
# experiments the conditions alone make up a few percent of what the gain leaves. So
# the residual always has this weight, less as the gain says more.
_LEAST_WEIGHT = 0.04
# As shares of the peak's prominence: its deflection if it rides on another wave, the
# least that the trials can make of that, and its SD where the gain does not show it.
_LIKELY, _LEAST, _USUAL_SD = 1 / 3, 0.1, 0.3
_FULL_OVERLAP = 0.3  # with the whole template, from which the gain shows the peak


@dataclass(frozen=True)
class Voltages:
    """Each trial's own signal on the reported channel."""

    at_shifts: Floats  # (n_trials, n_shifts): at the peak's time plus each shift
    in_window: Floats  # (n_trials,): the mean
    in_baseline: Floats  # likewise, or zero without one
    of_shape: Floats | float = 0  # what `Shapes` read, in the whole trial

    def __getitem__(self, rows: Bools | Integers) -> "Voltages":
        of_shape = np.broadcast_to(self.of_shape, len(self.in_window))
        own = self.at_shifts, self.in_window, self.in_baseline, of_shape
        return Voltages(*(x[rows] for x in own))

    def expected(self, probability: Floats) -> Floats:
        """Return the voltage at each trial's latency, given its distribution."""
        return np.vecdot(probability, self.at_shifts)


def read_voltages(
    signals: Floats,
    request: Request,
    positions: Floats | None,
    folds: Integers,
    shifts: Floats,
) -> Voltages:
    """Read ``(n_trials, n_times)`` around each fold's position, or else its mean."""
    window, baseline = request.window, request.baseline
    in_window, samples = signals[:, window].mean(axis=1), np.arange(signals.shape[1])
    at_shifts = np.outer(in_window, np.ones(len(shifts)))
    if positions is not None:
        for position in np.unique(positions[folds]):
            rows, degree = positions[folds] == position, min(5, samples[-1])
            spline = make_interp_spline(samples, signals[rows], degree, axis=1)
            at_shifts[rows] = spline(np.clip(position + shifts, 0, samples[-1]))
    in_baseline = 0 * in_window if baseline is None else signals[:, baseline].mean(1)
    return Voltages(at_shifts, in_window, in_baseline)


class Shapes(NamedTuple):
    """For each fold, a filter for the voltage that goes with a condition's own wave."""

    filters: Floats  # (n_folds + 1, n_channels, n_times)
    centres: Floats
    variance: float  # of their output, over the fitted trials

    def voltages(self, trials: Floats, folds: Integers) -> Floats:
        """Apply to each trial the filter that was learned without it."""
        each = np.tensordot(trials, self.filters, ((1, 2), (1, 2))) - self.centres
        return np.asarray(each[np.arange(len(trials)), folds])


class Deflection(NamedTuple):
    """What is expected of a peak's own voltage, before single trials are looked at."""

    likely: float  # for a response of mean size
    least: float | None = None  # the trials cannot make it smaller, or turn its sign
    unseen_sd: float = 0  # its variation that the gain misses


def own_deflection(
    average: Floats,
    peak: Peak,
    baseline_level: float,
    cosines: Cosines,
    window: slice,
    whiten: Callable[[Floats], Floats],
) -> Deflection:
    """Return the peak's height above the baseline, unless it rides on another wave.

    Then it is a share of its prominence, which keeps the peak's direction. If that
    other wave rules the template, the gain says little of the peak at all.
    """
    step, wave = peak.height - baseline_level, peak.sign * peak.weights @ average
    below = int(peak.position) - cosines.span.start
    near = np.clip([below, below + 1], 1, len(wave) - 2)
    top = near[wave[near].argmax()]
    if wave[top] <= max(wave[top - 1], wave[top + 1]):
        return Deflection(step)
    (prominence,), (left,), (right,) = peak_prominences(wave, [top])

    own, between = np.zeros_like(average), slice(left, right + 1)
    line = np.linspace(average[:, left], average[:, right], right + 1 - left, axis=1)
    own[:, between] = average[:, between] - line
    focus = cosines.multiplier(taper(window, cosines.samples, NEAR))
    whole, part = (whiten(cosines.analyse_span(x)) @ focus for x in (average, own))
    overlap = np.sum(whole * part) / np.sqrt(np.sum(whole**2) * np.sum(part**2))
    seen = np.clip(overlap / _FULL_OVERLAP, 0, 1)
    return Deflection(
        seen * peak.sign * max(peak.sign * step, _LIKELY * prominence),
        peak.sign * _LEAST * prominence if seen else None,
        _USUAL_SD * prominence * np.sqrt(1 - seen),
    )


class AmplitudeModel(NamedTuple):
    """A trial's true voltage is the mean one, plus its gain's share, plus a remainder.

    The remainder is whatever varies apart from the template, such as a slow wave.
    """

    mean: float
    mean_error: float
    mean_gain: float
    mean_baseline: float
    deflection: float  # the voltage per unit of gain
    deflection_error: float
    remainder_variance: float = 0  # as much as the trials prove
    noise_variance: float = 0  # the rest of what the gain leaves
    residual_weight: float = 0

    def true_sd(self, gain_sd: float) -> float:
        """Return the SD of the true voltages, given that of the gains."""
        return float(
            np.sqrt((self.deflection * gain_sd) ** 2 + self.remainder_variance)
        )

    def estimate(self, found: Trials, voltages: Voltages) -> tuple[Floats, Floats]:
        """Return each trial's estimate, and its variance if the model is exact."""
        weight = self.residual_weight
        missed = self.deflection**2 * found.gain_variance + self.remainder_variance
        return (
            self._expected(found, voltages) + weight * self.residuals(found, voltages),
            (1 - weight) ** 2 * missed + weight**2 * self.noise_variance,
        )

    def own_variance(self, found: Trials) -> Floats:
        """Return what the errors of the model itself add to the variance."""
        slope_error = (1 - self.residual_weight) * self.deflection_error
        return self.mean_error**2 + (slope_error * (found.gain - self.mean_gain)) ** 2

    def residuals(self, found: Trials, voltages: Voltages) -> Floats:
        """Return what the gain leaves of the voltages, without the trials' offsets."""
        offsets = voltages.in_baseline - self.mean_baseline
        own = voltages.expected(found.probability) - offsets
        return own - self._expected(found, voltages)

    def _expected(self, found: Trials, voltages: Voltages) -> Floats:
        by_gain = self.deflection * (found.gain - self.mean_gain)
        return self.mean + by_gain + voltages.of_shape


def fit_amplitudes(
    found: Trials,
    voltages: Voltages,
    weights: Floats,
    deflection: Deflection,
    unit_gain: float,
    noise_variance: float,
) -> AmplitudeModel:
    """Start from the template's `deflection`, and correct it where the trials insist.

    `unit_gain` is the gain of a response of mean size.
    """
    values, n = voltages.expected(found.probability), weights.sum()
    mean, mean_gain, mean_baseline = (
        float(weighted_mean(x, weights))
        for x in (values, found.gain, voltages.in_baseline)
    )
    steps = values - mean - (voltages.in_baseline - mean_baseline)
    kept = reliability(found.gain, found.gain_variance)
    gains = (found.gain - mean_gain) / kept
    spread = weighted_mean(gains**2, weights) + np.finfo(float).tiny
    slope = float(weighted_mean(gains * steps, weights) / spread)
    variance = float(weighted_mean((steps - slope * gains) ** 2, weights) / spread) / (
        n - 2
    )
    # Noise that is in both the gain and the voltage tells nothing of the response.
    likely = deflection.likely / unit_gain
    gap = slope - likely
    trust = max(1 - _CLEAR**2 * variance / gap**2, 0) * kept if gap else 0
    free = bounded = likely + trust * gap
    if deflection.least and free * unit_gain / deflection.least < 1:
        bounded = deflection.least / unit_gain
    mean_error = np.sqrt(weighted_mean((values - mean) ** 2, weights) / (n - 1))
    error = np.sqrt(trust * variance + (bounded - free) ** 2)
    model = AmplitudeModel(mean, mean_error, mean_gain, mean_baseline, bounded, error)

    left = median_abs_deviation(model.residuals(found, voltages), scale="normal") ** 2
    proven = max(left - noise_variance * (1 + 3 / np.sqrt(n)), 0)  # both have errors
    remainder = max(proven, min(deflection.unseen_sd**2, left / 2))
    weight = max(remainder / left if remainder else 0, _LEAST_WEIGHT * (1 - kept) ** 2)
    if deflection.least and not proven:
        # The residual follows the gain a little, which must not turn the deflection.
        excess = weight * (slope / kept - bounded) / (1 - weight)
        bounded -= excess if excess / bounded < 0 else 0
    return model._replace(
        deflection=bounded,
        remainder_variance=remainder,
        noise_variance=left - remainder,
        residual_weight=weight,
    )


def noise_ceiling(
    signals: Floats, weights: Floats, baseline: slice | None, position: float
) -> float:
    """Return the most variance that noise adds between the baseline and `position`.

    Fast noise is as large as within the halves of the baseline. Slow noise shows in the
    change between the halves, and at worst keeps growing as a random walk does.
    """
    if baseline is None:
        return np.inf
    quiet = signals[:, baseline] - weighted_mean(signals[:, baseline], weights)
    half = quiet.shape[1] // 2
    early, late = quiet[:, :half], quiet[:, -half:]
    fast = (early.var(axis=1) + late.var(axis=1)) / 2
    slow = (early - late).mean(axis=1) ** 2
    distance = abs(position - (baseline.start + baseline.stop) / 2)
    return float(weighted_mean(fast + slow * max(distance / half, 1), weights))
