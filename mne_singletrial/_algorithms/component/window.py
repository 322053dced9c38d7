"""Where a component is, and how far it may move. Times are in samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.basis import Cosines

CONTEXT = 1  # lengths of the window on each side, from which the noise is learned
# The flanks of two tapers, in lengths of the window.
NEAR = 0.15  # says what counts
WIDE = 0.6  # says what may shift into the window


def taper(window: slice, times: Floats, flank: float) -> Floats:
    """Return 1 in the window, and a fall to 0 within `flank` times its length."""
    beyond = np.maximum(np.maximum(window.start - times, times - window.stop + 1), 0)
    share = beyond / (window.stop - window.start) / flank
    return np.cos(np.pi / 2 * np.minimum(share, 1)) ** 2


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
        return taper(self.samples, self.cosines.samples, flank)

    @cached_property
    def near(self) -> Floats:
        """The matrix that applies the narrow taper to coefficients."""
        return self.cosines.multiplier(self.taper(NEAR))

    @cached_property
    def wide(self) -> Floats:
        """The matrix that applies the wide taper to coefficients."""
        return self.cosines.multiplier(self.taper(WIDE))
