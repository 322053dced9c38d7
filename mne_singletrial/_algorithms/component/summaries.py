"""Each group's mean latency, jitter, voltage and gain."""

from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats, Integers
from mne_singletrial._algorithms.component.fit import ComponentFit
from mne_singletrial._algorithms.component.groups import Group, fit_groups
from mne_singletrial._algorithms.component.intervals import Mean
from mne_singletrial._algorithms.component.posterior import Likelihood, Prior, posterior
from mne_singletrial._algorithms.component.scores import Scores
from mne_singletrial._algorithms.component.voltage import Voltages

# A group's gain in standard errors, from which its own timing is trusted at all, and
# from which it is trusted fully.
_TRUSTED = (2, 4)
_STEP = 0.5  # standard errors, for the slopes of the voltage


class Summary(NamedTuple):
    """A group's fit, and its voltages."""

    group: Group
    probability: Floats  # of its trials' shifts
    voltage: Mean  # at each trial's own latency
    window_mean: Mean

    @property
    def shift(self) -> Mean:
        """The mean shift."""
        group = self.group
        return Mean(group.estimate.shift, group.errors.shift, group.n_trials)

    @property
    def gain(self) -> Mean:
        """The mean gain."""
        group = self.group
        return Mean(group.estimate.gain, group.errors.gain, group.n_trials)


def summarize_groups(
    component: ComponentFit, scores: Scores, voltages: Voltages, groups: Integers
) -> list[Summary]:
    """Summarize the groups of the trials, which are numbered from 0."""
    summaries = []
    for number, group in enumerate(fit_groups(scores, groups)):
        rows = groups == number
        likelihood, own = scores[rows].likelihood(group.scale), voltages[rows]
        found = _voltage(group, component.group.estimate, likelihood, own)
        summaries.append(Summary(group, *found, Mean.of(own.in_window)))
    return summaries


def _voltage(
    group: Group, pooled: Prior, likelihood: Likelihood, voltages: Voltages
) -> tuple[Floats, Mean]:
    """Read the voltages under the group's own prior, or jitter would pose as size.

    A group with little of the component has no timing of its own, and takes the pooled.
    """
    trust = np.interp(group.estimate.gain / group.errors.gain, _TRUSTED, (0, 1))
    own = np.array([trust, trust, 1, 1])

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
