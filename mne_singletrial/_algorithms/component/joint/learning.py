"""Learn all templates, the steady wave and the noise by expectation-maximisation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.component.basis import Cosines
from mne_singletrial._algorithms.component.joint.inference import Beliefs
from mne_singletrial._algorithms.component.joint.least_squares import (
    Functions,
    Solver,
    expected_moments,
)
from mne_singletrial._algorithms.component.joint.placement import Placement, Support
from mne_singletrial._algorithms.component.joint.population import (
    JointPrior,
    fit_covariance,
    fit_means,
)
from mne_singletrial._algorithms.component.joint.products import multiply
from mne_singletrial._algorithms.component.noise import (
    Noise,
    estimate_noise,
    first_weights,
    mixed,
    outlier_weights,
    weighted_mean,
)
from mne_singletrial._algorithms.component.window import NEAR

_N_SHIFTS = 61
_LEAST_ROUNDS, _MOST_ROUNDS = 13, 40
_NOISE_ROUNDS = (2, 5, 10, 20)  # before which the noise is estimated again
_SETTLED = 0.8  # learning goes on while the noise falls to less than this
# The jitter starts large, as a share of the window. Sharp features of the average then
# go to the steady wave, and cannot hold the trials in place.
_FIRST_JITTER, _FIRST_GAIN_SD = 1 / 8, 0.3
_PRIOR_STEPS = 2
# A steady wave that resembles a template separates from it slowly. Learning goes on,
# with momentum, while it moves by more than this many squared errors in a round.
_STILL, _MOMENTUM = 0.4, 0.8
_RIM = 0.15  # of a window


@dataclass(frozen=True)
class Problem:
    """All that is known before the trials are looked at."""

    cosines: Cosines
    supports: Sequence[Support]
    functions: Functions
    placements: Sequence[Placement]
    certain: Bools  # (n_trials, n_components): the trial is known to have it
    design: Floats  # (n_trials, n_terms): what the means may depend on

    @classmethod
    def of(
        cls,
        cosines: Cosines,
        supports: Sequence[Support],
        locks: Floats,
        certain: Bools,
        design: Floats,
    ) -> "Problem":
        """Tabulate the functions. A lock is NaN where a trial lacks the component."""
        placements, banks, middles = [], [], []
        bumps = _bumps(cosines)
        centres, covered = cosines.samples[bumps.argmax(axis=1)], np.zeros(len(bumps))
        for support, own in zip(supports, locks.T, strict=True):
            waves = support.functions(cosines)
            placements.append(Placement.of(support, own, cosines.span, _N_SHIFTS))
            bank = support.bank(waves, placements[-1].delays, cosines)
            banks.append(bank.transpose(1, 2, 0).copy())
            middle = waves * np.hanning(waves.shape[1]) ** 3
            middles.append(np.linalg.lstsq(waves.T, middle.T, rcond=1e-2)[0])
            covered = np.maximum(covered, support.presence(centres, own, NEAR))
        if fixed := [
            x.length
            for x, own in zip(supports, locks.T, strict=True)
            if not np.any(own)
        ]:
            # What lies beside the outermost windows may reach a little into them.
            reach = _RIM * min(fixed) / (centres[1] - centres[0])
            blurred = gaussian_filter1d(covered, reach, mode="nearest")
            covered = np.clip(2 * blurred - 1, 0, covered)
        functions = Functions(banks, middles, cosines.analyse_span(bumps), covered)
        return cls(cosines, supports, functions, placements, certain, design)

    def __getitem__(self, rows: Bools) -> "Problem":
        return replace(
            self,
            placements=[placement[rows] for placement in self.placements],
            certain=self.certain[rows],
            design=self.design[rows],
        )


class Waves(NamedTuple):
    """What was learned from one set of trials, in the basis's sources."""

    noise: Noise
    patterns: Floats  # (n_components, n_sources, rank)
    courses: list[Floats]  # each (rank, n_samples), at its support's samples
    steady: Floats  # (n_sources, n_samples), on the span


class JointEstimate(NamedTuple):
    """The waves, and what they say of the trials that they were learned from."""

    waves: Waves
    estimates: Floats  # (n_trials, 2 * n_components)
    prior: JointPrior


def learn_jointly(
    trials: Floats, problem: Problem, rank: int, most_rounds: int = _MOST_ROUNDS
) -> JointEstimate:
    """Learn from ``(n_trials, n_sources, n_cosines)``."""
    functions, placements, n = (
        problem.functions,
        problem.placements,
        len(problem.supports),
    )
    trials = np.asfortranarray(trials)
    residuals = trials - trials.mean(axis=0)
    weights = first_weights(residuals)
    noise = estimate_noise(residuals, weights)
    del residuals
    usual = usual_covariance(problem.supports)
    prior = JointPrior(np.tile(np.repeat([0.0, 1], n), (len(trials), 1)), usual)
    beliefs = Beliefs.before_data(prior, placements)

    falling = moving = False
    before: list[Floats] = []
    for this_round in range(most_rounds):
        prior = _at_unit_gain(prior, beliefs, problem.certain)
        first, second = beliefs.moments_by_delay(placements)
        moments = expected_moments(trials, weights, noise, functions, first, second)
        if this_round == 0:
            solver = Solver.start(moments, functions, rank)
        solver.solve(moments, adapt=this_round > 0)

        to_sources = np.linalg.inv(noise.whitener)
        patterns, steady = to_sources @ solver.patterns.mT, to_sources @ solver.steady.T
        courses = [solver.courses[solver.owners == k].T for k in range(n)]
        now = [patterns, steady, *courses]
        if this_round >= _LEAST_ROUNDS:
            steps = [x - y for x, y in zip(now, before, strict=True)]
            change = noise.whiten(steps[1] @ functions.bumps)
            moving = bool(moments.n_trials * np.sum(change**2) > _STILL)
            if moving:
                patterns, steady, *courses = (
                    x + _MOMENTUM * step for x, step in zip(now, steps, strict=True)
                )
        before = now
        banks = [
            np.tensordot(own, bank, 1).transpose(2, 0, 1).copy()
            for own, bank in zip(courses, functions.banks, strict=True)
        ]
        products = multiply(
            trials,
            steady @ functions.bumps,
            noise,
            patterns,
            banks,
            placements,
            weights,
        )
        beliefs.update(products, prior)
        normal = beliefs.as_normal()
        prior = fit_means(normal, prior, problem.design)
        prior = fit_covariance(normal, prior, usual, _PRIOR_STEPS)

        if this_round >= _LEAST_ROUNDS and not (falling or moving):
            break
        if falling or this_round + 1 in _NOISE_ROUNDS:
            fitted = np.asfortranarray(np.hstack(beliefs.courses(products)))
            residuals = mixed(np.hstack(list(patterns)), fitted)
            residuals -= trials
            residuals -= weighted_mean(residuals, weights)
            levels = noise.levels(residuals)
            weights, falling = outlier_weights(levels), levels.mean() < _SETTLED
            noise = estimate_noise(residuals, weights, _emphasis(banks, noise))
            solver.change_space(noise.whitener @ to_sources)
            del residuals

    sampled = [
        own @ support.functions(problem.cosines)
        for own, support in zip(courses, problem.supports, strict=True)
    ]
    waves = Waves(noise, patterns, sampled, steady @ _bumps(problem.cosines))
    return JointEstimate(waves, beliefs.mean, prior)


def _at_unit_gain(prior: JointPrior, beliefs: Beliefs, certain: Bools) -> JointPrior:
    """Rescale the beliefs and the prior, so that the next mean gain is 1."""
    n = certain.shape[1]
    sizes = np.maximum(np.mean(beliefs.mean[:, n:], axis=0, where=certain), 0.5)
    beliefs.rescale(sizes)
    units = np.concatenate([np.ones(n), sizes])
    return JointPrior(prior.mean / units, prior.covariance / np.outer(units, units))


def usual_covariance(supports: Sequence[Support]) -> Floats:
    """Return the spread of shifts and gains that is expected before the trials."""
    jitters = [min(_FIRST_JITTER * x.length, x.max_shift / 2) for x in supports]
    sds = np.concatenate([jitters, np.full(len(supports), _FIRST_GAIN_SD)])
    return np.diag(sds**2)


def _bumps(cosines: Cosines) -> Floats:
    """Return as many Gaussian bumps along the span as there are cosines."""
    times = cosines.samples
    centres, step = np.linspace(times[0], times[-1], cosines.orders.stop, retstep=True)
    return np.exp(-(((times - centres[:, None]) / step) ** 2))


def _emphasis(banks: Sequence[Floats], noise: Noise) -> Floats:
    """Return how much each frequency matters to any of the templates."""
    powers = np.array([np.sum(bank**2, axis=(0, 1)) for bank in banks]) / noise.spectrum
    powers = gaussian_filter1d(powers, 3)
    return np.mean(powers / powers.max(axis=1, keepdims=True), axis=0) + 0.02
