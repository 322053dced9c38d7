"""The latency-corrected average in the data's own units, and its peak."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from mne_singletrial._numerics import UPWARDS, Floats, extreme_local_peak, is_real_peak
from mne_singletrial.component._engine.basis import CONTEXT, NEAR, WIDE, Cosines, taper
from mne_singletrial.component._engine.noise import weighted_mean
from mne_singletrial.component._engine.posterior import Trials
from mne_singletrial.component._engine.presence import Presence
from mne_singletrial.component._engine.prior import detail_share
from mne_singletrial.component._engine.request import Expected, Request, Sites
from mne_singletrial.component._engine.waves import smoothed

_N_DRAWS = 200
_EDGE = 0.05  # of the window: a peak nearer to an end has lost a flank, and is not held
_DETAIL_FROM = (
    2,
    3,
)  # cycles in the window, between which a wave turns into its detail
_CLEAR_STEP, _CLEAR_PEAK = 2.5, 4  # standard errors
# The least prominence of a peak on a plateau, as a share of the plateau's height.
_BROAD_PEAK, _SHARP_PEAK = 0.2, 0.05
# Of the window: the SD of a person's peak around the group's, when their waves are
# aligned.
_PEAK_SD = 1 / 16
_N_SMOOTH_COSINES, _N_BINS = 16, 5  # over the window


class Peak(NamedTuple):
    """The peak of the latency-corrected average."""

    weights: Floats  # (n_channels,): of the sum on which it is read
    position: float
    position_error: float
    height: float
    sign: float  # 1 for a positive peak, and -1 for a negative one
    is_local: bool  # False for a window's edge or centre, taken for want of a peak

    @property
    def channel(self) -> int:
        """The channel with the largest weight."""
        return int(np.abs(self.weights).argmax())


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
    # Coefficients that are added to their average: as each fold has them, and last as
    # all trials do.
    known: Floats | None = None

    @classmethod
    def of(
        cls, trials: Floats, request: Request, found: Trials, weights: Floats
    ) -> "Realignment":
        """Take the trials that have the component, less any first set's average."""
        cosines = Cosines.around(request.window, trials.shape[-1], CONTEXT)
        sets = request.sets
        cosines = cosines.with_constant(None if sets is None else request.baseline)
        coefficients, shares = cosines.analyse(trials), weights[:, None] * found.timing
        if sets is not None:
            coefficients -= weighted_mean(coefficients, weights * (sets == 0))
            coefficients, shares = coefficients[sets == 1], shares[sets == 1]
        return cls(cosines, coefficients, found.shifts, shares / shares.sum())

    def average(self) -> Floats:
        """Return the latency-corrected average on the span."""
        cosines, coefficients, shifts, shares, known = self
        total = cosines.realigned(coefficients, shares, shifts)
        return cosines.synthesise(total if known is None else total + known[-1])

    def errors(self, sites: Floats) -> Floats:
        """Return the standard errors of weighted sums of `average`, offsets aside."""
        weights, varying = self.shares.sum(axis=1), sites @ self.coefficients[..., 1:]
        power = np.einsum("n,nck,nck->c", weights, varying, varying)
        power -= np.sum(np.tensordot(weights, varying, 1) ** 2, axis=1)
        return np.sqrt(
            np.maximum(power, 0) * (weights @ weights) / len(self.cosines.samples)
        )

    def without_ringing(
        self, site: Floats, window: slice, templates: Floats
    ) -> "Realignment":
        """Take fine detail from the template, unless it stands out at the site."""
        cosines, times = self.cosines, self.cosines.samples
        parts = np.vstack([site @ self.average(), self.residuals(site)])
        inside = taper(window, times, NEAR)
        parts -= (parts @ inside / inside.sum())[:, None]
        power = smoothed(cosines.analyse_span(parts * taper(window, times, WIDE)) ** 2)
        cycles = cosines.cycles(window.stop - window.start)
        share = detail_share(
            power[0] / (power[1:].sum(axis=0) + 1e-12 * power.max()), cycles
        )
        kept = np.maximum(share, np.interp(cycles, _DETAIL_FROM, (1, 0)))
        known = (1 - kept) * cosines.analyse_span(templates)
        return self._replace(coefficients=self.coefficients * kept, known=known)

    def residuals(self, site: Floats) -> Floats:
        """Return independent shares of the error of one weighted sum of `average`."""
        trials, cosines = site[None] @ self.coefficients, self.cosines
        parts = cosines.synthesise(
            cosines.realigned(trials, self.shares, self.shifts, keep="n")
        )
        parts -= np.outer(self.shares.sum(axis=1), parts.sum(axis=0))
        if self.known is None:
            return parts
        by_fold = cosines.synthesise(site @ self.known[:-1])
        return np.vstack(
            [parts, (by_fold - by_fold.mean(axis=0)) * np.sqrt(1 - 1 / len(by_fold))]
        )


def allowed_sites(trials: Floats, request: Request, presence: Presence) -> Sites:
    """Return the sites, or for a contrast of noise one that no label has chosen."""
    sites = request.sites
    if request.sets is None or presence.is_present:
        return sites
    heights = np.abs(sites.weights @ trials[..., request.window].mean(axis=(0, 2)))
    return Sites.only(sites.weights[np.argmax(heights * sites.visibility)])


def locate(
    aligned: Realignment, templates: Floats, request: Request, rng: np.random.Generator
) -> tuple[Peak, Floats, Realignment]:
    """Return the peak, where each fold reads it, and the average that has it.

    `templates` are those of the folds, on the span.
    """
    window = request.window
    if len(request.sites.weights) > 1:
        request = request._replace(
            sites=Sites.only(_find_peak(aligned, request, rng).weights)
        )
    aligned = aligned.without_ringing(request.sites.weights[0], window, templates)
    peak = _find_peak(aligned, request, rng)
    if not _is_held(peak.position, request):
        peak = peak._replace(is_local=False)
    positions = np.full(len(templates), peak.position)
    if request.sets is not None:
        positions = _fold_positions(
            peak.weights @ templates, aligned.cosines, request, peak
        )
    return peak, positions, aligned


def _find_peak(
    realignment: Realignment, request: Request, rng: np.random.Generator
) -> Peak:
    """Find the peak at the site where it is largest, times its visibility."""
    if near := request.preferred:
        only_near = request._replace(window=near, peak_range=None)
        if (peak := _find_peak(realignment, only_near, rng)).is_local:
            return peak
    start, mode, sites = realignment.cosines.span.start, request.mode, request.sites
    inside = slice(request.window.start - start, request.window.stop - start)
    average = sites.weights @ realignment.average()
    position, height, is_local = _peaks(
        average, inside, mode, realignment.errors(sites.weights)
    )
    upwards = UPWARDS[mode](height)
    sizes = upwards * sites.visibility
    site, largest = int(np.lexsort((sizes, is_local))[-1]), int(sizes.argmax())
    # A small peak elsewhere is no substitute for a large one that the window cuts off.
    if sizes[largest] > 2 * max(sizes[site], 0):
        reach = (inside.stop - inside.start) / 2
        ends = position[largest] - reach, position[largest] + reach
        beyond = extreme_local_peak(average[[largest]], *ends, mode)[1]
        site = largest if beyond[0] >= upwards[largest] else site

    at, size = position[site], height[site]
    direction = ("pos" if size > 0 else "neg") if mode == "abs" else mode
    residuals = realignment.residuals(sites.weights[site])  # for a wild bootstrap
    signs = rng.choice([-1.0, 1.0], (_N_DRAWS, len(residuals)))
    others = _peaks(average[site] + signs @ residuals, inside, direction)[0]
    error = np.sqrt(np.mean((others - at) ** 2))
    sign = float(UPWARDS[direction](1))
    return Peak(
        sites.weights[site], start + at, error, size, sign, bool(is_local[site])
    )


def find_plateau(
    trials: Floats, weights: Floats, request: Request, presence: Presence
) -> Peak | None:
    """Return the window's centre and mean, if the wave is a step without a peak."""
    sets, sites, window = request.sets, request.sites, request.window
    # Without a baseline, a step cannot be told from an offset.
    if sets is None and not (request.baseline and presence.is_present):
        return None
    cosines = Cosines.around(window, trials.shape[-1], 0).with_constant(
        request.baseline
    )
    cosines = replace(cosines, orders=cosines.orders[:_N_SMOOTH_COSINES])
    coefficients = sites.weights @ cosines.analyse(trials)
    value, variance = np.zeros((2, *coefficients.shape[1:]))
    for sign, own in (
        [(1, weights)]
        if sets is None
        else [(-1, weights * (sets == 0)), (1, weights * (sets == 1))]
    ):
        mean = weighted_mean(coefficients, own)
        value += sign * mean
        variance += weighted_mean((coefficients - mean) ** 2, own) / own.sum()
    waves, upwards = cosines.synthesise(value), UPWARDS[request.mode]
    heights = upwards(waves if presence.has_shape else value[:, :1]).max(axis=1)
    site = int(np.argmax(heights * sites.visibility))
    step = value[site, 0]
    # A difference has the sign that the order of its sets gives it, whatever the mode.
    if (sets is None and upwards(step) <= 0) or step**2 <= _CLEAR_STEP**2 * variance[
        site, 0
    ]:
        return None
    wave, n_times = waves[site] / waves[site].mean(), request.length
    error = np.sqrt(variance[site, 1:].sum()) / abs(step)
    inner = np.sign(upwards(step)) * wave[n_times // 10 : n_times - n_times // 10]
    if find_peaks(inner, prominence=max(_SHARP_PEAK, _CLEAR_PEAK * error))[0].size:
        return None
    bins = np.array([x.mean() for x in np.array_split(wave, min(_N_BINS, n_times))])
    if presence.has_shape and (
        request.is_brief
        or bins.min() < 0.5
        or find_peaks(bins, prominence=_BROAD_PEAK)[0].size
    ):
        return None
    return window_mean(trials, weights, request, sites.weights[site])


def window_mean(
    trials: Floats, weights: Floats, request: Request, site: Floats
) -> Peak:
    """Return the window's centre and mean, less that of a contrast's first set."""
    window, sets = request.window, request.sets
    means = (site @ trials[..., window]).mean(axis=1)
    if sets is None:  # a voltage counts from zero
        height = float(weighted_mean(means, weights))
    else:
        if request.baseline is not None:
            means -= (site @ trials[..., request.baseline]).mean(axis=1)
        first, second = (weighted_mean(means, weights * (sets == x)) for x in (0, 1))
        height = float(second - first)
    centre = (window.start + window.stop - 1) / 2
    return Peak(site, centre, 0, height, np.sign(height), False)


def peak_of(wave: Floats, request: Request, error: float) -> tuple[float, bool]:
    """Return where one signal has its peak, and whether it is more than an extreme."""
    for window in filter(None, (request.preferred, request.window)):
        found = _peaks(wave[None], window, request.mode, np.array([error]))
        (position,), _, (is_local,) = found
        if is_local := is_local and _is_held(position, request):
            break
    return float(position), bool(is_local)


def _is_held(position: float, request: Request) -> bool:
    clearance = min(position - request.window.start, request.window.stop - 1 - position)
    return bool(clearance >= max(_EDGE * request.length, 0.5))


def locate_expected(
    aligned: Realignment,
    templates: Floats,
    request: Request,
    expected: Expected,
    anchor: float,
    is_own: bool,
    rng: np.random.Generator,
) -> tuple[Peak, Floats, Realignment]:
    """Do as `locate` does, for a peak that the group's wave puts at the `anchor`.

    The trials' peak counts by its precision, if they are the person's own. That of a
    contrast does not, since its voltage would be read where the labels made it largest.
    """
    (site,), sd = request.sites.weights, _PEAK_SD * request.length
    near = slice(int(np.floor(anchor - 3 * sd)), int(np.ceil(anchor + 3 * sd)) + 1)
    own, _, aligned = locate(aligned, templates, request._replace(peak_range=near), rng)
    trust, n_trials = 0.0, len(aligned.coefficients)
    if is_own and request.sets is None and own.is_local and expected.kind == "peak":
        variance = own.position_error**2 * n_trials / max(n_trials - 3, 1)
        # It was sought near the anchor, where a peak of noise errs by little more.
        trust = max(1 - variance / sd**2, 0)
    position = anchor + trust * (own.position - anchor)
    height = np.interp(position, aligned.cosines.samples, site @ aligned.average())
    peak = own._replace(
        position=position,
        position_error=sd * np.sqrt(1 - trust),
        height=float(height),
        is_local=expected.kind == "peak",
    )
    return peak, np.full(len(templates), position), aligned


def _fold_positions(
    waves: Floats, cosines: Cosines, request: Request, peak: Peak
) -> Floats:
    """Return where each fold's own template, on the span, has its peak.

    A contrast's peak lies where noise added most to the difference, so trials that
    helped to choose its time would show too large an effect there.
    """
    start, window = cosines.span.start, request.window
    if (
        peak.is_local
        and (near := request.peak_range)
        and near.start < peak.position < near.stop
    ):
        window = slice(max(near.start, window.start), min(near.stop, window.stop))
    inside = slice(window.start - start, window.stop - start)
    positions = start + _peaks(waves[:-1], inside, request.mode)[0]
    return np.r_[positions, peak.position]


def make_waveforms(
    average: Floats,
    clean: Floats,
    patterns: Floats,
    cosines: Cosines,
    window: slice,
    trials: Floats,
    peak: Peak,
    errors: Floats,
) -> Waveforms:
    """Taper an average and its denoised form, which are given on the span."""
    near, wide = (taper(window, cosines.samples, flank) for flank in (NEAR, WIDE))
    # The denoised form may lack the offset.
    clean = clean + (average - clean)[:, near == 1].mean(axis=1, keepdims=True)
    at_peak = trials[..., round(peak.position)]
    at_peak = at_peak - at_peak.mean(axis=0)
    shared = at_peak @ peak.weights @ at_peak
    spread = shared if shared @ peak.weights else peak.weights
    template, with_flanks, denoised, course, errors = map(
        cosines.in_epoch,
        (average * near, average * wide, clean * wide, near, errors * near),
    )
    spread = spread / (spread @ peak.weights)
    return Waveforms(
        template, with_flanks, denoised, patterns, course, spread, errors, len(trials)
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
