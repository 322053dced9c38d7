"""The classical latencies of plain averages, which stand beside the model's.

Times are in samples, and waves are upright, as ``(n_waves, n_times)``.
"""

from typing import Literal

import numpy as np

from mne_singletrial._numerics import Floats, fractional_area, highest_local_peak

Classical = Literal["peak", "area", "jackknife"]


def peak_positions(waves: Floats, window: slice) -> Floats:
    """Return each wave's highest local peak, or without one its highest point."""
    around = slice(max(window.start - 1, 0), window.stop + 1)
    first, last = window.start - around.start, window.stop - 1 - around.start
    found = highest_local_peak(waves[:, around], first, last)[0]
    extreme = window.start + waves[:, window].argmax(axis=1)
    return np.where(np.isnan(found), extreme, around.start + found)


def area_positions(waves: Floats, window: slice) -> Floats:
    """Return the time that halves each wave's area above zero, or NaN without any."""
    return window.start + fractional_area(waves[:, window], 0.5)


LATENCIES = {
    "peak": peak_positions,
    "area": area_positions,
    "jackknife": peak_positions,
}


def leaving_one_out(waves: Floats) -> Floats:
    """Return the grand average without each of the waves."""
    return (waves.sum(axis=0) - waves) / (len(waves) - 1)


def pseudovalues(scores: Floats) -> Floats:
    """Turn the scores of those grand averages into values for a usual test."""
    return len(scores) * scores.mean() - (len(scores) - 1) * scores
