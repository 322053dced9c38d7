"""How shifts and gains depend on a design, by marginal maximum likelihood.

Groups and covariates are both columns of the design. Regressing the trials' own
estimates on it instead would shrink every effect.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize

from mne_singletrial._numerics import Floats, Integers, Interval
from mne_singletrial.component._engine.joint import (
    JointPrior,
    NormalLikelihood,
    in_blocks,
)
from mne_singletrial.component._engine.posterior import (
    Likelihood,
    Prior,
    Scores,
    first_guess,
    normalise,
    posterior,
)

_FIRST_STEPS = 4
_N_JITTERS = 402
_DELTA = 1e-4  # for the Hessian, in the optimiser's units
_NOISE_ERROR = 0.15  # the share by which the noise's variance may be misjudged
_N_GAIN_SDS = 13
_N_DRAWS = 4000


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
    def mean(self) -> float:
        """The expected value."""
        return float(self.probability @ self.grid)

    @property
    def sd(self) -> float:
        """The standard deviation."""
        return float(np.sqrt(self.probability @ (self.grid - self.mean) ** 2))

    @property
    def rms(self) -> float:
        """The root mean square."""
        return float(np.sqrt(self.probability @ self.grid**2))

    def blurred(self, errors: Floats) -> "Distribution":
        """Add independent normal errors, which the ends of the grid reflect."""
        cells = np.linalg.norm(errors) / (self.grid[1] - self.grid[0])
        width = np.clip(cells, 0.1, len(self.grid))
        return self._replace(probability=gaussian_filter1d(self.probability, width))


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
    sandwich = sum(len(x) * influence[x].var(axis=0, ddof=len(x) > 1) for x in members)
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


class Group(NamedTuple):
    """A group's distribution of shifts and gains, and how well it is known."""

    n_trials: int
    estimate: Prior
    errors: Prior  # standard errors
    influence: Floats  # (n_trials, 4): each trial's share of those errors
    jitters: Distribution  # what the jitter may be
    scale: float  # the true noise variance over the modelled one

    @property
    def is_weak(self) -> bool:
        """Whether the group may have no response."""
        return bool(self.estimate.gain < 3 * self.errors.gain)

    @property
    def jitter(self) -> float:
        """The jitter to report.

        Where the likelihood is highest at zero, the trials show only that the jitter is
        small. It is then put at the lower quartile of what it may be.
        """
        grid, probability = self.jitters
        quartile = np.interp(0.25, probability.cumsum(), grid + (grid[1] - grid[0]) / 2)
        return float(max(self.estimate.jitter, quartile))

    def overflows(self, max_shift: float) -> bool:
        """Tell whether over about one shift in a hundred lies beyond the grid."""
        return bool(abs(self.estimate.shift) + 2.5 * self.estimate.jitter > max_shift)


def fit_groups(scores: Scores, groups: Integers) -> list[Group]:
    """Fit the groups of the trials, which are numbered from 0."""
    found = fit_population(scores, Design.of_groups(groups))
    estimates, errors = np.transpose(found.estimate), np.transpose(found.errors)
    influence = np.stack(found.influence, axis=-1)
    return [
        Group(
            count,
            Prior(*estimates[k]),
            Prior(*errors[k]),
            influence[groups == k, k],
            jitter_distribution(
                scores[groups == k].likelihood(found.scales[k]),
                Prior(*estimates[k]),
                found.tempers[k],
            ),
            found.scales[k],
        )
        for k, count in enumerate(np.bincount(groups).tolist())
    ]


def predictive_prior(group: Group, likelihood: Likelihood) -> Prior:
    """Widen the spreads by their own uncertainty, as a prior for single trials.

    An estimate of zero would otherwise give every trial an interval of no width.
    """
    estimate, n_trials = group.estimate, group.n_trials
    total_variance = n_trials * group.errors.gain**2
    relative_variance = 2 / n_trials + _NOISE_ERROR**2
    reach = 4 * total_variance * np.sqrt(relative_variance)
    low, high = np.maximum(estimate.gain_sd**2 + np.array([-reach, reach]), 0)
    sds = np.linspace(np.sqrt(low), np.sqrt(high), _N_GAIN_SDS)
    logs = [
        posterior(likelihood, estimate._replace(gain_sd=sd)).evidence.sum()
        for sd in sds
    ]
    probability, _ = normalise(np.array(logs) * 2 / n_trials / relative_variance)
    return estimate._replace(
        gain=max(estimate.gain, 2 * group.errors.gain),  # so, never zero or negative
        jitter=group.jitters.rms,
        gain_sd=float(np.sqrt(probability @ sds**2)),
    )


def jitter_difference(
    first: Group, second: Group, errors: Floats, level: float
) -> tuple[Interval, float]:
    """Return the interval and p value from the two jitters' whole distributions.

    Those are far from normal where a jitter is small beside its error. The templates
    add `errors` to the difference.
    """
    grid = first.jitters.grid
    both = Distribution(
        (grid[1] - grid[0]) * np.arange(1 - len(grid), len(grid)),
        np.convolve(second.jitters.probability, first.jitters.probability[::-1]),
    ).blurred(errors)
    tails = (both.probability @ np.heaviside(s * both.grid, 0.5) for s in (1, -1))
    difference = second.jitter - first.jitter
    return Interval.within(difference, *both, level), float(2 * min(tails))


class Covariance(NamedTuple):
    """The covariance of all shifts and gains, and the errors of each pair's entries."""

    estimate: Floats  # perhaps not positive definite
    # For two shifts or two gains, the 3 by 3 covariance of the estimates of the first
    # one's variance, their covariance, and the second one's variance.
    errors: Floats

    def correlation(self, first: int, second: int, level: float) -> Interval:
        """Return a correlation. Where a variance may be zero, it may be anything."""
        entries = self.estimate[[first, first, second], [first, second, second]]
        rng = np.random.default_rng(0)
        root = np.linalg.cholesky(self.errors[first, second])
        one, both, other = (entries + rng.normal(size=(_N_DRAWS, 3)) @ root.T).T
        draws = np.where(
            (one > 0) & (other > 0),
            both / np.sqrt(np.abs(one * other)),
            rng.choice([-1, 1], _N_DRAWS),
        )
        low, high = np.quantile(draws.clip(-1, 1), [(1 - level) / 2, (1 + level) / 2])
        if min(entries[0], entries[2]) <= 0:
            return Interval(np.nan, -1.0, 1.0)
        estimate = np.clip(entries[1] / np.sqrt(entries[0] * entries[2]), -1, 1)
        return Interval(estimate, min(low, estimate), max(high, estimate))


def estimate_covariance(
    found: NormalLikelihood, prior: JointPrior, explained: Floats
) -> Covariance:
    """Take a step of Fisher scoring from the prior, and add what its means explain."""
    covariance, size = prior.covariance, len(explained)
    sds, precision = np.sqrt(np.diag(covariance)), np.linalg.inv(covariance)
    weights = found.information_on_means(covariance)
    slopes = (found.posterior(prior)[0] - prior.mean) @ precision
    score = slopes.T @ slopes - weights.sum(axis=0)
    score += precision * found.excess.sum(axis=0) @ precision
    # In units of the SDs, so that one small ridge suits all entries.
    weights, score = (x * np.outer(sds, sds) for x in (weights, score))
    rows, columns = np.nonzero(np.triu(np.kron(np.eye(2), np.ones((size // 2,) * 2))))
    a, b, c, d = rows[:, None], columns[:, None], rows, columns
    information = np.sum(
        weights[:, a, c] * weights[:, b, d] + weights[:, a, d] * weights[:, b, c],
        axis=0,
    )
    counts = np.where(rows == columns, 2, 1)
    information = information / np.outer(counts, counts) + 0.01 * np.eye(len(rows))
    units = sds[rows] * sds[columns]
    inverse = np.linalg.inv(information)
    step = units * (inverse @ (score[rows, columns] / counts))
    errors = inverse * np.outer(units, units)

    index = np.zeros((size, size), int)
    index[rows, columns] = index[columns, rows] = np.arange(len(rows))
    own = np.diag(index)
    triples = np.stack(np.broadcast_arrays(own[:, None], index, own), axis=-1)
    return Covariance(
        in_blocks(covariance + explained + step[index]),
        errors[triples[..., None], triples[..., None, :]],
    )
