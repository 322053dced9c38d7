"""Simulated trials like the user's, whose latencies and amplitudes are known."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from mne_singletrial._mne import (
    Signals,
    cut_trials,
    fill_padding,
    kind_of,
    matched_noise,
    read,
)
from mne_singletrial._numerics import Bools, Floats, delayed, find_copies
from mne_singletrial._utils import naming_errors
from mne_singletrial.component import (
    NEW,
    ComponentFit,
    Fit,
    Inputs,
    Reading,
    View,
    add_from_frame,
    fixed_samples,
)

# The least that is planted, so that there is something to correlate with.
_LEAST_JITTER, _LEAST_GAIN_SD = 0.005, 0.05  # of the window, and of the gain


def own_noise(reading: Reading, rows: Bools, view: View, seed: int) -> Floats:
    """Return the `rows` as they were recorded, less a draw of their responses."""
    signals = read(reading.epochs, reading.signals.ch_names)
    fill_padding(signals, fixed_samples(reading.parts, signals))
    trials = signals.of_trials(rows)
    if any(x.presence.is_present for x in view.fit.components):
        view.subtract_draws(trials, np.random.default_rng(seed))
    return _centre_keeping_variance(trials)


def given_noise(noise: Any, like: Signals, needed: int) -> Floats:
    """Return the usable trials of a Raw or Epochs, on the fitted channels."""
    inst = matched_noise(noise, ["Raw", "Epochs"], like, "the check")
    if kind_of(inst) == "Raw":
        with naming_errors("noise"):
            inst = cut_trials(inst, 0, (like.n_times - 1) / like.sfreq, None)
    signals = read(inst, like.ch_names)
    fill_padding(signals, slice(0, signals.n_times))
    trials = signals.data[signals.usable_trials]
    if len(trials) >= needed:
        trials = trials[~find_copies(trials)]
    if len(trials) < needed:
        raise ValueError(
            f"noise has room for {len(trials)} usable trials, but the check needs "
            f"{needed}. Give a longer recording, or None for the trials' own noise."
        )
    return _centre_keeping_variance(trials)


def _centre_keeping_variance(trials: Floats) -> Floats:
    trials -= trials.mean(axis=0)
    trials *= np.sqrt(len(trials) / (len(trials) - 1))
    return trials


class Planted(NamedTuple):
    """A value for each trial, and the half of the trials in which it is larger."""

    values: Floats
    raised: Bools

    @classmethod
    def draw(cls, n: int, rng: np.random.Generator) -> "Planted":
        """Deal out values whose SD of 1 includes an effect of 1 between the halves.

        They are the same quantiles for any seed, which steadies the scores.
        """
        ranks = rng.permutation(n)
        raised, quantiles = ranks % 2 == 1, stats.norm.ppf((ranks + 0.5) / n)
        return cls(raised - 0.5 + np.sqrt(0.75) * quantiles / quantiles.std(), raised)

    def mirrored(self) -> "Planted":
        """Return the opposite values."""
        return Planted(-self.values, ~self.raised)


class PlantedWave(NamedTuple):
    """A component to plant. Times are in samples of its own frame."""

    template: Floats  # (n_channels, n_times)
    height: float  # at the peak
    jitter: float
    gain_sd: float
    has_component: Bools  # for each trial

    @classmethod
    def of(cls, component: ComponentFit, has_component: Bools) -> "PlantedWave":
        """Take the denoised template, since its noise would pass for a response."""
        wave = component.waveforms.denoised
        peak, prior = component.peak, component.prior
        samples = np.arange(wave.shape[1])
        jitter = component.group.estimate.jitter * component.has_latency
        return cls(
            wave,
            float(np.interp(peak.position, samples, peak.weights @ wave)),
            max(jitter, _LEAST_JITTER * component.request.length),
            max(prior.gain_sd / prior.gain, _LEAST_GAIN_SD),
            has_component & component.presence.is_present,
        )


class Truth(NamedTuple):
    """What was planted of one component, in all trials."""

    shift: Planted
    gain: Planted


class Scenario:
    """The user's noise and components, with the spreads that the model found.

    It imitates the real `inputs`, with their events and their contrasts. The `noise`
    is ``(n, n_channels, n_times)``, with a mean of zero.
    """

    def __init__(self, fit: Fit, inputs: Inputs, noise: Floats) -> None:
        self.noise = noise
        self.like = inputs._replace(trials=inputs.trials[:0].copy())
        self.waves = [
            PlantedWave.of(x, inputs.having(k)) for k, x in enumerate(fit.components)
        ]
        self.correlations = fit.correlations  # of all shifts, and then all gains
        self.steady = 0 * noise[0]  # what follows the stimulus and is in no component
        if not (model := fit.model).is_single:
            on_span = model.basis.to_channels @ model.by_fold[NEW].steady
            self.steady = model.basis.cosines.in_epoch(on_span)

    def noise_alone(self, rng: np.random.Generator) -> Inputs:
        """Shuffle the noise and change its signs, so that no response can add up."""
        n = len(self.like.locks)
        trials = self.noise[rng.permutation(len(self.noise))[:n]]
        trials *= rng.choice([-1.0, 1.0], (n, 1, 1))
        return self.like._replace(trials=trials)

    def planted(self, seed: int, is_mirrored: bool) -> tuple[Inputs, list[Truth]]:
        """Return new noise with the components in it, and what each trial was given.

        The mirrored run has the same noise and the opposite shifts and gains. Any luck
        by which the noise goes with them cancels between the two.
        """
        rng = np.random.default_rng(seed)
        inputs, n, truths = self.noise_alone(rng), len(self.waves), []
        trials = inputs.trials
        trials += self.steady
        draws = [Planted.draw(len(trials), rng) for _ in range(2 * n)]
        draws = [x.mirrored() if is_mirrored else x for x in draws]
        mixed = np.linalg.cholesky(self.correlations) @ [x.values for x in draws]
        for k, wave in enumerate(self.waves):
            request, locks = inputs.requests[k], inputs.locks[:, k]
            shift = Planted(wave.jitter * mixed[k], draws[k].raised)
            gains = (1 + wave.gain_sd * mixed[n + k]) * wave.has_component
            # The effect that a contrast must keep is the contrast itself.
            raised = draws[n + k].raised if request.sets is None else wave.has_component
            truths.append(Truth(shift, Planted(gains, raised)))
            rows = request.fits(locks, trials.shape[-1])
            responses = delayed(wave.template, shift.values[rows])
            responses *= gains[rows, None, None]
            add_from_frame(trials, responses, locks, request)
        return inputs, truths
