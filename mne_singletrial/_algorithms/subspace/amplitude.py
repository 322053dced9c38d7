"""Keep the amplitude of the response while filtering.

No filter that treats all times alike can both remove slow noise and keep the slow part
of a response. So the gains are raised where that costs little, and the part of the
average that is still lost is added to each trial, scaled by the trial's own response.
"""

from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.scores import centre
from mne_singletrial._algorithms.subspace import eigenfilter
from mne_singletrial._algorithms.subspace.eigenfilter import Eigenspace
from mne_singletrial._algorithms.subspace.response import ResponsePower, matched_gains

_BOOST = 2  # of the matched gains


class Restoration(NamedTuple):
    """The part of the average that filtering loses, and how to scale it to a trial."""

    lost: Floats
    weights: Floats  # their product with a filtered trial is 1 on average


def least_gains(response: ResponsePower, space: Eigenspace, mu: float) -> Floats:
    """Return the gains below which no eigenvector may fall."""
    return matched_gains(_with_slow_wave(response, space), space, mu / _BOOST)


def fit_restoration(
    average: Floats,
    filtered: Floats,
    response: ResponsePower,
    space: Eigenspace,
    window: slice,
) -> Restoration:
    """Compare the average before and after filtering."""
    taps = eigenfilter.impulse_response(space, _gains_of_average(response, space))
    lost = eigenfilter.apply((average - filtered)[None], taps)[0]
    weights = np.zeros_like(filtered)
    weights[window] = centre(filtered[window])
    return Restoration(lost, weights / (weights @ filtered))


def restore(
    trials: Floats, filtered: Floats, restoration: Restoration, baseline: slice
) -> Floats:
    """Add what was lost, and give each trial its mean over the baseline again."""
    result = filtered + np.outer(filtered @ restoration.weights, restoration.lost)
    return result + (trials - result)[:, baseline].mean(axis=1, keepdims=True)


def _gains_of_average(response: ResponsePower, space: Eigenspace) -> Floats:
    """Return Wiener's gains for the average, but 1 up to the response's main frequency.

    The average's fast noise, if added to every trial, would draw their peaks to it.
    """
    total = response.power + response.noise / response.n_trials
    gains = response.power / np.where(total > 0, total, 1)
    smoothness = space.lagged[:, 1]
    return np.where(smoothness >= smoothness[gains.argmax()], 1, gains)


def _with_slow_wave(response: ResponsePower, space: Eigenspace) -> ResponsePower:
    """Add a slow wave, by which conditions may differ though the average lacks it."""
    constant = space.vectors.sum(axis=0) ** 2 / len(space.vectors)
    slow = response.peak.max() * constant
    return response._replace(peak=np.maximum(response.peak, slow))
