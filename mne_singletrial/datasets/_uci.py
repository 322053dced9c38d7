"""Alcoholic and control participants of the UCI EEG database."""

from collections.abc import Sequence

import mne
import numpy as np

from mne_singletrial._runtime import listed
from mne_singletrial.datasets._fetch import GITHUB, Dataset, Folder, fetch
from mne_singletrial.datasets._uci_reader import read_uci_eeg

ADDRESS = (
    f"{GITHUB}/seredes/EEG_data/ccdf1fa767f77bec4200be1f6caf956fca524f42"
    "/SMNI_CMI_TRAIN/{path}"
)


def load_uci_alcohol(
    subjects: str | Sequence[str] | None = None, *, path: Folder = None
) -> mne.BaseEpochs:
    """Load the picture-matching trials of 10 alcoholic and 10 control people (38 MB).

    The data are from Henri Begleiter, Neurodynamics Laboratory, SUNY Health Center at
    Brooklyn, with no restriction on use. Group any cross-validation by person. Nine
    people have spikes at fixed samples, which features above 30 Hz can learn, and some
    trials have a flat channel.

    Parameters
    ----------
    subjects : str | list of str | None
        The people, such as ``"co2a0000364"``. The default, None, takes all.
    path : path-like | None
        The folder that holds the folder ``uci-alcohol``.
        The default, None, is described in :mod:`mne_singletrial.datasets`.

    Returns
    -------
    epochs : Epochs
        30 trials a person, from 0 to 1 s with no baseline, at 256 Hz: 61 EEG channels
        with a montage, and ``X``, ``Y`` and ``nd`` (misc). The events are ``"S1 obj"``,
        ``"S2 match"`` and ``"S2 nomatch"``. The metadata have ``person``, ``group``,
        ``condition`` and ``trial``.

    See Also
    --------
    read_uci_eeg : Read your own copy of the database.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.datasets.load_uci_alcohol()  # doctest: +SKIP
    """
    dataset = Dataset.registered("uci-alcohol", ADDRESS)
    people = sorted({name.partition("/")[0] for name in dataset.checksums})
    chosen = people if subjects is None else np.atleast_1d(subjects).tolist()
    if not chosen or not set(chosen) <= set(people):
        raise ValueError(
            f"subjects must be among {listed(people)}, got subjects={subjects!r}."
        )
    names = [name for name in dataset.checksums if name.partition("/")[0] in chosen]
    return read_uci_eeg(fetch(dataset, names, path))
