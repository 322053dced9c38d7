"""Gains for the response that the average of the trials shows.

The paper's gains suit a signal that lasts as long as the noise. An evoked peak is
brief, so its mean power over the window is small, and slow waves outweigh it. Here a
response counts by its power in the frame where it is largest.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtrit

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.scores import centre
from mne_singletrial._algorithms.subspace import eigenfilter
from mne_singletrial._algorithms.subspace.eigenfilter import Eigenspace

_FALSE_ALARMS = 0.01  # the share of channels of noise that may seem to have a response
_TESTS_PER_SAMPLE = 4  # frames overlap, so far fewer tests are independent than made
_LEAST_DEGREES_OF_FREEDOM = 10
_PEAK_OF_NOISE = 6  # its largest power over the frames, in multiples of its mean power
_LOADING = 0.01  # of the largest noise eigenvalue; it keeps empty bands from counting
_PAPERS_MU = 2


class ResponsePower(NamedTuple):
    """The average and the noise along each eigenvector."""

    peak: Floats  # the average's largest power in any frame
    noise: Floats  # the mean power of a trial's noise
    n_trials: int
    significant: bool

    @property
    def power(self) -> Floats:
        """The peak power, less what noise contributes to it."""
        return np.maximum(self.peak - _PEAK_OF_NOISE * self.noise / self.n_trials, 0)


def find_response(trials: Floats, space: Eigenspace, noise: Floats) -> ResponsePower:
    """Project the average of trials, cut to the window, on to the eigenvectors.

    Its noise is measured in the trials' residuals. A single trial has none, and then
    takes the autocorrelation `noise`.
    """
    (n, n_times), V, order = trials.shape, space.vectors, len(space.vectors)
    centred = centre(trials)
    average = centred.mean(axis=0)
    if n > 1:
        frames = sliding_window_view(centred - average, order, axis=1)
        frames = frames[:, :: max(1, order // 4)].reshape(-1, order)
        of_noise = np.sum(V * (frames.T @ frames @ V), axis=0) / len(frames)
        of_noise *= n / (n - 1)
    else:
        V = V - V.mean(axis=0)  # `noise` is of centred segments, and lacks slow waves
        lagged = eigenfilter.vector_autocorrelations(V)
        of_noise = eigenfilter.power_along(lagged, noise)
    of_noise = np.maximum(of_noise, 0)
    peak = ((sliding_window_view(average, order) @ V) ** 2).max(axis=0)

    # A t test of every frame along every eigenvector, with Bonferroni's correction.
    freedom = max((n - 1) * n_times / order, _LEAST_DEGREES_OF_FREEDOM)
    limit = stdtrit(freedom, _FALSE_ALARMS / (2 * _TESTS_PER_SAMPLE * n_times)) ** 2
    # A band that a filter has emptied holds only the filter's own ringing.
    floor = np.maximum(of_noise, _LOADING**2 * of_noise.max())
    return ResponsePower(peak, of_noise, n, bool((n * peak > limit * floor).any()))


def matched_gains(response: ResponsePower, space: Eigenspace, mu: float) -> Floats:
    """Return the gains of a matched filter: the response's amplitude over noise power.

    They locate a peak best. Wiener's gains go by the response's power instead, which
    smooths a sharp peak into its slower neighbours. At the paper's `mu`, their mean
    over the response, and over its slope, is at least 1 before they are capped.
    """
    power, noise = response.power, response.noise + _LOADING * response.noise.max()
    if mu == 0 or not noise.all():
        return np.ones_like(power)
    gains = np.sqrt(power) / noise
    # A large slow wave would otherwise set the scale for a small sharp peak.
    of_slope = power * (np.diff(space.vectors, axis=0) ** 2).sum(axis=0)
    scale = max(weights.sum() / (gains @ weights) for weights in (power, of_slope))
    return np.minimum(_PAPERS_MU * scale * gains, mu) / mu  # 1 / mu could overflow
