"""Deal trials into folds, and know them again by their content."""

from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Bools, Floats, Integers

N_FOLDS, FEW_FOLDS = 5, 2  # for results, and for the quicker fits of a check
NEW = -1  # the fold of a trial that was not fitted: it takes the last of each list
_SLOW = slice(1, 25)  # the cosines that a baseline or a low-pass filter leaves alone
_N_PROBES = 128
# A fitted trial taken for new is measured by its own noise. The opposite mistake
# costs next to nothing, so a correlation counts from a little above chance.
_ABOVE_CHANCE, _ALWAYS_ALIKE = 4.5, 0.8
_BLOCK = 256


class Folds(NamedTuple):
    """Each fitted trial's fold, and a projection of its noise that identifies it."""

    numbers: Integers
    centre: Floats
    probes: Floats
    fingerprints: Floats

    def training_sets(self) -> list[Bools]:
        """Return the trials outside each fold, and last of all every trial."""
        return [self.numbers != fold for fold in (*range(self.numbers.max() + 1), NEW)]

    def of(self, trials: Floats) -> Integers:
        """Return the folds of any trials, also ones scaled or filtered since."""
        prints = _fingerprints(trials, self.centre, self.probes)
        least = min(
            _ABOVE_CHANCE * np.sqrt(np.sum(1 / np.array(self.probes.shape))),
            _ALWAYS_ALIKE,
        )
        folds = np.empty(len(trials), int)
        for start in range(0, len(trials), _BLOCK):
            alike = prints[start : start + _BLOCK] @ self.fingerprints.T
            nearest = self.numbers[alike.argmax(axis=1)]
            folds[start : start + _BLOCK] = np.where(alike.max(1) > least, nearest, NEW)
        return folds


def deal_folds(
    trials: Floats, kept: Bools, rng: np.random.Generator, n_folds: int
) -> Folds:
    """Deal at random, so that no trial's fold depends on a label.

    `trials` are those `kept` of a larger set, and get the folds they would have in it.
    """
    numbers = (rng.permutation(len(kept)) % n_folds)[kept]
    centre, sizes = (
        trials[..., _SLOW].mean(axis=0),
        trials[..., _SLOW].std(axis=0).ravel(),
    )
    sizes += 0.1 * np.median(sizes) + 1e-9 * np.abs(centre).max()
    probes = (
        np.linalg.qr(rng.standard_normal((len(sizes), _N_PROBES)))[0] / sizes[:, None]
    )
    return Folds(numbers, centre, probes, _fingerprints(trials, centre, probes))


def _fingerprints(trials: Floats, centre: Floats, probes: Floats) -> Floats:
    prints = (trials[..., _SLOW] - centre).reshape(-1, len(probes)) @ probes
    return prints / (
        np.linalg.norm(prints, axis=1, keepdims=True) + np.finfo(float).tiny
    )
