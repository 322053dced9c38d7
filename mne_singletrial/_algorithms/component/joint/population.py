"""The joint distribution of all components' shifts and gains, over the trials."""

from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats

_MOST_GROWTH = 1.5  # of a variance, beyond which the normal likelihood no longer holds
_LEAST = 0.01  # of the usual variance, in the sum of squares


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


def fit_means(found: NormalLikelihood, prior: JointPrior, design: Floats) -> JointPrior:
    """Regress on ``(n_trials, n_terms)`` by generalised least squares.

    The step is damped by one trial's worth, for what the trials do not determine.
    """
    design = design[:, design.any(axis=0)]  # a fold may lack a rare kind of trial
    precision, weights = (
        np.linalg.inv(prior.covariance),
        found.information_on_means(prior.covariance),
    )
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
    extra = np.diag(found.excess.sum(axis=0)) + _LEAST * usual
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
    n = len(covariance) // 2
    return (covariance + covariance.T) / 2 * np.kron(np.eye(2), np.ones((n, n)))
