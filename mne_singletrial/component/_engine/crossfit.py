"""Learn without each fold of the trials, and make one model of the runs."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mne_singletrial._numerics import (
    Bools,
    Floats,
    delayed,
    highest_local_peak,
)
from mne_singletrial.component._engine.basis import Basis
from mne_singletrial.component._engine.borrowing import Loan
from mne_singletrial.component._engine.em import (
    Estimate,
    Problem,
    known_predictors,
    learn,
    usual_covariance,
)
from mne_singletrial.component._engine.joint import (
    JointPrior,
    fit_covariance,
    fit_means,
    in_blocks,
)
from mne_singletrial.component._engine.matching import Matches, Model, deal_folds
from mne_singletrial.component._engine.population import Covariance, estimate_covariance
from mne_singletrial.component._engine.posterior import (
    noise_scale,
)
from mne_singletrial.component._engine.request import Inputs
from mne_singletrial.component._engine.waves import Matcher, Waves

_N_SHIFTS = 201
_N_NUDGES = 21  # delays at which two templates are compared
_SPREAD_ROUNDS, _SPREAD_STEPS = 2, 20


class CrossFit(NamedTuple):
    """A model, its own trials as it matches them, and how the learning went."""

    matches: Matches
    spreads: Covariance | None  # for the correlations of several components
    objective: list[float]
    converged: bool
    stabilities: Floats  # of each component, as in `Reliability`
    sds: Floats  # of the shifts and gains in the trials that have each component
    loans: list[Loan | None]


def cross_fit(
    inputs: Inputs, basis: Basis, kept: Bools, rng: np.random.Generator
) -> CrossFit:
    """Learn from the start without each fold, and from all trials."""
    coefficients = basis.analyse(inputs.trials)
    problem = Problem.of(basis, inputs, coefficients)
    folds = deal_folds(coefficients, kept, rng, inputs.n_folds)
    is_labelled = (inputs.sets >= 0).any(axis=1)
    trained = [rows & is_labelled for rows in folds.training_sets() if rows.any()]
    runs = [learn(coefficients[rows], problem[rows]) for rows in trained]
    del coefficients

    by_fold, units, offsets = _aligned(runs, trained, problem)
    n, layout = len(units), problem.layout

    # For a single trial, it is not known whether it is in a contrast's first set.
    units = np.r_[np.ones(n), units]
    shares = np.r_[np.zeros(n), np.mean(inputs.sets[is_labelled] != 0, axis=0)]
    within = runs[-1].covariance * np.outer(units, units)
    covariance = within + np.diag(shares * (1 - shares) * units**2)
    # Windows among others are short, but a lock is rounded to the grid.
    is_fine = layout.is_single or any(x.frame for x in inputs.requests)
    n_shifts = _N_SHIFTS if is_fine else _N_SHIFTS // 2 + 1
    model = Model(
        basis,
        folds,
        layout.supports,
        layout.focus,
        inputs.counts_level,
        layout.is_single,
        n_shifts,
        by_fold,
        shares * units,
        covariance,
    )
    matches = model.match(inputs.trials, inputs.locks)
    scale = float(np.mean([noise_scale(x, matches.level) for x in matches.misfit]))
    matches.model, spreads = replace(model, scale=scale), None
    if not layout.is_single:
        spreads = _fit_spreads(matches, inputs, within, units)
    converged = all(x.converged for x in runs)
    stabilities = _stabilities(runs[:-1], trained[:-1], problem.certain)
    loans = [
        x.expected and Loan(unit, x.expected.position + delay + own[-1], -own)
        for x, unit, delay, own in zip(
            inputs.requests,
            runs[-1].units * units[n:],
            runs[-1].delays,
            offsets,
            strict=True,
        )
    ]
    objective, sds = runs[-1].objective, np.sqrt(np.diag(runs[-1].covariance))
    return CrossFit(matches, spreads, objective, converged, stabilities, sds, loans)


def _stabilities(runs: list[Estimate], trained: list[Bools], certain: Bools) -> Floats:
    """Correlate the shifts that two folds' runs give to the trials that both had."""
    n, found = certain.shape[1], []
    for (first, one), (second, other) in combinations(
        zip(runs, trained, strict=True), 2
    ):
        if (shared := certain[one & other]).sum(axis=0).min() > 2:
            pair = first.means[other[one], :n], second.means[one[other], :n]
            a, b = ((x - x.mean(axis=0, where=shared)) * shared for x in pair)
            sizes = np.linalg.norm(a, axis=0) * np.linalg.norm(b, axis=0)
            found.append(np.sum(a * b, axis=0) / (sizes + np.finfo(float).tiny))
    return np.mean(found, axis=0) if found else np.full(n, np.nan)


def _aligned(
    runs: list[Estimate], trained: list[Bools], problem: Problem
) -> tuple[list[Waves], Floats, Floats]:
    """Give each fold's templates the timing and the size of those of all trials.

    Also returns the mean gains, in units of a trial's standard error, and for each
    component the delay that each fold's template was given.
    """
    whole, n, supports = runs[-1], len(problem.places), problem.layout.supports
    matcher = Matcher.of(whole.waves.noise, whole.waves.patterns, problem.focus)
    usual = [
        x.delays[[y.usual]]
        for x, y in zip(problem.placements, problem.places, strict=True)
    ]
    nudges = [x.max_shift * np.linspace(-1, 1, _N_NUDGES) / 4 for x in supports]

    def banks(waves: Waves, delays: Iterable[Floats]) -> list[Floats]:
        parts = zip(supports, waves.courses, delays, strict=True)
        return [x.bank(own, at, problem.cosines) for x, own, at in parts]

    common = matcher.templates(banks(whole.waves, map(np.subtract, usual, nudges)))
    focused = list(map(matcher.focused, common))
    energies = [
        np.vecdot(x, y.reshape(x.shape)) for x, y in zip(focused, common, strict=True)
    ]
    units = np.sqrt([x[_N_NUDGES // 2] for x in energies])
    means = np.zeros((len(problem.certain), 2 * n))
    means[trained[-1]] = whole.means
    centre, by_fold = np.mean(means, axis=0, where=np.tile(problem.certain, 2)), []
    offsets = np.empty((n, len(runs)))
    for fold, (run, rows) in enumerate(zip(runs, trained, strict=True)):
        own, shared = (
            np.mean(x[:, n:], 0, where=problem.certain[rows])
            for x in (run.means, means[rows])
        )
        # Trials may show next to nothing, but then an expected template has a size.
        sizes = np.nan_to_num(run.units / whole.units, nan=own / shared * centre[n:])
        sizes, leads, courses = sizes / units, whole.delays - run.delays, []
        for k, bank in enumerate(banks(run.waves, map(np.add, usual, leads))):
            waves = run.waves.patterns[k] @ bank
            likeness = focused[k] @ matcher.whiten(waves).ravel()
            best = highest_local_peak(likeness[None] / np.sqrt(energies[k]), 0, np.inf)
            nudge = np.nan_to_num(np.interp(best[0][0], range(_N_NUDGES), nudges[k]))
            offsets[k, fold] = leads[k] + nudge + centre[k]
            courses.append(sizes[k] * delayed(run.waves.courses[k], offsets[k, fold]))
        by_fold.append(run.waves._replace(courses=courses))
    return by_fold, units, offsets


def _fit_spreads(
    matches: Matches, inputs: Inputs, start: Floats, units: Floats
) -> Covariance:
    """Fit the model's joint prior to the held-out trials, in place."""
    sets, design = inputs.sets, known_predictors(inputs)
    prior = JointPrior(np.hstack([0 * sets, sets != 0]) * units, start)
    usual = usual_covariance(matches.model.supports) * np.outer(units, units)
    for _ in range(_SPREAD_ROUNDS):
        found = matches.decompose(prior, 2).marginals.normal
        prior = fit_covariance(
            found, fit_means(found, prior, design), usual, _SPREAD_STEPS
        )

    # For single trials, what the design explains is part of the spread. A reaction time
    # in the prior would make the latencies follow it by construction.
    reached = np.transpose([x.has for x in matches.placements])
    counted = np.hstack([reached & (sets == 1), reached])
    mean = np.mean(prior.mean, axis=0, where=counted)
    explained = (prior.mean - mean) * counted / np.sqrt(counted.sum(axis=0))
    explained = in_blocks(explained.T @ explained)
    # A contrast's gain is not normal, and informs no other.
    normal = np.r_[np.ones(len(sets.T), bool), (sets == 1).all(axis=0)]
    linked = np.outer(normal, normal) | np.eye(len(normal), dtype=bool)
    covariance = (prior.covariance + explained) * linked
    matches.model = replace(matches.model, mean=mean, covariance=covariance)
    return estimate_covariance(found, prior, explained)
