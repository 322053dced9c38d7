"""How shifts and gains depend on a design, by marginal maximum likelihood.

Groups and covariates are both columns of the design. Regressing the trials' own
estimates on it instead would shrink every effect.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from mne_singletrial._algorithms import Floats, Integers
from mne_singletrial._algorithms.component.posterior import (
    Likelihood,
    Prior,
    first_guess,
    normalise,
)
from mne_singletrial._algorithms.component.scores import Scores

_FIRST_STEPS = 4
_N_JITTERS = 402
_DELTA = 1e-4  # for the Hessian, in the optimiser's units


class Design(NamedTuple):
    """The predictors of the trials' means, and which trials share their spreads."""

    matrix: Floats  # (n_trials, n_terms)
    strata: Integers  # (n_trials,): a stratum has its own two SDs and size of noise

    @classmethod
    def of_groups(cls, groups: Integers) -> "Design":
        """Give each group, numbered from 0, a term and a stratum."""
        return cls(_indicators(groups), groups)

    def members(self) -> list[Integers]:
        """Return the trials of each stratum."""
        return [np.flatnonzero(column) for column in _indicators(self.strata).T]

    def predictors(self) -> list[Floats]:
        """Return the matrix that belongs to each field of a `Population`."""
        return [self.matrix, _indicators(self.strata)] * 2


class Population(NamedTuple):
    """The distribution of shifts and gains, over the trials of a design."""

    shift: Floats  # (n_terms,)
    jitter: Floats  # (n_strata,)
    gain: Floats  # (n_terms,)
    gain_sd: Floats  # (n_strata,)

    def prior(self, design: Design) -> Prior:
        """Return each trial's means and SDs."""
        pairs = zip(design.predictors(), self, strict=True)
        return Prior(*(matrix @ values[:, None] for matrix, values in pairs))


class Distribution(NamedTuple):
    """Probabilities on an even grid."""

    grid: Floats
    probability: Floats

    @property
    def rms(self) -> float:
        """The root mean square."""
        return float(np.sqrt(self.probability @ self.grid**2))


class PopulationFit(NamedTuple):
    """A population, and how well it is known."""

    estimate: Population
    errors: Population  # standard errors
    influence: Population  # each has a row for each trial: its share of the error
    # For each stratum, the share of the information on its jitter that the other
    # errors leave.
    tempers: Floats
    scales: Floats  # each stratum's true noise variance over the modelled one


def fit_population(scores: Scores, design: Design) -> PopulationFit:
    """Estimate the population, and with it how large the noise really is."""
    members = design.members()
    scales = np.array([scores[rows].scale() for rows in members])
    likelihood = scores.likelihood(scales[design.strata])
    objective = _Objective(likelihood, design)
    x = objective.solve()

    inverse, influence = objective.uncertainty(x)
    sandwich = sum(len(rows) * influence[rows].var(axis=0, ddof=1) for rows in members)
    # The larger of the model's variance and the sandwich, which holds if it is wrong.
    errors = objective.population(np.sqrt(np.maximum(np.diag(inverse), sandwich)))
    # The jitters' errors if the model held and all else were known.
    least = objective.population(np.diag(np.linalg.inv(inverse)) ** -0.5).jitter
    tempers = (least / errors.jitter) ** 2
    return PopulationFit(
        objective.population(x),
        errors,
        objective.population(influence),
        tempers,
        scales,
    )


class _Objective:
    """The likelihood of a population, as one vector of numbers of about unit size."""

    def __init__(self, likelihood: Likelihood, design: Design) -> None:
        self.likelihood, self.design = likelihood, design
        starts, units = np.empty((2, 4, len(design.strata)))
        for rows in design.members():
            guess = first_guess(likelihood[rows], _FIRST_STEPS)
            time = max(guess.jitter, likelihood.step)
            size = np.hypot(guess.gain_sd, likelihood.energy[rows].mean() ** -0.5)
            starts[:, rows] = np.array(guess)[:, None]
            units[:, rows] = np.repeat([time, size], 2)[:, None]
        self.trial_units = units

        predictors = design.predictors()
        self.columns = np.hstack(predictors)
        self.field = np.repeat(np.arange(4), [matrix.shape[1] for matrix in predictors])
        weights = np.abs(self.columns.T) / np.abs(self.columns).sum(axis=0)[:, None]
        self.units = np.vecdot(weights, units[self.field])
        self.units /= np.vecdot(weights, np.abs(self.columns.T))
        self.reach = likelihood.shifts[-1] / (weights @ units[0])
        # A faint pull to zero keeps the answer finite when the trials say nothing.
        self.pull = (self.field < 2) / self.reach**2
        pairs = zip(predictors, starts, strict=True)
        self.start = np.concatenate([np.linalg.lstsq(*pair)[0] for pair in pairs])

    def population(self, x: Floats) -> Population:
        """Return the fields that lie along the last axis."""
        return Population(*((x * self.units)[..., self.field == k] for k in range(4)))

    def solve(self) -> Floats:
        """Return the maximum."""

        def cost(x: Floats) -> tuple[float, Floats]:
            prior = self.population(x).prior(self.design)
            evidence, slopes = _log_likelihood(self.likelihood, prior)
            gradient = self.pull * x - self._chained(slopes).sum(axis=0)
            return self.pull @ x**2 / 2 - evidence.sum(), gradient

        limits = np.where(self.field < 2, self.reach, np.inf)
        bounds, options = np.c_[-limits, limits], {"ftol": 1e-13, "gtol": 1e-6}
        start = self.start / self.units
        x = minimize(cost, start, jac=True, bounds=bounds, options=options).x
        return np.where(self.field % 2, np.abs(x), x)  # only the SDs' squares matter

    def uncertainty(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the inverse of the Hessian, and each trial's influence on `x`."""
        prior = self.population(x).prior(self.design)
        slopes = _log_likelihood(self.likelihood, prior)[1]
        hessian = np.diag(self.pull)
        for k in range(4):
            step = _DELTA * self.trial_units[k, :, None]
            moved = Prior(*(value + step * (j == k) for j, value in enumerate(prior)))
            change = (_log_likelihood(self.likelihood, moved)[1] - slopes) / step
            own = self.field == k
            hessian[own] -= (self.columns * self.units)[:, own].T @ self._chained(
                change
            )
        reaches = np.outer(self.reach, self.reach)
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2 * reaches)
        inverse = vectors / np.maximum(values, 1) @ vectors.T * reaches
        return inverse, self._chained(slopes) @ inverse

    def _chained(self, slopes: Floats) -> Floats:
        """Turn slopes in each trial's prior into slopes in `x`."""
        return slopes[:, self.field] * self.columns * self.units


def _indicators(groups: Integers) -> Floats:
    return np.eye(groups.max() + 1)[groups]


def _log_likelihood(likelihood: Likelihood, prior: Prior) -> tuple[Floats, Floats]:
    """Return each trial's log likelihood, and its ``(n_trials, 4)`` gradient."""
    log, slope, curvature = likelihood.over_gains(prior.gain, prior.gain_sd)
    log_prior = likelihood.log_prior(prior.shift, prior.jitter)
    probability, evidence = normalise(log + log_prior)
    change = probability - normalise(log_prior)[0]
    z = (likelihood.shifts - prior.shift) / likelihood.shift_variance(prior.jitter)
    slopes = (
        np.vecdot(change, z),
        np.vecdot(change, z**2) * prior.jitter[:, 0],
        np.vecdot(probability, slope),
        np.vecdot(probability, slope**2 - curvature) * prior.gain_sd[:, 0],
    )
    return evidence, np.column_stack(slopes)


def jitter_distribution(
    likelihood: Likelihood, prior: Prior, temper: float
) -> Distribution:
    """Return a group's likelihood of its jitter, flattened by the other errors."""
    by_shift, _ = normalise(likelihood.over_gains(prior.gain, prior.gain_sd)[0])
    edges = np.linspace(0, likelihood.shifts[-1], _N_JITTERS + 1)
    grid = (edges[1:] + edges[:-1]) / 2
    priors, _ = normalise(likelihood.log_prior(prior.shift, grid[:, None]))
    log = np.log(by_shift @ priors.T).sum(axis=0)
    return Distribution(grid, normalise(temper * log)[0])
