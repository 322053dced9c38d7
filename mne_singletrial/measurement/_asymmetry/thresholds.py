"""Where the detector's thresholds come from."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.asymmetry.calibration import (
    NullCandidates,
    least_null_trials,
    mirrored,
    trial_threshold,
)
from mne_singletrial._algorithms.asymmetry.model import DetectionModel
from mne_singletrial._algorithms.asymmetry.rule import THRESHOLD
from mne_singletrial._algorithms.asymmetry.trials import Evaluation
from mne_singletrial._bridge import Signals, Stream
from mne_singletrial._runtime import listed
from mne_singletrial.measurement._asymmetry.recording import background_of

_INSTEAD = "Give response-free data as noise, raise false_alarm, or fix the threshold."


class Thresholds(NamedTuple):
    """For trials and for continuous data. NaN where the data could not tell."""

    trial: float
    continuous: float
    unit: float  # of a trial's score
    fixed: bool = False  # as in the paper, both coefficients must exceed it

    def require(self, kind: str, false_alarm: float) -> float:
        """Return the threshold for a kind of container, or say why there is none."""
        threshold = self.continuous if kind == "Raw" else self.trial
        if not threshold > 0 and (kind == "Raw" or np.isnan(threshold)):
            raise ValueError(
                f"The response-free data were too short to set a threshold for {kind} "
                f"at false_alarm={false_alarm}. A Raw needs {1 / false_alarm:.0f} s, "
                f"and better ten times that. {_INSTEAD}"
            )
        return threshold


def fixed_thresholds(
    threshold: Any, signals: Signals, responses: Floats, model: DetectionModel
) -> Thresholds:
    """Return the paper's, the user's, or half of the responses' mean coefficient."""
    if threshold == "paper":
        if others := sorted(set(signals.ch_types) - {"eeg"}):
            raise ValueError(f"threshold='paper' is for EEG, got {listed(others)}.")
        threshold = THRESHOLD
    elif threshold == "half_mean":
        sizes = (
            model.evaluate(responses).best["size"] if len(responses) else np.zeros(0)
        )
        if not np.isfinite(sizes).any():
            raise ValueError(
                "threshold='half_mean' needs Epochs with a response in the window."
            )
        threshold = float(np.nanmean(sizes) / 2)
    return Thresholds(threshold, threshold, threshold, fixed=True)


@dataclass(frozen=True)
class Calibration:
    """Sets thresholds that response-free data exceed at the rate `false_alarm`."""

    model: DetectionModel
    false_alarm: float

    def on_recording(self, stream: Stream) -> Thresholds:
        """Calibrate on a Raw."""
        background = background_of(stream, self.model)
        width = self.model.window[1] - self.model.window[0]
        trial = background.window_threshold(width, self.false_alarm)
        return Thresholds(trial, background.threshold(self.false_alarm), trial)

    def on_trials(
        self, trials: Floats, held_out: Evaluation | None = None, least: float = 0
    ) -> Thresholds:
        """Calibrate on response-free trials, or on `held_out` evaluation of them."""
        self.require_trials(len(trials))
        null = mirrored(trials)
        evaluation = held_out or self.model.evaluate(null)
        threshold = trial_threshold(evaluation, self.false_alarm)
        background = NullCandidates.of_trials(
            self.model.weights @ null, self.model.rule
        )
        if self.model.is_supervised:
            return Thresholds(threshold, background.threshold(self.false_alarm), 1)
        threshold = max(threshold, least)
        return Thresholds(threshold, background.threshold(self.false_alarm), threshold)

    def on_residuals(self, trials: Floats) -> Thresholds:
        """Calibrate on what trials leave when their average is taken away."""
        # Identical trials leave rounding error, which is no noise to exceed.
        least = 1e-9 * np.abs(self.model.weights @ trials).max()
        return self.on_trials(trials - trials.mean(axis=0), least=least)

    def require_trials(self, count: int) -> None:
        """Raise if so few response-free trials cannot show so low a rate."""
        if count < (least := least_null_trials(self.false_alarm)):
            raise ValueError(
                f"A threshold for false_alarm={self.false_alarm} needs at least {least}"
                f" trials, got {count} to calibrate on. {_INSTEAD}"
            )
