"""Two-channel paraunitary filter banks as a lattice of rotations."""

from collections.abc import Callable

import numpy as np

from mne_singletrial._algorithms import Floats

_STEPS = np.pi / 2.0 ** np.arange(3, 7)
# A smaller share is not worth another sweep, and rounding error never reaches it.
_LEAST_GAIN = 1e-3


def highpass_of(lowpass: Floats) -> Floats:
    """Return the filter that completes an orthonormal bank, with PyWavelets' sign."""
    return -lowpass[::-1] * (-1) ** np.arange(len(lowpass))


def is_orthonormal(lowpass: Floats) -> bool:
    """Tell whether a filter has unit norm and is orthogonal to its even shifts."""
    products = np.correlate(lowpass, lowpass, "full")[len(lowpass) - 1 :: 2]
    return bool(np.abs(products - np.eye(len(products))[0]).max() < 1e-9)


def lowpass_from(angles: Floats) -> Floats:
    """Return an orthonormal filter with two taps for each angle.

    Its high-pass has a vanishing moment if the angles sum to π / 4.
    """
    low = np.array([np.cos(angles[0]), np.sin(angles[0])])
    for angle in angles[1:]:
        delayed = np.pad(highpass_of(low), (2, 0))
        low = np.cos(angle) * np.pad(low, (0, 2)) + np.sin(angle) * delayed
    return low


def angles_of(lowpass: Floats) -> Floats:
    """Undo `lowpass_from`, one rotation at a time."""
    low, angles = lowpass, []
    while len(low) > 2:
        high = highpass_of(low)
        # The rotation that clears the last two taps; the larger tap tells it best.
        tap = -1 if np.hypot(low[-1], high[-1]) > np.hypot(low[-2], high[-2]) else -2
        angles.append(np.arctan2(low[tap], high[tap]))
        low = (np.cos(angles[-1]) * low - np.sin(angles[-1]) * high)[:-2]
    return np.array([np.arctan2(low[1], low[0]), *angles[::-1]])


def adapt(lowpass: Floats, merit: Callable[[Floats], float]) -> Floats:
    """Return a filter of the same length whose merit is no lower, by pattern search.

    A move turns two neighbouring angles in opposite ways, which keeps their sum and so
    the vanishing moment. The steps shrink once no move helps.
    """
    angles, best = angles_of(lowpass), merit(lowpass)
    angles[0] += np.pi / 4 - angles.sum()
    moves = np.diff(np.eye(len(angles)), axis=0)
    moves = np.stack([moves, -moves], axis=1).reshape(-1, len(angles))
    for step in _STEPS:
        turn = failures = 0
        while failures < len(moves):
            tried = angles + step * moves[turn % len(moves)]
            candidate = lowpass_from(tried)
            if (value := merit(candidate)) > best + abs(best) * _LEAST_GAIN:
                angles, lowpass, best, failures = tried, candidate, value, 0
            else:
                turn, failures = turn + 1, failures + 1
    return lowpass
