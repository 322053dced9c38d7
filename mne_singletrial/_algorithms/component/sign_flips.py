"""Tests of the power of a whitened average, by random changes of sign.

Trials are ``(n_trials, n_sources, n_cosines)``. Signs change for runs of consecutive
trials. Each test takes the best of several bandwidths and numbers of directions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from mne_singletrial._algorithms import Floats, Integers
from mne_singletrial._algorithms.component.noise import estimate_noise, first_weights
from mne_singletrial._algorithms.contamination import independent_count
from mne_singletrial._algorithms.peaks import UPWARDS

_N_DRAWS, _N_STEP_DRAWS = 999, 9999
# A steady rhythm near a multiple of the rate of trials makes neighbours alike, and with
# more runs would pass for a response. With fewer, a response in half of the trials
# could not reach p < 0.01.
_N_RUNS = 16
# Runs are longer where the slow cosines are worth under this share of the trials.
_N_LONG_RUNS, _N_SLOW, _DEPENDENT = 9, 6, 0.4
_N_RUNS_OF_GROUPS = 256  # such a rhythm cancels between groups, so this only saves time
# Evidence in a control period is discounted from this z score on, and up to this share
# of the z score that identical runs would have.
_DISCOUNTED_FROM, _MOST_DISCOUNT = 0.5, 1 / 6
_N_DIRECTIONS = (6, None)  # the strongest in space, and all


class SignFlips(NamedTuple):
    """Sums over runs, the part of them that is tested, and the signs to try."""

    sums: Floats  # (n_runs, n_sources, n_cosines)
    projector: Floats  # (n_runs, n_runs)
    signs: Floats  # (n_draws + 1, n_runs), starting with the real ones

    def powers(self, sums: Floats) -> Floats:
        """Return the tested power of any part of the sums, for each draw."""
        flat = sums.reshape(len(sums), -1)
        return np.vecdot(self.signs @ (self.projector * (flat @ flat.T)), self.signs)

    def z_scores(self, bands: Sequence[slice]) -> Floats:
        """Return ``(n_tests, n_draws + 1)``: the power, in SDs above its null mean."""
        # No coefficient may outweigh the others, as those of a rhythm would.
        shares = np.diag(self.projector) / np.trace(self.projector)
        power = np.tensordot(shares, self.sums**2, 1)
        sums = self.sums / np.sqrt(
            power + 0.1 * np.median(power) + 1e-12 * power.max() + np.finfo(float).tiny
        )
        totals = np.array(
            [self.powers(sums[:, :n, band]) for n in _N_DIRECTIONS for band in bands]
        )
        excess = totals - totals.mean(axis=1, keepdims=True)
        spread = excess.std(axis=1, keepdims=True)
        return excess / np.where(spread > 0, spread, 1)

    def p_value(
        self, bands: Sequence[slice], control: "SignFlips | None" = None
    ) -> float:
        """Return the probability of so much power in the best of the bands.

        A steady rhythm in step with the trials, such as the heartbeat, also shows in a
        `control` period without a response. The evidence there is discounted, though
        never so far that a clear response could not outweigh it.
        """
        scores = self.z_scores(bands)
        observed = scores[:, 0]
        if control is not None:
            highest = np.sqrt(np.count_nonzero(np.triu(self.projector, 1)))
            elsewhere = control.z_scores(bands)[:, 0] - _DISCOUNTED_FROM
            observed = observed - np.clip(elsewhere, 0, _MOST_DISCOUNT * highest)
        return float(np.mean(scores.max(axis=0) >= observed.max() - 1e-9))


def whitened(trials: Floats, residuals: Floats) -> tuple[Floats, Floats]:
    """Whiten by the noise in `residuals`, and return weights that tame outliers."""
    weights = first_weights(residuals)
    return estimate_noise(residuals, weights).whiten(trials), weights


def flips_of_mean(trials: Floats, rng: np.random.Generator) -> SignFlips:
    """Prepare to test whether the trials have anything in common."""
    white, weights = whitened(trials, trials)
    are_dependent = independent_count(white[..., :_N_SLOW]) < _DEPENDENT * len(white)
    white *= weights[:, None, None]
    sums = _run_sums(white, _N_LONG_RUNS if are_dependent else _N_RUNS)
    pairs = np.ones((len(sums), len(sums)))
    if len(sums) == _N_RUNS:  # neighbours share slow changes, so only others count
        pairs -= np.eye(_N_RUNS, k=1) + np.eye(_N_RUNS, k=-1)
    return SignFlips(sums, pairs, _signs(len(sums), rng))


def step_p_value(
    trials: Floats, weights: Floats, mode: str, rng: np.random.Generator
) -> float:
    """Test the constant cosine for a mean in `mode`'s direction, on any channel."""
    n_runs = min(_N_RUNS, max(round(independent_count(trials[..., 1:3])), 1))
    sums = _run_sums(weights[:, None] * trials[..., 0], n_runs)
    sums /= np.sqrt(np.sum(sums**2, axis=0) + np.finfo(float).tiny)
    totals = _signs(len(sums), rng, _N_STEP_DRAWS) @ sums
    largest = UPWARDS[mode](totals).max(axis=1)
    return float(np.mean(largest >= largest[0] - 1e-9))


def flips_between_groups(
    white: Floats,
    weights: Floats,
    groups: Integers,
    sizes: Floats,
    rng: np.random.Generator,
) -> SignFlips:
    """Prepare to test whether the groups' averages are one wave times their `sizes`.

    This is a wild bootstrap, so the groups may differ in number and in noise.
    """
    per_group = max(_N_RUNS_OF_GROUPS // len(sizes), 2)
    members = (np.flatnonzero(groups == group) for group in range(len(sizes)))
    runs = [run for m in members for run in np.array_split(m, min(per_group, len(m)))]
    roots = np.sqrt([weights[run].sum() for run in runs])
    sums = np.array(
        [
            np.tensordot(weights[run] / root, white[run], 1)
            for run, root in zip(runs, roots, strict=True)
        ]
    )
    indicators = roots[:, None] * np.eye(len(sizes))[[groups[run[0]] for run in runs]]
    free, shared = orth(indicators), orth(indicators @ sizes[:, None])
    sums -= np.tensordot(shared @ shared.T, sums, 1)
    return SignFlips(sums, free @ free.T - shared @ shared.T, _signs(len(sums), rng))


def _run_sums(trials: Floats, n_runs: int = _N_RUNS) -> Floats:
    runs = np.array_split(trials, min(n_runs, len(trials)))
    return np.array([run.sum(axis=0) for run in runs])


def _signs(n_runs: int, rng: np.random.Generator, n_draws: int = _N_DRAWS) -> Floats:
    signs = rng.choice([-1.0, 1.0], (n_draws + 1, n_runs))
    signs[0] = 1
    return signs
