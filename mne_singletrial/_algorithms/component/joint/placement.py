"""Where a component's template may lie in each trial. Times are in samples."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Bools, Floats, Integers
from mne_singletrial._algorithms.component.basis import Cosines
from mne_singletrial._algorithms.component.window import NEAR, taper
from mne_singletrial._algorithms.shifting import resampled

_MOST_FUNCTIONS = 30


class Support(NamedTuple):
    """A component's window in its own frame, and how far it may move."""

    window: slice
    max_shift: float

    @property
    def length(self) -> int:
        """The number of samples in the window."""
        return self.window.stop - self.window.start

    @property
    def samples(self) -> Floats:
        """The window with its flanks, and some zeros beyond."""
        margin = int(NEAR * self.length) + 4
        return np.arange(self.window.start - margin, self.window.stop + margin, 1.0)

    def functions(self, cosines: Cosines) -> Floats:
        """Return the tapered cosines of which a template is made, at `samples`.

        There are as many as the fit's own `cosines` can resolve.
        """
        extent = (1 + 2 * NEAR) * self.length
        n = round(cosines.orders.stop * extent / len(cosines.samples))
        phases = (self.samples - self.samples.mean()) / extent + 0.5
        waves = np.cos(np.pi * np.outer(range(min(max(n, 2), _MOST_FUNCTIONS)), phases))
        return waves * taper(self.window, self.samples, NEAR)

    def delayed(self, waves: Floats, delays: Floats, times: Floats) -> Floats:
        """Return ``(n_delays, n_waves, n_times)``, for waves given at `samples`."""
        at = times - delays[:, None] - self.samples[0]
        inside = (at > 0) & (at < waves.shape[1] - 1)
        moved = np.zeros((len(waves), *at.shape))
        moved[:, inside] = resampled(waves, at[inside])
        return moved.swapaxes(0, 1)

    def bank(self, waves: Floats, delays: Floats, cosines: Cosines) -> Floats:
        """Return the same as the coefficients of `cosines`."""
        blocks = np.array_split(delays, 1 + len(delays) // 64)  # to bound the memory
        return np.concatenate(
            [
                cosines.analyse_span(self.delayed(waves, x, cosines.samples))
                for x in blocks
            ]
        )

    def presence(self, times: Floats, locks: Floats, flank: float) -> Floats:
        """Return the share of trials in which the tapered window lies at each time."""
        return np.nan_to_num(taper(self.window, times - locks[:, None], flank)).mean(0)

    def reaches(self, locks: Floats, span: slice) -> Bools:
        """Tell in which trials a part of the window lies in the span."""
        start, stop = locks + self.window.start, locks + self.window.stop
        return (stop > span.start) & (start < span.stop)


@dataclass(frozen=True)
class Placement:
    """An even grid of delays, of which each trial has a stretch around its lock."""

    shifts: Floats
    delays: Floats
    starts: Integers  # (n_trials,): the delay that is each trial's first shift
    has: Bools  # (n_trials,): False for a trial that cannot have the component

    @classmethod
    def of(
        cls, support: Support, locks: Floats, span: slice, n_shifts: int
    ) -> "Placement":
        """Round the locks, which are NaN for a trial without the event, to the grid."""
        shifts = np.linspace(-support.max_shift, support.max_shift, n_shifts)
        step, has = shifts[1] - shifts[0], support.reaches(locks, span)
        cells = np.round(np.where(has, locks, 0) / step).astype(int)
        first, last = (cells[has].min(), cells[has].max()) if has.any() else (0, 0)
        delays = shifts[0] + step * np.arange(first, last + n_shifts)
        return cls(shifts, delays, np.where(has, cells - first, 0), has)

    def __getitem__(self, rows: Bools) -> "Placement":
        return Placement(self.shifts, self.delays, self.starts[rows], self.has[rows])

    @property
    def step(self) -> float:
        """The spacing of the grid."""
        return float(self.shifts[1] - self.shifts[0])

    def by_shift(self, by_delay: Floats) -> Floats:
        """Turn ``(n_trials, n_delays)`` into ``(n_trials, n_shifts)``."""
        if len(self.delays) > len(self.shifts):
            by_delay = by_delay[self._cells]
        return by_delay * self.has[:, None]

    def by_delay(self, by_shift: Floats) -> Floats:
        """Turn ``(n_trials, n_shifts)`` into ``(n_trials, n_delays)``."""
        if len(self.delays) == len(self.shifts):
            return by_shift * self.has[:, None]
        spread = np.zeros((len(by_shift), len(self.delays)))
        spread[self._cells] = by_shift * self.has[:, None]
        return spread

    @cached_property
    def _cells(self) -> tuple[Integers, Integers]:
        rows = np.arange(len(self.starts))[:, None]
        return rows, self.starts[:, None] + np.arange(len(self.shifts))
