"""Detection of the N170, or another oscillatory component, by wavelet asymmetry."""

from typing import Any, Literal, Self, TypeAlias

import mne
import numpy as np
import pandas as pd
import pywt
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.asymmetry.adaptation import Design
from mne_singletrial._algorithms.asymmetry.rule import SCALE, Rule
from mne_singletrial._bridge import (
    Container,
    EpochsLike,
    Picks,
    Signals,
    Stream,
    as_container,
    check_same_times,
    kind_of,
    make_table,
    match_channels,
    open_stream,
    pick_names,
    read,
)
from mne_singletrial._estimator import Estimator
from mne_singletrial._runtime import (
    Verbose,
    blaming,
    check_flag,
    check_number,
    check_option,
    listed,
    log_level,
)
from mne_singletrial.measurement._asymmetry.classes import find_classes
from mne_singletrial.measurement._asymmetry.detections import (
    LiveDetector,
    Sieve,
    complex_columns,
    scan,
    store,
)
from mne_singletrial.measurement._asymmetry.sites import (
    default_channels,
)
from mne_singletrial.measurement._asymmetry.training import Training

Threshold: TypeAlias = Literal["auto", "paper", "half_mean"] | float

_IN_SECONDS = " It is in seconds."


class AsymmetryDetector(ClassifierMixin, Estimator):
    """Detect a P1-N170-P2 complex in single trials or in continuous data.

    In a wavelet transform, the complex is a negative coefficient followed by a positive
    one. A pair that is large enough and rightly spaced is a detection if the trace also
    has the three peaks. The threshold is set for a false-alarm rate that you choose.

    Without labels, the trace is the mean of the channels. With labels, ``fit`` learns a
    spatial filter and the trough's usual time, which find far more of the responses.

    Parameters
    ----------
    tmin, tmax : float
        The window for the trough in a trial, in seconds. A Raw is searched throughout.
    false_alarm : float
        The detections wanted in response-free data: per trial, or per second of a Raw.
    threshold : "auto" | "paper" | "half_mean" | float
        ``"auto"`` calibrates it on the negative class, or on ``noise``, or else on the
        trials less their average, or the Raw itself. The others are fixed, and both
        coefficients must exceed them: the paper's 14 µV, half the trials' mean
        coefficient, or a number in the data's unit.
    noise : Raw | Epochs | None
        Response-free data to calibrate on, with the same channels and filters. With
        labels, they set only the threshold for a Raw.
    mode : "neg" | "pos"
        The direction of the middle peak.
    adapt : bool | None
        Choose the wavelet, its sign, the scale and the spacing from the average, and
        centre the window on its trough, even one up to 0.6 of ``scale`` outside. None
        does so if there are labels.
    wavelet : str
        A discrete wavelet of PyWavelets, turned so that its largest lobe is negative.
    scale : float
        The middle scale in seconds; the paper's is 65 samples at 512 Hz. The limits on
        the peaks' distances follow it. ``adapt`` tries half to four times this.
    spacing : tuple of float | None
        The least and the most seconds between the coefficients. None is 0.06 to 0.088
        at the paper's scale, and in proportion at another.
    pos_label : object | None
        The class of ``y`` that has the response. None takes True or 1. For other labels
        it takes the later in sorted order, and raises if the data do not bear that out.
    picks : str | array-like | slice | None
        None takes the good data channels if there are labels. Otherwise it takes P7 to
        P10, PO7 to PO10, TP9, TP10, T5 and T6, or the only channel.
    verbose : bool | str | int | None
        MNE's level of logging.

    Attributes
    ----------
    ch_names_ : list of str
        The fitted channels.
    classes_ : ndarray, shape (2,)
        The labels in sorted order, or False and True.
    pos_label_ : object
        The one that has the response.
    filter_ : ndarray, shape (n_channels,)
        The weights that make the trace.
    channel_ : str
        The only channel, ``"mean"`` or ``"filter"``. A filter's trace is about as large
        as the best channel, but its peaks can be at other times.
    wavelet_, inverted_, scale_, spacing_, window_ : object
        What was given or chosen. ``inverted_`` is True for the opposite sign.
    threshold_ : float
        For trials: in SDs of the noise if calibrated with labels, else a coefficient.

    See Also
    --------
    detect_n170 : Fit without labels and detect, in one call.
    mne_singletrial.viz.plot_detection : Plot one trial over its scalogram.

    References
    ----------
    Aniyan, Philip, Samar, Desjardins and Segalowitz (2014). A wavelet based algorithm
    for the identification of oscillatory event-related potential components.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> y = [0, 1] * 80
    >>> epochs = mst.simulation.simulate_epochs("n170", gains=y, snr=1, random_state=0)
    >>> detector = mst.AsymmetryDetector().fit(epochs[:100], y[:100])
    >>> detector.score(epochs[100:], y[100:]) > 0.85
    True
    """

    _takes = ("Epochs", "Raw")
    _hurt_by = ("hum", "drift", "offset")
    _hurt_in_raw = ("hum", "offset")
    _outlier_limit = 8
    _pools_trials = True

    def __init__(
        self,
        tmin: float = 0.13,
        tmax: float = 0.2,
        false_alarm: float = 0.05,
        *,
        threshold: Threshold = "auto",
        noise: mne.io.BaseRaw | mne.BaseEpochs | None = None,
        mode: Literal["neg", "pos"] = "neg",
        adapt: bool | None = None,
        wavelet: str = "sym5",
        scale: float = SCALE,
        spacing: tuple[float, float] | None = None,
        pos_label: Any = None,
        picks: Picks = None,
        verbose: Verbose = None,
    ) -> None:
        self.tmin = tmin
        self.tmax = tmax
        self.false_alarm = false_alarm
        self.threshold = threshold
        self.noise = noise
        self.mode = mode
        self.adapt = adapt
        self.wavelet = wavelet
        self.scale = scale
        self.spacing = spacing
        self.pos_label = pos_label
        self.picks = picks
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Set the threshold, and learn what the labels and ``adapt`` allow.

        Parameters
        ----------
        X : Epochs | list of Epochs | Raw
            The data. They are not changed. A Raw counts as free of responses.
        y : array-like, shape (n_trials,) | None
            Two classes, of which ``pos_label`` has the response.

        Returns
        -------
        self : AsymmetryDetector
            The fitted detector.
        """
        self._fit(X, y, "Left out of the fit")
        return self

    def detect(self, X: Any) -> pd.DataFrame:
        """Find and measure the complexes.

        Parameters
        ----------
        X : Epochs | list of Epochs | Raw
            Data with the fitted channels and rate. Epochs need the fitted times too.

        Returns
        -------
        table : pandas.DataFrame
            A row for each trial, or for each detection in a Raw, as
            :func:`detect_n170` describes.
        """
        return self._tabulate(*self._read_later(X, "Not searched"))

    def fit_detect(self, X: Any) -> pd.DataFrame:
        """Fit without labels, and detect in the same data.

        A Raw that may hold responses cannot be its own background. So without
        ``noise``, its threshold comes from the same recording turned upside down.

        Parameters
        ----------
        X : Epochs | list of Epochs | Raw
            The data. They are not changed.

        Returns
        -------
        table : pandas.DataFrame
            As from ``detect``.
        """
        return self._tabulate(*self._fit(X, None, "Not searched", upside_down=True))

    def decision_function(self, X: EpochsLike) -> Floats:
        """Score each trial, with grades on both sides of zero.

        As in scikit-learn, a score above zero stands for ``classes_[1]``. If that is
        not ``pos_label_``, it is the negative of the ``score`` that ``detect`` gives.

        Parameters
        ----------
        X : Epochs | list of Epochs
            Trials that ``detect`` would take.

        Returns
        -------
        scores : ndarray, shape (n_trials,)
            A flat or NaN trial counts as least like a response, so that metrics work.
        """
        scores = self._scores(X)
        return scores if self.pos_label_ == self.classes_[1] else -scores

    def predict(self, X: EpochsLike) -> Any:
        """Tell which trials have a response.

        Parameters
        ----------
        X : Epochs | list of Epochs
            Trials that ``detect`` would take.

        Returns
        -------
        labels : ndarray, shape (n_trials,)
            One of ``classes_`` for each trial.
        """
        is_later = self.pos_label_ == self.classes_[1]
        return self.classes_[((self._scores(X) > 0) == is_later).astype(int)]

    def annotate(self, X: Any, name: str = "N170") -> Container:
        """Store the detections in a copy of the data.

        Parameters
        ----------
        X : Epochs | Raw
            Data that ``detect`` would take.
        name : str
            The annotations' description. In lower case, the columns' prefix.

        Returns
        -------
        annotated : Epochs | Raw
            As from :func:`annotate_n170`.
        """
        inst, signals = self._read_later(X, "Not searched")
        return store(inst, self._tabulate(inst, signals), name)

    def live(self) -> LiveDetector:
        """Start detecting in data that arrive in chunks.

        Returns
        -------
        live : LiveDetector
            Its ``push`` takes each chunk, and ``delay`` says how late detections come.
        """
        check_is_fitted(self, "ch_names_")
        return LiveDetector(self._design, self._sieve(), self.ch_names_)

    def _scores(self, X: EpochsLike) -> Floats:
        epochs = as_container(X, ["Epochs"], "A score or prediction")
        scores = self._columns(self._read_later(epochs, "Not searched")[1])["score"]
        return np.where(np.isnan(scores), np.nanmin(scores, initial=0) - 1, scores)

    def _read(self, inst: Container, names: list[str]) -> Signals:
        return open_stream(inst, names) if kind_of(inst) == "Raw" else read(inst, names)

    def _needed(self, signals: Signals) -> slice:
        window = signals.window(self.tmin, self.tmax)
        reach = round(self.scale * signals.sfreq)  # to the crests on each side
        return slice(
            max(window.start - reach, 0), min(window.stop + reach, signals.n_times)
        )

    def _fit(
        self, X: Any, y: Any, consequence: str, upside_down: bool = False
    ) -> tuple[Container, Signals]:
        self._check_parameters()
        with self._fitting(self.verbose):
            inst = as_container(X, self._takes, type(self).__name__)
            signals = self._read_channels(inst, y is not None)
            signals = signals.combined(1, type(self).__name__, consequence)
            self.classes_, self.pos_label_, present = find_classes(
                y,
                self.pos_label,
                signals,
                (self.tmin - self.scale / 2, self.tmax + self.scale / 2),
            )
            self._sign = 1 if self.mode == "neg" else -1
            training = self._training(signals)
            if signals.kind == "Raw":
                self._design, self._limits = training.on_recording(upside_down)
            elif present is None:
                self._design, self._limits = training.on_trials()
            else:
                self._design, self._limits = training.on_classes(present, self._sign)
        design, names = self._design, signals.ch_names
        self.filter_, self.threshold_ = self._sign * design.weights, self._limits.trial
        self.wavelet_, self.inverted_ = design.rule.wavelet, design.rule.invert
        self.scale_, self.spacing_ = design.rule.scale, design.rule.spacing
        self.window_ = tuple(float(signals.tmin + end) for end in design.window)
        mixture = "mean" if present is None else "filter"
        self.channel_ = names[0] if len(names) == 1 else mixture
        self._remember_layout(signals)
        return inst, signals

    def _check_parameters(self) -> None:
        check_number(
            "false_alarm", self.false_alarm, above=0, below=1, hint=" 5 % is 0.05."
        )
        start = check_number("tmin", self.tmin, hint=_IN_SECONDS)
        if check_number("tmax", self.tmax, hint=_IN_SECONDS) <= start:
            raise ValueError(f"tmin must be before tmax, got {start} and {self.tmax}.")
        if isinstance(self.threshold, str):
            check_option("threshold", self.threshold, ("auto", "paper", "half_mean"))
        else:
            check_number("threshold", self.threshold, above=0)
        check_option("mode", self.mode, ("neg", "pos"))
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
        check_number("scale", self.scale, above=0, below=5, hint=_IN_SECONDS)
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
        first = Design(
            np.full(n_channels, self._sign / n_channels),
            Rule.at_scale(signals.sfreq, self.wavelet, False, self.scale, self.spacing),
            (self.tmin - signals.tmin, self.tmax - signals.tmin),
        )
        noise = None if self.noise is None else self._read_noise(signals)
        return Training(
            signals, first, self.adapt, self.threshold, self.false_alarm, noise
        )

    def _read_noise(self, signals: Signals) -> Signals:
        with blaming("noise"):
            inst = as_container(self.noise, self._takes, type(self).__name__)
            match_channels(inst.info, signals.ch_names, "the data")
            both_trials = kind_of(inst) == signals.kind == "Epochs"
            times = signals.times if both_trials else None
            check_same_times(inst, signals.sfreq, times, "the data")
            noise = self._read(inst, signals.ch_names)
            return self._all_together(noise, "Left out of the noise", signals.bads)

    def _read_later(self, X: Any, consequence: str) -> tuple[Container, Signals]:
        with log_level(self.verbose):
            inst = self._like_fitted(X, any_length=kind_of(X) == "Raw")
            return inst, self._read_together(inst, consequence)

    def _tabulate(self, inst: Container, signals: Signals) -> pd.DataFrame:
        if isinstance(signals, Stream):
            return self._sieve().table(part for part, _ in scan(signals, self._design))
        return make_table(inst, [self.channel_], self._columns(signals))

    def _sieve(self) -> Sieve:
        threshold = self._limits.require("Raw", self.false_alarm)
        measure = "lesser" if self._limits.fixed else "strength"
        return Sieve(threshold, measure, self._sign, self.channel_)

    def _columns(self, signals: Signals) -> dict[str, Any]:
        limits = self._limits
        threshold = limits.require("Epochs", self.false_alarm)
        signals.window(self.tmin, self.tmax)
        start, stop = np.subtract(self.window_, signals.tmin)
        verdicts = self._design._replace(window=(start, stop)).judge(
            signals.data[signals.usable_trials], threshold if limits.fixed else None
        )
        found, scores = verdicts.best, verdicts.scores(threshold, limits.unit)
        verdict = np.where(scores > 0, "ok", "threshold")
        columns = {
            "latency": signals.tmin + found["n1"],
            "amplitude": self._sign * found["n1_amplitude"],
            "status": np.where(verdicts.passed, verdict, found["fault"]),
            "detected": scores > 0,
            "score": scores,
        }
        return signals.spread(
            columns | complex_columns(found, self._sign, signals.tmin)
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        tags.classifier_tags.multi_class = False
        return tags
