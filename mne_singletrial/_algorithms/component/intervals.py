"""Estimates between their bounds."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.posterior import quantiles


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
        found = quantiles(grid, np.atleast_2d(probability), tails)
        low, high = found.reshape(2, *np.shape(estimate))
        return cls(estimate, np.minimum(low, estimate), np.maximum(high, estimate))

    def mapped(self, factor: float, offset: float = 0) -> "Interval":
        """Return the interval in another unit."""
        estimate, *ends = (offset + factor * value for value in self)
        return Interval(estimate, np.minimum(*ends), np.maximum(*ends))
