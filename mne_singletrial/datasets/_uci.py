"""Alcoholic and control participants of the UCI EEG database."""

import gzip
import re
from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_singletrial._algorithms import Floats
from mne_singletrial._bridge import make_epochs, standard_montage, standard_name
from mne_singletrial._runtime import listed, quiet
from mne_singletrial.datasets._fetch import GITHUB, Dataset, Folder, fetch

ADDRESS = (
    f"{GITHUB}/seredes/EEG_data/ccdf1fa767f77bec4200be1f6caf956fca524f42"
    "/SMNI_CMI_TRAIN/{path}"
)
_SFREQ = 256.0
_GROUPS = {"a": "alcoholic", "c": "control"}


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
        The people, such as ``"co2a0000364"``. None takes all.
    path : path-like | None
        The folder that holds the folder ``uci-alcohol``. None takes the default.

    Returns
    -------
    epochs : Epochs
        30 trials a person, from 0 to 1 s with no baseline, at 256 Hz: 61 EEG channels
        with a montage, and ``X``, ``Y`` and ``nd`` (misc). The events are ``"S1 obj"``,
        ``"S2 match"`` and ``"S2 nomatch"``. The metadata have ``person``, ``group``,
        ``condition`` and ``trial``.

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
    trials, labels, rows = zip(
        *map(_read_trial, fetch(dataset, names, path)), strict=True
    )

    standard = [standard_name(label) for label in labels[0]]
    info = mne.create_info(
        [name or label for name, label in zip(standard, labels[0], strict=True)],
        _SFREQ,
        ["eeg" if name else "misc" for name in standard],
    )
    with quiet():
        info.set_montage(standard_montage())
    metadata = pd.DataFrame(rows)
    conditions = metadata["condition"].tolist()
    return make_epochs(
        np.array(trials), info, 0.0, conditions=conditions, metadata=metadata
    )


def _read_trial(file: Path) -> tuple[Floats, list[str], dict[str, object]]:
    """Read a published file: a header, then rows of trial, channel, sample and µV."""
    text = gzip.decompress(file.read_bytes()).decode("ascii")
    lines = text.splitlines()
    condition, _, trial = lines[3].removeprefix("#").partition(", trial")
    labels = re.findall(r"^# (\S+) chan \d+", text, flags=re.MULTILINE)
    data = np.loadtxt(lines, usecols=3).reshape(len(labels), -1) * 1e-6
    person = file.parent.name
    row = {
        "person": person,
        "group": _GROUPS[person[3]],
        "condition": condition.strip(),
        "trial": int(trial),
    }
    return data, labels, row
