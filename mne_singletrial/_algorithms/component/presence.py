"""Whether a window holds a component, and whether that has a peak to be timed."""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.basis import Cosines
from mne_singletrial._algorithms.component.noise import first_weights, weighted_mean
from mne_singletrial._algorithms.component.request import Request
from mne_singletrial._algorithms.component.sign_flips import (
    SignFlips,
    flips_between_groups,
    flips_of_mean,
    step_p_value,
    whitened,
)
from mne_singletrial._algorithms.peaks import UPWARDS

PRESENT_BELOW = 0.01  # the p value under which there is a component

_BANDWIDTHS = (6, 12, 24, None)  # in cosines
_STEP_SHARE = 0.2  # of the test's level, which goes to the step from the baseline
_CLEAR_STEP, _CLEAR_PEAK = 2.5, 4  # standard errors
# The least prominence of a peak on a plateau, as a share of the plateau's height.
_BROAD_PEAK, _SHARP_PEAK = 0.2, 0.05
_N_SMOOTH_COSINES, _N_BINS = 16, 5


class Presence(NamedTuple):
    """The result of the test, and where a component without a latency is read."""

    p_value: float
    plateau_channel: int | None
    # Why it cannot be told from the steady wave: its "event" varies too little, or the
    # two "cancel" each other.
    confound: str | None = None

    @property
    def is_present(self) -> bool:
        """Whether there is a component."""
        return self.p_value < PRESENT_BELOW


class _Average(NamedTuple):
    """The window's average or difference wave, as ``(n_channels, n_cosines)``."""

    value: Floats
    variance: Floats


def assess_presence(
    trials: Floats, to_sources: Floats, request: Request, rng: np.random.Generator
) -> Presence:
    """Test the window's shape, and its step from the baseline."""
    cosines = Cosines.around(request.window, trials.shape[-1], 0)
    cosines = cosines.with_constant(request.baseline)
    coefficients = cosines.analyse(trials)
    sources = to_sources @ coefficients
    weights = first_weights(sources - sources.mean(axis=0))
    pooled = _average(coefficients, weights)

    if request.sets is None:
        flips = flips_of_mean(sources[..., 1:], rng)
        shape_p = flips.p_value(_bands(0), _control(trials, to_sources, request))
        if request.baseline is None:  # a plateau cannot be told from an offset
            return Presence(shape_p, None)
        seen = request.visibility > 0
        slow = coefficients[:, seen, :3] * request.visibility[seen, None]
        # A slow rhythm is on its way already, and steps less from the baseline's end.
        from_end = slow.copy()
        drift = _drift(trials, request.baseline)[:, seen] * request.visibility[seen]
        from_end[..., 0] -= np.sqrt(request.length) * drift
        step_p = max(
            step_p_value(x, weights, request.mode, own)
            for x, own in zip((slow, from_end), rng.spawn(2), strict=True)
        )
        shape_p, step_p = shape_p / (1 - _STEP_SHARE), step_p / _STEP_SHARE
        has_shape = shape_p < PRESENT_BELOW
        channel = _plateau_channel(pooled, cosines, request, has_shape)
        if channel is None or min(shape_p, step_p) >= PRESENT_BELOW:
            return Presence(min(shape_p, 1), None)
        return Presence(min(shape_p, step_p), channel)

    labelled = request.sets >= 0
    sets, sources = request.sets[labelled], sources[labelled]
    white = whitened(sources, sources - sources.mean(axis=0))
    # On a generator of its own, or the sets' sizes would change the folds.
    flips = flips_between_groups(*white, sets, np.ones(2), rng.spawn(1)[0])
    p_value = flips.p_value([slice(1), slice(3), *_bands(0)])
    if p_value >= PRESENT_BELOW:
        # Chosen without the labels, so that noise cannot become an effect.
        return Presence(p_value, _strongest(pooled.value[:, :1], request))
    first, second = (
        _average(coefficients[request.sets == k], weights[request.sets == k])
        for k in (0, 1)
    )
    difference = _Average(second.value - first.value, first.variance + second.variance)
    has_shape = flips.p_value(_bands(1)) < PRESENT_BELOW
    return Presence(p_value, _plateau_channel(difference, cosines, request, has_shape))


def _drift(trials: Floats, baseline: slice) -> Floats:
    """Return how far the baseline's second half lies from its mean."""
    quiet = trials[..., baseline]
    return quiet[..., quiet.shape[-1] // 2 :].mean(axis=-1) - quiet.mean(axis=-1)


def _control(trials: Floats, to_sources: Floats, request: Request) -> SignFlips | None:
    """Prepare the same test for the end of the baseline, as long as the window."""
    if (baseline := request.baseline) is None:
        return None
    period = slice(max(baseline.start, baseline.stop - request.length), baseline.stop)
    sources = to_sources @ Cosines.around(period, trials.shape[-1], 0).analyse(trials)
    return flips_of_mean(sources, np.random.default_rng(0))


def _bands(first: int) -> list[slice]:
    return [slice(first, n and first + n) for n in _BANDWIDTHS]


def _average(coefficients: Floats, weights: Floats) -> _Average:
    smooth = coefficients[..., :_N_SMOOTH_COSINES]
    mean = weighted_mean(smooth, weights)
    return _Average(mean, weighted_mean((smooth - mean) ** 2, weights) / weights.sum())


def _strongest(waves: Floats, request: Request) -> int:
    heights = UPWARDS[request.mode](waves).max(axis=1) * request.visibility
    return int(np.lexsort((heights, request.visibility > 0))[-1])


def _plateau_channel(
    average: _Average, cosines: Cosines, request: Request, has_shape: bool
) -> int | None:
    """Return the component's channel, if there it is a step without a peak."""
    value, variance = average
    missing = [(0, 0), (0, len(cosines.orders) - value.shape[1])]
    waves = cosines.synthesise(np.pad(value, missing))
    channel = _strongest(waves if has_shape else value[:, :1], request)
    step, n_times = value[channel, 0], waves.shape[1]
    # A difference has the sign that the order of its sets gives it, whatever the mode.
    is_upwards = request.sets is not None or UPWARDS[request.mode](step) > 0
    if not is_upwards or step**2 < _CLEAR_STEP**2 * variance[channel, 0]:
        return None
    if not has_shape:
        return channel
    if request.is_brief:
        return None

    # From here on, in units of the plateau's height.
    wave = waves[channel] / waves[channel].mean()
    error = np.sqrt(variance[channel, 1:].sum()) / abs(step)
    bins = np.array(
        [part.mean() for part in np.array_split(wave, min(_N_BINS, n_times))]
    )
    inner = wave[n_times // 10 : n_times - n_times // 10]
    if UPWARDS[request.mode](step) < 0:
        inner = -inner
    has_peak = (
        find_peaks(bins, prominence=_BROAD_PEAK)[0].size
        or find_peaks(inner, prominence=max(_SHARP_PEAK, _CLEAR_PEAK * error))[0].size
    )
    return None if has_peak or bins.min() < 0.5 else channel
