"""The base of every estimator that takes MNE containers."""

from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from mne_singletrial._algorithms import Floats
from mne_singletrial._bridge import (
    Container,
    Kind,
    Picks,
    Signals,
    as_container,
    check_same_times,
    match_channels,
    pick_names,
    read,
)
from mne_singletrial._runtime import check_labels, listed


class Estimator(BaseEstimator):
    """Reads the data for fitting, and holds later data to the same layout."""

    _takes: ClassVar[tuple[Kind, ...]] = ("Epochs",)

    picks: Picks
    ch_names_: list[str]
    ch_types_: list[str]
    sfreq_: float
    times_: Floats | None  # None after fitting a Raw, since any length will then do

    def _read(self, inst: Container, names: list[str]) -> Signals:
        return read(inst, names)

    def _read_to_fit(self, X: Any, y: Any = None) -> tuple[Container, Signals]:
        inst = as_container(X, self._takes, type(self).__name__)
        signals = self._read(inst, pick_names(inst.info, self.picks))
        if y is not None and signals.kind == "Epochs":
            check_labels("y", y, len(signals.data))
        return inst, signals

    def _remember_layout(self, signals: Signals) -> None:
        """Call this last in `fit`, so that a failed fit does not look fitted."""
        self.ch_names_, self.ch_types_ = signals.ch_names, signals.ch_types
        self.sfreq_, self._bads = signals.sfreq, signals.bads
        self.times_ = None if signals.kind == "Raw" else signals.times

    def _like_fitted(self, X: Any, any_length: bool = False) -> Container:
        """Return `X` as a container, if it has the fitted channels and times."""
        check_is_fitted(self, "ch_names_")
        name = type(self).__name__
        inst = as_container(X, self._takes, name)
        match_channels(inst.info, self.ch_names_, f"the fitted {name}")
        times = None if any_length else self.times_
        check_same_times(inst, self.sfreq_, times, f"the fitted {name}")
        return inst

    def _read_together(self, inst: Container, consequence: str) -> Signals:
        """Read later data for a method that needs all fitted channels at once."""
        signals = self._read(inst, self.ch_names_)
        return self._all_together(signals, consequence, self._bads)

    def _all_together(
        self, signals: Signals, consequence: str, known_bads: set[str]
    ) -> Signals:
        lost = sorted(signals.bads - known_bads)
        if signals.kind != "Epochs":
            lost += np.array(signals.ch_names)[~signals.usable[0]].tolist()
        if lost:
            raise ValueError(
                f"The fitted {type(self).__name__} needs {listed(lost)}, now bad, flat "
                "or NaN. Interpolate, or fit again without."
            )
        signals.jointly = True
        signals.warn_of_unusable(consequence)
        return signals

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = True
        return tags
