"""Any trials as a fit sees them: each component's scores, voltages and own signals."""

from dataclasses import dataclass, field

import numpy as np

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.component.fit import Fit, Observation, Separated
from mne_singletrial._algorithms.component.frames import add_from_frame, to_frame
from mne_singletrial._algorithms.component.joint.decomposition import Decomposition
from mne_singletrial._algorithms.component.joint.separation import Separation
from mne_singletrial._algorithms.component.scores import Scores

ALL = slice(None)


def less_others(
    trials: Floats,
    found: Decomposition,
    number: int | None,
    channels: list[int] | slice = ALL,
) -> Floats:
    """Return the trials less every separated component but one."""
    signals = trials[:, channels].copy()
    found.subtract(signals, channels, set(range(len(found.units))) - {number})
    return signals


def isolate(
    trials: Floats,
    separation: Separation,
    found: Decomposition,
    number: int | None,
    channels: list[int] | slice = ALL,
) -> Floats:
    """Return the trials less the other components and the steady wave.

    For a component that was not separated, `number` is None. The steady wave holds its
    average, and so stays.
    """
    signals = less_others(trials, found, number, channels)
    if number is not None:
        found.subtract_steady(signals, channels)
        signals -= separation.remainder[number, channels]
    return signals


@dataclass(frozen=True)
class View:
    """Trials, the locks of their components, and how they come apart."""

    fit: Fit
    trials: Floats
    locks: Floats  # (n_trials, n_components)
    found: Decomposition | None
    _observed: dict[int, Observation] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, fit: Fit, trials: Floats, locks: Floats, design: Floats | None = None
    ) -> "View":
        """Look at single trials, or with a `design` at the effects of its terms."""
        if (separation := fit.separation) is None:
            return cls(fit, trials, locks, None)
        matches = separation.match(trials, locks[:, fit.separated])
        if design is None:
            return cls(fit, trials, locks, separation.of_single_trials(matches))
        return cls(fit, trials, locks, separation.of_population(matches, design))

    def rows(self, k: int) -> Bools:
        """Tell which trials can be measured for a component."""
        request = self.fit.components[k].request
        return request.fits(self.locks[:, k], self.trials.shape[-1])

    def isolated(self, k: int, channels: list[int] | slice = ALL) -> Floats:
        """Return all trials, less the other components."""
        matcher, separation = self.fit.components[k].matcher, self.fit.separation
        if separation is None or self.found is None:
            return self.trials[:, channels]
        number = matcher.number if isinstance(matcher, Separated) else None
        return isolate(self.trials, separation, self.found, number, channels)

    def own_trials(self, k: int, channels: list[int] | slice = ALL) -> Floats:
        """Return the `rows` of `isolated`, in the component's frame."""
        request = self.fit.components[k].request
        return to_frame(self.isolated(k, channels), self.locks[:, k], request)

    def observe(self, k: int) -> Observation:
        """Score a component, and read its voltages."""
        if k not in self._observed:
            self._observed[k] = self._observe(k)
        return self._observed[k]

    def _observe(self, k: int) -> Observation:
        component, rows = self.fit.components[k], self.rows(k)
        matcher, channel = component.matcher, component.peak.channel
        if not isinstance(matcher, Separated):
            trials = self.own_trials(k)
            scores, folds = matcher.score(trials)
            return Observation(
                rows, scores, component.voltages(trials[:, channel], folds)
            )
        found, number = self.found, matcher.number
        assert found is not None
        return Observation(
            rows,
            own_scores(found, matcher)[rows],
            component.voltages(
                self.own_trials(k, [channel])[:, 0], found.matches.folds[rows]
            ),
            found.own_prior(number, rows),
            found.unshrunk[rows, number],
            found.crosstalk(number),
        )

    def fitted(self) -> Floats:
        """Return each trial's expected components, added up."""
        total = np.zeros_like(self.trials)
        for k, component in enumerate(self.fit.components):
            responses = component.fitted_responses(self.observe(k))
            add_from_frame(total, responses, self.locks[:, k], component.request)
        return total

    def subtract_draws(self, signals: Floats, rng: np.random.Generator) -> None:
        """Take a draw from each trial's posterior out of `signals`, in place."""
        for k, component in enumerate(self.fit.components):
            drawn = component.draw_responses(self.observe(k), rng)
            add_from_frame(signals, -drawn, self.locks[:, k], component.request)

    def error_correlations(self, first: int, second: int) -> tuple[Floats, Floats]:
        """Return the correlation of two components' errors, in shift and in gain."""
        pair = [self.fit.components[k].matcher for k in (first, second)]
        numbers = [x.number for x in pair if isinstance(x, Separated)]
        if self.found is None or len(numbers) < 2:
            return np.zeros(len(self.trials)), np.zeros(len(self.trials))
        covariance, n = self.found.posterior[1], len(self.found.units)
        shift, gain = (
            covariance[:, a, b] / np.sqrt(covariance[:, a, a] * covariance[:, b, b])
            for a, b in (numbers, np.add(numbers, n))
        )
        return shift, gain


def own_scores(found: Decomposition, matcher: Separated) -> Scores:
    """Return a separated component's scores, for all trials."""
    return found.scores(matcher.number).less(matcher.null_match)
