"""Tests of averages: whether a window holds a component, and whether groups share it.

They change the signs of runs of consecutive trials, and compare the power of the
whitened average. Trials are ``(n_trials, n_sources, n_cosines)``.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.linalg import orth

from mne_singletrial._numerics import UPWARDS, Floats, Integers, independent_count
from mne_singletrial.component._engine.basis import Cosines
from mne_singletrial.component._engine.noise import estimate_noise, first_weights
from mne_singletrial.component._engine.request import PRESENT_BELOW, Request

_BANDWIDTHS = (6, 12, 24, None)  # in cosines
_N_DIRECTIONS = (6, None)  # the strongest in space, and all
_N_DRAWS = 1999

# A rhythm near a multiple of the rate of trials makes neighbours alike, and in many
# runs would pass for a response. There are fewer still if the slow cosines are worth
# under this share of the trials.
_N_RUNS, _N_LONG_RUNS, _N_SLOW, _DEPENDENT = 16, 9, 6, 0.6
_OVERLAPPING = 0.4  # the same for the baselines' slopes, whose estimate is rougher
_RHYTHM_SIZE = 0.5  # SDs of a trial's mean, which a rhythm is not expected to exceed
_N_SHORT_RUNS = 128  # for a response that only a block of the trials has
_N_RUNS_OF_GROUPS = 128  # a rhythm cancels between groups, so this only saves time
# Evidence in a control period is discounted from this z score on, and up to this share
# of the z score that identical runs would have.
_DISCOUNTED_FROM, _MOST_DISCOUNT = 0.5, 1 / 6


class Presence(NamedTuple):
    """The result of the test."""

    p_value: float
    has_shape: bool  # whether the window holds more than a step from the baseline
    # Why it cannot be told from the steady wave: its "event" varies too little, or the
    # two "cancel" each other.
    confound: str | None = None

    @property
    def is_present(self) -> bool:
        """Whether there is a component."""
        return self.p_value < PRESENT_BELOW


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
        power = np.tensordot(
            np.diag(self.projector) / np.trace(self.projector), self.sums**2, 1
        )
        floor = 0.1 * np.median(power) + 1e-12 * power.max() + np.finfo(float).tiny
        sums, scores = self.sums / np.sqrt(power + floor), []
        for n, band in product(_N_DIRECTIONS, bands):
            flat = sums[:, :n, band].reshape(len(sums), -1)
            pairs = self.projector * (flat @ flat.T)
            np.fill_diagonal(pairs, 0)
            spread = np.sqrt(2) * np.linalg.norm(pairs) or 1
            scores.append(np.vecdot(self.signs @ pairs, self.signs) / spread)
        return np.array(scores)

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


def assess_presence(trials: Floats, to_sources: Floats, request: Request) -> Presence:
    """Test the window's shape on all channels, and its mean at the sites.

    Each test has half of the level. In the direction of the mode, the second is then as
    powerful as a two-sided t test with all of it.
    """
    cosines = Cosines.around(request.window, trials.shape[-1], 0)
    coefficients = cosines.with_constant(request.baseline).analyse(trials)
    sources, sets = to_sources @ coefficients, request.sets
    means = coefficients[..., 0] @ request.sites.weights.T
    if sets is not None:
        sources, means, sets = sources[sets >= 0], means[sets >= 0], sets[sets >= 0]
        white, weights = _whitened(sources, sources - sources.mean(axis=0))
        flips = flips_between_groups(white, weights, sets, np.ones(2))
        power_p = flips.p_value([slice(1), slice(3), *_bands(0)])
        shape_p = flips.p_value(_bands(1))
        test = stats.ttest_ind(means[sets == 1], means[sets == 0], equal_var=False)
        mean_p = _tail(test.statistic, test.df, request.mode)
        return Presence(min(2 * power_p, 2 * mean_p, 1), shape_p < PRESENT_BELOW)

    white, weights = _whitened(sources[..., 1:], sources[..., 1:])
    if (baseline := request.baseline) is None:  # a step cannot be told from an offset
        shape_p = _flips_of_mean(white, weights, _n_runs(white)).p_value(_bands(0))
        return Presence(shape_p, shape_p < PRESENT_BELOW)

    # A rhythm in step with the trials shows in the baseline too, unlike a response.
    period = slice(max(baseline.start, baseline.stop - request.length), baseline.stop)
    quiet = to_sources @ Cosines.around(period, trials.shape[-1], 0).analyse(trials)
    control = _whitened(quiet, quiet)
    n_runs = _n_runs(control[0])
    shape_p = _flips_of_mean(white, weights, n_runs).p_value(
        _bands(0), _flips_of_mean(*control, n_runs)
    )
    # Long runs cannot show a block, however clear it is. Short ones can, and Cantelli's
    # bound asks of them far more than a rhythm gives.
    own, elsewhere = (
        _flips_of_mean(*x, _N_SHORT_RUNS, 0).z_scores(_bands(0))[:, 0]
        for x in ((white, weights), control)
    )
    excess = float(np.max(own - np.maximum(elsewhere, 0), initial=0))
    shape_p = min(shape_p, 1 / (1 + excess**2))

    # Trials that overlap share their slow noise, and so the slope of their baselines.
    end = slice((baseline.start + baseline.stop) // 2, baseline.stop)
    drifts = trials[..., end].mean(axis=2) - trials[..., baseline].mean(axis=2)
    n_independent = independent_count(
        drifts @ request.sites.weights.T * request.sites.visibility
    )
    if n_independent < _OVERLAPPING * len(means):
        runs = np.array_split(means, max(round(n_independent), 2))
        means = np.array([x.mean(axis=0) for x in runs])
    t = stats.ttest_1samp(means, 0).statistic
    if len(t) > 1:
        # On one of many channels a rhythm can leave a mean. It must last or be large.
        parts = np.array_split(
            trials[..., request.window], min(3, request.length), axis=2
        )
        levels = np.array([x.mean(axis=2) for x in parts])
        # A slow rhythm is on its way already, and steps less from the baseline's end.
        steps = np.vstack(
            [levels - trials[..., x].mean(axis=2) for x in (baseline, end)]
        )
        each = stats.ttest_1samp(steps @ request.sites.weights.T, 0, axis=1).statistic
        each = np.sign(t) * np.vstack([t, each])
        lasting = each.min(axis=0)
        # A peak is largest in the middle. A rhythm's spikes leave little of a mean.
        whole, middle = each[[0, 1 + len(parts) // 2]]
        allowed = _RHYTHM_SIZE * np.sqrt(len(means))
        large = np.maximum(whole - allowed, np.minimum(middle - allowed, whole))
        t = np.sign(t) * np.max([lasting, large, 0 * t], axis=0)
    mean_p = _tail(t, len(means) - 1, request.mode)
    return Presence(min(2 * shape_p, 2 * mean_p, 1), shape_p < PRESENT_BELOW)


def _tail(t: Floats, df: Floats | int, mode: str) -> float:
    """Return the least p value of the sites, corrected by Bonferroni's rule."""
    p_values = stats.t.sf(UPWARDS[mode](np.nan_to_num(t)), np.nan_to_num(df, nan=1))
    return float(len(t) * p_values.min() * (2 if mode == "abs" else 1))


def _bands(first: int) -> list[slice]:
    return [slice(first, n and first + n) for n in _BANDWIDTHS]


def _whitened(trials: Floats, residuals: Floats) -> tuple[Floats, Floats]:
    """Whiten by the noise in `residuals`, and return weights that tame outliers."""
    weights = first_weights(residuals)
    return estimate_noise(residuals, weights).whiten(trials), weights


def _n_runs(white: Floats) -> int:
    """Return how many runs of trials count as independent."""
    count = independent_count(white[..., :_N_SLOW])
    return (
        _N_RUNS
        if count >= _DEPENDENT * len(white)
        else int(np.clip(count, 2, _N_LONG_RUNS))
    )


def _flips_of_mean(
    white: Floats, weights: Floats, n_runs: int, n_draws: int = _N_DRAWS
) -> SignFlips:
    """Prepare to test whether the trials have anything in common."""
    n_runs = min(n_runs, len(white))
    runs = np.array_split(white * weights[:, None, None], n_runs)
    pairs = np.ones((n_runs, n_runs))
    if n_runs >= _N_RUNS:  # neighbours share slow changes, so only others count
        pairs -= np.eye(n_runs, k=1) + np.eye(n_runs, k=-1)
    return SignFlips(
        np.array([x.sum(axis=0) for x in runs]), pairs, _signs(n_runs, n_draws)
    )


def flips_between_groups(
    white: Floats, weights: Floats, groups: Integers, sizes: Floats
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
    return SignFlips(
        sums, free @ free.T - shared @ shared.T, _signs(len(sums), _N_DRAWS // 2)
    )


def _signs(n_runs: int, n_draws: int = _N_DRAWS) -> Floats:
    """Return the same in every call, so that no seed decides a result."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (n_draws + 1, n_runs))
    signs[0] = 1
    return signs
