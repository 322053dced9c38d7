"""What the match with a template says of each trial."""

from dataclasses import dataclass, replace

import numpy as np

from mne_singletrial._algorithms import Bools, Floats, Integers
from mne_singletrial._algorithms.component.noise import outlier_weights, weighted_mean
from mne_singletrial._algorithms.component.posterior import Likelihood

N_SHIFTS = 201
_WILD = 4  # times the median


def noise_scale(misfit: Floats, level: Floats) -> float:
    """Return the typical misfit at a level of 1. Wild trials count little."""
    ratios = misfit / level
    return max(float(np.minimum(ratios, _WILD * np.median(ratios)).mean()), 0.1)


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

    def less(self, null_match: Floats | float) -> "Scores":
        """Return the scores above the match that trials have without the component."""
        return replace(self, match=self.match - null_match)

    def mean_match(self, rows: Bools) -> Floats:
        """Return the mean match of some trials, in which noisy ones count less."""
        return weighted_mean(self.match, outlier_weights(self.level) * rows)

    def scale(self) -> float:
        """Return the true noise variance over the modelled one."""
        return noise_scale(self.misfit, self.level)

    def likelihood(self, scale: float | Floats) -> Likelihood:
        """Return the likelihood, with each trial's own noise variance."""
        precisions = 1 / (scale * self.level)
        return Likelihood(self.shifts, self.match, self.energy).weighted(precisions)
