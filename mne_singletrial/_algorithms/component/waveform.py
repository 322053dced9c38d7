"""The latency-corrected average in the data's own units, and its peak."""

from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.basis import Basis
from mne_singletrial._algorithms.component.posterior import Posterior
from mne_singletrial._algorithms.peaks import UPWARDS, extreme_local_peak

_N_DRAWS = 200


class Peak(NamedTuple):
    """The template's peak at a gain of 1, with standard errors. Times are samples."""

    channel: int
    position: float
    height: float
    position_error: float
    height_error: float
    is_local: bool  # False for a window's edge, taken for want of a peak


class Realignment(NamedTuple):
    """Trials, with the weight that each has at each shift in the template."""

    basis: Basis
    coefficients: Floats  # (n_trials, n_sources, n_cosines)
    offsets: Floats  # (n_trials, n_channels): what the cosines leave out
    found: Posterior
    weights: Floats  # (n_trials,)

    def average(self) -> Floats:
        """Return the least-squares template on the span, at a gain of 1."""
        shares, cosines = self._shares(), self.basis.cosines
        summed = cosines.realigned(self.coefficients, shares, self.found.shifts)
        offset = shares.sum(axis=1) @ self.offsets
        return self.basis.synthesise(summed) + offset[:, None]

    def resampled(self, channel: int, rng: np.random.Generator) -> Floats:
        """Return what one channel of `average` may have been, by a wild bootstrap."""
        shares, cosines = self._shares(), self.basis.cosines
        trials = self.basis.to_channels[[channel]] @ self.coefficients
        parts = cosines.synthesise(
            cosines.realigned(trials, shares, self.found.shifts, keep="n")
        )
        parts += (shares.sum(axis=1) * self.offsets[:, channel])[:, None]
        total, sizes = parts.sum(axis=0), self._sizes()
        residuals = parts - np.outer(sizes / sizes.sum(), total)
        return total + rng.choice([-1.0, 1.0], (_N_DRAWS, len(parts))) @ residuals

    def _sizes(self) -> Floats:
        return self.weights * self.found.second_moment.sum(axis=1)

    def _shares(self) -> Floats:
        return self.weights[:, None] * self.found.first_moment / self._sizes().sum()


def find_peak(
    realignment: Realignment,
    window: slice,
    mode: str,
    visibility: Floats,
    rng: np.random.Generator,
) -> Peak:
    """Find the peak on the channel where it is largest, times its `visibility`."""
    start = realignment.basis.cosines.span.start
    inside = slice(window.start - start, window.stop - start)
    position, height, is_local = _peaks(realignment.average(), inside, mode)
    upwards = UPWARDS[mode](height)
    channel = int(np.lexsort((upwards * visibility, is_local, visibility > 0))[-1])

    direction = ("pos" if height[channel] > 0 else "neg") if mode == "abs" else mode
    others = _peaks(realignment.resampled(channel, rng), inside, direction)
    at, size = position[channel], height[channel]
    errors = np.sqrt(np.mean([(others[0] - at) ** 2, (others[1] - size) ** 2], axis=1))
    return Peak(channel, start + at, size, errors[0], errors[1], is_local[channel])


def _peaks(signals: Floats, window: slice, mode: str) -> tuple[Floats, ...]:
    """Return position, signed height, and whether that is a peak or a mere extreme."""
    position, height, sign = extreme_local_peak(
        signals, window.start, window.stop - 1, mode
    )
    upwards = UPWARDS[mode](signals)
    extreme = window.start + upwards[:, window].argmax(axis=1)
    is_local = np.isfinite(position)
    at_extreme = signals[np.arange(len(signals)), extreme]
    return (
        np.where(is_local, position, extreme),
        np.where(is_local, sign * height, at_extreme),
        is_local,
    )
