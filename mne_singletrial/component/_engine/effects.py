"""Groups of trials: their means and shapes, their differences, and slopes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.linalg import orth

from mne_singletrial._numerics import (
    UNKNOWN,
    Bools,
    Floats,
    Integers,
    Interval,
    Mean,
    welch_test,
)
from mne_singletrial.component._engine.amplitude import Voltages
from mne_singletrial.component._engine.basis import Cosines
from mne_singletrial.component._engine.fit import ComponentFit, Observation
from mne_singletrial.component._engine.noise import (
    estimate_noise,
    first_weights,
    weighted_mean,
)
from mne_singletrial.component._engine.onset import corrected_onset
from mne_singletrial.component._engine.population import (
    Design,
    Distribution,
    Group,
    PopulationFit,
    fit_groups,
    fit_population,
    jitter_difference,
)
from mne_singletrial.component._engine.posterior import (
    Likelihood,
    Prior,
    Scores,
    normalise,
    posterior,
)
from mne_singletrial.component._engine.presence import flips_between_groups
from mne_singletrial.component._engine.results import overall_status, size_status

TIMES = ("latency", "jitter", "onset")
MEASURES = (*TIMES, "amplitude", "gain", "mean_amplitude")
LEAST_IN_GROUP = 5
SLOPE_MEASURES = ("latency", "amplitude", "gain", "mean_amplitude")
LEAST_SPARE = 5  # trials beyond the number of terms
# A group's gain in standard errors, from which its own timing is trusted at all, and
# from which it is trusted fully.
_TRUSTED = (2, 4)
_STEP = 0.5  # standard errors, for the slopes of the voltage


_DIFFERENT_BELOW = 0.005
# With many trials any two groups differ. What is left of their averages must also be
# this share of the wave, in root mean square.
_LEAST_MISFIT = 0.05
_BANDS = [slice(n) for n in (1, 3, 6, 12, None)]  # of cosines
_NUDGE = 0.02  # of the window


class Summary(NamedTuple):
    """A group's fit, and its voltages."""

    group: Group
    probability: Floats  # of its trials' shifts
    shift: Mean
    gain: Mean
    voltage: Mean  # at each trial's own latency
    window_mean: Mean
    jitter_errors: Floats  # what the templates add, as in `Mean.shared`
    is_lacking: bool = False  # whether it is of a contrast's first set
    onset: Mean = Mean(np.nan, np.nan, 0)


def summarize_groups(
    component: ComponentFit,
    seen: Observation,
    groups: Integers,
    has_it: Bools | None = None,
    wants_onset: bool = False,
) -> list[Summary]:
    """Summarize the groups of the trials, which are numbered from 0.

    Of a contrast, only trials that may have the component are timed.
    """
    pooled, has_peak = component.group.estimate, component.peak.is_local
    upright, lacking = component.peak.sign * seen.voltages.at_shifts, None
    if component.is_contrast and has_it is not None:
        lacking = upright[~has_it]

    def with_onset(own: Summary, rows: Bools) -> Summary:
        has_onset = component.has_latency and (lacking is None or len(lacking) > 0)
        if not (wants_onset and has_onset):
            return own
        onset = corrected_onset(
            upright[rows], own.probability, seen.scores.shifts, lacking
        )
        return own._replace(onset=onset)

    summaries = summarize_observation(seen, groups, pooled, has_peak)
    summaries = [with_onset(x, groups == k) for k, x in enumerate(summaries)]
    for number in () if has_it is None else np.unique(groups[~has_it]):
        rows, whole = (groups == number) & has_it, summaries[number]
        if rows.sum() < LEAST_IN_GROUP:
            summaries[number] = whole._replace(is_lacking=True)
        else:
            (timed,) = summarize_observation(
                seen.of(rows), 0 * groups[rows], pooled, has_peak
            )
            summaries[number] = whole._replace(
                group=timed.group,
                shift=timed.shift,
                jitter_errors=timed.jitter_errors,
                onset=with_onset(timed, rows).onset,
            )
    return summaries


def summarize_observation(
    seen: Observation, groups: Integers, pooled: Prior, has_peak: bool
) -> list[Summary]:
    """Do the same with no more of the fit than the distribution of all its trials."""
    scores, voltages, summaries = seen.scores, seen.voltages, []
    for number, group in enumerate(fit_groups(scores, groups)):
        rows = groups == number
        likelihood, own = scores[rows].likelihood(group.scale), voltages[rows]
        probability, voltage = _voltage(group, pooled, has_peak, likelihood, own)
        shift, window_mean = _shift(group, likelihood), Mean.of(own.in_window)
        of_shift, of_gain, of_voltage, of_square = seen.template_errors(
            rows / rows.sum()
        )
        jitter = group.jitters.rms
        of_jitter = of_square / (
            jitter + np.sqrt(jitter**2 + np.linalg.norm(of_square))
        )
        shift = shift._replace(error=shift.error * seen.crosstalk[0], shared=of_shift)
        error = group.errors.gain * seen.crosstalk[1]
        gain = Mean(group.estimate.gain, error, group.n_trials, of_gain)
        voltage = voltage._replace(shared=of_voltage)
        summaries.append(
            Summary(group, probability, shift, gain, voltage, window_mean, of_jitter)
        )
    return summaries


def corrected_average(
    component: ComponentFit, seen: Observation, trials: Floats
) -> Floats:
    """Return the latency-corrected average of one group's trials, on the span."""
    (summary,) = summarize_groups(component, seen, np.zeros(len(trials), int))
    cosines, shifts = component.cosines.with_constant(None), seen.scores.shifts
    # About the group's own mean latency, which stays where it is.
    centred = shifts - np.mean(summary.probability @ shifts)
    shares = summary.probability / len(trials)
    return cosines.synthesise(
        cosines.realigned(cosines.analyse(trials), shares, centred)
    )


def _shift(group: Group, likelihood: Likelihood) -> Mean:
    """Return the mean shift, with an error that is as wide as its whole likelihood.

    In faint trials that has broad flanks, which its curvature at the top does not show.
    """
    estimate, grid = group.estimate, likelihood.shifts
    by_shift, _ = normalise(likelihood.over_gains(estimate.gain, estimate.gain_sd)[0])
    priors, _ = normalise(likelihood.log_prior(grid[:, None], group.jitters.rms))
    probability, _ = normalise(np.log(by_shift @ priors.T).sum(axis=0))
    width = Distribution(grid, probability).sd
    return Mean(estimate.shift, max(group.errors.shift, width), group.n_trials)


def _voltage(
    group: Group,
    pooled: Prior,
    has_peak: bool,
    likelihood: Likelihood,
    voltages: Voltages,
) -> tuple[Floats, Mean]:
    """Read the voltages under the group's own prior, or jitter would pose as size.

    A group with little of the component has no timing of its own, and takes the pooled.
    So do all if there is no peak, for on a slope any shift would pose as size.
    """
    trust = np.interp(group.estimate.gain / group.errors.gain, _TRUSTED, (0, 1))
    own = np.array([trust * has_peak] * 2 + [1, 1])

    def probability(estimate: Floats) -> Floats:
        prior = Prior(*(own * estimate + (1 - own) * np.array(pooled)))
        return posterior(likelihood, prior).probability

    estimate = np.array(group.estimate)
    found = probability(estimate)
    values = voltages.expected(found)
    # Each trial also moves the prior, and with it all the other trials' voltages.
    steps = _STEP * np.array(group.errors)
    slopes = [
        np.mean(
            voltages.expected(
                probability(estimate + step) - probability(estimate - step)
            )
        )
        for step in np.diag(steps)
    ] / (2 * steps)
    error = Mean.of(values + group.n_trials * group.influence @ slopes).error
    return found, Mean(values.mean(), error, group.n_trials)


class Difference(NamedTuple):
    """A measure of one group less that of another."""

    interval: Interval
    p_value: float
    status: str


def group_results(
    component: ComponentFit, summary: Summary, level: float
) -> tuple[dict[str, Interval], str]:
    """Return each of the `MEASURES` of a group, and its status."""
    means, group, peak = _means(component, summary), summary.group, component.peak
    shift = means["latency"]
    means["latency"] = shift._replace(
        value=peak.position + shift.value,
        error=np.hypot(shift.error, peak.position_error),
    )
    means["onset"] = summary.onset._replace(value=peak.position + summary.onset.value)
    results = {name: mean.interval(level) for name, mean in means.items()}
    jitters = group.jitters.blurred(summary.jitter_errors)
    results["jitter"] = Interval.within(group.jitter, *jitters, level)
    if not _is_timed(component, summary):
        results |= dict.fromkeys(TIMES, UNKNOWN)
    return results, _group_status(component, summary)


def group_differences(
    component: ComponentFit, first: Summary, second: Summary, level: float
) -> dict[str, Difference]:
    """Test each of the `MEASURES`, as the second group less the first."""
    means = _means(component, first), _means(component, second)
    tests = {
        name: welch_test(means[0][name], means[1][name], level) for name in means[0]
    }
    tests["jitter"] = jitter_difference(
        first.group, second.group, second.jitter_errors - first.jitter_errors, level
    )
    if not (_is_timed(component, first) and _is_timed(component, second)):
        tests |= dict.fromkeys(TIMES, (UNKNOWN, np.nan))
    if not _has_gain(component):
        tests["gain"] = UNKNOWN, np.nan
    # A size is measured though a group has no response to time.
    of_times = _group_status(component, first, second)
    of_sizes = size_status(component, "edge" if of_times == "edge" else "ok")
    return {
        name: Difference(*test, of_times if name in TIMES else of_sizes)
        for name, test in tests.items()
    }


def _means(component: ComponentFit, summary: Summary) -> dict[str, Mean]:
    return {
        "latency": summary.shift,
        "onset": summary.onset,
        "amplitude": summary.voltage,
        "gain": summary.gain.over(component.unit),
        "mean_amplitude": summary.window_mean,
    }


def _is_absent(component: ComponentFit, summary: Summary) -> bool:
    """Tell whether a group lacks a contrast, by its labels or by its size."""
    gain, error = np.divide(
        [summary.group.estimate.gain, summary.group.errors.gain], component.prior.gain
    )
    is_small = gain < 1 / 2 and gain - 3 * error < 1 / 10
    return component.is_contrast and (summary.is_lacking or bool(is_small))


def _has_gain(component: ComponentFit) -> bool:
    """Tell whether a gain can be tested. The template of no contrast is only noise."""
    return component.presence.is_present or not component.is_contrast


def _is_timed(component: ComponentFit, summary: Summary) -> bool:
    return component.has_latency and not _is_absent(component, summary)


def _group_status(component: ComponentFit, *summaries: Summary) -> str:
    faults = [
        any(_is_absent(component, summary) for summary in summaries),
        any(summary.group.is_weak for summary in summaries),
        any(s.group.overflows(component.request.max_shift) for s in summaries),
    ]
    return str(
        overall_status(component, np.select(faults, ["absent", "weak", "edge"], "ok"))
    )


class Slopes(NamedTuple):
    """A measure's slope on each predictor. NaN where the trials do not determine it."""

    interval: Interval
    p_value: Floats
    status: list[str]


class Terms(NamedTuple):
    """A constant, and the predictors that can be told apart, at unit variance."""

    matrix: Floats
    chosen: Bools
    sds: Floats

    @classmethod
    def of(cls, predictors: Floats) -> "Terms | None":
        """Return None if the trials cannot tell the predictors apart."""
        if len(predictors) <= predictors.shape[1] + LEAST_SPARE:
            return None
        varies, matrix = np.ptp(predictors, axis=0) > 0, standardised(predictors)
        if not varies.any() or np.linalg.matrix_rank(matrix) <= varies.sum():
            return None
        return cls(matrix, varies, predictors[:, varies].std(axis=0))

    def fit(self, scores: Scores) -> tuple[PopulationFit, Design]:
        """Let the mean shift and the mean gain follow the terms."""
        design = Design(self.matrix, np.zeros(len(self.matrix), int))
        return fit_population(scores, design), design

    def least_squares(self, values: Floats) -> tuple[Floats, Floats]:
        """Return coefficients, and errors that hold for unequal noise (HC3)."""
        inverse = np.linalg.pinv(self.matrix)
        left = np.maximum(1 - np.vecdot(self.matrix, inverse.T), 1e-6)
        residuals = (values - self.matrix @ inverse @ values) / left
        return inverse @ values, np.sqrt(inverse**2 @ residuals**2)

    def template_errors(self, seen: Observation) -> Floats:
        """Return what the templates add to the errors, for each kind of replicate."""
        replicates = seen.template_errors(np.linalg.pinv(self.matrix))
        return np.linalg.norm(replicates, axis=-1).T

    def per_unit(self, values: Floats, errors: Floats) -> Floats:
        """Return each predictor's slope and error in its own unit, or NaN."""
        both = np.full((2, len(self.chosen)), np.nan)
        both[:, self.chosen] = values[1:] / self.sds, errors[1:] / self.sds
        return both

    def slopes(
        self, values: Floats, errors: Floats, level: float, status: str
    ) -> Slopes:
        """Test the coefficients, in the predictors' own units."""
        both, df = self.per_unit(values, errors), -np.diff(self.matrix.shape).item()
        p_value = 2 * stats.t.sf(np.abs(both[0]) / (both[1] + np.finfo(float).tiny), df)
        statuses = [status if chosen else "too_few" for chosen in self.chosen]
        return Slopes(Interval.around(both[0], both[1], level, df), p_value, statuses)


def standardised(predictors: Floats) -> Floats:
    """Return a constant, and the predictors that vary, with mean 0 and variance 1."""
    varying = predictors[:, np.ptp(predictors, axis=0) > 0]
    return np.column_stack([np.ones(len(varying)), stats.zscore(varying)])


def fixed_timing(component: ComponentFit) -> Prior | None:
    """Return the pooled timing if a finer one is unsure, and could pose as size."""
    is_unsure = (
        component.is_contrast or component.group.is_weak or not component.peak.is_local
    )
    return component.group.estimate if is_unsure else None


def size_slopes(
    terms: Terms,
    seen: Observation,
    found: PopulationFit,
    design: Design,
    timing: Prior | None,
    unit: float,
) -> dict[str, tuple[Floats, Floats]]:
    """Return each size's coefficients and errors. Voltages keep any `timing`."""
    prior = found.estimate.prior(design)
    if timing is not None:
        prior = prior._replace(shift=timing.shift, jitter=timing.jitter)
    probability = posterior(seen.scores.likelihood(found.scales[0]), prior).probability
    _, of_gain, of_voltage, _ = terms.template_errors(seen)
    voltage, error = terms.least_squares(seen.voltages.expected(probability))
    gain_error = np.hypot(found.errors.gain * seen.crosstalk[1], of_gain)
    return {
        "amplitude": (voltage, np.hypot(error, of_voltage)),
        "gain": (found.estimate.gain / unit, gain_error / unit),
        "mean_amplitude": terms.least_squares(seen.voltages.in_window),
    }


def regress(
    component: ComponentFit,
    seen: Observation,
    predictors: Floats,
    has_it: Bools,
    level: float,
) -> dict[str, Slopes]:
    """Regress on ``(n_trials, n_predictors)``. Only trials that have it are timed."""

    def unknown(status: str) -> Slopes:
        nothing = np.full(predictors.shape[1], np.nan)
        return Slopes(
            Interval(nothing, nothing, nothing), nothing, [status] * len(nothing)
        )

    if (terms := Terms.of(predictors)) is None:
        return dict.fromkeys(SLOPE_MEASURES, unknown("too_few"))
    found, design = terms.fit(seen.scores)
    sizes = size_slopes(
        terms, seen, found, design, fixed_timing(component), component.unit
    )
    status = size_status(component, "ok")
    results = {name: terms.slopes(*x, level, status) for name, x in sizes.items()}

    status = str(overall_status(component, np.array("ok")))
    if not _has_gain(component):
        results["gain"] = unknown(status)
    if not component.has_latency:
        return results | {"latency": unknown(status)}
    if not has_it.all():
        if (terms := Terms.of(predictors[has_it])) is None:
            return results | {"latency": unknown("absent")}
        seen = seen.of(has_it)
        found, design = terms.fit(seen.scores)
    estimate, errors = found.estimate, found.errors
    reach = (
        np.quantile(np.abs(estimate.prior(design).shift), 0.95)
        + 1.5 * estimate.jitter[0]
    )
    faults = [
        estimate.gain[0] < 3 * errors.gain[0],
        reach > component.request.max_shift,
    ]
    status = str(overall_status(component, np.select(faults, ["weak", "edge"], "ok")))
    error = np.hypot(errors.shift * seen.crosstalk[0], terms.template_errors(seen)[0])
    slopes = terms.slopes(estimate.shift, error, level, status)
    return results | {"latency": slopes}


def shape_difference(
    component: ComponentFit,
    to_sources: Floats,
    trials: Floats,
    groups: Integers,
    summaries: Sequence[Summary],
) -> float | None:
    """Return the p value of a difference in shape, if there is one that matters."""
    window, baseline = component.request.window, component.request.baseline
    cosines = component.cosines.with_constant(baseline)
    inside = Cosines.around(window, trials.shape[-1], 0).with_constant(None)
    in_epoch = cosines.in_epoch(cosines.synthesise(np.eye(len(cosines.orders))))
    # Without a baseline, the level is an offset that no gain scales.
    to_window = inside.analyse(in_epoch)[:, baseline is None :]

    aligned = to_sources @ cosines.analyse(trials)
    if component.is_contrast:  # what both sets share does not move with the component
        aligned -= aligned.mean(axis=0)
    for number, summary in enumerate(summaries):
        rows = groups == number
        shifts = (
            np.linspace(-1, 1, summary.probability.shape[1])
            * component.request.max_shift
        )
        aligned[rows] = cosines.realigned(
            aligned[rows], summary.probability, shifts, "nc"
        )
    windowed = aligned @ to_window
    residuals = windowed - windowed.mean(axis=0)
    weights = first_weights(residuals)
    noise = estimate_noise(residuals, weights)

    wave = weighted_mean(aligned, weights)
    if component.is_contrast:
        wave = to_sources @ cosines.analyse(component.waveforms.with_flanks)
    nudges = _NUDGE * len(inside.samples) * np.array([-1, 0, 1])
    early, centred, late = noise.whiten(cosines.delayed(wave, nudges) @ to_window)
    white, power = noise.whiten(windowed), np.sum(centred**2)
    if component.is_contrast:
        sizes = np.ones(len(summaries))
    else:
        matches = np.tensordot(white, centred) / power
        sizes = np.bincount(groups, weights * matches) / np.bincount(groups, weights)

    # Errors of the groups' gains, latencies and jitters are no difference in shape.
    explained = [early, centred, late] if component.has_latency else [centred]
    directions = orth(np.reshape(explained, (len(explained), -1)).T)
    flat = white.reshape(len(white), -1)
    flat -= flat @ directions @ directions.T
    flips = flips_between_groups(flat.reshape(white.shape), weights, groups, sizes)
    powers = flips.powers(flips.sums)
    matters = powers[0] - powers.mean() > _LEAST_MISFIT**2 * power * weights.sum()
    p_value = flips.p_value(_BANDS) if matters else 1
    return p_value if p_value < _DIFFERENT_BELOW else None
