"""Check the detector's arguments, read the data, and set the fitted attributes."""

from typing import Any, Literal, TypeAlias

import mne
import numpy as np
import pywt

from mne_singletrial._algorithms.asymmetry.model import DetectionModel
from mne_singletrial._algorithms.asymmetry.rule import Rule
from mne_singletrial._bridge import (
    Container,
    Signals,
    as_container,
    for_combining,
    kind_of,
    matched_noise,
    open_stream,
    pick_names,
    read,
)
from mne_singletrial._estimator import Estimator
from mne_singletrial._runtime import (
    IN_SECONDS,
    Verbose,
    check_flag,
    check_number,
    check_option,
    listed,
    log_level,
    naming_errors,
)
from mne_singletrial.measurement._asymmetry.classes import find_classes
from mne_singletrial.measurement._asymmetry.sites import (
    default_channels,
)
from mne_singletrial.measurement._asymmetry.training import Training

Threshold: TypeAlias = Literal["auto", "paper", "half_mean"] | float

# In scales beyond the window: the crests on each side, and for the wavelet plane also
# the fall of the second one.
_TO_CREST, _TO_PLANE_END = 1, 1.5


class DetectorFitter(Estimator):
    """The part of the detector that reads and fits. A subclass stores the arguments."""

    _takes = ("Epochs", "Raw")
    _hurt_by = ("hum", "drift", "offset")
    _hurt_in_raw = ("hum", "offset")
    _outlier_limit = 8
    _pools_trials = True

    tmin: float
    tmax: float
    false_alarm: float
    threshold: Threshold
    noise: mne.io.BaseRaw | mne.BaseEpochs | None
    mode: Literal["neg", "pos"]
    adapt: bool | None
    wavelet: str
    scale: float
    spacing: tuple[float, float] | None
    pos_label: Any
    evidence: Literal["plane", "pair"]
    verbose: Verbose

    def _read(self, inst: Container, names: list[str]) -> Signals:
        return open_stream(inst, names) if kind_of(inst) == "Raw" else read(inst, names)

    def _needed(self, signals: Signals) -> slice:
        window = signals.window(self.tmin, self.tmax)
        before, after = (
            round(n_scales * self.scale * signals.sfreq)
            for n_scales in (_TO_CREST, _TO_PLANE_END if self._on_plane else _TO_CREST)
        )
        return slice(
            max(window.start - before, 0), min(window.stop + after, signals.n_times)
        )

    def _fit(
        self, X: Any, y: Any, consequence: str, upside_down: bool = False
    ) -> tuple[Container, Signals]:
        self._check_parameters()
        with self._fitting(self.verbose):
            inst = as_container(X, self._takes, type(self).__name__)
            is_learned = y is not None and self.threshold == "auto"
            self._on_plane = is_learned and self.evidence == "plane"
            signals = self._read_channels(inst, y is not None)
            signals = for_combining(signals, 1, type(self).__name__, consequence)
            self.classes_, self.pos_label_, present = find_classes(
                y,
                self.pos_label,
                signals,
                (self.tmin - self.scale / 2, self.tmax + self.scale / 2),
            )
            self._sign = 1 if self.mode == "neg" else -1
            training = self._training(signals)
            if signals.kind == "Raw":
                self._model, self._thresholds = training.on_recording(upside_down)
            elif present is None:
                self._model, self._thresholds = training.on_trials()
            else:
                self._model, self._thresholds = training.on_classes(present, self._sign)
        model, names = self._model, signals.ch_names
        self.filter_, self.threshold_ = (
            self._sign * model.weights,
            self._thresholds.trial,
        )
        self.wavelet_, self.inverted_ = model.rule.wavelet, model.rule.invert
        self.scale_, self.spacing_ = model.rule.scale, model.rule.spacing
        self.window_ = tuple(float(signals.tmin + end) for end in model.window)
        self.span_ = None
        if training.span is not None:
            times = signals.times[training.span[0] : model.n_needed]
            self.span_ = float(times[0]), float(times[-1])
        mixture = "mean" if present is None else "filter"
        self.channel_ = names[0] if len(names) == 1 else mixture
        self._remember_layout(signals)
        return inst, signals

    def _check_parameters(self) -> None:
        check_number(
            "false_alarm", self.false_alarm, above=0, below=1, hint=" 5 % is 0.05."
        )
        start = check_number("tmin", self.tmin, hint=IN_SECONDS)
        if check_number("tmax", self.tmax, hint=IN_SECONDS) <= start:
            raise ValueError(f"tmin must be before tmax, got {start} and {self.tmax}.")
        if isinstance(self.threshold, str):
            check_option("threshold", self.threshold, ("auto", "paper", "half_mean"))
        else:
            check_number("threshold", self.threshold, above=0)
        check_option("mode", self.mode, ("neg", "pos"))
        check_option("evidence", self.evidence, ("plane", "pair"))
        if self.adapt is not None:
            check_flag("adapt", self.adapt)
        if not (
            isinstance(self.wavelet, str)
            and self.wavelet in pywt.wavelist(kind="discrete")
        ):
            raise ValueError(
                "wavelet must name a discrete wavelet of PyWavelets, such as 'sym5', "
                f"got wavelet={self.wavelet!r}."
            )
        check_number("scale", self.scale, above=0, below=5, hint=IN_SECONDS)
        if self.spacing is not None:
            ends = np.asarray(self.spacing)
            is_pair = ends.shape == (2,) and ends.dtype.kind in "iuf"
            if not (is_pair and 0 < ends[0] < ends[1] < 5):
                raise ValueError(
                    "spacing must be the least and the most seconds, as in (0.06, "
                    f"0.088), got spacing={self.spacing!r}."
                )

    def _read_channels(self, inst: Container, labelled: bool) -> Signals:
        by_name = self.picks is None and not labelled
        names = (
            default_channels(inst.info)
            if by_name
            else pick_names(inst.info, self.picks)
        )
        signals = self._read_to_fit(inst, names=names)[1]
        if not labelled and len(types := sorted(set(signals.ch_types))) > 1:
            raise ValueError(
                f"Without labels the channels are averaged, but picks={self.picks!r} "
                f"mixes {listed(types)}. Pick one type."
            )
        if self.scale * signals.sfreq < 6:
            raise ValueError(
                f"scale={self.scale:g} s is under 6 samples at {signals.sfreq:g} Hz. "
                "Use a higher sampling rate or a larger scale."
            )
        return signals

    def _training(self, signals: Signals) -> Training:
        n_channels = len(signals.ch_names)
        first = DetectionModel(
            np.full(n_channels, self._sign / n_channels),
            Rule.at_scale(signals.sfreq, self.wavelet, False, self.scale, self.spacing),
            (self.tmin - signals.tmin, self.tmax - signals.tmin),
        )
        noise = None if self.noise is None else self._read_noise(signals)
        plane = self._needed(signals) if self._on_plane else None
        span = (plane.start, plane.stop) if plane else None
        return Training(
            signals, first, self.adapt, self.threshold, self.false_alarm, noise, span
        )

    def _read_noise(self, signals: Signals) -> Signals:
        inst = matched_noise(self.noise, self._takes, signals, type(self).__name__)
        with naming_errors("noise"):
            noise = self._read(inst, signals.ch_names)
            return self._all_together(noise, "Left out of the noise", signals.bads)

    def _read_later(self, X: Any, consequence: str) -> tuple[Container, Signals]:
        with log_level(self.verbose):
            return self._read_like_fitted(X, consequence, kind_of(X) == "Raw")
