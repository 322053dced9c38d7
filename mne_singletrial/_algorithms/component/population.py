"""The means and spreads of a group of trials, by marginal maximum likelihood.

Averaging the trials' own estimates instead would shrink every effect.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.crossfit import Scores
from mne_singletrial._algorithms.component.learning import first_guess
from mne_singletrial._algorithms.component.posterior import (
    Likelihood,
    Population,
    normalise,
    posterior,
)

_FIRST_STEPS = 4
_NOISE_DOUBT = 0.15  # the share by which the noise's variance may be misjudged
_N_JITTERS, _N_GAIN_SDS = 201, 13
_DELTA = 1e-4  # for the Hessian, in the optimiser's units


class Distribution(NamedTuple):
    """Probabilities on an even grid."""

    grid: Floats
    probability: Floats


@dataclass(frozen=True)
class Group:
    """A group's population, and how well it is known."""

    n_trials: int
    estimate: Population
    errors: Population  # standard errors
    jitters: Distribution  # what the jitter may be
    scale: float  # the true noise variance over the modelled one
    likelihood: Likelihood

    @property
    def overflows(self) -> bool:
        """Whether over about one shift in a hundred lies beyond the grid."""
        reach = abs(self.estimate.shift) + 2.5 * self.estimate.jitter
        return bool(reach > self.likelihood.shifts[-1])

    def predictive(self) -> Population:
        """Widen the spreads by their own uncertainty, as a prior for single trials.

        An estimate of zero would otherwise give every trial an interval of no width.
        """
        estimate, likelihood = self.estimate, self.likelihood
        total_variance = self.n_trials * self.errors.gain**2
        doubt = 2 / self.n_trials + _NOISE_DOUBT**2
        reach = 4 * total_variance * np.sqrt(doubt)
        low, high = np.maximum(estimate.gain_sd**2 + np.array([-reach, reach]), 0)
        sds = np.linspace(np.sqrt(low), np.sqrt(high), _N_GAIN_SDS)
        logs = [
            posterior(likelihood, estimate._replace(gain_sd=sd)).evidence.sum()
            for sd in sds
        ]
        return estimate._replace(
            gain=max(estimate.gain, 2 * self.errors.gain),  # so, never zero or negative
            jitter=float(np.sqrt(self.jitters.probability @ self.jitters.grid**2)),
            gain_sd=float(
                np.sqrt(
                    normalise(np.array(logs) * 2 / self.n_trials / doubt)[0] @ sds**2
                )
            ),
        )


def fit_group(scores: Scores) -> Group:
    """Estimate the population, and with it how large the noise really is."""
    n_trials, scale = len(scores.level), scores.scale()
    likelihood = scores.likelihood(scale)
    prior = first_guess(likelihood)
    for _ in range(_FIRST_STEPS):
        prior = posterior(likelihood, prior).population()

    gain_unit = np.hypot(prior.gain_sd, np.mean(likelihood.energy) ** -0.5)
    units = np.repeat([max(prior.jitter, likelihood.step), gain_unit], 2)
    reach = likelihood.shifts[-1] / units[0]

    def cost(x: Floats) -> tuple[float, Floats]:
        evidence, slopes = _log_likelihood(likelihood, Population(*x * units))
        # A faint pull to zero keeps the answer finite when the trials say nothing.
        pull = x * [1, 1, 0, 0] / reach**2
        return pull @ x / 2 - evidence.sum(), pull - slopes.sum(axis=0) * units

    bounds = [(-reach, reach)] * 2 + [(None, None)] * 2
    start, options = np.array(prior) / units, {"ftol": 1e-13, "gtol": 1e-6}
    x = minimize(cost, start, jac=True, bounds=bounds, options=options).x
    x[1::2] = np.abs(x[1::2])  # only their squares matter
    estimate, gradient = Population(*(x * units).tolist()), cost(x)[1]

    hessian = np.array([cost(x + step)[1] - gradient for step in _DELTA * np.eye(4)])
    values, vectors = np.linalg.eigh((hessian + hessian.T) / (2 * _DELTA))
    values = np.maximum(values, reach**-2)
    inverse = vectors / values @ vectors.T
    influence = _log_likelihood(likelihood, estimate)[1] * units @ inverse
    # The larger of the model's variance and the sandwich, which holds if it is wrong.
    variance = np.maximum(np.diag(inverse), n_trials * influence.var(axis=0, ddof=1))
    temper = 1 / (variance[1] * (vectors[1] ** 2 @ values))
    errors = Population(*(np.sqrt(variance) * units).tolist())
    jitters = _jitters(likelihood, estimate, temper)
    return Group(n_trials, estimate, errors, jitters, scale, likelihood)


def _log_likelihood(likelihood: Likelihood, prior: Population) -> tuple[Floats, Floats]:
    """Return each trial's log likelihood, and its ``(n_trials, 4)`` gradient."""
    log, slope, curvature = likelihood.over_gains(prior.gain, prior.gain_sd)
    log_prior = likelihood.log_prior(prior.shift, prior.jitter)
    probability, evidence = normalise(log + log_prior)
    change = probability - np.exp(log_prior)
    z = (likelihood.shifts - prior.shift) / likelihood.shift_variance(prior.jitter)
    slopes = (
        change @ z,
        change @ z**2 * prior.jitter,
        np.vecdot(probability, slope),
        np.vecdot(probability, slope**2 - curvature) * prior.gain_sd,
    )
    return evidence, np.column_stack(slopes)


def _jitters(
    likelihood: Likelihood, estimate: Population, temper: float
) -> Distribution:
    """Return the jitter's likelihood, flattened for what else is uncertain."""
    by_shift, _ = normalise(likelihood.over_gains(estimate.gain, estimate.gain_sd)[0])
    edges = np.linspace(0, likelihood.shifts[-1], 2 * _N_JITTERS + 1)
    grid = (edges[1:] + edges[:-1]) / 2
    priors, _ = normalise(likelihood.log_prior(estimate.shift, grid[:, None]))
    log = np.log(by_shift @ priors.T).sum(axis=0)
    return Distribution(grid, normalise(temper * log)[0])
