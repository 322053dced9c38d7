"""Slopes of a component's measures on predictors, which shrinkage does not flatten."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.component.fit import ComponentFit, Observation
from mne_singletrial._algorithms.component.intervals import Interval
from mne_singletrial._algorithms.component.population import (
    Design,
    PopulationFit,
    fit_population,
)
from mne_singletrial._algorithms.component.posterior import Prior, posterior
from mne_singletrial._algorithms.component.results import overall_status, size_status
from mne_singletrial._algorithms.component.scores import Scores

SLOPE_MEASURES = ("latency", "amplitude", "gain", "mean_amplitude")
LEAST_SPARE = 5  # trials beyond the number of terms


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


def shift_probability(
    scores: Scores, found: PopulationFit, design: Design, timing: Prior | None
) -> Floats:
    """Return each trial's posterior under a regression, or under a fixed `timing`."""
    prior = found.estimate.prior(design)
    if timing is not None:
        prior = prior._replace(shift=timing.shift, jitter=timing.jitter)
    return posterior(scores.likelihood(found.scales[0]), prior).probability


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
    probability = shift_probability(seen.scores, found, design, fixed_timing(component))
    unit = component.prior.gain
    sizes = {
        "amplitude": terms.least_squares(seen.voltages.expected(probability)),
        "gain": (
            found.estimate.gain / unit,
            found.errors.gain * seen.crosstalk[1] / unit,
        ),
        "mean_amplitude": terms.least_squares(seen.voltages.in_window),
    }
    status = size_status(component, "ok")
    results = {name: terms.slopes(*x, level, status) for name, x in sizes.items()}

    status = str(overall_status(component, np.array("ok")))
    if not component.has_latency:
        return results | {"latency": unknown(status)}
    if not has_it.all():
        if (terms := Terms.of(predictors[has_it])) is None:
            return results | {"latency": unknown("absent")}
        found, design = terms.fit(seen.scores[has_it])
    estimate, errors = found.estimate, found.errors
    reach = (
        np.quantile(np.abs(estimate.prior(design).shift), 0.95)
        + 1.5 * estimate.jitter[0]
    )
    faults = [estimate.gain[0] < 3 * errors.gain[0], reach > component.window.max_shift]
    status = str(overall_status(component, np.select(faults, ["weak", "edge"], "ok")))
    slopes = terms.slopes(
        estimate.shift, errors.shift * seen.crosstalk[0], level, status
    )
    return results | {"latency": slopes}
