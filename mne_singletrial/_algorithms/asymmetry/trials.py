"""Evaluate each trial by its best candidate in a window."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.asymmetry.candidates import (
    CANDIDATE,
    Candidates,
    find_candidates,
    within,
)
from mne_singletrial._algorithms.asymmetry.rule import Limits, Rule

_SHARPNESS = 10  # of the bend that holds a failed trial's score below zero


@dataclass(frozen=True)
class PairLikelihood:
    """What labels tell about the contrast in the window, in SDs of its noise."""

    samples: slice
    noise: float
    absent: Floats  # its mean without a response
    effect: float  # what a response adds at its trough
    log_prior: Floats  # of the trough's sample

    def evidence(self, contrast: Floats) -> Floats:
        """Return a soft maximum that orders trials as their likelihood ratio does."""
        excess = contrast[:, self.samples] / self.noise - self.absent
        return logsumexp(self.effect * excess + self.log_prior, axis=1) / self.effect


class Evaluation(NamedTuple):
    """Each trial's best candidate, and the number to compare with a threshold."""

    best: Candidates
    evidence: Floats

    @property
    def passed(self) -> Bools:
        """Which trials have a complex of the right shape."""
        return self.best["fault"] == ""

    @property
    def alarms(self) -> Floats:
        """The thresholds below which each trial is a detection."""
        return np.where(self.passed, self.evidence, -np.inf)

    def scores(self, threshold: float, unit: float) -> Floats:
        """Return graded scores that are positive for the detections alone."""
        margin = (self.evidence - threshold) / unit
        held_down = -np.logaddexp(0, -_SHARPNESS * margin) / _SHARPNESS
        return np.where(self.passed, margin, held_down)


def no_candidates(n_traces: int) -> Candidates:
    """Return a placeholder for each trace."""
    blank = np.zeros(n_traces, CANDIDATE)
    for name in CANDIDATE.names or ():
        if CANDIDATE[name].kind == "f":
            blank[name] = np.nan
    blank["fault"] = "no_pair"
    return blank


def window_samples(window: Limits, sfreq: float, n_times: int) -> slice:
    """Return the samples from the nearest to one end of a window to the other's."""
    first, last = np.clip(np.round(np.multiply(window, sfreq)), 0, n_times - 1)
    return slice(int(first), int(last) + 1)


def evaluate(
    traces: Floats,
    rule: Rule,
    window: Limits,
    floor: float | None = None,
    likelihood: PairLikelihood | None = None,
) -> Evaluation:
    """Choose each trace's best candidate with its trough in the window.

    The evidence is its strength; or, given the paper's `floor` for both coefficients,
    the lesser of them; or what an `likelihood` makes of the whole window.
    """
    samples = window_samples(window, rule.sfreq, traces.shape[1])
    earliest = max(0, samples.start - rule.reach - 2 * rule.radius)
    found = find_candidates(traces, rule, slice(earliest, samples.stop + rule.radius))
    found = found[within(found["time"], window)]
    clears = found["lesser"] > (floor or 0)
    keys = found["strength"], clears, found["fault"] == "", found["row"]
    ranked = found[np.lexsort(keys)]
    winners = ranked[np.diff(ranked["row"], append=len(traces)) > 0]
    best = no_candidates(len(traces))
    best[winners["row"]] = winners

    if likelihood is not None:
        return Evaluation(best, likelihood.evidence(rule.contrast(traces)))
    evidence = best["strength" if floor is None else "lesser"].copy()
    if (pairless := np.isnan(evidence)).any():
        evidence[pairless] = rule.contrast(traces[pairless])[:, samples].max(axis=1)
    return Evaluation(best, evidence)
