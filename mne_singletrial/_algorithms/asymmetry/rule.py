"""The shape of the complex that is sought, and the filters that follow from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
from scipy.ndimage import correlate1d
from scipy.signal import firwin
from scipy.signal.windows import gaussian

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.asymmetry.cwt import (
    PAPER_SFREQ,
    correlate,
    wavelet_kernels,
)

Limits: TypeAlias = tuple[float, float]

# The paper's values for the N170.
SCALE = 65 / PAPER_SFREQ
SPACING, BEST_SPACING = (0.060, 0.088), 0.070
THRESHOLD = 14e-6  # volts
PADDING = 0.010
_SCALE_STEPS = np.arange(60, 71) / 65
CONE = 0.020
_LOW_PASS = 65.0  # hertz
# The paper gives none of these. They leave room for noise around the spread of twelve
# people's face averages, and like the cone they are stretched with the scale.
P1_LEAD, P2_LAG, DURATION = (0.015, 0.100), (0.020, 0.160), (0.060, 0.230)
_NEGATIVE_LEAD = 2 / 3  # the share of the spacing that comes before the trough
_SMOOTHING = 0.008  # the SD of the Gaussian for a second try at the peaks


@dataclass(frozen=True)
class Rule:
    """What a complex looks like, and the sampling rate at which it is sought."""

    sfreq: float
    wavelet: str = "sym5"
    invert: bool = False
    scale: float = SCALE
    spacing: Limits = SPACING
    # Where the two extremes ideally lie, from the trough.
    pair: Limits = (-_NEGATIVE_LEAD * BEST_SPACING, (1 - _NEGATIVE_LEAD) * BEST_SPACING)

    @classmethod
    def at_scale(
        cls,
        sfreq: float,
        wavelet: str,
        invert: bool,
        scale: float,
        spacing: Limits | None,
    ) -> Self:
        """Return the paper's rule in proportion to another scale or spacing."""
        low, high = np.multiply(SPACING, scale / SCALE) if spacing is None else spacing
        best = np.interp(BEST_SPACING, SPACING, (low, high))
        pair = (-_NEGATIVE_LEAD * best, (1 - _NEGATIVE_LEAD) * best)
        return cls(sfreq, wavelet, invert, scale, (float(low), float(high)), pair)

    @property
    def scales(self) -> Floats:
        """The scales that are searched."""
        return self.scale * _SCALE_STEPS

    @property
    def stretch(self) -> float:
        """How much slower than the N170 the complex is."""
        return self.scale / SCALE

    @property
    def best_spacing(self) -> float:
        """The spacing that gets the full weight."""
        return self.pair[1] - self.pair[0]

    @cached_property
    def kernels(self) -> Floats:
        """The wavelet at each of the scales."""
        return wavelet_kernels(self.wavelet, self.invert, self.scales, self.sfreq)

    @cached_property
    def pair_kernel(self) -> Floats:
        """The taps that give the size of an ideal pair around a trough."""
        scales, shifts = np.full(2, self.scale), np.array(self.pair)
        both = wavelet_kernels(self.wavelet, self.invert, scales, self.sfreq, shifts)
        return np.diff(both, axis=0) / 2

    @cached_property
    def low_pass(self) -> Floats:
        """The taps of a zero-phase filter; one tap where the rate makes it moot."""
        if self.sfreq <= 2.2 * _LOW_PASS:
            return np.ones(1)
        return firwin(2 * self.samples(0.04) + 1, _LOW_PASS, fs=self.sfreq)

    @cached_property
    def smoother(self) -> Floats:
        """The taps of the smoothing for a second try."""
        width = _SMOOTHING * self.stretch * self.sfreq
        taps = gaussian(2 * int(np.ceil(3 * width)) + 1, width)
        return taps / taps.sum()

    @property
    def radius(self) -> int:
        """The samples on each side that an extreme coefficient must outdo."""
        return self.samples(self.spacing[0] / 2)

    @property
    def reach(self) -> int:
        """The most samples between two extremes that make a candidate."""
        return self.samples(2 * self.spacing[1])

    @property
    def excerpt(self) -> tuple[int, int]:
        """The samples before and after an anchor in which the peaks can lie."""
        lead, lag = (self.samples(self.stretch * x[1]) for x in (P1_LEAD, P2_LAG))
        return self.radius + lead + 2, self.reach + 2 * self.radius + lag + 2

    @property
    def context(self) -> int:
        """The samples on each side of an anchor that can change its candidate."""
        for_pair = self.reach + self.radius + 1 + self.kernels.shape[1] // 2
        for_peaks = max(self.excerpt) + len(self.smoother) // 2
        return max(for_pair, for_peaks) + len(self.low_pass) // 2

    def samples(self, seconds: float) -> int:
        """Return the whole samples that cover a duration."""
        return int(np.ceil(seconds * self.sfreq - 1e-9))

    def filtered(self, traces: Floats) -> Floats:
        """Return the traces as the peaks are measured on them."""
        return correlate1d(traces, self.low_pass, mode="mirror")

    def contrast(self, signals: Floats) -> Floats:
        """Return the size of an ideal pair around each sample. It is linear."""
        return correlate(signals, self.pair_kernel)[..., 0, :]
