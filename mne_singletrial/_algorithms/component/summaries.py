"""Each group's mean latency, jitter, voltage and gain."""

from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats, Integers
from mne_singletrial._algorithms.component.fit import ComponentFit, Observation
from mne_singletrial._algorithms.component.groups import Group, fit_groups
from mne_singletrial._algorithms.component.intervals import Mean
from mne_singletrial._algorithms.component.posterior import (
    Likelihood,
    Prior,
    normalise,
    posterior,
)
from mne_singletrial._algorithms.component.voltage import Voltages

# A group's gain in standard errors, from which its own timing is trusted at all, and
# from which it is trusted fully.
_TRUSTED = (2, 4)
_STEP = 0.5  # standard errors, for the slopes of the voltage


class Summary(NamedTuple):
    """A group's fit, and its voltages."""

    group: Group
    probability: Floats  # of its trials' shifts
    shift: Mean
    gain: Mean
    voltage: Mean  # at each trial's own latency
    window_mean: Mean


def summarize_groups(
    component: ComponentFit, seen: Observation, groups: Integers
) -> list[Summary]:
    """Summarize the groups of the trials, which are numbered from 0."""
    pooled, has_peak = component.group.estimate, component.peak.is_local
    return summarize_observation(seen, groups, pooled, has_peak)


def summarize_observation(
    seen: Observation, groups: Integers, pooled: Prior, has_peak: bool
) -> list[Summary]:
    """Do the same with no more of the fit than the distribution of all its trials."""
    scores, voltages, summaries = seen.scores, seen.voltages, []
    for number, group in enumerate(fit_groups(scores, groups)):
        rows = groups == number
        likelihood, own = scores[rows].likelihood(group.scale), voltages[rows]
        probability, voltage = _voltage(group, pooled, has_peak, likelihood, own)
        shift, window_mean = _shift(group, likelihood), Mean.of(own.in_window)
        shift = shift._replace(error=shift.error * seen.crosstalk[0])
        error = group.errors.gain * seen.crosstalk[1]
        gain = Mean(group.estimate.gain, error, group.n_trials)
        summaries.append(Summary(group, probability, shift, gain, voltage, window_mean))
    return summaries


def corrected_average(
    component: ComponentFit, seen: Observation, trials: Floats
) -> Floats:
    """Return the latency-corrected average of one group's trials, on the span."""
    (summary,) = summarize_groups(component, seen, np.zeros(len(trials), int))
    cosines, shifts = component.window.cosines.with_constant(None), seen.scores.shifts
    # About the group's own mean latency, which stays where it is.
    centred = shifts - np.mean(summary.probability @ shifts)
    shares = summary.probability / len(trials)
    return cosines.synthesise(
        cosines.realigned(cosines.analyse(trials), shares, centred)
    )


def _shift(group: Group, likelihood: Likelihood) -> Mean:
    """Return the mean shift, with an error that is as wide as its whole likelihood.

    In faint trials that has broad flanks, which its curvature at the top does not show.
    """
    estimate, grid = group.estimate, likelihood.shifts
    by_shift, _ = normalise(likelihood.over_gains(estimate.gain, estimate.gain_sd)[0])
    priors, _ = normalise(likelihood.log_prior(grid[:, None], group.jitters.rms))
    probability, _ = normalise(np.log(by_shift @ priors.T).sum(axis=0))
    width = np.sqrt(probability @ (grid - probability @ grid) ** 2)
    return Mean(estimate.shift, max(group.errors.shift, float(width)), group.n_trials)


def _voltage(
    group: Group,
    pooled: Prior,
    has_peak: bool,
    likelihood: Likelihood,
    voltages: Voltages,
) -> tuple[Floats, Mean]:
    """Read the voltages under the group's own prior, or jitter would pose as size.

    A group with little of the component has no timing of its own, and takes the pooled.
    So do all if there is no peak, for on a slope any shift would pose as size.
    """
    trust = np.interp(group.estimate.gain / group.errors.gain, _TRUSTED, (0, 1))
    own = np.array([trust * has_peak] * 2 + [1, 1])

    def probability(estimate: Floats) -> Floats:
        prior = Prior(*(own * estimate + (1 - own) * np.array(pooled)))
        return posterior(likelihood, prior).probability

    estimate = np.array(group.estimate)
    found = probability(estimate)
    values = voltages.expected(found)
    # Each trial also moves the prior, and with it all the other trials' voltages.
    steps = _STEP * np.array(group.errors)
    slopes = [
        np.mean(
            voltages.expected(
                probability(estimate + step) - probability(estimate - step)
            )
        )
        for step in np.diag(steps)
    ] / (2 * steps)
    error = Mean.of(values + group.n_trials * group.influence @ slopes).error
    return found, Mean(values.mean(), error, group.n_trials)
