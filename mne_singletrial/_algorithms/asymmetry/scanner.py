"""Search continuous data that come in pieces."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.asymmetry.candidates import (
    CANDIDATE,
    PEAKS,
    Candidates,
    find_candidates,
)
from mne_singletrial._algorithms.asymmetry.rule import Rule
from mne_singletrial._algorithms.quality import runs

_TIMES = ("negative", "positive", "time", *PEAKS)


class Scanner:
    """Finds the complexes of a trace that comes in pieces, however it is cut.

    Non-finite samples are gaps: the data on each side are searched apart.
    """

    def __init__(self, rule: Rule, start: int = 0) -> None:
        self._rule = rule
        self._held: Floats = np.zeros(0)
        self._start = start  # the sample at which the held data begin
        self._done = 0  # the held samples that have been tried as anchors

    def push(self, piece: Floats) -> Candidates:
        """Return the complexes that no later sample can change."""
        origin, parts = self._start + len(self._held), [np.zeros(0, CANDIDATE)]
        for run in runs(np.isfinite(piece)):
            parts.append(self._skip_to(origin + run.start))
            self._held = np.concatenate([self._held, piece[run]])
            parts.append(self._search(len(self._held) - self._rule.context))
        return np.concatenate([*parts, self._skip_to(origin + len(piece))])

    def flush(self) -> Candidates:
        """Return the remaining complexes, as if the data ended here."""
        found = self._search(len(self._held))
        self._start, self._done = self._start + len(self._held), 0
        self._held = np.zeros(0)
        return found

    def _skip_to(self, sample: int) -> Candidates:
        if sample == self._start + len(self._held):
            return np.zeros(0, CANDIDATE)
        found = self.flush()
        self._start = sample
        return found

    def _search(self, stop: int) -> Candidates:
        if stop <= self._done:
            return np.zeros(0, CANDIDATE)
        found = find_candidates(self._held[None], self._rule, slice(self._done, stop))
        found = _shifted(found[found["fault"] == ""], self._start / self._rule.sfreq)
        spent = max(0, stop - self._rule.context)
        self._held, self._start = self._held[spent:], self._start + spent
        self._done = stop - spent
        return found


def _shifted(found: Candidates, seconds: float) -> Candidates:
    """Return the candidates on another clock."""
    found = found.copy()
    for name in _TIMES:
        found[name] += seconds
    return found


def valid_samples(trace: Floats, rule: Rule) -> int:
    """Count the samples that are finite, and not part of a dropout."""
    width, known = rule.samples(rule.scale), np.nan_to_num(trace, posinf=0, neginf=0)
    varies = maximum_filter1d(known, width) > minimum_filter1d(known, width)
    return int(np.count_nonzero(varies & np.isfinite(trace)))
