"""Signals as cosine coefficients, in which stationary noise is nearly uncorrelated."""

import numpy as np

from mne_singletrial._algorithms import Floats

# In lengths of the window, so that any component is treated alike.
_CYCLES = 20  # the highest frequency
NEAR = 0.15  # the flank of the taper that says what counts
WIDE = 0.6  # the flank of the taper that says what may shift into the window


class Cosines:
    """The cosines of a span around a window, less the constant one.

    Leaving that out makes the model blind to each trial's offset. Times are in samples,
    and a signal continues beyond the span as its mirror image.
    """

    def __init__(self, n_times: int, window: slice, context: float) -> None:
        self.length = window.stop - window.start
        margin = round(context * self.length)
        self.span = slice(
            max(window.start - margin, 0), min(window.stop + margin, n_times)
        )
        samples = np.arange(n_times)[self.span]
        n = len(samples)
        orders = np.arange(1, min(n, round(2 * _CYCLES * n / self.length)))
        self.frequencies = np.pi * orders / n
        phases = np.outer(self.frequencies, np.arange(n) + 0.5)
        self._cosines = np.sqrt(2 / n) * np.cos(phases)
        self._sines = np.sqrt(2 / n) * np.sin(phases) @ self._cosines.T

        # How far each sample lies outside the window, in lengths of it.
        beyond = np.maximum(window.start - samples, samples - window.stop + 1)
        self._beyond = np.maximum(beyond, 0) / self.length
        self.near, self.wide = (
            self._cosines * self.taper(ramp) @ self._cosines.T for ramp in (NEAR, WIDE)
        )

    def taper(self, ramp: float) -> Floats:
        """Return 1 in the window, and a fall to 0 within `ramp` of its lengths."""
        return np.cos(np.pi / 2 * np.minimum(self._beyond / ramp, 1)) ** 2

    def analyse(self, signals: Floats) -> Floats:
        """Return the coefficients of whole epochs."""
        return signals[..., self.span] @ self._cosines.T

    def synthesise(self, coefficients: Floats) -> Floats:
        """Return the samples of the span."""
        return coefficients @ self._cosines

    def delayed(self, coefficients: Floats, shifts: Floats) -> Floats:
        """Return ``(n_shifts, n_signals, n_cosines)``: signals at each delay."""
        phases = np.outer(shifts, self.frequencies)[:, None]
        odd = coefficients * np.sin(phases)
        mixed = odd.reshape(-1, odd.shape[-1]) @ self._sines
        return coefficients * np.cos(phases) + mixed.reshape(odd.shape)

    def realigned(
        self, trials: Floats, weights: Floats, shifts: Floats, keep: str = "c"
    ) -> Floats:
        """Advance each trial by each shift, and sum with ``(n_trials, n_shifts)``.

        The axes in `keep` are not summed over: "n" for trials, and "c" for channels.
        """
        phases = np.outer(shifts, self.frequencies)
        even, odd = (
            np.einsum(f"nck,nk->{keep}k", trials, weights @ wave(phases))
            for wave in (np.cos, np.sin)
        )
        return even - odd @ self._sines
