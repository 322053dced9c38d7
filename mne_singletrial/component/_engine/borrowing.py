"""What one person takes from what is `Expected` of them, and what stays their own.

Shape, noise and spreads are borrowed. Latency and size have only wide priors, so the
expected template is first moved and scaled to the person.
"""

from typing import NamedTuple

import numpy as np

from mne_singletrial._numerics import Floats
from mne_singletrial.component._engine.population import Distribution, Group
from mne_singletrial.component._engine.posterior import (
    Likelihood,
    Prior,
    normalise,
    posterior,
)
from mne_singletrial.component._engine.request import Expected, Request
from mne_singletrial.component._engine.waves import smoothed

_SIZE_SD, _LEAST_SIZE = 0.7, 0.3  # of a person's response, in units of the group's
_SIZES = np.geomspace(1 / 6, 3, 7)  # likewise: those at which a latency is sought
_LOG_JITTER_SD = 0.5  # between people
_HIDDEN = 0.05  # the share of a wave's power below which blur cannot be undone
_SPREAD_WORTH = 20  # trials, for the SD of the gains


class Likeness(NamedTuple):
    """How each of some averages relates to a template."""

    delay: Floats
    delay_variance: Floats
    size: Floats
    # The power that no delay and size explain, in units of one trial's noise.
    misfit: Floats
    n_terms: float  # how many independent squares that is the mean of


def liken(
    waves: Floats,
    variances: Floats,
    bank: Floats,
    shifts: Floats,
    focus: Floats,
    spread: float,
) -> Likeness:
    """Match whitened `waves` with a whitened template at each of the `shifts`."""
    focused = bank @ focus
    match = np.tensordot(waves, focused, ((1, 2), (1, 2)))
    energy = np.sum(focused * bank, axis=(1, 2)) + 0 * match
    likelihood = Likelihood(shifts, match, energy).weighted(1 / variances)
    found = posterior(likelihood, Prior(0, spread, 1, _SIZE_SD))
    left = (waves - np.tensordot(found.first_moment, bank, 1)) @ focus
    band = smoothed(np.sum(focused[len(bank) // 2] ** 2, axis=0)) + np.finfo(float).tiny
    band /= band.sum()
    overlaps = focus @ focus
    noise, n_sources = np.diag(overlaps) @ band, waves.shape[1]
    n_terms = n_sources * noise**2 / (band @ overlaps**2 @ band)
    (delay, of_delay), (size, of_size) = found.shift_moments(), found.gain_moments()
    # The delay and the size each take up as much of a term as the data decide.
    n_fitted = 2 - of_size / _SIZE_SD**2 - of_delay / likelihood.shift_variance(spread)
    n_left = float(max(n_terms - np.clip(n_fitted, 0, 2).mean(), n_terms / 3))
    misfit = np.mean(left**2, axis=1) @ band / noise * n_terms / n_left
    return Likeness(delay, of_delay, np.maximum(size, _LEAST_SIZE), misfit, n_left)


def shares_of(delays: Floats, shifts: Floats) -> Floats:
    """Share each delay between the two nearest `shifts`."""
    distances = np.clip(delays, shifts[0], shifts[-1])[:, None] - shifts
    return np.maximum(1 - np.abs(distances) / (shifts[1] - shifts[0]), 0)


def own_worth(found: Likeness, n_trials: float, worth: float) -> float:
    """Return the prior's worth for one person.

    A larger wave departs further from the group's shape, and so does that of a person
    whose trials clearly say so.
    """
    least = found.misfit[0] / (1 + 3 * np.sqrt(2 / found.n_terms))
    return float(1 / max(found.size[0] ** 2 / worth, least - 1 / n_trials))


def sharpening(frequencies: Floats, request: Request) -> Floats:
    """Return the factors that undo the blur of jitter in the expected template.

    A blurred one would hide the jitter of those who rely on it most. A contrast keeps
    its blur, since its size is read at one time in all trials.
    """
    jitter = request.expected.jitter if request.expected and request.sets is None else 0
    blur = np.exp(-((frequencies * jitter) ** 2) / 2)
    return np.maximum(blur * (1 + _HIDDEN) / (blur**2 + _HIDDEN), 1)


class Loan(NamedTuple):
    """How a person's fit of one component stands to the group's wave."""

    unit: float  # the gain of a response as large as that wave
    anchor: float  # the sample of that wave's peak, once it is moved to the person
    # For each fold, the shift at which its own trials put the component. So it is known
    # without the trials that the fold measures.
    timings: Floats
    # The wide prior on the person's mean shift.
    centre: float = 0
    spread: float = 1
    jitter: float = 1  # the median of the prior on the person's jitter

    def jitters(self, own: Distribution) -> tuple[Distribution, Distribution]:
        """Return that prior, and the posterior given some trials' `own` likelihood."""
        grid = own.grid
        log = -((np.log(grid / self.jitter) / _LOG_JITTER_SD) ** 2) / 2 - np.log(grid)
        prior, found = normalise(np.array([log, log + np.log(own.probability)]))[0]
        return Distribution(grid, prior), Distribution(grid, found)


def mean_shift(
    likelihood: Likelihood, spreads: Prior, loan: Loan, temper: float
) -> Distribution:
    """Return the posterior of some trials' mean shift, whatever their size.

    The size is positive, or faint trials would be timed by the wave's negative. Their
    evidence is multiplied by `temper`.
    """
    grid = likelihood.shifts
    priors = np.exp(likelihood.log_prior(grid[:, None], spreads.jitter))
    logs = []
    for size in _SIZES:
        by_shift, total = normalise(
            likelihood.over_gains(size * loan.unit, spreads.gain_sd)[0]
        )
        evidence = np.log(by_shift @ priors.T).sum(axis=0) + total.sum()
        logs.append(temper * evidence - (np.log(size) / _SIZE_SD) ** 2 / 2)
    log = normalise(np.transpose(logs))[1]
    return Distribution(
        grid, normalise(log + likelihood.log_prior(loan.centre, loan.spread))[0]
    )


def informed_population(
    group: Group, likelihood: Likelihood, expected: Expected, loan: Loan, temper: float
) -> tuple[Group, Prior]:
    """Return the person's population given the others', and a prior for single trials.

    That is widened by the errors of the person's means.
    """
    own, errors, n_trials = group.estimate, group.errors, group.n_trials
    gain_error = errors.gain / np.sqrt(temper)
    trust = 1 / (1 + (gain_error / (_SIZE_SD * loan.unit)) ** 2)
    gain = max(loan.unit + trust * (own.gain - loan.unit), _LEAST_SIZE * loan.unit)
    share = n_trials / (n_trials + _SPREAD_WORTH)
    gain_variance = share * own.gain_sd**2
    gain_variance += (1 - share) * (expected.gain_sd * gain) ** 2

    _, jitters = loan.jitters(group.jitters)
    estimate = Prior(0, jitters.rms, gain, np.sqrt(gain_variance))
    shifts = mean_shift(likelihood, estimate, loan, temper)
    estimate = estimate._replace(shift=shifts.mean)
    return (
        group._replace(
            estimate=estimate,
            errors=errors._replace(shift=shifts.sd, gain=gain_error),
            jitters=jitters,
        ),
        estimate._replace(
            jitter=np.hypot(jitters.rms, shifts.sd),
            gain_sd=np.sqrt(gain_variance + trust * gain_error**2),
        ),
    )
