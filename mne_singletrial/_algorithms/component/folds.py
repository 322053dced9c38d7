"""Deal trials into folds, and know them again by their content."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mne_singletrial._algorithms import Bools, Floats, Integers

N_FOLDS = 5
NEW = -1  # the fold of a trial that was not fitted: it takes the last of each list
_N_PROBES = 8
_SAME_TRIAL = 1e-5  # relative distance; saving in single precision stays far below it


class Folds(NamedTuple):
    """Each fitted trial's fold, and a few random projections that identify it."""

    numbers: Integers
    probes: Floats
    fingerprints: Floats

    def training_sets(self) -> list[Bools]:
        """Return the trials outside each fold, and last of all every trial."""
        return [self.numbers != fold for fold in (*range(N_FOLDS), NEW)]

    def of(self, trials: Floats) -> Integers:
        """Return the folds of any trials."""
        prints = trials.reshape(-1, len(self.probes)) @ self.probes
        distance, nearest = KDTree(self.fingerprints).query(prints)
        is_known = distance <= _SAME_TRIAL * np.linalg.norm(prints, axis=1)
        return np.where(is_known, self.numbers[nearest], NEW)


def deal_folds(trials: Floats, rng: np.random.Generator) -> Folds:
    """Deal at random, so that no trial's fold depends on a label."""
    numbers = rng.permutation(len(trials)) % N_FOLDS
    probes = rng.standard_normal((trials[0].size, _N_PROBES))
    return Folds(numbers, probes, trials.reshape(len(trials), -1) @ probes)
