"""Learn the waves, the noise and the spreads by expectation-maximisation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mne_singletrial._numerics import Bools, Floats, resampled
from mne_singletrial.component._engine.basis import NEAR, WIDE, Basis, Cosines, taper
from mne_singletrial.component._engine.borrowing import (
    liken,
    own_worth,
    shares_of,
    sharpening,
)
from mne_singletrial.component._engine.joint import (
    Beliefs,
    JointPrior,
    Placement,
    fit_covariance,
    fit_means,
)
from mne_singletrial.component._engine.noise import (
    Noise,
    estimate_noise,
    first_weights,
    mixed,
    outlier_weights,
    weighted_mean,
)
from mne_singletrial.component._engine.prior import (
    Layout,
    SteadyPrior,
    signal_share,
    template_power,
)
from mne_singletrial.component._engine.request import Expected, Inputs
from mne_singletrial.component._engine.waves import Matcher, Support, Waves, smoothed

MAX_ITER = 100
# In nats a trial. The objective must change by less twice, since it may be turning.

_TOLERANCE = 0.01

_N_SHIFTS = 41
# The noise and the spatial patterns take a pass through all channels, and change
# little. So they are renewed at these iterations, and again whenever the objective has
# since grown by this share.

_RENEWALS, _PAID = (0, 2), 0.5
# The jitter starts large, as a share of the window, so that the sharp features of a
# steady wave cannot hold the trials in place.
_FIRST_JITTER, _FIRST_GAIN_SD = 1 / 8, 0.3
_SPREAD_STEPS = 2
_LEAST_LIKENESS = 0.3  # the correlation that is assumed of any two people's templates
_LEAST_NOISE_WORTH = 10  # trials
_LEAST_EMPHASIS = 0.02  # of a frequency that no template has, when the noise is fitted


def usual_covariance(supports: Sequence[Support]) -> Floats:
    """Return the spread of shifts and gains that is expected before the trials."""
    jitters = [min(_FIRST_JITTER * x.length, x.max_shift / 2) for x in supports]
    return np.diag(np.r_[jitters, np.full(len(supports), _FIRST_GAIN_SD)] ** 2)


class _Place(NamedTuple):
    """A component's functions at every delay, and its window at the usual one."""

    bank: Floats  # (n_delays, n_functions, n_cosines)
    usual: int  # the number of that delay
    overlap: float  # the share of the noise at its frequency that each function holds
    near: Floats  # the matrix that keeps the window of cosine coefficients
    wide: Floats  # and the one that keeps all of the template
    counted: Floats  # `near`, with the level only if it counts in the match
    expected: Expected | None
    lent: Floats  # (n_shifts, n_sources, n_cosines): its template, around that delay
    sharpening: Floats  # (n_cosines,): undoes the blur of jitter in that template


class _Mean(NamedTuple):
    """The mean of a template's prior, once it is moved and scaled to the trials."""

    wave: Floats  # (n_sources, n_cosines)
    worth: float = 0
    delay: float = 0
    size: float = np.nan


@dataclass(frozen=True)
class Problem:
    """All that is known before the trials are looked at."""

    cosines: Cosines
    layout: Layout
    rank: int
    places: list[_Place]
    focus: Floats
    noise: Floats | None  # other people's trials, at the size of this person's
    noise_worth: float
    placements: list[Placement]
    certain: Bools  # (n_trials, n_components): the trial is known to have it
    design: Floats  # (n_trials, n_terms): what the means may depend on

    @classmethod
    def of(cls, basis: Basis, inputs: Inputs, trials: Floats) -> "Problem":
        """Tabulate the functions, once for all folds."""
        cosines, times = basis.cosines, basis.cosines.samples
        layout, places, placements = Layout.of(cosines, inputs), [], []
        for k, locks in enumerate(np.where(inputs.sets == 0, np.nan, inputs.locks).T):
            support, functions = layout.supports[k], layout.functions[k]
            placement = support.place(locks, cosines.span, _N_SHIFTS)
            usual = int(np.median(placement.starts[placement.has])) + _N_SHIFTS // 2
            delay = placement.delays[[usual]]
            near, wide = (taper(support.window, times - delay, x) for x in (NEAR, WIDE))
            envelope = support.delayed(functions[:1], delay, times)[0, 0]
            # The functions overlap, being spaced for more than their taper leaves.
            overlap = 2 * layout.cycles[k][1] * (envelope @ envelope) / support.length
            lent: Floats = np.empty(0)
            sharp = sharpening(cosines.frequencies, inputs.requests[k])
            if (expected := inputs.requests[k].expected) is not None:
                at = times - delay - placement.shifts[:, None]
                lent = resampled(basis.to_sources @ expected.template, at)
                lent = cosines.analyse_span(lent.swapaxes(0, 1))
            bank = support.bank(functions, placement.delays, cosines)
            counted = cosines.multiplier(near, inputs.counts_level)
            near, wide = map(cosines.multiplier, (near, np.minimum(wide, envelope)))
            places.append(
                _Place(bank, usual, overlap, near, wide, counted, expected, lent, sharp)
            )
            placements.append(placement)
        noise, worth = None, 0.0
        if (expected := places[0].expected) and expected.noise is not None:
            noise = _as_noise(basis.analyse(expected.noise), trials)
            # Or else the template could lie where the person has next to no noise.
            worth = max(x.expected.worth for x in places if x.expected)
            worth = min(max(worth, _LEAST_NOISE_WORTH), len(noise) / 2)
        return cls(
            cosines,
            layout,
            min(inputs.rank, len(basis.to_sources)),
            places,
            cosines.multiplier(layout.focus, inputs.counts_level),
            noise,
            worth,
            placements,
            np.transpose([x.has for x in placements]) & (inputs.sets == 1),
            known_predictors(inputs),
        )

    def __getitem__(self, rows: Bools) -> "Problem":
        return replace(
            self,
            placements=[placement[rows] for placement in self.placements],
            certain=self.certain[rows],
            design=self.design[rows],
        )

    def by_delay(self, by_shift: Iterable[Floats]) -> list[Floats]:
        """Move each component's ``(n_trials, n_shifts)`` to the trials' own delays."""
        return [x.by_delay(y) for x, y in zip(self.placements, by_shift, strict=True)]


def _as_noise(others: Floats, trials: Floats) -> Floats:
    """Centre other people's trials, and give each the power of a typical own one."""
    others = others - others.mean(axis=0)
    sizes, own = (
        np.linalg.norm(x, axis=(1, 2)) for x in (others, trials - trials.mean(axis=0))
    )
    size = np.median(own) / np.sqrt(1 - 1 / len(own))
    return others * (size / (sizes + np.finfo(float).tiny))[:, None, None]


def known_predictors(inputs: Inputs) -> Floats:
    """Return what a fit knows of the trials: the locks, and the sets of contrasts.

    A latency may follow a reaction time. If the prior did not, the part that shrinkage
    leaves behind would be learned as a wave that is locked to the response.
    """
    columns: list[Floats | Bools] = [np.ones(len(inputs.locks))]
    for own, request in zip(inputs.locks.T, inputs.requests, strict=True):
        if request.frame is not None:
            bounded = np.clip(own, *np.nanquantile(own, [0.02, 0.98]))
            columns += [np.nan_to_num(bounded - np.nanmean(bounded)), np.isnan(own)]
        if request.sets is not None:
            columns += [request.sets == 0, request.sets < 0]
    return np.column_stack([x for x in columns if np.any(x)])


class Estimate(NamedTuple):
    """The waves, and what they say of the trials that they were learned from."""

    waves: Waves
    means: Floats  # (n_trials, 2 * n_components)
    covariance: Floats
    # At each iteration, a trial's log likelihood above that under the plain average.
    objective: list[float]
    converged: bool
    delays: Floats  # of each expected template, once it is moved to the trials
    units: Floats  # the gain of a response as large as that template, or NaN


def learn(trials: Floats, problem: Problem) -> Estimate:
    """Learn from ``(n_trials, n_sources, n_cosines)``."""
    run = _Run(np.asfortranarray(trials), problem)
    objective: list[float] = []
    converged, renewed = False, 0
    while not converged and len(objective) < MAX_ITER:
        before = objective[renewed - 1] if renewed else np.inf
        if len(objective) in _RENEWALS or objective[-1] - before > _PAID * max(
            1, abs(before)
        ):
            run.renew_noise()
            renewed = len(objective)
        run.maximise_waves()
        objective.append(run.expect())
        run.maximise_spreads()
        if len(objective) > max(renewed, *_RENEWALS) + 2:
            change = np.abs(np.diff(objective[-3:])).max()
            converged = bool(change < _TOLERANCE * max(1, abs(objective[-1])) ** 0.5)
    delays = np.array([x.mean.delay for x in run.templates])
    spreads = run.beliefs.mean, run.prior.covariance
    return Estimate(run.waves(), *spreads, objective, converged, delays, run.units())


class _Template(NamedTuple):
    """What stays the same for a template between two renewals of the noise."""

    axes: Floats  # (n_sources, rank): its patterns, orthonormal in whitened space
    trust: Floats  # (rank,): the share of each that is not its own error
    variances: Floats  # (rank, n_functions): of the prior
    bank: Floats  # its functions, whitened
    grams: Floats  # (n_delays, n_functions, n_functions): their products
    trials: Floats  # (n_trials, rank, n_cosines): whitened, along the axes
    mean: _Mean


class _Run:
    """The parameters and the posteriors of one run, and the steps that improve them."""

    noise: Noise
    templates: list[_Template]

    def __init__(self, trials: Floats, problem: Problem) -> None:
        self.trials, self.problem, n = trials, problem, len(problem.places)
        self.weights = first_weights(trials - trials.mean(axis=0))
        self.usual = usual_covariance(problem.layout.supports)
        self.prior = JointPrior(
            np.tile(np.repeat([0.0, 1], n), (len(trials), 1)), self.usual
        )
        self.beliefs = Beliefs.before_data(self.prior, problem.placements)
        # Each delay's share of a trial's expected gain, and of its expected square.
        self.first = self.second = problem.by_delay(self.beliefs.responses)
        self.bumps = problem.cosines.analyse_span(problem.layout.bumps)
        self.steady_prior = SteadyPrior.first(problem.layout)
        self.steady = np.zeros((trials.shape[1], len(self.bumps)))
        self.patterns = np.zeros((n, trials.shape[1], problem.rank))
        self.courses = [
            np.zeros((problem.rank, x.bank.shape[1])) for x in problem.places
        ]

    def renew_noise(self) -> None:
        """Estimate the noise, and all that depends on it."""
        banks, problem = self._banks(), self.problem
        fitted = [
            np.asfortranarray(np.tensordot(*x, 1))
            for x in zip(self.first, banks, strict=True)
        ]
        residuals = mixed(
            -np.hstack(list(self.patterns)), np.asfortranarray(np.hstack(fitted))
        )
        residuals += self.trials
        left = weighted_mean(residuals, self.weights)
        residuals -= left
        emphasis = None
        if self.patterns.any():
            self.weights = outlier_weights(self.noise.levels(residuals))
            powers = smoothed(
                np.array([np.sum(x**2, axis=(0, 1)) for x in banks])
                / self.noise.spectrum
            )
            emphasis = np.mean(powers.T / powers.max(axis=1), axis=1) + _LEAST_EMPHASIS
        self.noise = estimate_noise(
            residuals, self.weights, emphasis, problem.noise, problem.noise_worth
        )
        left -= self.steady @ self.bumps
        self.templates = [
            self._renewed(k, residuals, left, x) for k, x in enumerate(fitted)
        ]
        self.to_sources = np.linalg.inv(self.noise.whitener)
        self.patterns = self.to_sources @ np.array([x.axes for x in self.templates])
        self.matcher = Matcher.of(self.noise, self.patterns, self.problem.focus)
        self.white = self.matcher.whiten(self.trials)
        self.average = self.noise.whiten(weighted_mean(self.trials, self.weights))

    def _renewed(
        self, k: int, residuals: Floats, left: Floats, fitted: Floats
    ) -> _Template:
        """Take patterns from the realigned average, and the prior from the plain."""
        problem, noise, layout = self.problem, self.noise, self.problem.layout
        place = problem.places[k]
        placement = problem.placements[k]
        length = layout.supports[k].length
        cosines = problem.cosines
        delays = placement.delays - placement.delays[place.usual]
        unshifted = placement.by_delay(
            np.eye(_N_SHIFTS)[[_N_SHIFTS // 2] * len(residuals)]
        )
        shares = self.weights[:, None] * np.array([unshifted, self.first[k]])
        counts = np.sum([unshifted, self.second[k]], axis=2) @ self.weights
        unfitted = cosines.realigned(residuals, shares, delays)
        totals = unfitted + self.patterns[k] @ cosines.realigned(fitted, shares, delays)
        # Where only some trials have it, or at varying times, the rest is steady.
        if placement.has.all() and len(delays) == _N_SHIFTS:
            totals += cosines.realigned(
                left[None], shares.sum(axis=1, keepdims=True), delays
            )
        mean = _Mean(0 * totals[0])
        if place.expected is not None:
            # The mean of all trials has taken its share of a contrast's residuals.
            kept = 1 if len(delays) > _N_SHIFTS else (~placement.has).mean() or 1
            average = (totals[0] + (1 / kept - 1) * unfitted[0]) / counts[0]
            mean = self._moved(k, place.expected, average, kept * counts[0])
        counts, totals = counts + mean.worth, totals + mean.worth * mean.wave
        plain, aligned = noise.whiten(totals) / np.sqrt(counts)[:, None, None]

        def power(white: Floats, window: Floats) -> Floats:
            return smoothed((white @ window) ** 2) / smoothed(np.sum(window**2, axis=0))

        near = aligned @ place.near
        if is_early := len(problem.places) > 1 and not self.patterns.any():
            # The ends of the window still hold the neighbours' waves.
            start = placement.delays[place.usual] + layout.supports[k].window.start
            phases = np.pi * np.clip((cosines.samples - start) / length, 0, 1)
            near = near @ cosines.multiplier(np.sin(phases) ** 3)
        salience = signal_share(power(aligned, place.near).mean(axis=0))
        axes = np.linalg.eigh(near * salience @ near.T)[1][:, ::-1][:, : problem.rank]
        cycles = cosines.cycles(length)
        jitter = np.sqrt(self.prior.covariance[k, k]) / length
        expected = template_power(power(axes.T @ plain, place.wide), cycles, jitter)
        # A pattern has an error of its own in each other channel.
        energy = np.sum(expected / (1 + expected) * (axes.T @ near) ** 2, axis=1)
        trust = signal_share(energy / max(len(near) - 1, 1e-6))

        root = np.sqrt(noise.spectrum)
        bank = place.bank / root
        sizes = np.sum(bank[place.usual] ** 2, axis=1)
        errors = place.overlap / counts[0] / (sizes + 1e-9 * sizes.max())
        variances = errors * [np.interp(layout.cycles[k], cycles, x) for x in expected]
        if is_early:
            # A neighbour's wave may pose as a second pattern, and a wave that partly
            # follows an event as a locked one. So these wait for the next renewal.
            variances[0 if len(delays) > _N_SHIFTS else 1 :] *= 1e-12
        along = (axes.T @ noise.whitener @ self.trials.T).T / root
        along = np.ascontiguousarray(along)
        return _Template(axes, trust, variances, bank, bank @ bank.mT, along, mean)

    def _moved(
        self, k: int, expected: Expected, average: Floats, n_trials: float
    ) -> _Mean:
        """Give the expected template the latency and the size of the `average`."""
        place, shifts = self.problem.places[k], self.problem.placements[k].shifts
        found = liken(
            self.noise.whiten(average)[None],
            np.array([1 / n_trials + 1 / expected.worth]),
            self.noise.whiten(place.lent),
            shifts,
            place.counted,
            0 if expected.kind == "flat" else expected.spread,
        )
        wave = np.tensordot(found.size @ shares_of(found.delay, shifts), place.lent, 1)
        return _Mean(
            wave * place.sharpening,
            own_worth(found, n_trials, expected.worth),
            found.delay[0],
            found.size[0],
        )

    def maximise_waves(self) -> None:
        """Solve for all templates and the steady wave at once, by least squares."""
        gram, match, mean_functions = self._normal_equations()
        n, bumps = self.weights.sum(), self.bumps / np.sqrt(self.noise.spectrum)
        errors, eye = 1 / (n * np.sum(bumps**2, axis=1)), np.eye(bumps.shape[1])
        variances = errors * self.steady_prior.variances(
            n * np.sum(self.average**2, axis=0).max()
        )
        # The steady wave is integrated out, and leaves this precision to the average.
        left = n * np.linalg.inv(eye + n * (bumps.T * variances) @ bumps)
        taken = mean_functions @ (n * eye - left)

        counts = [x.shape[1] for x in self.courses]
        axes = np.repeat([x.axes for x in self.templates], counts, axis=0).transpose(
            2, 0, 1
        )
        flat = axes.reshape(-1, axes.shape[-1])
        system = np.tile(gram - taken @ mean_functions.T, (len(axes),) * 2) * (
            flat @ flat.T
        )
        system += np.diag(1 / np.hstack([x.variances for x in self.templates]).ravel())
        match -= np.vecdot(axes, taken @ self.average.T)
        courses = np.linalg.solve(system, match.ravel()).reshape(match.shape)
        by_component = np.split(courses, np.cumsum(counts)[:-1], axis=1)
        self.courses = [
            x * own.trust[:, None]
            for x, own in zip(by_component, self.templates, strict=True)
        ]

        filters = variances[:, None] * bumps @ left
        steady = filters @ (
            self.average.T - mean_functions.T @ np.einsum("rf,rfs->fs", courses, axes)
        )
        self.steady = self.to_sources @ steady.T
        if not self.problem.layout.is_single:
            self.steady_prior = self.steady_prior.updated(
                steady / np.sqrt(errors)[:, None],
                n * np.sqrt(errors)[:, None] * bumps @ self.average.T,
                np.vecdot(filters, bumps),
                n,
            )

    def _normal_equations(self) -> tuple[Floats, Floats, Floats]:
        """Return the functions' products with each other and the trials, and means."""
        weights = self.weights
        blocks: list[list[Floats]] = []
        matches, means = [], []
        for k, (own, place) in enumerate(
            zip(self.templates, self.problem.places, strict=True)
        ):
            first, second = self.first[k].T * weights, weights @ self.second[k]
            by_delay = np.tensordot(first, own.trials, 1)
            # The prior's template counts as so many more trials, at the usual delay.
            second[place.usual] += own.mean.worth
            by_delay[place.usual] += (
                own.mean.worth * own.axes.T @ self.noise.whiten(own.mean.wave)
            )
            blocks.append(
                [*(row[k].T for row in blocks), np.tensordot(second, own.grams, 1)]
            )
            for moments, other in zip(
                self.first[k + 1 :], self.templates[k + 1 :], strict=True
            ):
                moved = np.tensordot(first @ moments, other.bank, 1)
                blocks[k].append(np.sum(own.bank @ moved.mT, axis=0))
            matches.append(np.sum(by_delay @ own.bank.mT, axis=0))
            means.append(np.tensordot(first.sum(axis=1), own.bank, 1) / weights.sum())
        return np.block(blocks), np.hstack(matches), np.vstack(means)

    def expect(self) -> float:
        """Update each trial's posterior, and return the objective."""
        matcher, weights = self.matcher, self.weights
        white = self.white - matcher.whiten((self.steady @ self.bumps)[None])
        products = matcher.multiply(
            white, matcher.templates(self._banks()), self.problem.placements, weights
        )
        self.beliefs.update(products, self.prior)
        mean = weighted_mean(white, weights)
        by_average = weights.mean() * np.sum(mean @ matcher.focus * mean) / 2
        return float(self.beliefs.evidence(products).mean() - by_average)

    def maximise_spreads(self) -> None:
        """Fit the distribution of shifts and gains, and make the mean gains 1."""
        problem, beliefs, n = self.problem, self.beliefs, len(self.courses)
        normal = beliefs.as_normal()
        prior = self.prior
        counted = np.tile(problem.certain, 2)
        if problem.design.shape[1] > 1:
            prior = fit_means(normal, prior, problem.design)
        centre, old = (np.mean(x, 0, where=counted) for x in (beliefs.mean, prior.mean))
        # An expected template has been moved to the trials, and holds their means.
        is_free = np.tile([x.expected is None for x in problem.places], 2)
        centre = np.where(is_free, centre, np.repeat([0, 1], n))
        prior = prior._replace(mean=prior.mean + centre - old)
        prior = fit_covariance(normal, prior, self.usual, _SPREAD_STEPS)
        sizes = np.maximum(centre[n:], 0.5)  # noise alone could give any
        units = np.r_[np.ones(n), sizes]
        self.prior = JointPrior(
            prior.mean / units, prior.covariance / np.outer(units, units)
        )
        beliefs.rescale(units)
        self.courses = [x * size for x, size in zip(self.courses, sizes, strict=True)]
        self.first = problem.by_delay(beliefs.responses)
        self.second = problem.by_delay(
            x.second_moment / sizes[k] ** 2 for k, x in beliefs.posteriors.items()
        )

    def waves(self) -> Waves:
        """Return the parameters."""
        layout, weights = self.problem.layout, self.weights
        rest = weighted_mean(self.trials, weights) - self.steady @ self.bumps
        for patterns, first, bank in zip(
            self.patterns, self.first, self._banks(), strict=True
        ):
            rest -= patterns @ np.tensordot(weighted_mean(first, weights), bank, 1)
        courses: list[Floats] = [
            x @ y for x, y in zip(self.courses, layout.functions, strict=True)
        ]
        return Waves(
            self.noise, self.patterns, courses, self.steady @ layout.bumps, rest
        )

    def units(self) -> Floats:
        """Return the gains at which the templates hold as much as is expected.

        That is their projection on the expected ones, whose mean over people does not
        depend on the number of trials. Each frequency counts by its precision.
        """
        units, root = [], np.sqrt(self.noise.spectrum)
        for place, own, patterns, bank in zip(
            self.problem.places,
            self.templates,
            self.patterns,
            self._banks(),
            strict=True,
        ):
            waves = own.mean.wave / own.mean.size, patterns @ bank[place.usual]
            lent, fitted = ((x / root @ place.counted).ravel() for x in waves)
            sizes = np.linalg.norm([lent, fitted], axis=1)
            units.append(
                sizes[0] ** 2 / max(lent @ fitted, _LEAST_LIKENESS * sizes.prod())
            )
        return np.array(units)

    def _banks(self) -> list[Floats]:
        """Return each template's courses as ``(n_delays, rank, n_cosines)``."""
        return [
            x @ y.bank for x, y in zip(self.courses, self.problem.places, strict=True)
        ]
