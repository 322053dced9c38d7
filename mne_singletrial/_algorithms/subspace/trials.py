"""Fit and apply the subspace filter of one channel's trials."""

from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.subspace import amplitude, eigenfilter, response
from mne_singletrial._algorithms.subspace.eigenfilter import Filter, autocorrelation


class Settings(NamedTuple):
    """All that filtering a channel needs besides its data."""

    order: int
    segment: int
    window: slice  # the samples whose covariance is R_y
    mu: float
    pool: bool
    keep_amplitude: bool
    baseline: slice  # the samples whose mean `keep_amplitude` leaves unchanged


class AmplitudeCorrection(NamedTuple):
    """What `keep_amplitude` does to a channel after the filter itself."""

    taps: Floats | None  # they pass the least gains, if the filter itself does not
    restoration: amplitude.Restoration


class ChannelFit(NamedTuple):
    """A channel's filters, and what they do to the average of the fitted trials."""

    filters: Filter  # one if pooled, and otherwise a row for each trial
    keeper: AmplitudeCorrection | None
    significant: bool  # the average has a response
    retained: float  # the share of its peak-to-peak amplitude that is left


def fit_channel(
    trials: Floats, noise: Floats | slice, settings: Settings
) -> ChannelFit:
    """Design the filters. `noise` is an autocorrelation, or a span of the trials."""
    order, segment, window, mu = settings[:4]
    if isinstance(noise, slice):
        noise = autocorrelation(trials[:, noise], order, segment)
    mean_noise, average = np.atleast_2d(noise).mean(axis=0), trials.mean(axis=0)
    in_window = trials[:, window]
    noisy, common = eigenfilter.pooled_autocorrelations(in_window, order, segment)
    space = eigenfilter.split_power(noisy, mean_noise, common)
    found = response.find_response(in_window, space, mean_noise)

    gains, least_taps = eigenfilter.wiener_gains(space, mu), None
    if found.significant and len(trials) > 1:
        gains = np.maximum(gains, response.matched_gains(found, space, mu))
    if keeps := found.significant and settings.keep_amplitude:
        least = amplitude.least_gains(found, space, mu)
        gains = np.maximum(gains, least)
        least_taps = (
            None if settings.pool else eigenfilter.impulse_response(space, least)
        )

    if settings.pool:  # a linear filter does to the average what it does to each trial
        filters, signals = eigenfilter.make_filter(space, gains), average[None]
    else:
        filters, signals = _own_filters(trials, noise, settings), trials
    filtered = _convolve(signals, filters.taps, least_taps).mean(axis=0)
    keeper = None
    if keeps:
        lost = amplitude.fit_restoration(average, filtered, found, space, window)
        keeper = AmplitudeCorrection(least_taps, lost)
        filtered = filtered + lost.lost
    retained = np.ptp(filtered[window]) / (np.ptp(average[window]) or np.nan)
    return ChannelFit(filters, keeper, found.significant, float(retained))


def filter_trials(
    trials: Floats,
    taps: Floats | None,
    noise: Floats | slice,
    keeper: AmplitudeCorrection | None,
    settings: Settings,
) -> Floats:
    """Filter the trials. With no `taps`, design a filter for each from the `noise`."""
    if taps is None:
        taps = _own_filters(trials, noise, settings).taps
    if keeper is None:
        return eigenfilter.apply(trials, taps)
    filtered = _convolve(trials, taps, keeper.taps)
    return amplitude.restore(trials, filtered, keeper.restoration, settings.baseline)


def _convolve(trials: Floats, taps: Floats, least_taps: Floats | None) -> Floats:
    """Apply a filter, and let `least_taps` pass their share of what it removed."""
    filtered = eigenfilter.apply(trials, taps)
    if least_taps is not None:
        filtered += eigenfilter.apply(trials - filtered, least_taps)
    return filtered


def _own_filters(trials: Floats, noise: Floats | slice, settings: Settings) -> Filter:
    """Design a filter for each trial, as the paper does."""
    order, segment, window, mu = settings[:4]
    if isinstance(noise, slice):
        noise = autocorrelation(trials[:, noise], order, segment)
    segment = min(segment, trials[:, window].shape[-1])
    noisy = autocorrelation(trials[:, window], order, segment)
    return eigenfilter.design(noisy, noise, mu)
