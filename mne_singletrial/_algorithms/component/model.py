"""The whole fit, from trials to a template, its peak and the population."""

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.cosines import NEAR, WIDE, Cosines
from mne_singletrial._algorithms.component.crossfit import CrossFit, Scores
from mne_singletrial._algorithms.component.estimates import Trials, estimate_trials
from mne_singletrial._algorithms.component.noise import outlier_weights
from mne_singletrial._algorithms.component.population import fit_group
from mne_singletrial._algorithms.component.posterior import posterior
from mne_singletrial._algorithms.component.presence import presence_p_value
from mne_singletrial._algorithms.component.waveform import Realignment, find_peak
from mne_singletrial._algorithms.shifting import delayed
from mne_singletrial._algorithms.whitening import RANK_TOLERANCE

_N_FOLDS = 5
_CONTEXT = 1  # lengths of the window on each side, from which the noise is learned


class Model:
    """Fitted to ``(n_trials, n_channels, n_times)``, with times in samples.

    `scales` make the channels' units comparable. The peak is sought on the channels
    whose `visibility` is above zero, and their sizes are multiplied by it.
    """

    def __init__(
        self,
        trials: Floats,
        scales: Floats,
        visibility: Floats,
        window: slice,
        mode: str,
        max_shift: float,
        rank: int,
        seed: int,
    ) -> None:
        rng, n_times = np.random.default_rng(seed), trials.shape[-1]
        self._cosines = cosines = Cosines(n_times, window, _CONTEXT)
        self._to_sources, to_channels = _sources(cosines.analyse(trials), scales)
        in_window = self._to_sources @ Cosines(n_times, window, 0).analyse(trials)
        self.p_value = presence_p_value(in_window, rng)
        del in_window

        coefficients = self._analyse(trials)
        self._crossfit = CrossFit(coefficients, cosines, max_shift, rank, _N_FOLDS, rng)
        scores = self._crossfit.score(coefficients)
        self.group = fit_group(scores)
        self.prior = self.group.predictive()
        fitted = self.estimate(scores)
        self.reliabilities = fitted.reliabilities()
        self.evidence = float(fitted.evidence.sum())

        found = posterior(self.group.likelihood, self.prior)
        offsets = trials[..., cosines.span].mean(axis=-1)
        weights = outlier_weights(scores.level)
        aligned = Realignment(
            cosines, coefficients, to_channels, offsets, found, weights
        )
        self.peak = find_peak(aligned, window, mode, visibility, rng)
        average = aligned.average()  # at a gain of 1, like the peak
        self.waveform = self._in_epoch(average * cosines.taper(NEAR), n_times)
        self._with_flanks = self._in_epoch(average * cosines.taper(WIDE), n_times)

        common = self._crossfit.common.template
        courses = cosines.synthesise(common.courses) * cosines.taper(NEAR)
        largest = courses[np.arange(len(courses)), np.abs(courses).argmax(axis=1)]
        self.patterns = to_channels @ common.patterns * largest

        # The cosines have no offset, so that comes from the average.
        clean = to_channels @ common.patterns @ cosines.synthesise(common.courses)
        inside = cosines.taper(NEAR) == 1
        clean += (average - clean)[:, inside].mean(axis=1, keepdims=True)
        self.denoised = self._in_epoch(clean * cosines.taper(WIDE), n_times)

    @staticmethod
    def working_size(n_trials: int, n_channels: int) -> int:
        """Return about how many numbers a fit holds at once."""
        return (
            200 * n_channels**2
            + (500 * n_trials + 40_000) * n_channels
            + 5000 * n_trials
        )

    def score(self, trials: Floats) -> Scores:
        """Score fitted trials by cross-fitting, and new ones by the whole fit."""
        return self._crossfit.score(self._analyse(trials))

    def estimate(self, scores: Scores) -> Trials:
        """Return what is known of each trial, given the fitted population."""
        return estimate_trials(scores.likelihood(self.group.scale), self.prior)

    def draw_responses(self, trials: Floats, rng: np.random.Generator) -> Floats:
        """Draw from each trial's posterior what its response may have been."""
        likelihood = self.score(trials).likelihood(self.group.scale)
        shifts, gains = posterior(likelihood, self.prior).draw(rng)
        responses = delayed(self._with_flanks, shifts)
        responses *= gains[:, None, None]
        return responses

    def _in_epoch(self, on_span: Floats, n_times: int) -> Floats:
        span = self._cosines.span
        return np.pad(on_span, [(0, 0), (span.start, n_times - span.stop)])

    def _analyse(self, trials: Floats) -> Floats:
        return self._to_sources @ self._cosines.analyse(trials)


def _sources(coefficients: Floats, scales: Floats) -> tuple[Floats, Floats]:
    """Return the matrices to and from the dimensions that hold data, at unit size."""
    covariance = np.zeros((len(scales), len(scales)))
    powers = np.einsum("nck,nck->nc", coefficients, coefficients) @ scales**-2
    for trial, power in zip(coefficients, powers, strict=True):
        # Each counts alike, or one wild trial could hide the others' dimensions.
        covariance += trial @ trial.T / (power or 1)
    variances, directions = np.linalg.eigh(covariance / np.outer(scales, scales))
    live = directions[:, variances > RANK_TOLERANCE * variances[-1]]
    size = np.sqrt(np.median(powers[powers > 0]) / coefficients[0].size) * scales
    return live.T / size, size[:, None] * live
