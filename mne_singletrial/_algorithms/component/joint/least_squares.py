"""All templates and the steady wave at once, given the trials' shifts and gains.

This is generalised least squares with normal priors, whose variances are learned too
(variational Bayes). A template's prior follows its spectrum, and the steady wave's
follows its size at each time. The steady wave's vanishes where the templates suffice,
so that it enters a window only for what does not move with the component.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mne_singletrial._algorithms import Floats, Integers
from mne_singletrial._algorithms.component.noise import Noise

_SMOOTHING = 1.5  # neighbouring functions that share a prior variance
_LEAST_VARIANCE = 0.003  # of an error's, so that what has vanished can return
_SMOOTH_ORDER = 4  # up to which a template's functions are expected to be large
_NEXT_PATTERN = 0.3  # the power expected of a spatial pattern, beside the one before
_N_STEADY_DIRECTIONS = 3  # the strongest, which set the steady wave's prior


class Functions(NamedTuple):
    """What the waves are made of, as the fit's cosine coefficients."""

    banks: list[Floats]  # for each component, (n_functions, n_cosines, n_delays)
    middles: list[Floats]  # for each, the matrix that keeps the middle of its window
    bumps: Floats  # (n_bumps, n_cosines), for the steady wave
    covered: Floats  # (n_bumps,): the share of trials in which a window lies there

    @property
    def owners(self) -> Integers:
        """The component of each template function."""
        return np.repeat(np.arange(len(self.banks)), list(map(len, self.banks)))


class Moments(NamedTuple):
    """The expected sums of least squares, in whitened noise."""

    gram: Floats  # (n_functions, n_functions), of all components
    mean_functions: Floats  # (n_functions, n_cosines)
    mean_trial: Floats  # (n_sources, n_cosines)
    bumps: Floats
    n_trials: float
    # The products with the trials are quicker to form along a few patterns or courses.
    trials: Floats  # (n_cosines, n_sources, n_trials)
    whitener: Floats
    filters: list[Floats]  # the functions, over the noise's spectrum
    gains: list[Floats]  # (n_delays, n_trials)

    def along_patterns(self, patterns: Floats) -> Floats:
        """Return ``(n_functions, rank)``: the products along `patterns`."""
        seen = np.vstack(list(patterns)) @ self.whitener @ self.trials
        by_component = zip(
            self.filters, self.gains, np.split(seen, len(patterns), 1), strict=True
        )
        return np.vstack(
            [
                own.reshape(len(own), -1) @ (x @ gains.T).mT.reshape(-1, x.shape[1])
                for own, gains, x in by_component
            ]
        )

    def along_courses(self, courses: Sequence[Floats]) -> Floats:
        """Return the products of each component's `courses` with the sources."""
        expected = [
            np.tensordot(x.T, own, 1) @ gains
            for x, own, gains in zip(courses, self.filters, self.gains, strict=True)
        ]
        by_cosine = np.vstack(expected).swapaxes(0, 1) @ self.trials.mT
        return by_cosine.sum(axis=0) @ self.whitener.T

    @property
    def bump_errors(self) -> Floats:
        """The variance with which each bump alone would be estimated."""
        return 1 / (self.n_trials * np.sum(self.bumps**2, axis=1))

    def without_steady(self, variances: Floats) -> tuple[Floats, Floats, Floats]:
        """Integrate the steady wave out.

        Returns the new `gram`, what it takes from the products with the trials as
        ``(n_functions, n_sources)``, and the precision that is left for the mean trial.
        """
        n, eye = self.n_trials, np.eye(self.bumps.shape[1])
        left = n * np.linalg.inv(eye + n * (self.bumps.T * variances) @ self.bumps)
        taken = self.mean_functions @ (n * eye - left)
        gram = self.gram - taken @ self.mean_functions.T
        return gram, taken @ self.mean_trial.T, left


def expected_moments(
    trials: Floats,
    weights: Floats,
    noise: Noise,
    functions: Functions,
    first: Sequence[Floats],
    second: Sequence[Floats],
) -> Moments:
    """Sum over trials, given the gains' moments as ``(n_trials, n_delays)``."""
    root, n = np.sqrt(noise.spectrum), weights.sum()
    banks = [bank / root[:, None] for bank in functions.banks]
    flat = [bank.reshape(len(bank), -1) for bank in banks]
    blocks: list[list[Floats]] = []
    means = []
    for k, own in enumerate(banks):
        weighted = first[k].T * weights
        with_itself = own * (weights @ second[k])
        with_later = [
            other @ (moments.T @ weighted.T)
            for moments, other in zip(first[k + 1 :], banks[k + 1 :], strict=True)
        ]
        blocks.append([row[k].T for row in blocks])
        blocks[k] += [
            flat[k] @ x.reshape(len(x), -1).T for x in (with_itself, *with_later)
        ]
        means.append(own @ weighted.sum(axis=1))
    return Moments(
        np.block(blocks),
        np.vstack(means) / n,
        noise.whiten((trials.T @ weights).T) / n,
        functions.bumps / root,
        n,
        trials.T,
        noise.whitener,
        [bank / root[:, None] for bank in banks],
        [x.T * weights for x in first],
    )


@dataclass
class Solver:
    """The estimates in whitened space, and the variances of their priors."""

    owners: Integers
    patterns: Floats  # (n_components, rank, n_sources), of unit length
    pattern_covariance: (
        Floats  # what their errors add to their products with each other
    )
    courses: Floats  # (n_functions, rank)
    steady: Floats  # (n_bumps, n_sources)
    variances: Floats  # of the courses
    steady_variances: Floats
    # The least variances of the first pattern. Without them a component of little
    # jitter would drain into the steady wave.
    floor: Floats

    @classmethod
    def start(cls, moments: Moments, functions: Functions, rank: int) -> "Solver":
        """Begin with smooth templates, and a steady wave that avoids their windows."""
        owners = functions.owners
        members = [owners == k for k in range(len(functions.banks))]
        power = moments.n_trials * np.linalg.norm(moments.mean_trial, 2) ** 2 / 10
        steady_variances = moments.bump_errors * (
            1 + power * (1 - functions.covered) ** 4
        )
        gram, taken, _ = moments.without_steady(steady_variances)
        match = moments.along_courses([np.eye(own.sum()) for own in members]) - taken
        orders = np.concatenate([np.arange(own.sum()) for own in members])
        spectrum = (1 + (orders / _SMOOTH_ORDER) ** 2) ** -3
        energies = np.array([np.diag(moments.gram)[own][1:4].mean() for own in members])
        prior = np.diag(energies[owners] / ((1 + power) * spectrum))
        waves = np.linalg.solve(gram + prior, match)

        patterns, floor = [], spectrum.copy()
        for own, middle, energy in zip(
            members, functions.middles, energies, strict=True
        ):
            inner = middle @ waves[own]
            directions = np.linalg.eigh(inner.T @ gram[np.ix_(own, own)] @ inner)[1]
            patterns.append(directions.T[::-1][:rank])
            size = np.sum((waves[own] @ patterns[-1][0]) ** 2) + 1 / energy
            floor[own] *= size / spectrum[own].sum()
        rank = len(patterns[0])
        variances = 2 * np.outer(floor, _NEXT_PATTERN ** np.arange(rank))
        return cls(
            owners,
            np.array(patterns),
            np.zeros((rank * len(patterns),) * 2),
            0 * variances,
            np.zeros((len(steady_variances), match.shape[1])),
            variances,
            steady_variances,
            floor,
        )

    def change_space(self, matrix: Floats) -> None:
        """Follow the sources into another whitening."""
        moved = self.patterns @ matrix.T
        old, new = (np.sum(x**2, axis=2) + 1e-30 for x in (self.patterns, moved))
        self.patterns = moved * np.sqrt(old / new)[..., None]
        self.variances *= (new / old)[self.owners]
        self.floor *= (new / old)[self.owners, 0]

    def solve(self, moments: Moments, adapt: bool) -> None:
        """Update the templates and the steady wave, and `adapt` their priors."""
        gram, taken, left = moments.without_steady(self.steady_variances)
        determined = self._solve_templates(moments, gram, taken)
        waves = np.einsum("fr,frs->fs", self.courses, self.patterns[self.owners])
        rest = moments.mean_trial.T - moments.mean_functions.T @ waves
        filters = self.steady_variances[:, None] * moments.bumps @ left
        self.steady = filters @ rest
        if not adapt:
            return
        # MacKay's rule: an estimate's power, over the share that the data determine.
        for own in (self.owners == k for k in range(len(self.patterns))):
            self.variances[own] = _smooth(self.courses[own] ** 2) / _smooth(
                determined[own]
            )
        self.variances += _LEAST_VARIANCE / np.diag(moments.gram)[:, None]
        self.variances[:, 0] = np.maximum(self.variances[:, 0], self.floor)
        directions = np.linalg.eigh(rest.T @ rest)[1][:, -_N_STEADY_DIRECTIONS:]
        power = np.mean((self.steady @ directions) ** 2, axis=1)
        self.steady_variances = _smooth(power) / _smooth(
            np.vecdot(filters, moments.bumps)
        )
        self.steady_variances += _LEAST_VARIANCE * moments.bump_errors

    def _solve_templates(self, moments: Moments, gram: Floats, taken: Floats) -> Floats:
        """Alternate once. Return the share of each course that the data determine."""
        n, rank, n_sources = self.patterns.shape
        patterns, variances = (
            self.patterns.reshape(n * rank, -1),
            self.variances.ravel(),
        )
        slots = (self.owners[:, None] * rank + np.arange(rank)).ravel()
        gram, taken = np.kron(gram, np.ones((rank, rank))), np.repeat(taken, rank, 0)

        alike = (patterns @ patterns.T + self.pattern_covariance)[np.ix_(slots, slots)]
        covariance = np.linalg.inv(gram * alike + np.diag(1 / variances))
        match = moments.along_patterns(self.patterns).ravel()
        courses = covariance @ (match - np.vecdot(taken, patterns[slots]))
        if n_sources > 1:
            member = np.eye(n * rank)[slots]
            known = (
                member.T @ (gram * (np.outer(courses, courses) + covariance)) @ member
            )
            inverse = np.linalg.inv(known + n_sources * np.eye(n * rank))
            match = moments.along_courses(
                [courses.reshape(-1, rank)[self.owners == k] for k in range(n)]
            )
            patterns = inverse @ (match - member.T @ (courses[:, None] * taken))
            may_vanish = np.arange(n * rank) % rank > 0  # the first pattern may not
            self.pattern_covariance = (
                n_sources * inverse * np.outer(may_vanish, may_vanish)
            )
        sizes = np.sqrt(np.sum(patterns**2, axis=1) + np.diag(self.pattern_covariance))
        self.patterns = (patterns / sizes[:, None]).reshape(self.patterns.shape)
        self.pattern_covariance = self.pattern_covariance / np.outer(sizes, sizes)
        self.courses = (courses * sizes[slots]).reshape(-1, rank)
        return np.maximum(1 - np.diag(covariance) / variances, 1e-12).reshape(-1, rank)


def _smooth(values: Floats) -> Floats:
    return gaussian_filter1d(values, _SMOOTHING, axis=0)
