"""Which of the detector's two classes has the response."""

from numbers import Real
from typing import Any

import numpy as np
from scipy.stats import ttest_ind

from mne_singletrial._algorithms import Bools
from mne_singletrial._algorithms.whitening import type_scales
from mne_singletrial._bridge import Signals
from mne_singletrial._estimator import encode_labels
from mne_singletrial._runtime import check_labels, listed

_CLEAR = 2  # the t value from which one class has the larger response


def find_classes(
    y: Any, pos_label: Any, signals: Signals, span: tuple[float, float]
) -> tuple[Any, Any, Bools | None]:
    """Return the labels, the one with the response, and which trials have it."""
    if y is None:
        return np.array([False, True]), True, None
    if signals.kind == "Raw":
        raise ValueError("Labels need trials. Cut the Raw up with mne.Epochs.")
    check_labels("y", y, len(signals.data))
    labels, classes = encode_labels(y)
    known = labels.tolist()
    if len(known) > 2:
        raise ValueError(f"y must have 2 classes, got {listed(known)}.")
    if pos_label is None:
        pos_label = known[1]
        if known not in ([0, 1], [-1, 1]):
            _check_guess(known, classes == 1, signals, span)
    elif np.ndim(pos_label) or pos_label not in known:
        raise ValueError(
            f"pos_label must be one of {known}, got pos_label={pos_label!r}."
        )
    return labels, pos_label, classes == known.index(pos_label)


def _check_guess(
    known: list[Any], is_later: Bools, signals: Signals, span: tuple[float, float]
) -> None:
    """Take the later of two names only if it clearly has more of the average wave.

    Event codes have an order, and are taken unless the data clearly contradict it.
    """
    usable = signals.usable_trials
    inside = (signals.times >= span[0]) & (signals.times <= span[1])
    trials, is_later = signals.data[usable][..., inside], is_later[usable]
    if min(is_later.sum(), (~is_later).sum()) < 2:
        return  # which the training refuses
    trials -= trials.mean(axis=-1, keepdims=True)
    trials /= type_scales(trials.var(axis=2).mean(axis=0), signals.ch_types)[:, None]
    sizes = np.einsum("nct,nct->n", trials, trials.sum(axis=0) - trials)
    t_value = ttest_ind(sizes[is_later], sizes[~is_later], equal_var=False).statistic
    if not t_value > (-_CLEAR if isinstance(known[0], Real) else _CLEAR):
        raise ValueError(
            f"The labels {known[0]!r} and {known[1]!r} do not say which class has the "
            f"response. Name it, as in pos_label={known[0]!r}."
        )
