"""What the match with a template says of each trial."""

from dataclasses import dataclass

import numpy as np

from mne_singletrial._algorithms import Bools, Floats, Integers
from mne_singletrial._algorithms.component.posterior import Likelihood

N_SHIFTS = 201
_WILD = 4  # times the median


@dataclass(frozen=True)
class Scores:
    """Each trial's likelihood, and how noisy the trial is."""

    shifts: Floats
    match: Floats  # (n_trials, n_shifts)
    energy: Floats
    level: Floats  # (n_trials,): the residual's power on all channels
    misfit: Floats  # the same through the template's filters: direct, but rough

    def __getitem__(self, rows: Bools | Integers) -> "Scores":
        per_trial = self.match, self.energy, self.level, self.misfit
        return Scores(self.shifts, *(values[rows] for values in per_trial))

    def scale(self) -> float:
        """Return the typical misfit at a level of 1. Wild trials count little."""
        ratios = self.misfit / self.level
        return max(float(np.minimum(ratios, _WILD * np.median(ratios)).mean()), 0.1)

    def likelihood(self, scale: float | Floats) -> Likelihood:
        """Return the likelihood, with each trial's own noise variance."""
        precisions = 1 / (scale * self.level)
        return Likelihood(self.shifts, self.match, self.energy).weighted(precisions)
