"""Whether new trials lie far from the latencies that a fit expects."""

import numpy as np
from scipy.special import expit, logit

from mne_singletrial._algorithms import Bools
from mne_singletrial._algorithms.component.fit import ComponentFit, Observation
from mne_singletrial._algorithms.component.folds import NEW
from mne_singletrial._algorithms.component.lone import Lone
from mne_singletrial._algorithms.component.posterior import normalise
from mne_singletrial._algorithms.component.view import View

_LEAST_TRIALS = 5
# The standard errors by which the distance must exceed zero, and the fitted jitter.
_ABOVE_ZERO, _ABOVE_JITTER = 4, 2
_NEGLIGIBLE = 0.05  # of the largest shift
_ABSENT = 0.02  # the share of trials without a response, where there is no contrast


def displacement(view: View, k: int, seen: Observation, among: Bools) -> float | None:
    """Return the mean shift of the new trials `among` those seen, if it is far out.

    That is clearly more than the fitted jitter from the fitted mean. A condition of the
    fitted experiment may lie that far out too, but seldom further.
    """
    component = view.fit.components[k]
    if not (component.has_latency and component.presence.is_present):
        return None
    rows = among & _are_new(view, k)
    if rows.sum() < _LEAST_TRIALS:
        return None
    # Given other components, a likelihood holds only near the trial's own estimate.
    estimate = _by_likelihood if isinstance(component.matcher, Lone) else _by_estimates
    shift, error = estimate(component, seen, rows)
    prior, error = component.prior, np.hypot(error, component.group.errors.shift)
    usual = max(prior.jitter, _NEGLIGIBLE * component.window.max_shift)
    least = max(_ABOVE_ZERO * error, usual + _ABOVE_JITTER * error)
    return shift if abs(shift - prior.shift) > least else None


def _are_new(view: View, k: int) -> Bools:
    lone = view.fit.components[k].matcher
    if isinstance(lone, Lone):
        return lone.folds.of(lone.basis.analyse(view.own_trials(k))) == NEW
    assert view.found is not None
    return view.found.matches.folds[view.rows(k)] == NEW


def _by_likelihood(
    component: ComponentFit, seen: Observation, rows: Bools
) -> tuple[float, float]:
    """Return the mean shift and its error, with no pull towards the fitted mean."""
    prior, counts = component.prior, component.n_contrast
    likelihood = seen.scores[rows].likelihood(component.group.scale)
    by_shift, present = normalise(likelihood.over_gains(prior.gain, prior.gain_sd)[0])
    absent = normalise(likelihood.over_gains(0, prior.gain_sd)[0])[1]
    share = _ABSENT if counts is None else counts[0] / sum(counts)
    absence = expit(logit(share) + absent - present)[:, None]
    grid = likelihood.shifts
    by_shift = (1 - absence) * by_shift + absence / len(grid)
    priors = np.exp(likelihood.log_prior(grid[:, None], prior.jitter))
    floor = np.finfo(float).tiny
    probability, _ = normalise(np.log(by_shift @ priors.T + floor).sum(axis=0))
    mean = probability @ grid
    return float(mean), float(np.sqrt(probability @ (grid - mean) ** 2))


def _by_estimates(
    component: ComponentFit, seen: Observation, rows: Bools
) -> tuple[float, float]:
    """Return the same from the trials' estimates, with their shrinkage undone."""
    found, prior = component.estimate(seen), component.prior
    reliability = component.reliability.latency
    shifts = prior.shift + (found.shift[rows] - prior.shift) / reliability
    weights = 1 - found.absence[rows]
    if weights.sum() < _LEAST_TRIALS / 2:
        return prior.shift, np.inf
    mean = np.average(shifts, weights=weights)
    variance = np.average((shifts - mean) ** 2, weights=weights)
    variance = max(variance, prior.jitter**2 / reliability)
    return float(mean), float(np.sqrt(variance / weights.sum()))
