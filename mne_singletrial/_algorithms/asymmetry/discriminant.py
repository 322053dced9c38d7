"""A likelihood ratio for two classes that tolerates jitter and noisy trials."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import log_softmax, logsumexp

from mne_singletrial._algorithms import Bools, Floats, Integers
from mne_singletrial._algorithms.asymmetry.noise import SpaceTimeWhitener, cosines
from mne_singletrial._algorithms.asymmetry.plane import denoised_difference
from mne_singletrial._algorithms.asymmetry.rule import Rule

_CYCLES = 5  # per scale, of the fastest cosine: 39 Hz at the paper's scale
# As shares of the scale: the shifts that are tried, and the SDs that they may have.
_SHIFTS = np.linspace(-0.6, 0.6, 41)
_JITTERS = np.geomspace(0.02, 0.3, 8)
_ROUNDING = 1e-6  # of the trials' size: the noise that noiseless trials are given


class Discriminant(NamedTuple):
    """Matches a trial with the difference between the classes, at several shifts."""

    span: tuple[int, int]  # the first sample that is read, and the one after the last
    basis: Floats  # (n_cosines, n_samples)
    absent: Floats  # (n_channels, n_cosines): the mean trial without a response
    whitener: SpaceTimeWhitener  # gives an ordinary trial's noise a variance of one
    templates: Floats  # (n_shifts, n_sources * n_cosines), of unit length
    effect: float  # what a response adds to its match, in SDs of the noise
    error: float  # the standard error of the difference, in the same unit
    jitter: float = 0.02  # the SD of the shifts, as a share of the scale
    bias: float = 0  # the mean match of new trials without a response

    @classmethod
    def fit(
        cls,
        trials: Floats,
        present: Bools,
        scales: Floats,
        span: tuple[int, int],
        rule: Rule,
    ) -> Self:
        """Learn from a span of the trials. `scales` make the channels comparable."""
        n_times = span[1] - span[0]
        cycles = _CYCLES * n_times / rule.sfreq / rule.scale
        n_cosines = min(int(2 * cycles), n_times - 1)
        basis = cosines(n_cosines, n_times)
        series = trials[..., slice(*span)] @ basis.T / scales[:, None]
        means, whitener, error = _weighted_class_means(series, present)
        observed = whitener.apply(np.diff(means, axis=0))[0]
        difference = error * denoised_difference(observed / error, rule.wavelet)

        # Whitening depends on time, so the wave is shifted before it.
        waves = np.linalg.solve(whitener.temporal, difference[..., None])[..., 0]
        templates = np.zeros((len(_SHIFTS), difference.size))
        for row, shift in zip(templates, _SHIFTS * rule.scale, strict=True):
            moved = waves @ cosines(n_cosines, n_times, shift * rule.sfreq) @ basis.T
            row[:] = (whitener.temporal @ moved[..., None]).ravel()
            row /= np.linalg.norm(row) or 1
        return cls(
            span,
            basis,
            means[0] * scales[:, None],
            whitener._replace(spatial=whitener.spatial / scales),
            templates,
            max(float(np.linalg.norm(difference)), error),
            error,
        )

    def evidence(self, trials: Floats) -> Floats:
        """Return a soft maximum of the matches over the shifts, in SDs of the noise."""
        matches = self.matches(trials) - self.bias
        return self.log_likelihood(matches, self.jitter) / self.effect

    def log_likelihood(self, matches: Floats, jitter: float) -> Floats:
        """Return each trial's log likelihood ratio for a response, plus a constant."""
        log_prior = log_softmax(-((_SHIFTS / jitter) ** 2) / 2)
        return logsumexp(self.effect * matches + log_prior, axis=1)

    def matches(self, trials: Floats) -> Floats:
        """Return ``(n_trials, n_shifts)``, in SDs of each trial's noise."""
        series = trials[..., slice(*self.span)] @ self.basis.T - self.absent
        white = self.whitener.apply(series).reshape(
            len(trials), self.templates.shape[1]
        )
        matches = white @ self.templates.T
        # Like a t value, or the noisiest trials would give most of the false alarms.
        unexplained = np.sum(white**2, axis=1) - np.max(matches**2, axis=1)
        return matches / np.sqrt(_variances(unexplained / white.shape[1]))[:, None]


def cross_fit(
    trials: Floats,
    present: Bools,
    folds: Integers,
    scales: Floats,
    span: tuple[int, int],
    rule: Rule,
) -> tuple[Discriminant, list[Discriminant]]:
    """Fit to all trials, and then without each fold.

    The jitter is that under which held-out responses are most likely. A fitted trial
    would favour no jitter, since its own noise is in the template.
    """
    partial, totals, null = [], np.zeros(len(_JITTERS)), []
    for k in range(folds.max() + 1):
        fit = Discriminant.fit(
            trials[folds != k], present[folds != k], scales, span, rule
        )
        matches, has = fit.matches(trials[folds == k]), present[folds == k]
        totals += [fit.log_likelihood(matches[has], x).sum() for x in _JITTERS]
        null.extend(matches[~has, len(_SHIFTS) // 2])
        partial.append(fit)
    jitter, bias = float(_JITTERS[totals.argmax()]), float(np.mean(null))
    whole = Discriminant.fit(trials, present, scales, span, rule)
    # The bias comes from the error of the subtracted mean, which the template shares.
    # It is smaller with all trials, so the folds' threshold would be too high. It falls
    # as one over their number for a clear effect, and as the root of that for none.
    expected = [fit.error**2 / fit.effect for fit in (whole, *partial)]
    share = 1 - 1 / len(partial)
    ratio = np.clip(expected[0] / np.mean(expected[1:]), share, np.sqrt(share))
    return (
        whole._replace(jitter=jitter, bias=float(ratio * bias)),
        [fit._replace(jitter=jitter, bias=bias) for fit in partial],
    )


def _variances(powers: Floats) -> Floats:
    """Estimate each trial's noise as halfway between its own and the usual power."""
    return (1 + powers) / 2


def _weighted_class_means(
    series: Floats, present: Bools
) -> tuple[Floats, SpaceTimeWhitener, float]:
    """Return the two means, the whitener, and the standard error of their difference.

    A second pass weights each trial by the inverse of its noise variance.
    """
    classes, weights = (~present, present), np.ones(len(series))
    floor = _ROUNDING * np.abs(series).max()
    floor *= np.random.default_rng(0).standard_normal(series.shape)
    for _ in range(2):
        means = np.array([np.average(series[k], 0, weights[k]) for k in classes])
        noise = series - means[present.astype(int)] + floor
        whitener = SpaceTimeWhitener.fit(noise * np.sqrt(weights)[:, None, None])
        powers = np.mean(whitener.apply(noise) ** 2, axis=(1, 2))
        usual = np.median(powers)
        shares = [weights[k] / weights[k].sum() for k in classes]
        variance = sum(x**2 @ powers[k] for x, k in zip(shares, classes, strict=True))
        weights = 1 / _variances(powers / usual)
    whitener = whitener._replace(spatial=whitener.spatial / np.sqrt(usual))
    return means, whitener, float(np.sqrt(variance / usual))
