"""When a wave starts: where its rising flank reaches half of its peak.

A plain average starts earlier the more its trials jitter. Realigned by their
posteriors, they are expected to give the wave itself.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mne_singletrial._numerics import Floats, Mean, bootstrapped, fractional_peak

_SMOOTHING = 1 / 40  # of the range of shifts
_NEAR = 1 / 4  # likewise: how far from the group's latency its peak may be


def half_peak_onsets(waves: Floats, window: slice) -> Floats:
    """Return the onset of each upright wave's highest point in the window, or NaN."""
    tops = window.start + waves[:, window].argmax(axis=1)
    return fractional_peak(waves, tops, waves[np.arange(len(waves)), tops], 0.5)[0]


def corrected_onset(
    upright: Floats, probability: Floats, shifts: Floats, lacking: Floats | None = None
) -> Mean:
    """Return a group's onset, as a shift from the component's peak.

    `upright` holds the trials' voltages at each shift, and `lacking` those of the
    trials that a contrast counts from.
    """
    n_shifts, step = len(shifts), shifts[1] - shifts[0]
    centre = int(np.abs(shifts - np.mean(probability @ shifts)).argmin())
    cells = np.arange(n_shifts)
    moved = (cells[:, None] + cells - centre).clip(0, n_shifts - 1)  # by shift and time
    steady = 0 if lacking is None else lacking.mean(axis=0)
    realigned = np.array(
        [p @ x[moved] for p, x in zip(probability, upright - steady, strict=True)]
    )
    reach = round(_NEAR * n_shifts)
    near = slice(max(centre - reach, 0), centre + reach + 1)

    def onsets(waves: Floats) -> Floats:
        return half_peak_onsets(gaussian_filter1d(waves, _SMOOTHING * n_shifts), near)

    found = bootstrapped(
        onsets, realigned, None if lacking is None else lacking - steady
    )
    # The trials' mean shift lies between two cells, and the wave stays where it is.
    rest = np.mean(probability @ shifts) - shifts[centre]
    return found._replace(
        value=shifts[0] + step * found.value + rest, error=step * found.error
    )
