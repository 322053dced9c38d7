"""Confidence intervals, means with their standard errors, and Welch's t test."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from mne_singletrial._numerics.arrays import Floats

_N_DRAWS = 200  # of the bootstrap


class Interval(NamedTuple):
    """An estimate between its bounds. They are numbers or arrays."""

    estimate: Any
    low: Any
    high: Any

    @classmethod
    def around(cls, estimate: Any, error: Any, level: float, df: float) -> "Interval":
        """Return Student's interval."""
        reach = stats.t.ppf((1 + level) / 2, df) * error
        return cls(estimate, estimate - reach, estimate + reach)

    @classmethod
    def within(
        cls, estimate: Any, grid: Floats, probability: Floats, level: float
    ) -> "Interval":
        """Return the central interval, widened to hold the estimate if need be."""
        tails = [(1 - level) / 2, (1 + level) / 2]
        found = _quantiles(grid, np.atleast_2d(probability), tails)
        low, high = found.reshape(2, *np.shape(estimate))
        return cls(estimate, np.minimum(low, estimate), np.maximum(high, estimate))

    def mapped(self, factor: float, offset: Any = 0) -> "Interval":
        """Return the interval in another unit."""
        estimate, *ends = (offset + factor * value for value in self)
        return Interval(estimate, np.minimum(*ends), np.maximum(*ends))


UNKNOWN = Interval(np.nan, np.nan, np.nan)


class Mean(NamedTuple):
    """A group's mean, with its standard error."""

    value: float
    error: float  # from sampling its own members
    n_trials: int
    # Errors that other groups' means have too. Each entry is an independent source.
    shared: Any = 0

    @classmethod
    def of(cls, values: Floats) -> "Mean":
        """Return the plain mean. That of one value has an unknown error."""
        sd = values.std(ddof=1) if len(values) > 1 else np.nan
        return cls(values.mean(), sd / len(values) ** 0.5, len(values))

    @property
    def total_error(self) -> float:
        """The standard error from all sources."""
        return float(np.hypot(self.error, np.linalg.norm(self.shared)))

    def over(self, unit: float) -> "Mean":
        """Return the mean in another unit."""
        value, error, n_trials, shared = self
        return Mean(value / unit, error / unit, n_trials, shared / unit)

    def interval(self, level: float) -> Interval:
        """Return Student's interval."""
        return Interval.around(self.value, self.total_error, level, self.n_trials - 1)


def bootstrapped(
    measure: Callable[[Floats], Floats], trials: Floats, less: Floats | None = None
) -> Mean:
    """Measure the average of the trials `less` that of others, and resample both."""
    rng = np.random.default_rng(0)

    def averages(own: Floats) -> Floats:
        counts = rng.multinomial(len(own), np.full(len(own), 1 / len(own)), _N_DRAWS)
        return np.vstack([np.ones(len(own)), counts]) @ own / len(own)

    waves = averages(trials)
    found = measure(waves if less is None or not len(less) else waves - averages(less))
    draws = found[1:][np.isfinite(found[1:])]
    return Mean(found[0], draws.std(ddof=1) if len(draws) > 1 else np.nan, len(trials))


def welch_test(first: Mean, second: Mean, level: float) -> tuple[Interval, float]:
    """Return the interval and the p value of the second mean less the first."""
    difference, error = second.value - first.value, np.hypot(first.error, second.error)
    if not np.isfinite(difference + error):
        return UNKNOWN, np.nan
    if error == 0:
        return Interval(difference, difference, difference), float(difference == 0)
    df = 1 / sum((x.error / error) ** 4 / (x.n_trials - 1) for x in (first, second))
    total = np.hypot(error, np.linalg.norm(second.shared - first.shared))
    # Shared errors enlarge both SDs alike, which leaves the degrees of freedom alone.
    one, other = (
        (x.value, x.error * x.n_trials**0.5 * total / error, x.n_trials)
        for x in (first, second)
    )
    test = stats.ttest_ind_from_stats(*one, *other, equal_var=False)
    return Interval.around(difference, total, level, df), float(test.pvalue)


def _quantiles(grid: Floats, probability: Floats, levels: list[float]) -> Floats:
    """Return ``(n_levels, n_rows)``, with each point spread over its cell."""
    cumulative, rows = probability.cumsum(axis=1), np.arange(len(probability))
    found = []
    for level in levels:
        cell = np.minimum((cumulative < level).sum(axis=1), len(grid) - 1)
        beyond = (cumulative[rows, cell] - level) / probability[rows, cell]
        found.append(grid[cell] + (0.5 - beyond) * (grid[1] - grid[0]))
    return np.array(found)
