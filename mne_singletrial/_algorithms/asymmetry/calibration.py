"""Thresholds that response-free data exceed at a chosen rate."""

from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats, Integers
from mne_singletrial._algorithms.asymmetry.candidates import (
    find_candidates,
    within,
)
from mne_singletrial._algorithms.asymmetry.rule import Rule
from mne_singletrial._algorithms.asymmetry.trials import Evaluation


def least_null_trials(false_alarm: float) -> int:
    """Return the fewest trials from which `mirrored` makes enough for this rate."""
    return max(2, int(np.ceil((1 / false_alarm - 1) / 2 - 1e-9)))


def mirrored(trials: Floats) -> Floats:
    """Return the trials and then their mirror images about their mean.

    New trials lie further from that mean than these do, so the distances are enlarged.
    """
    n, mean = len(trials), trials.mean(axis=0)
    residuals = (trials - mean) * np.sqrt((n + 1) / max(n - 1, 1))
    return mean + np.concatenate([residuals, -residuals])


def mirrored_in_folds(trials: Floats, folds: Integers) -> Floats:
    """Return the trials and then their mirror images about the mean of their own fold.

    An image about the mean of all would hold the noise of the other folds, which a
    discriminant with many weights has learned, and would score too low.
    """
    images = np.empty_like(trials)
    for rows in (folds == k for k in np.unique(folds)):
        images[rows] = 2 * trials[rows].mean(axis=0) - trials[rows]
    return np.concatenate([trials, images])


def trial_threshold(null: Evaluation, false_alarm: float) -> float:
    """Return the evidence at which this share of new trials are detections."""
    threshold = exceeded(null.alarms, false_alarm * (len(null.evidence) + 1))
    # If no trial has the shape, any threshold will do.
    return float(np.median(null.evidence)) if np.isnan(threshold) else threshold


def exceeded(values: Floats, rank: float) -> float:
    """Return the `rank`-th largest value, interpolated, or NaN for a rank below 1.

    A new value exceeds the k-th largest of n with a probability of k / (n + 1). In
    continuous data, k new events do so in as much time again.
    """
    largest = np.sort(values[np.isfinite(values)])[::-1]
    if rank < 1 - 1e-9 or not largest.size:
        return np.nan
    return float(np.interp(rank, np.arange(1, len(largest) + 1), largest))


class NullCandidates(NamedTuple):
    """The complexes in response-free data, and how long those data last."""

    times: Floats
    strengths: Floats
    seconds: float

    @classmethod
    def of_trials(cls, traces: Floats, rule: Rule) -> "NullCandidates":
        """Search trials, except where their ends distort the transform."""
        inner = (1.5 * rule.scale, traces.shape[1] / rule.sfreq - 1.5 * rule.scale)
        found = find_candidates(traces, rule)
        found = found[(found["fault"] == "") & within(found["time"], inner)]
        seconds = len(traces) * max(0, inner[1] - inner[0])
        return cls(found["time"], found["strength"], seconds)

    def threshold(self, per_second: float) -> float:
        """Return the strength that is exceeded so often."""
        return exceeded(self.strengths, per_second * self.seconds)

    def window_threshold(self, width: float, false_alarm: float) -> float:
        """Return the strength that is exceeded in this share of windows."""
        windows, which = np.unique(self.times // width, return_inverse=True)
        largest = np.zeros(len(windows))
        np.maximum.at(largest, which, self.strengths)
        return exceeded(largest, false_alarm * self.seconds / width)
