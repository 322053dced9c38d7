"""Where a component is, and how far it may move. Times are in samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.basis import Cosines

# The flanks of two tapers, in lengths of the window.
NEAR = 0.15  # says what counts
WIDE = 0.6  # says what may shift into the window


@dataclass(frozen=True)
class Window:
    """A component's samples, inside the span of the fit's cosines."""

    cosines: Cosines
    samples: slice
    max_shift: float

    def shifts(self, n_shifts: int) -> Floats:
        """Return an even grid of the shifts that are allowed."""
        return np.linspace(-self.max_shift, self.max_shift, n_shifts)

    def taper(self, flank: float) -> Floats:
        """Return, on the span, 1 in the window and a fall to 0 within `flank`."""
        times, start, stop = self.cosines.samples, self.samples.start, self.samples.stop
        beyond = np.maximum(np.maximum(start - times, times - stop + 1), 0)
        return np.cos(np.pi / 2 * np.minimum(beyond / (stop - start) / flank, 1)) ** 2

    @cached_property
    def near(self) -> Floats:
        """The matrix that applies the narrow taper to coefficients."""
        return self.cosines.multiplier(self.taper(NEAR))

    @cached_property
    def wide(self) -> Floats:
        """The matrix that applies the wide taper to coefficients."""
        return self.cosines.multiplier(self.taper(WIDE))
