"""Shift trials so that their latencies coincide."""

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mne_singletrial._algorithms.shifting import delayed
from mne_singletrial._bridge import (
    Picks,
    as_container,
    latencies_of,
    pick_names,
    read,
    write,
)
from mne_singletrial._runtime import check_number


def realign(
    inst: mne.BaseEpochs,
    latencies: pd.DataFrame | ArrayLike,
    *,
    to: float | None = None,
    picks: Picks = None,
) -> mne.BaseEpochs:
    """Shift each trial, by any fraction of a sample, so that the latencies coincide.

    Nothing wraps around: the gap at one end is filled with the nearest sample.

    .. warning:: Latencies that were measured on these trials line up some of their
       noise too. A realigned average has a peak even if there is no response.

    Parameters
    ----------
    inst : Epochs
        The trials. They are not changed.
    latencies : pandas.DataFrame | array-like, shape (n_trials,)
        In seconds. A table's rows are matched by ``epoch``. A trial with NaN, or with
        no row, stays where it is.
    to : float | None
        The time that each latency is moved to. None takes their mean.
    picks : str | array-like | slice | None
        The channels to shift. None takes the good data channels.

    Returns
    -------
    realigned : Epochs
        A copy. Its events, and so its time zero, are those of ``inst``.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", shifts=[0, 0.01], noise=None)
    >>> aligned = mst.realign(epochs, [0.1, 0.11])
    >>> mst.measure_peaks(aligned, 0.05, 0.15, mode="neg")["latency"].round(3).tolist()
    [0.105, 0.105]
    """
    epochs = as_container(inst, ["Epochs"], "realign")
    signals = read(epochs, pick_names(epochs.info, picks))
    values = latencies_of(latencies, signals.selection, None)
    known = np.flatnonzero(~np.isnan(values))
    target = None if to is None else check_number("to", to, hint=" Give seconds.")
    if known.size:
        first, last = signals.times[[0, -1]]
        for name, times in (
            ("latencies", values[known]),
            ("to", np.array([target or 0])),
        ):
            if (np.abs(times) > last - first + max(abs(first), abs(last))).any():
                raise ValueError(
                    f"The trials span {first:g} to {last:g} s, got "
                    f"{name}={max(times, key=abs):g}. Times are in seconds."
                )
        target = values[known].mean() if target is None else target
    signals.require_trials(1, "realign")
    signals.warn_of_unusable("Passed through unchanged")
    usable = signals.usable
    for trial in known[usable[known].any(axis=1)]:
        delay = (target - values[trial]) * signals.sfreq
        rows = trial, usable[trial]
        signals.data[rows] = delayed(signals.data[rows], delay)
    return write(epochs, signals)
