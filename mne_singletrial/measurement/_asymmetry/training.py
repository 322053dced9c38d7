"""From each kind of data to a detector's model and thresholds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.asymmetry.model import DetectionModel
from mne_singletrial._algorithms.asymmetry.supervised import SupervisedTrainer
from mne_singletrial._algorithms.whitening import type_scales
from mne_singletrial._bridge import Signals, Stream
from mne_singletrial.measurement._asymmetry.sites import (
    is_occipito_temporal,
    warn_if_missed,
)
from mne_singletrial.measurement._asymmetry.thresholds import (
    Calibration,
    Thresholds,
    fixed_thresholds,
)

_LEAST_IN_CLASS = 3  # trials, so that every fold has two


@dataclass(frozen=True)
class Training:
    """The detector's checked arguments, with the data that it is fitted to."""

    signals: Signals
    first: DetectionModel  # what the arguments say, before anything is learned
    adapt: bool | None
    threshold: Any
    false_alarm: float
    noise: Signals | None
    span: tuple[int, int] | None  # the samples of the wavelet plane, if it is used

    def on_recording(self, upside_down: bool) -> tuple[DetectionModel, Thresholds]:
        """Fit to a Raw that, or whose negative, is free of responses."""
        if self.adapt:
            raise ValueError("adapt=True needs an average. Fit on Epochs.")
        model = self.first
        null = model._replace(weights=-model.weights) if upside_down else model
        given = self._given(model, self.signals.data[:0])
        return model, given or self._calibrated_on(self.signals, null)

    def on_trials(self) -> tuple[DetectionModel, Thresholds]:
        """Fit to trials without labels."""
        trials = self.signals.data[self.signals.usable_trials]
        model = self.first.adapted(trials) if self.adapt else self.first
        warn_if_missed(model, trials, self.signals.tmin)
        given = self._given(model, trials)
        return model, given or Calibration(model, self.false_alarm).on_residuals(trials)

    def on_classes(
        self, present: Bools, sign: int
    ) -> tuple[DetectionModel, Thresholds]:
        """Fit to trials with and without a response: a crest if `sign` is -1."""
        signals = self.signals
        trials, present = (
            signals.data[signals.usable_trials],
            present[signals.usable_trials],
        )
        if min(present.sum(), (~present).sum()) < _LEAST_IN_CLASS:
            raise ValueError(
                f"Each class in y needs at least {_LEAST_IN_CLASS} usable trials, got "
                f"{(~present).sum()} and {present.sum()}."
            )
        sites = np.array([is_occipito_temporal(name) for name in signals.ch_names])
        trainer = SupervisedTrainer(
            self.first.rule,
            self.first.window,
            self.adapt is None or self.adapt,
            sign,
            type_scales(trials.var(axis=2).mean(axis=0), signals.ch_types),
            sites if sign > 0 and sites.any() else np.ones(len(sites), bool),
            self.span,
        )
        if self.threshold == "auto":
            Calibration(self.first, self.false_alarm).require_trials((~present).sum())
            model, held_out = trainer.fit(trials, present)
        else:
            model, held_out = trainer.fit_pair(trials, present), None
        if not trainer.adapt:
            warn_if_missed(model, trials[present], signals.tmin)
        plain = model._replace(likelihood=None, discriminant=None)
        given = self._given(plain, trials[present])
        if given and given.fixed:
            return plain, given
        own = Calibration(model, self.false_alarm).on_trials(trials[~present], held_out)
        return model, own._replace(continuous=(given or own).continuous)

    def _given(self, model: DetectionModel, responses: Floats) -> Thresholds | None:
        """Return the thresholds that the arguments settle, if they do."""
        if self.threshold != "auto":
            return fixed_thresholds(self.threshold, self.signals, responses, model)
        return None if self.noise is None else self._calibrated_on(self.noise, model)

    def _calibrated_on(self, noise: Signals, model: DetectionModel) -> Thresholds:
        calibration = Calibration(model, self.false_alarm)
        if isinstance(noise, Stream):
            return calibration.on_recording(noise)
        return calibration.on_trials(noise.data[noise.usable_trials])
