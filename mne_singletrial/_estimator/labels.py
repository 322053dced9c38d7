"""Check the labels that a supervised method learns from."""

from typing import Any

import numpy as np
import pandas as pd

from mne_singletrial._algorithms import Integers
from mne_singletrial._bridge import Signals
from mne_singletrial._runtime import listed

LEAST_PER_CLASS = 2  # for a variance


def encode_labels(y: Any) -> tuple[Any, Integers]:
    """Return the distinct labels, and each trial's index among them."""
    if y is None:
        raise ValueError(
            "The fit needs each trial's class, got y=None. For the conditions, pass "
            "epochs.events[:, 2]."
        )
    if np.ndim(y) != 1:
        raise ValueError(f"y must have one label a trial, got shape {np.shape(y)}.")
    classes, labels = pd.factorize(pd.Series(y).to_numpy(), sort=True)
    if missing := np.flatnonzero(classes < 0).tolist():
        raise ValueError(f"y has no label at {listed(missing)}. Drop those trials.")
    if len(labels) < 2:
        raise ValueError(f"y must have at least 2 classes, got only {labels[0]}.")
    return labels, classes


def skip_incomparable(signals: Signals, y: Any) -> None:
    """Skip the channels that lack enough of some class, and raise if that is all."""
    labels, classes = encode_labels(y)
    counts = np.zeros((len(labels), len(signals.ch_names)), int)
    np.add.at(counts, classes, signals.usable)
    enough = counts.min(axis=0) >= LEAST_PER_CLASS
    if not enough.any():
        best = counts[:, counts.min(axis=0).argmax()]
        raise ValueError(
            f"Each class in y needs at least {LEAST_PER_CLASS} usable trials, but "
            f"class {labels[best.argmin()]} has {best.min()}. y must hold classes, "
            "not a continuous measure."
        )
    for row in np.flatnonzero(~enough):
        signals.skipped.setdefault(signals.ch_names[row], "too few trials of a class")
