"""Learn a detector from trials with and without a response."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.asymmetry.adaptation import (
    centred,
    separating_rule,
    widened,
)
from mne_singletrial._algorithms.asymmetry.calibration import (
    mirrored,
    mirrored_in_folds,
)
from mne_singletrial._algorithms.asymmetry.discriminant import cross_fit
from mne_singletrial._algorithms.asymmetry.model import DetectionModel
from mne_singletrial._algorithms.asymmetry.rule import (
    Limits,
    Rule,
)
from mne_singletrial._algorithms.asymmetry.trials import (
    Evaluation,
    PairLikelihood,
    window_samples,
)
from mne_singletrial._algorithms.whitening import RANK_TOLERANCE

_JITTER = 0.1  # of the scale: the SD of the trough's time that is expected
_LEAST_EFFECT = 0.3  # in SDs of the noise
_SLACK = 0.15  # of the scale
_N_FOLDS = 5


class SupervisedTrainer(NamedTuple):
    """The settings with which a detector is learned from two classes."""

    rule: Rule
    window: Limits
    adapt: bool
    sign: int  # -1 to turn a crest into a trough
    scales: Floats  # (n_channels,): make their units comparable
    sites: Bools  # (n_channels,): where the trough is expected
    span: tuple[int, int] | None  # of the wavelet plane; None to score the pair alone

    def fit(self, trials: Floats, present: Bools) -> tuple[DetectionModel, Evaluation]:
        """Return the model, and how trials without a response fare when held out."""
        folds = np.where(present, np.cumsum(present), np.cumsum(~present)) % _N_FOLDS
        model = self.fit_pair(trials, present)
        partial = [
            self.fit_pair(trials[folds != k], present[folds != k])
            for k in range(folds.max() + 1)
        ]
        null, null_folds = trials[~present], folds[~present]
        if self.span is None:
            null = mirrored(null)
        else:
            null = mirrored_in_folds(null, null_folds)
            whole, parts = cross_fit(
                trials, present, folds, self.scales, self.span, self.rule
            )
            model, *partial = (
                x._replace(likelihood=None, discriminant=discriminant)
                for x, discriminant in zip(
                    [model, *partial], [whole, *parts], strict=True
                )
            )
        held_out = (
            partial[k].evaluate(null[np.tile(null_folds == k, 2)])
            for k in np.unique(null_folds)
        )
        return model, Evaluation(*map(np.concatenate, zip(*held_out, strict=True)))

    def fit_pair(self, trials: Floats, present: Bools) -> DetectionModel:
        """Learn the spatial filter, the rule, and the pair's size in each class."""
        rule, window = self.rule, self.window
        weights, channel = self._spatial_filter(trials, present, rule, window)
        if self.adapt:
            average = trials[present].mean(axis=0)
            window = centred(self.sign * average[channel], rule, window)
            weights, _ = self._spatial_filter(trials, present, rule, window)
            (absent, full), noise = _split(weights @ trials, present)
            rule = separating_rule(full, full - absent, noise, rule, window)
            weights, _ = self._spatial_filter(trials, present, rule, window)
        likelihood = _pair_likelihood(weights @ trials, present, rule, window)
        if self.adapt:
            # The likelihood holds the evidence to the usual time. So the shape may be
            # sought more widely, as a broad trough needs.
            window = (window[0] - _SLACK * rule.scale, window[1] + _SLACK * rule.scale)
            rule = widened(rule, weights @ trials[present], window)
        return DetectionModel(weights, rule, window, likelihood)

    def _spatial_filter(
        self, trials: Floats, present: Bools, rule: Rule, window: Limits
    ) -> tuple[Floats, int]:
        """Return the linear discriminant in the wavelet's band.

        It keeps the size that the effect has on one channel, which is returned too.
        """
        n_channels, n_times = trials.shape[1:]
        if n_channels == 1:
            return np.full(1, float(self.sign)), 0
        samples = window_samples(window, rule.sfreq, n_times)
        # The contrast is linear, so a matrix gives it at just the samples wanted.
        matrix = rule.contrast(np.eye(n_times))
        margin = rule.samples(rule.scale)
        near = np.arange(n_times)[
            max(0, samples.start - margin) : samples.stop + margin
        ]
        near = near[:: max(1, margin // 12)]
        means = np.array([trials[present == k].mean(axis=0) for k in (False, True)])
        noise = (
            trials @ matrix[:, near] - (means @ matrix[:, near])[present.astype(int)]
        )
        noise /= self.scales[:, None]
        covariance = np.tensordot(noise, noise, ((0, 2), (0, 2))) / noise[:, 0].size
        effect = (
            self.sign
            * (means[1] - means[0])
            @ matrix[:, samples]
            / self.scales[:, None]
        )
        at_sites = np.where(self.sites[:, None], effect, -np.inf)
        channel, time = np.unravel_index(at_sites.argmax(), effect.shape)
        pattern = effect[:, time] / effect[channel, time]

        variances, directions = np.linalg.eigh(covariance)
        live = variances > RANK_TOLERANCE * variances[-1]
        # Raising the small variances also hides the error of the pattern in them.
        ridge = live.sum() / len(trials) * np.median(variances[live])
        weights = (
            directions[:, live]
            / (variances[live] + ridge)
            @ directions[:, live].T
            @ pattern
        )
        weights *= self.sign * self.scales[channel] / (weights @ pattern)
        return weights / self.scales, int(channel)


def _pair_likelihood(
    traces: Floats, present: Bools, rule: Rule, window: Limits
) -> PairLikelihood:
    samples = window_samples(window, rule.sfreq, traces.shape[1])
    means, residuals = _split(rule.contrast(traces)[:, samples], present)
    noise = max(float(residuals[~present].std()), 1e-6 * np.abs(means).max())
    effect = (means[1] - means[0]) / noise
    lags = (np.arange(len(effect)) - effect.argmax()) / rule.sfreq
    log_prior = log_softmax(-((lags / (_JITTER * rule.scale)) ** 2) / 2)
    size = max(effect.max(), _LEAST_EFFECT)
    return PairLikelihood(samples, noise, means[0] / noise, size, log_prior)


def _split(values: Floats, present: Bools) -> tuple[Floats, Floats]:
    """Return the means without and with a response, and the residuals from them."""
    means = np.array([values[present == k].mean(axis=0) for k in (False, True)])
    return means, values - means[present.astype(int)]
