"""A fitted model as plain data, and any trials as it sees them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mne_singletrial._numerics import Bools, Floats, Integers, delayed
from mne_singletrial.component._engine.amplitude import (
    AmplitudeModel,
    Shapes,
    Voltages,
    read_voltages,
)
from mne_singletrial.component._engine.basis import CONTEXT, NEAR, Cosines
from mne_singletrial.component._engine.borrowing import Loan
from mne_singletrial.component._engine.matching import NEW, Decomposition, Model
from mne_singletrial.component._engine.outliers import OutlierLimits
from mne_singletrial.component._engine.population import Covariance, Group
from mne_singletrial.component._engine.posterior import (
    Prior,
    Scores,
    Trials,
    estimate_trials,
    posterior,
)
from mne_singletrial.component._engine.presence import Presence
from mne_singletrial.component._engine.request import Request, add_from_frame, to_frame
from mne_singletrial.component._engine.waveform import Peak, Waveforms

_N_ROUGH_SHIFTS = 41  # enough to tell how a fold's templates move the trials
_LEAST_STABILITY = 0.9


class Reliability(NamedTuple):
    """The share of the true variance that single trials' estimates capture."""

    latency: float
    amplitude: float
    # The correlation of the trials' latencies between fits that differ in a fold.
    stability: float = np.nan


class Observation(NamedTuple):
    """What trials show of one component."""

    rows: Bools  # the trials that can have it, which are all that the rest holds
    scores: Scores
    voltages: Voltages
    # Where other components bear on it: each trial's own prior, its unshrunk shift and
    # gain, and the factors by which they widen the errors of a mean shift and gain.
    prior: Prior | None = None
    unshrunk: Floats | None = None
    crosstalk: tuple[float, float] = (1, 1)
    # (n_trials, 4, n_folds): how the shift, the gain, the voltage and the squared
    # jitter change with each fold's templates. A mean's norm is its jackknife error.
    replicates: Floats | None = None

    def of(self, chosen: Bools) -> "Observation":
        """Return what a group's summary needs, for some of the `rows`."""
        return Observation(
            chosen,
            self.scores[chosen],
            self.voltages[chosen],
            crosstalk=self.crosstalk,
            replicates=None if self.replicates is None else self.replicates[chosen],
        )

    def template_errors(self, weights: Floats) -> Floats:
        """Return the `replicates` of sums of the trials, with ``(..., n_trials)``."""
        known = self.replicates
        return np.tensordot(
            weights, np.zeros((weights.shape[-1], 4, 1)) if known is None else known, 1
        )


@dataclass(frozen=True)
class ComponentFit:
    """What belongs to one component. Its times are those of its own frame."""

    request: Request  # without the sets, which no later trial may depend on
    presence: Presence
    n_contrast: tuple[int, int] | None  # the trials that lack it, and that have it
    # The mean match of trials that lack a contrast. It is not zero, because the
    # template shares the noise of the steady wave.
    null_match: Floats
    group: Group  # all trials that have the component, as one
    prior: Prior  # for single trials
    peak: Peak
    positions: Floats | None  # where each fold's voltage is read; None for the mean
    waveforms: Waveforms
    amplitudes: AmplitudeModel
    reliability: Reliability
    evidence: float
    steady: float = 0  # the steady wave at the peak, which its voltages leave out
    loan: Loan | None = None  # if other people's trials were its prior
    shapes: Shapes | None = None  # if its amplitudes allow for the conditions

    @property
    def unit(self) -> float:
        """The gain that is reported as 1: the person's mean, or else the group's."""
        return float(self.prior.gain if self.loan is None else self.loan.unit)

    @property
    def has_latency(self) -> bool:
        """Whether it has a time to report, unlike a plateau or a contrast of noise."""
        return self.positions is not None and (
            self.presence.is_present or not self.is_contrast
        )

    @property
    def is_unstable(self) -> bool:
        """Whether other trials, or other folds, would give other latencies."""
        return self.has_latency and self.reliability.stability < _LEAST_STABILITY

    @property
    def is_contrast(self) -> bool:
        """Whether it is the difference between two sets of trials."""
        return self.n_contrast is not None

    @property
    def cosines(self) -> Cosines:
        """The cosines around its window."""
        return Cosines.around(self.request.window, len(self.waveforms.taper), CONTEXT)

    def estimate(self, seen: Observation) -> Trials:
        """Return each trial's posterior, given the fitted population."""
        likelihood = seen.scores.likelihood(self.group.scale)
        return estimate_trials(likelihood, self.prior, seen.prior, self.n_contrast)

    def fitted_responses(self, seen: Observation) -> Floats:
        """Return the template at each trial's latency and amplitude."""
        found, waveforms = self.estimate(seen), self.waveforms
        gains = found.gain / self.prior.gain
        responses = delayed(waveforms.template, found.shift)
        responses *= gains[:, None, None]
        if not self.is_contrast:  # whose amplitude has the first set's wave in it
            amplitudes = self.amplitudes.estimate(found, seen.voltages)[0]
            rest = amplitudes - gains * self.peak.height
            courses = delayed(waveforms.taper[None], found.shift)[:, 0] * rest[:, None]
            for response, course in zip(responses, courses, strict=True):
                response += np.outer(waveforms.spread, course)
        return responses

    def draw_responses(self, seen: Observation, rng: np.random.Generator) -> Floats:
        """Draw from each trial's posterior what its response may have been."""
        likelihood, prior = seen.scores.likelihood(self.group.scale), self.prior
        means = np.full((len(likelihood.match), 1), prior.gain)
        if self.is_contrast:
            means[rng.random(len(means)) < self.estimate(seen).absence] = 0
        shifts, gains = posterior(likelihood, prior._replace(gain=means)).draw(rng)
        responses = delayed(self.waveforms.with_flanks, shifts)
        responses *= gains[:, None, None] / prior.gain
        return responses


@dataclass(frozen=True)
class Fit:
    """The model, and what is reported of each of its components."""

    model: Model
    spreads: Covariance | None
    # (n_components, n_channels, n_times): what the waves leave of the average, less
    # each component's own share of that.
    remainders: Floats
    average: Floats  # (n_channels, n_times): of the fitted trials
    limits: OutlierLimits
    components: list[ComponentFit]
    objective: Floats
    converged: bool

    @property
    def to_sources(self) -> Floats:
        """The spatial dimensions that hold data."""
        return self.model.basis.to_sources

    @property
    def rank(self) -> int:
        """The number of spatial patterns in a template."""
        return self.model.by_fold[NEW].patterns.shape[-1]

    @property
    def needed_channels(self) -> Bools:
        """The channels that the components cannot be measured without."""
        return np.any([x.peak.weights for x in self.components], axis=0)

    @property
    def correlations(self) -> Floats:
        """Of all components' shifts, and then all gains."""
        sds = np.sqrt(np.diag(self.model.covariance))
        return self.model.covariance / np.outer(sds, sds)

    def without(self, lost: Bools) -> tuple["Fit", Floats]:
        """Return a fit that is blind to some channels, as `Model.without` does."""
        (model, kept), components = self.model.without(lost), []
        for component, share in zip(self.components, kept, strict=True):
            latency = component.reliability.latency
            odds = latency * share  # which are in proportion to the information
            less = component.reliability._replace(latency=odds / (odds + 1 - latency))
            components.append(replace(component, reliability=less))
        limits = self.limits._replace(
            distances=np.where(lost, np.inf, self.limits.distances)
        )
        return replace(self, model=model, limits=limits, components=components), kept

    def view(
        self, trials: Floats, locks: Floats, design: Floats | None = None
    ) -> "View":
        """Look at single trials, or with a `design` at the effects of its terms."""
        matches = self.model.match(trials, locks)
        if design is None:
            return View(
                self, trials, locks, matches.decompose(self.model.prior(len(trials)))
            )
        return View(self, trials, locks, matches.for_effects(design))


def isolate(
    trials: Floats,
    found: Decomposition,
    remainders: Floats,
    k: int,
    weights: Floats | None = None,
) -> Floats:
    """Return ``weights @ trials``, less the other components and the steady wave."""
    model = found.matches.model
    if model.is_single:  # all in its window belongs to it
        return trials if weights is None else weights @ trials
    weights = np.eye(trials.shape[1]) if weights is None else weights
    signals = weights @ trials
    found.subtract(signals, weights, set(range(len(model.supports))) - {k}, steady=True)
    signals -= weights @ remainders[k]
    return signals


@dataclass(frozen=True)
class View:
    """Trials, the locks of their components, and how they come apart."""

    fit: Fit
    trials: Floats
    locks: Floats  # (n_trials, n_components)
    found: Decomposition
    _observed: dict[int, Observation] = field(default_factory=dict, init=False)

    def rows(self, k: int) -> Bools:
        """Tell which trials can be measured for a component."""
        request = self.fit.components[k].request
        return request.fits(self.locks[:, k], self.trials.shape[-1])

    def folds(self, k: int) -> Integers:
        """Return the folds of the `rows`."""
        return self.found.matches.folds[self.rows(k)]

    def isolated(self, k: int, weights: Floats | None = None) -> Floats:
        """Return all trials, or sums of their channels, less the other waves."""
        return isolate(self.trials, self.found, self.fit.remainders, k, weights)

    def own_trials(self, k: int, weights: Floats | None = None) -> Floats:
        """Return the `rows` of `isolated`, in the component's frame."""
        request = self.fit.components[k].request
        return to_frame(self.isolated(k, weights), self.locks[:, k], request)

    def observe(self, k: int) -> Observation:
        """Score a component, and read its voltages."""
        if k not in self._observed:
            component = self.fit.components[k]
            shifts = self.found.matches.placements[k].shifts
            signals = self.own_trials(k, component.peak.weights[None])[:, 0]
            voltages = read_voltages(
                signals, component.request, component.positions, self.folds(k), shifts
            )
            if component.shapes is not None:
                read = component.shapes.voltages(self.own_trials(k), self.folds(k))
                voltages = replace(voltages, of_shape=read)
            null = np.interp(
                shifts,
                np.linspace(shifts[0], shifts[-1], self.fit.model.n_shifts),
                component.null_match,
            )
            found, rows, scores = self.found, self.rows(k), self.found.scores(k)
            scores = scores.unshifted() if component.positions is None else scores
            seen = Observation(
                rows, scores[rows].less(null), voltages, found.own_prior(k, rows)
            )
            if not self.fit.model.is_single:
                unshrunk = found.unshrunk[rows, k :: len(self.fit.components)].T
                seen = seen._replace(unshrunk=unshrunk, crosstalk=found.crosstalk(k))
            self._observed[k] = seen
        return self._observed[k]

    def with_replicates(self, k: int) -> Observation:
        """Return the same, with the errors that the templates add to any mean."""
        each = self._by_each_fold[k]
        deviations = (each - each.mean(axis=0)) * np.sqrt(1 - 1 / len(each))
        return self.observe(k)._replace(replicates=deviations.T)

    @cached_property
    def _by_each_fold(self) -> list[Floats]:
        """Measure all trials with each fold's waves, as ``(n_folds, 4, n_trials)``."""
        model, by_fold = self.fit.model, []
        for fold in range(len(model.by_fold) - 1):
            matches = model.match(self.trials, self.locks, fold, _N_ROUGH_SHIFTS)
            found = replace(
                matches.decompose(self.found.prior, 1), typical=self.found.information
            )
            view, values = View(self.fit, self.trials, self.locks, found), []
            for k, component in enumerate(self.fit.components):
                seen = view.observe(k)
                trials = component.estimate(seen)
                voltages = seen.voltages.expected(trials.probability)
                squares = (
                    trials.shift - trials.shift.mean()
                ) ** 2 + trials.shift_variance
                # A variance is shrunk by the square of the reliability.
                kept = component.reliability.latency**2
                own = found.unshrunk[seen.rows, k :: len(model.supports)]
                values.append(np.vstack([own.T, voltages, squares / kept]))
            by_fold.append(values)
        return [np.array(x) for x in zip(*by_fold, strict=True)]

    def fitted(self) -> Floats:
        """Return each trial's expected components, added up."""
        total = np.zeros_like(self.trials)
        for k, component in enumerate(self.fit.components):
            responses = component.fitted_responses(self.observe(k))
            add_from_frame(total, responses, self.locks[:, k], component.request)
        return total

    def predicted_average(self) -> Floats:
        """Average the templates at each trial's shift and gain, and add the rest."""
        negative, eye = np.zeros_like(self.trials), np.eye(self.trials.shape[1])
        self.found.subtract(negative, eye, range(len(self.fit.components)), steady=True)
        # The templates are shrunk, and what they lack of each wave moves with it too.
        for k, component in enumerate(self.fit.components):
            found, waves = component.estimate(self.observe(k)), component.waveforms
            times, unit = np.arange(len(waves.taper), dtype=float), component.prior.gain
            lacking = waves.with_flanks - unit * self.fit.model.template(k, NEW, times)
            lacking *= waves.taper > 0 if self.fit.model.is_single else waves.taper
            shares = found.timing * found.gain[:, None] / unit
            moved = np.tensordot(shares.mean(axis=0), delayed(lacking, found.shifts), 1)
            each = np.broadcast_to(-moved, (len(shares), *moved.shape))
            add_from_frame(negative, each, self.locks[:, k], component.request)
        model, times = self.fit.model, np.arange(self.trials.shape[-1], dtype=float)
        cosines = model.basis.cosines
        pairs = zip(model.supports, self.locks.T, strict=True)
        if not model.is_single:  # an offset belongs to no wave
            negative -= self.fit.remainders[0][
                :, cosines.baseline or cosines.span
            ].mean(axis=1, keepdims=True)
        inside = np.max([x.presence(times, own, NEAR) for x, own in pairs], axis=0)
        return (1 - inside) * self.fit.average - inside * negative.mean(axis=0)

    def subtract_draws(self, signals: Floats, rng: np.random.Generator) -> None:
        """Take a draw from each trial's posterior out of `signals`, in place."""
        for k, component in enumerate(self.fit.components):
            drawn = component.draw_responses(self.observe(k), rng)
            add_from_frame(signals, -drawn, self.locks[:, k], component.request)

    def error_correlations(self, first: int, second: int) -> tuple[Floats, Floats]:
        """Return the correlation of two components' errors, in shift and in gain."""
        covariance, n = self.found.posterior[1], len(self.fit.components)
        shift, gain = (
            covariance[:, a, b] / np.sqrt(covariance[:, a, a] * covariance[:, b, b])
            for a, b in ((first, second), (n + first, n + second))
        )
        return shift, gain
