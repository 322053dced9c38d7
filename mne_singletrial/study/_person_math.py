"""One person's estimates for any groups or predictors, and the classical measures.

Times are in samples, and signals are ``(n_trials, n_times)``. An estimate is a pair of
a value and its standard error, and is NaN if the person has none.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mne_singletrial._numerics import (
    Bools,
    Floats,
    Integers,
    Mean,
    bootstrapped,
    resampled,
)
from mne_singletrial.component import (
    Distribution,
    Loan,
    Observation,
    Prior,
    Scores,
    Terms,
    View,
    Voltages,
    corrected_onset,
    fixed_timing,
    half_peak_onsets,
    mean_shift,
    size_slopes,
    summarize_observation,
    to_frame,
)
from mne_singletrial.study._classical_math import LATENCIES, Classical

_N_STEPS = 32
# The classical measure that stands beside each of the model's.
CLASSICAL = {
    "latency": "peak_latency",
    "onset": "plain_onset",
    "amplitude": "average_amplitude",
    "mean_amplitude": "average_amplitude",
}
ESTIMATES = (
    "latency", "jitter", "amplitude", "gain", "mean_amplitude", "peak_latency",
    "average_amplitude", "latency_pull", "jitter_pull", "onset", "plain_onset",
)  # fmt: skip
# Beside a borrowed estimate, its pull holds how far it lies from the mean of its prior,
# and in place of an error the share of a true distance that it keeps.
PULLS = {"latency": "latency_pull", "jitter": "jitter_pull"}
TIMES = ("latency", "jitter", "peak_latency", "onset", "plain_onset", *PULLS.values())
Estimates = dict[str, Floats]  # by measure: (n, 2), for each group or predictor


class Wanted(NamedTuple):
    """What is estimated only on request."""

    onset: bool = False
    classical: Classical = "peak"


class Evidence(NamedTuple):
    """One person's likelihoods and voltages of one component, for any later groups."""

    rows: Integers  # the person's epochs that count. The arrays below have only these.
    sets: Integers  # of a contrast, as in a `Request`; without one, all are 1
    # In single precision, since a study holds these of all people.
    by_shift: Floats  # (3, n_trials, n_shifts): the match, the energy and the voltage
    signals: Floats  # (n_trials, n_times): the peak's channel as it was recorded
    by_trial: Floats  # (3, n_trials): the level, the misfit and the window's mean
    # Among other components, (2, n_trials) shifts and gains into which no effect of
    # theirs has leaked.
    unshrunk: Floats | None
    shifts: Floats
    window: slice
    position: float
    position_error: float
    sign: float
    has_peak: bool
    has_latency: bool
    pooled: Prior
    is_timing_fixed: bool
    unit_gain: float
    replicates: Floats | None  # as in an `Observation`
    loan: Loan | None  # if the other people were the prior
    temper: float  # the share of its evidence that a contrast's first set leaves
    # Of a borrowed contrast, (2, n_trials) gains and voltages where the other folds put
    # it. They are linear in the trials, so no search can inflate an effect.
    sizes: Floats | None

    @classmethod
    def of(
        cls, view: View, k: int, counts: Bools, sets: Integers, numbers: Integers
    ) -> "Evidence":
        """Take it from a view. The other arrays have a row for each of its trials."""
        component, seen = view.fit.components[k], view.with_replicates(k)
        scores, voltages, peak = seen.scores, seen.voltages, component.peak
        recorded = peak.weights[None] @ view.trials
        signals = to_frame(recorded, view.locks[:, k], component.request)[:, 0]
        rows, kept, unshrunk = seen.rows & counts, counts[seen.rows], None
        if seen.unshrunk is not None and not component.is_contrast:
            unshrunk = seen.unshrunk[:, kept]
        assert seen.replicates is not None
        by_shift = np.array([scores.match, scores.energy, voltages.at_shifts])
        loan, counted, sizes = component.loan, component.n_contrast, None
        if loan and counted:
            at = zip(loan.timings[view.folds(k)], by_shift.swapaxes(0, 1), strict=True)
            match, energy, voltage = np.transpose(
                [[np.interp(shift, scores.shifts, x) for x in own] for shift, own in at]
            )
            # The others' noise is no unit, and would tie the people's gains together.
            gains = match / energy * (1 if component.presence.is_present else np.nan)
            sizes = np.array([gains, voltage])[:, kept]
        return cls(
            numbers[rows],
            sets[rows],
            by_shift[:, kept].astype(np.float32),
            signals[kept].astype(np.float32),
            np.array([scores.level, scores.misfit, voltages.in_window])[:, kept],
            unshrunk,
            scores.shifts,
            component.request.window,
            float(peak.position),
            float(peak.position_error),
            float(peak.sign),
            peak.is_local,
            component.has_latency and component.presence.is_present,
            Prior(*map(float, component.group.estimate)),
            fixed_timing(component) is not None,
            component.unit,
            seen.replicates[kept],
            loan,
            counted[0] / sum(counted) if counted else 1.0,
            sizes,
        )

    @property
    def has_component(self) -> Bools:
        """Which trials have the component."""
        return self.sets == 1

    @property
    def has_both_sizes(self) -> bool:
        """Whether it is a borrowed contrast with gains, and trials of both sets."""
        has_gains = self.sizes is not None and bool(np.isfinite(self.sizes).all())
        return has_gains and {0, 1} <= set(self.sets.tolist())

    def differences(self) -> Floats:
        """Return a borrowed contrast's own effect on its gain and its window's mean."""
        assert self.sizes is not None
        both = np.array([self.sizes[0] / self.unit_gain, self.by_trial[2]])
        first, second = (both[:, self.sets == k].mean(axis=1) for k in (0, 1))
        return np.asarray(second - first)

    def with_level(self, of_gain: float, of_level: float) -> "Evidence":
        """Make its gains a weighted sum of those two."""
        assert self.sizes is not None
        levels = self.by_trial[2] - self.by_trial[2, self.sets == 0].mean()
        gains = of_gain * self.sizes[0] + of_level * self.unit_gain * levels
        return self._replace(sizes=np.array([gains, self.sizes[1]]))

    def least_count(self, rows: Bools, as_contrast: bool) -> int:
        """Count some trials, or for a contrast those of its smaller set."""
        sets = self.sets[rows]
        return int(min(np.sum(sets == k) for k in (0, 1)) if as_contrast else len(sets))

    def mixes_sets(self, groups: Integers) -> bool:
        """Tell whether a group has trials of both of a contrast's sets."""
        first, second = (groups[(self.sets == k) & (groups >= 0)] for k in (0, 1))
        return bool(np.isin(first, second).any())

    def observation(self, chosen: Bools) -> Observation:
        """Return some of the trials, as the model's own summaries take them."""
        match, energy, at_shifts = self.by_shift[:, chosen].astype(float)
        level, misfit, in_window = self.by_trial[:, chosen]
        scores = Scores(self.shifts, match, energy, level, misfit)
        voltages = Voltages(at_shifts, in_window, 0 * in_window)
        replicates = None if self.replicates is None else self.replicates[chosen]
        return Observation(chosen, scores, voltages, replicates=replicates)

    def recorded(self, chosen: Bools) -> Floats:
        """Return the peak's channel in some of the trials."""
        return self.signals[chosen].astype(float)

    def across_window(self) -> Floats:
        """Return the trials less any other components, at even steps of a window."""
        steps = np.linspace(self.window.start, self.window.stop - 1, _N_STEPS)
        if self.unshrunk is None:
            return resampled(self.signals.astype(float), steps)
        shifts = steps - steps.mean()
        return np.array([np.interp(shifts, self.shifts, x) for x in self.by_shift[2]])

    def classical(
        self, measure: Callable[[Floats, slice], Floats], rows: Bools
    ) -> Mean:
        """Measure some trials' average, less that of any that lack the component."""
        trials, lacking = (self.sign * self.recorded(x) for x in (rows, self.sets == 0))
        return bootstrapped(lambda x: measure(x, self.window), trials, lacking)

    def for_peak_picking(self, chosen: Bools) -> Floats:
        """Return the same, less the average of any trials that lack the component."""
        lacking = self.recorded(self.sets == 0)
        return self.recorded(chosen) - (lacking.mean(axis=0) if len(lacking) else 0)


def group_estimates(
    evidence: Evidence,
    groups: Integers,
    n_groups: int,
    least: int,
    as_contrast: bool,
    wanted: Wanted,
) -> Estimates:
    """Estimate each group of at `least` so many trials. A trial in none has -1.

    `as_contrast` makes each amplitude the second set's less the first's, in the group.
    """

    def means_of(rows: Bools) -> dict[str, Mean]:
        return _means(evidence, rows, wanted) if rows.sum() >= least else {}

    found = {name: np.full((n_groups, 2), np.nan) for name in ESTIMATES}
    for number in range(n_groups):
        rows = groups == number
        sizes = having = means_of(rows & evidence.has_component)
        if as_contrast:
            lacking = means_of(rows & (evidence.sets == 0))
            both = having.keys() & lacking
            sizes = {x: _difference(having[x], lacking[x]) for x in both}
        elif not evidence.has_component[rows].all():
            sizes = means_of(rows)
        for name in ESTIMATES:
            if mean := (having if name in TIMES else sizes).get(name):
                found[name][number] = mean.value, mean.total_error
    return found


def _difference(second: Mean, first: Mean) -> Mean:
    error = np.hypot(second.error, first.error)
    n_trials, shared = second.n_trials + first.n_trials, second.shared - first.shared
    return Mean(second.value - first.value, error, n_trials, shared)


def _means(evidence: Evidence, rows: Bools, wanted: Wanted) -> dict[str, Mean]:
    """Estimate every measure that the component has, in one group of trials."""
    seen, n = evidence.observation(rows), int(rows.sum())
    (summary,) = summarize_observation(
        seen, np.zeros(n, int), evidence.pooled, evidence.has_peak
    )
    shift, gain, jitters = summary.shift, summary.gain, summary.group.jitters
    jitter = Mean(summary.group.jitter, jitters.sd, n, summary.jitter_errors)
    loan, pulls = evidence.loan if evidence.has_latency else None, {}
    if evidence.unshrunk is not None:
        pairs = zip(evidence.unshrunk[:, rows], (shift, gain), strict=True)
        shift, gain = (Mean.of(x)._replace(shared=old.shared) for x, old in pairs)
    elif loan:
        likelihood = seen.scores.likelihood(summary.group.scale)
        found = mean_shift(likelihood, evidence.pooled, loan, evidence.temper)
        shift, pulls["latency_pull"] = _pulled(shift, found, loan.centre, loan.spread)
    if loan:
        prior, found = loan.jitters(jitters)
        jitter, pulls["jitter_pull"] = _pulled(jitter, found, prior.mean, prior.sd)
    voltage = summary.voltage
    if evidence.sizes is not None:
        gain, voltage = map(Mean.of, evidence.sizes[:, rows])
    unit, window = evidence.unit_gain, evidence.window
    means = {
        "amplitude": voltage,
        "gain": gain.over(unit),
        "mean_amplitude": summary.window_mean,
        "average_amplitude": Mean.of(evidence.recorded(rows)[:, window].mean(axis=1)),
    }
    if not evidence.has_latency:
        return means
    if wanted.onset:
        upright = evidence.sign * evidence.by_shift[2].astype(float)
        lacking = upright[evidence.sets == 0] if (evidence.sets == 0).any() else None
        onset = corrected_onset(
            upright[rows], summary.probability, evidence.shifts, lacking
        )
        means["onset"] = onset._replace(value=evidence.position + onset.value)
        means["plain_onset"] = evidence.classical(half_peak_onsets, rows)
    return {
        **means,
        **pulls,
        "latency": shift._replace(value=evidence.position + shift.value),
        "jitter": jitter,
        "peak_latency": evidence.classical(LATENCIES[wanted.classical], rows),
    }


def _pulled(own: Mean, found: Distribution, centre: float, sd: float) -> list[Mean]:
    """Return the posterior in place of an estimate, and the pull of its prior."""
    pull = Mean(found.mean - centre, max(1 - (found.sd / sd) ** 2, 0), own.n_trials)
    return [own._replace(value=found.mean, error=found.sd), pull]


def slope_estimates(
    evidence: Evidence, predictors: Floats, wanted: Wanted
) -> Estimates:
    """Regress on ``(n_trials, n_predictors)``, without the trials that have NaN."""
    found = {name: np.full((predictors.shape[1], 2), np.nan) for name in ESTIMATES}
    rows = np.isfinite(predictors.sum(axis=1))
    if (terms := Terms.of(predictors[rows])) is None:
        return found
    seen, unit, window = evidence.observation(rows), evidence.unit_gain, evidence.window
    population, design = terms.fit(seen.scores)
    timing = evidence.pooled if evidence.is_timing_fixed else None
    sizes = size_slopes(terms, seen, population, design, timing, unit)
    # Where other components or a contrast's labels could leak in, each trial has values
    # of its own that are free of them.
    own = {"average_amplitude": evidence.recorded(rows)[:, window].mean(axis=1)}
    if evidence.unshrunk is not None:
        own["gain"] = evidence.unshrunk[1, rows] / unit
    if evidence.sizes is not None:
        own["gain"], own["amplitude"] = evidence.sizes[:, rows] / [[unit], [1]]
    sizes |= {name: terms.least_squares(x) for name, x in own.items()}
    found |= {name: terms.per_unit(*x).T for name, x in sizes.items()}

    timed = rows & evidence.has_component
    if not evidence.has_latency or (terms := Terms.of(predictors[timed])) is None:
        return found
    if not np.array_equal(timed, rows):
        seen = evidence.observation(timed)
        population, _ = terms.fit(seen.scores)
    shifts = population.estimate.shift, population.errors.shift
    if evidence.unshrunk is not None:
        shifts = terms.least_squares(evidence.unshrunk[0, timed])
    picked = LATENCIES[wanted.classical](
        evidence.sign * evidence.for_peak_picking(timed), window
    )
    picked = np.nan_to_num(picked, nan=(window.start + window.stop - 1) / 2)  # no area
    errors = np.hypot(shifts[1], terms.template_errors(seen)[0])
    return found | {
        "latency": terms.per_unit(shifts[0], errors).T,
        "peak_latency": terms.per_unit(*terms.least_squares(picked)).T,
    }
