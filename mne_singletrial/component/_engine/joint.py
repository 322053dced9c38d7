"""The posterior of all components in a trial, when they overlap and are correlated.

Each component in turn gets its exact posterior on the grid of shifts. In this the
others' expected responses are subtracted (mean field), and what they say through the
prior is a normal distribution (expectation propagation). A last step adds the
uncertainty of the subtracted responses (linear response). For one component all this
is exact. Nothing is drawn at random.

A *response* is ``(n_trials, n_shifts)``: each shift's share of a trial's gain. A vector
of ``2 * n_components`` holds the shifts of all components, and then their gains.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mne_singletrial._numerics import Bools, Floats, Integers
from mne_singletrial.component._engine.posterior import (
    Likelihood,
    Posterior,
    Prior,
    posterior,
)

_LEAST_ENERGY = 0.02  # the share that the others' uncertainty must leave
_MOST_GAINED = 3  # standard errors, by which the others' answer may raise a match
_TINY = np.finfo(float).tiny
_MOST_GROWTH = 1.5  # of a variance, beyond which the normal likelihood no longer holds
_LEAST_VARIANCE = 0.01  # of the usual one, in the sum of squares


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each trial's matrix by its vector."""
    return (matrices @ vectors[..., None])[..., 0]


class JointPrior(NamedTuple):
    """A normal distribution, in which shifts are independent of gains."""

    mean: Floats  # (n_trials, 2 * n_components)
    covariance: Floats


class NormalLikelihood(NamedTuple):
    """Each trial's log likelihood, as ``pull @ z - z @ information @ z / 2``."""

    information: Floats  # (n_trials, 2 * n_components, 2 * n_components)
    pull: Floats
    excess: Floats  # the posterior variance that this form cannot hold

    def posterior(self, prior: JointPrior) -> tuple[Floats, Floats]:
        """Return each trial's mean and covariance."""
        precision = np.linalg.inv(prior.covariance)
        covariance = np.linalg.inv(precision + self.information)
        return times(covariance, prior.mean @ precision + self.pull), covariance

    def information_on_means(self, covariance: Floats) -> Floats:
        """Return each trial's information on the prior's mean."""
        eye = np.eye(len(covariance))
        return np.linalg.solve(eye + self.information @ covariance, self.information)


@dataclass(frozen=True)
class Placement:
    """An even grid of delays, of which each trial has a stretch around its lock."""

    shifts: Floats
    delays: Floats
    starts: Integers  # (n_trials,): the delay that is each trial's first shift
    has: Bools  # (n_trials,): False for a trial that cannot have the component

    @classmethod
    def of(
        cls, locks: Floats, has: Bools, max_shift: float, n_shifts: int
    ) -> "Placement":
        """Round the locks of the trials that have the component to the grid."""
        shifts = np.linspace(-max_shift, max_shift, n_shifts)
        step = shifts[1] - shifts[0]
        cells = np.round(np.where(has, locks, 0) / step).astype(int)
        first, last = (cells[has].min(), cells[has].max()) if has.any() else (0, 0)
        delays = shifts[0] + step * np.arange(first, last + n_shifts)
        return cls(shifts, delays, np.where(has, cells - first, 0), has)

    def __getitem__(self, rows: Bools) -> "Placement":
        return Placement(self.shifts, self.delays, self.starts[rows], self.has[rows])

    @property
    def step(self) -> float:
        """The spacing of the grid."""
        return float(self.shifts[1] - self.shifts[0])

    def by_shift(self, by_delay: Floats) -> Floats:
        """Turn ``(n_trials, n_delays)`` into ``(n_trials, n_shifts)``."""
        if len(self.delays) > len(self.shifts):
            by_delay = by_delay[self._cells]
        return by_delay * self.has[:, None]

    def by_delay(self, by_shift: Floats) -> Floats:
        """Turn ``(n_trials, n_shifts)`` into ``(n_trials, n_delays)``."""
        if len(self.delays) == len(self.shifts):
            return by_shift * self.has[:, None]
        spread = np.zeros((len(by_shift), len(self.delays)))
        spread[self._cells] = by_shift * self.has[:, None]
        return spread

    @cached_property
    def _cells(self) -> tuple[Integers, Integers]:
        rows = np.arange(len(self.starts))[:, None]
        return rows, self.starts[:, None] + np.arange(len(self.shifts))


@dataclass(frozen=True)
class Products:
    """All that the likelihood of the trials' shifts and gains depends on."""

    placements: Sequence[Placement]
    matches: Sequence[Floats]  # of the trials with each template, by shift
    energies: Sequence[Floats]  # of each template with itself, likewise
    grams: dict[tuple[int, int], Floats]  # of two templates, at any two delays
    precisions: Floats  # (n_trials,)

    def overlap(self, own: int, other: int, response: Floats) -> Floats:
        """Return the products of another's response with a template at each shift."""
        by_delay = self.placements[other].by_delay(response) @ self.grams[other, own]
        return self.placements[own].by_shift(by_delay) * self.precisions[:, None]

    def likelihood(self, own: int, responses: Sequence[Floats]) -> Likelihood:
        """Return a component's likelihood, once the others are subtracted."""
        others = (self.overlap(own, k, x) for k, x in enumerate(responses) if k != own)
        precisions = self.precisions[:, None]
        return Likelihood(
            self.placements[own].shifts,
            self.matches[own] * precisions - sum(others),
            self.energies[own] * precisions,
        )


@dataclass
class Beliefs:
    """The components' posteriors, and normal likelihoods that would give the same."""

    responses: list[Floats]
    posteriors: dict[int, Posterior]
    mean: Floats  # (n_trials, 2 * n_components), as are the others
    information: Floats  # a normal likelihood's precision
    pull: Floats  # and that times its mean
    excess: Floats  # the variance that it misses, where the data widen the prior

    @classmethod
    def before_data(
        cls, prior: JointPrior, placements: Sequence[Placement]
    ) -> "Beliefs":
        """Return the prior itself."""
        responses, n = [], len(placements)
        for k, placement in enumerate(placements):
            grid = Likelihood(placement.shifts, np.empty(0), np.empty(0))
            log = grid.log_prior(prior.mean[:, [k]], np.sqrt(prior.covariance[k, k]))
            responses.append(np.exp(log) * prior.mean[:, [n + k]])
        return cls(responses, {}, prior.mean.copy(), *np.zeros((3, *prior.mean.shape)))

    def rescale(self, units: Floats) -> None:
        """Count in other units of gain, in all but the `posteriors`."""
        sizes = units[len(self.responses) :]
        self.responses = [x / y for x, y in zip(self.responses, sizes, strict=True)]
        self.mean /= units
        self.pull *= units
        self.information *= units**2

    def slopes(self) -> list[Floats]:
        """Return how the responses change with each shift, and then with each gain."""
        by_shift = [
            -np.gradient(np.pad(x.first_moment, [(0, 0), (1, 1)]), axis=1)[:, 1:-1]
            / (x.shifts[1] - x.shifts[0])
            for x in self.posteriors.values()
        ]
        return by_shift + [x.probability for x in self.posteriors.values()]

    def as_normal(self) -> NormalLikelihood:
        """Return the likelihood of all components, without their overlap."""
        information = self.information[..., None] * np.eye(self.mean.shape[1])
        return NormalLikelihood(information, self.pull.copy(), self.excess.copy())

    def evidence(self, products: Products) -> Floats:
        """Return each trial's log Bayes factor for all components against none."""
        total = np.sum([x.evidence for x in self.posteriors.values()], axis=0)
        for k, own in enumerate(self.responses):  # each pair's overlap is in both
            for j, other in enumerate(self.responses[:k]):
                total += np.vecdot(own, products.overlap(k, j, other))
        return total

    def update(self, products: Products, prior: JointPrior) -> None:
        """Go once through the components."""
        precision, n = np.linalg.inv(prior.covariance), len(self.responses)
        for k, placement in enumerate(products.placements):
            own = slice(k, None, n)
            self.information[:, own] = self.pull[:, own] = 0
            # Shifts are independent of gains, so each kind has a system of its own.
            blocks = np.array([precision[:n, :n], precision[n:, n:]])
            sites = self.information.reshape(-1, 2, n, 1) * np.eye(n)
            rows = np.linalg.inv(blocks + sites)[..., k]
            pulls = (prior.mean @ precision + self.pull).reshape(-1, 2, n)
            mean, variance = np.vecdot(rows, pulls), rows[..., k]
            found = posterior(
                products.likelihood(k, self.responses), _prior(mean, variance)
            )
            self.posteriors[k], self.responses[k] = found, found.first_moment

            new, spread = np.transpose(
                [found.shift_moments(), found.gain_moments()], (1, 2, 0)
            )
            spread += [placement.step**2 / 12, 0] + 1e-10 * variance
            gained = np.maximum(1 / spread - 1 / variance, 0)
            has = placement.has[:, None]
            self.mean[:, own], self.information[:, own] = new, has * gained
            self.pull[:, own] = has * (gained * new + (new - mean) / variance)
            self.excess[:, own] = has * np.maximum(spread - variance, 0)


class Marginals(NamedTuple):
    """Each component with the others integrated out, and the trial as a whole."""

    likelihoods: list[Likelihood]
    priors: list[Prior]  # given what the trial says of the other components
    normal: NormalLikelihood


def marginals(products: Products, prior: JointPrior, beliefs: Beliefs) -> Marginals:
    """Let the other components answer, to first order, to each one's shift and gain."""
    responses, mean = beliefs.responses, beliefs.mean
    n, precision = len(responses), np.linalg.inv(prior.covariance)
    if n == 1:
        alone = _prior(mean * 0 + prior.mean, mean * 0 + np.diag(prior.covariance))
        return Marginals(
            [products.likelihood(0, responses)], [alone], beliefs.as_normal()
        )
    couplings, information = _linearised(products, beliefs)
    prior_slope = (prior.mean - mean) @ precision

    likelihoods, priors = [], []
    for k, coupling in enumerate(couplings):
        own, rest = [k, n + k], np.flatnonzero(np.arange(2 * n) % n != k)
        covariance = np.linalg.inv((precision + information)[:, rest[:, None], rest])
        by_data, by_prior = coupling[:, rest], precision[rest[:, None], own]
        now = times(by_data, responses[k])
        now += mean[:, own] @ by_prior.T
        # What depends on the shift or on the gain alone makes the component's prior.
        answer = by_prior.T @ covariance
        variance = 1 / (precision[own, own] - np.vecdot(answer, by_prior.T))
        pull = precision[own, own] * mean[:, own] + prior_slope[:, own]
        priors.append(_prior((pull - times(answer, now)) * variance, variance))

        given = products.likelihood(k, responses)
        moved, weighted = by_prior[:, :1] * given.shifts, covariance @ by_data
        match = given.match + answer[:, 1] @ moved
        match += np.sum(weighted * (moved - now[..., None]), axis=1)
        lost = np.sum(weighted * (by_data + 2 * by_prior[:, 1:]), axis=1)
        energy = np.maximum(given.energy - lost, _LEAST_ENERGY * given.energy)
        # Where a template slides onto its neighbour, first order fails, and a wave of
        # absurd size could seem to fit. The others' answer cannot make that evidence.
        most = np.abs(given.match) * np.sqrt(energy / (given.energy + _TINY))
        most += _MOST_GAINED * np.sqrt(energy)
        likelihoods.append(Likelihood(given.shifts, match.clip(-most, most), energy))

    pull = beliefs.pull + times(information, mean) - beliefs.information * mean
    normal = NormalLikelihood(information, pull, beliefs.excess.copy())
    return Marginals(likelihoods, priors, normal)


def _linearised(products: Products, beliefs: Beliefs) -> tuple[list[Floats], Floats]:
    """Take each response to be linear in its shift and gain, over its posterior.

    Returns the products of these slopes with each template, as
    ``(n_trials, 2 * n_components, n_shifts)``, and the information that they give.
    """
    n, slopes, own = len(beliefs.posteriors), beliefs.slopes(), beliefs.information
    couplings = [
        np.stack([products.overlap(k, j % n, x) for j, x in enumerate(slopes)], axis=1)
        for k in range(n)
    ]
    gram = np.stack([times(couplings[j % n], x) for j, x in enumerate(slopes)], axis=1)
    # A slope cannot say more than the posterior does, or variances could be negative.
    eye, linear = np.eye(2 * n), np.diagonal(gram, axis1=1, axis2=2)
    scale = np.sqrt(own / (np.maximum(linear, own) + _TINY))
    gram = gram * scale[:, None] * scale[..., None] * (1 - eye) + own[..., None] * eye
    for coupling in couplings:
        coupling *= scale[..., None]
    return couplings, gram


def _prior(mean: Floats, variance: Floats) -> Prior:
    sd = np.sqrt(variance)
    return Prior(mean[:, :1], sd[:, :1], mean[:, 1:], sd[:, 1:])


def fit_means(found: NormalLikelihood, prior: JointPrior, design: Floats) -> JointPrior:
    """Regress on ``(n_trials, n_terms)`` by generalised least squares.

    The step is damped by one trial's worth, for what the trials do not determine.
    """
    design = design[:, design.any(axis=0)]  # a fold may lack a rare kind of trial
    precision = np.linalg.inv(prior.covariance)
    weights = found.information_on_means(prior.covariance)
    slopes = (found.posterior(prior)[0] - prior.mean) @ precision
    pairs = (design[..., None] * design[:, None]).reshape(len(design), -1)
    shape = design.shape[1], design.shape[1], *precision.shape
    curvature = np.tensordot(pairs.T, weights + precision / len(design), 1)
    curvature = (
        curvature.reshape(shape)
        .swapaxes(1, 2)
        .reshape(design.shape[1] * len(precision), -1)
    )
    units = np.diag(curvature) ** -0.5
    step = (
        units
        * np.linalg.lstsq(
            curvature * np.outer(units, units), units * (design.T @ slopes).ravel()
        )[0]
    )
    return prior._replace(mean=prior.mean + design @ step.reshape(design.shape[1], -1))


def fit_covariance(
    found: NormalLikelihood, prior: JointPrior, usual: Floats, n_steps: int
) -> JointPrior:
    """Take steps of expectation-maximisation.

    A pull of one trial's worth towards the `usual` covariance keeps it about a standard
    error from singular, or a spread of zero would give intervals of no width.
    """
    extra = np.diag(found.excess.sum(axis=0)) + _LEAST_VARIANCE * usual
    limits = _MOST_GROWTH * np.diag(prior.covariance)
    for _ in range(n_steps):
        if np.any(np.diag(prior.covariance) > limits):
            break
        (mean, covariance), old = found.posterior(prior), prior.covariance
        scatter = (mean - prior.mean).T @ (mean - prior.mean) + covariance.sum(axis=0)
        scatter += extra + old - 2 * old @ np.linalg.solve(usual + old, old)
        prior = prior._replace(covariance=in_blocks(scatter / len(mean)))
    return prior


def in_blocks(covariance: Floats) -> Floats:
    """Make shifts independent of gains."""
    is_gain = np.arange(len(covariance)) >= len(covariance) // 2
    return (covariance + covariance.T) / 2 * (is_gain == is_gain[:, None])
