"""Local discriminant bases: score a packet library, and prune it to the best basis."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from mne_singletrial._algorithms import Bools, Floats, Integers
from mne_singletrial._algorithms.lattice import adapt
from mne_singletrial._algorithms.packets import (
    Library,
    band_gains,
    selectivity,
    share_in_band,
)

_NEGLIGIBLE = 1e-20  # of a channel's energy: what rounding leaves in an empty band
_ROUNDING = 1e-9  # a smaller relative difference counts as none
_KEPT_SELECTIVITY = 0.75  # of what a packet had before its filter was adapted

# Between two energy maps. Each is symmetric, and zero only where the maps are equal.
DIVERGENCES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "relative_entropy": lambda p, q: (p - q) * np.log(p / q),
    "hellinger": lambda p, q: (np.sqrt(p) - np.sqrt(q)) ** 2,
    "euclidean": lambda p, q: (p - q) ** 2,
}


class Criterion(NamedTuple):
    """How classes are compared: by one of the `DIVERGENCES`, or by "fisher"."""

    discrepancy: str
    signed: bool


class PreparedChannel(NamedTuple):
    """One channel's trials, in the forms that do not depend on the filters."""

    prepared: Any  # what the library's `prepare` returns
    spectra: list[Floats]  # one for each tiling of time
    averager: Floats  # (n_classes, n_trials): each row takes the mean of a class

    @classmethod
    def of(
        cls, trials: Floats, classes: Integers, library: Library
    ) -> "PreparedChannel":
        """Prepare trials whose classes count from 0, with none missing."""
        members = classes == np.arange(classes.max() + 1)[:, None]
        averager = members / members.sum(axis=1, keepdims=True)
        prepared: Any = library.prepare(trials)
        spectra = [averager.mean(axis=0) @ power for power in library.power(prepared)]
        return cls(prepared, spectra, averager)


class BestBasis(NamedTuple):
    """For each level, all coordinates' discrepancies and which are in the basis."""

    scores: list[Floats]
    members: list[Bools]
    total: float


def best_bases(
    library: Library, channels: Sequence[PreparedChannel], criterion: Criterion
) -> list[BestBasis]:
    """Return each channel's most discriminant basis."""
    eligible, tilings, bases = library.eligible(), library.time_tilings, []
    frequencies = library.frequencies
    gains = [band_gains(library.lowpass, library.depth, f) for f in frequencies]
    for prepared, spectra, averager in channels:
        scores, positions = [], []
        levels = zip(library.coordinates(prepared), eligible, strict=True)
        for level, (values, ok) in enumerate(levels):
            parts = [
                discrepancies(values[..., t], averager, criterion) for t in tilings
            ]
            if criterion.discrepancy == "fisher":
                for i, part in enumerate(parts):
                    part *= _credit(gains[i][level], frequencies[i], spectra[i])[
                        :, None
                    ]
            score: Floats = np.hstack(parts) * ok
            scores.append(score)
            positions.append(ok & _best_tiling(score, tilings))
        merits = [(s * p).sum(axis=1) for s, p in zip(scores, positions, strict=True)]
        bands, total = prune(merits)
        members = [kept[:, None] & p for kept, p in zip(bands, positions, strict=True)]
        bases.append(BestBasis(scores, members, total))
    return bases


def _best_tiling(scores: Floats, tilings: list[slice]) -> Bools:
    """Mark in each band the positions of the tiling of time with the largest sum."""
    belongs = np.zeros((len(tilings), scores.shape[1]), bool)
    for row, positions in zip(belongs, tilings, strict=True):
        row[positions] = True
    return belongs[(scores @ belongs.T).argmax(axis=1)]


def adapted_library(
    start: Library,
    channels: Sequence[PreparedChannel],
    criterion: Criterion,
) -> Library:
    """Search for the filters whose bases have the largest total discrepancy.

    Left free, the search finds packets that lie outside the bands that name them.
    """
    least = _KEPT_SELECTIVITY * np.concatenate(selectivity(start.lowpass, start.depth))

    def merit(lowpass: Floats) -> float:
        if (np.concatenate(selectivity(lowpass, start.depth)) < least).any():
            return -np.inf
        bases = best_bases(replace(start, lowpass=lowpass), channels, criterion)
        return sum(basis.total for basis in bases)

    return replace(start, lowpass=adapt(start.lowpass, merit))


def discrepancies(
    coordinates: Floats, averager: Floats, criterion: Criterion
) -> Floats:
    """Score one level's coordinates, summed over the pairs of classes."""
    energy = _class_means(averager, coordinates**2)
    # One scale for all classes, so that a difference in overall size counts. It is the
    # same at every level, since each conserves energy.
    scale = energy.sum() / len(energy)
    maps = energy / scale + _NEGLIGIBLE
    pairs = list(combinations(range(len(maps)), 2))
    if criterion.discrepancy != "fisher":
        divergence = DIVERGENCES[criterion.discrepancy]
        return np.sum([divergence(maps[a], maps[b]) for a, b in pairs], axis=0)
    values = coordinates if criterion.signed else np.abs(coordinates)
    mean = _class_means(averager, values) / np.sqrt(scale)
    variance = np.maximum(maps - mean**2, _ROUNDING * maps)
    ratios = [(mean[a] - mean[b]) ** 2 / (variance[a] + variance[b]) for a, b in pairs]
    # Squared, or the many small ratios of noise would outweigh one real difference.
    return np.sum(ratios, axis=0) ** 2


def _class_means(averager: Floats, values: Floats) -> Floats:
    return (averager @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def _credit(gains: Floats, frequencies: Floats, spectrum: Floats) -> Floats:
    """Return each band's weight, which makes up for a ratio being blind to size.

    Without it, an empty band would score by what leaks in, and so put the effect at a
    wrong frequency. A wide band that the data hardly fill would count one effect again
    in each of its many coordinates.
    """
    passed = gains * (spectrum / spectrum.sum()) + _NEGLIGIBLE
    n_filled = passed.sum(axis=1) ** 2 / (passed**2).sum(axis=1)
    filled = np.minimum(n_filled * len(gains) / len(frequencies), 1)
    return filled * share_in_band(gains, frequencies, spectrum) ** 2


def prune(merits: list[Floats]) -> tuple[list[Bools], float]:
    """Return the bands that tile the spectrum with the largest sum, and that sum."""
    best, whole = merits[-1], [np.ones(len(merits[-1]), bool)]
    for own in merits[-2::-1]:
        split = best[::2] + best[1::2]
        whole.insert(0, own >= split * (1 - _ROUNDING))
        best = np.where(whole[0], own, split)
    bands, reached = [], np.ones(1, bool)
    for stays in whole:
        bands.append(reached & stays)
        reached = np.repeat(reached & ~stays, 2)
    return bands, float(best[0])
