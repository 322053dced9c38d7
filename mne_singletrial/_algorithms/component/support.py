"""Keep of an average's peaks those that pass the test for a component."""

from collections.abc import Sequence

import numpy as np

from mne_singletrial._algorithms.component.fitting import shared_basis
from mne_singletrial._algorithms.component.presence import (
    PRESENT_BELOW,
    Presence,
    assess_presence,
)
from mne_singletrial._algorithms.component.request import Inputs
from mne_singletrial._algorithms.component.search import (
    AveragePeak,
    find_average_peaks,
    windows_around,
)

# A window was chosen for its peak. Unless the whole period passes the test, one window
# must therefore pass at a stricter level.
_ALONE_BELOW = PRESENT_BELOW / 5
_LEAST_SLOW = 1 / 4  # of the searched period


def supported_peaks(inputs: Inputs, most: int, seed: int) -> list[AveragePeak]:
    """Return the most prominent peaks in the window of the one request."""
    (request,), test = inputs.requests, _Test(inputs, seed)
    peaks = find_average_peaks(
        inputs.trials, request.window, request.baseline, request.visibility
    )
    p_values = [test(x).p_value for x in windows_around(peaks, request.window)]
    if min(p_values, default=0) >= _ALONE_BELOW and not test(request.window).is_present:
        return []
    return [x for x, p in zip(peaks, p_values, strict=True) if p < PRESENT_BELOW][:most]


def shares_activity(inputs: Inputs, seed: int) -> bool:
    """Tell whether the whole window of the one request passes the test."""
    return _Test(inputs, seed)(inputs.requests[0].window).is_present


def slow_wave(
    inputs: Inputs, windows: Sequence[slice], seed: int
) -> tuple[slice, int, int] | None:
    """Return the window, sign and channel of a plateau after all `windows`, if any."""
    (request,) = inputs.requests
    onset = request.window.start + request.length // 3
    window = slice(max([onset, *(x.stop for x in windows)]), request.window.stop)
    if window.stop - window.start < max(_LEAST_SLOW * request.length, 4):
        return None
    found = _Test(inputs, seed)(window)
    if found.plateau_channel is None or request.baseline is None:
        return None
    wave = np.median(inputs.trials[:, found.plateau_channel], axis=0)
    step = wave[window].mean() - wave[request.baseline].mean()
    return window, 1 if step > 0 else -1, found.plateau_channel


class _Test:
    """The test for a component, in any window of the same trials."""

    def __init__(self, inputs: Inputs, seed: int) -> None:
        self.inputs, self.seed = inputs, seed
        self.to_sources = shared_basis(inputs).to_sources

    def __call__(self, window: slice) -> Presence:
        request = self.inputs.requests[0]._replace(window=window)
        rng = np.random.default_rng(self.seed)
        return assess_presence(self.inputs.trials, self.to_sources, request, rng)
