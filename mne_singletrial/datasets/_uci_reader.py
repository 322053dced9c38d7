"""Read files of the UCI EEG database as Epochs."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial._bridge import make_epochs, standard_montage, standard_name
from mne_singletrial._runtime import check_memory, listed, quiet, warn
from mne_singletrial.datasets._uci_file import (
    Trial,
    UnreadableError,
    looks_like_trial,
    read_trial,
)

Location = str | os.PathLike[str]


def read_uci_eeg(path: Location | Iterable[Location]) -> mne.BaseEpochs:
    """Read the UCI EEG database's files, each of which is one trial.

    This is the alcoholism study in the machine learning repository of the University of
    California, Irvine (UCI).

    A file that is empty, cut off or otherwise damaged is skipped, and so is a second
    copy of a trial. One warning names them all, each with its cause.

    Parameters
    ----------
    path : path-like | list of path-like
        A file such as ``co2a0000364.rd.000``, plain or gzipped, or a folder, or several
        of either. A folder is searched to any depth and in order of name, and its other
        files are ignored. Unpack ``.tar`` archives first.

    Returns
    -------
    epochs : Epochs
        In volts, from the stimulus on. Electrodes have their 10-05 names and a montage;
        ``X``, ``Y`` and ``nd`` are misc channels. The events are the conditions. The
        metadata, which come from the headers, are ``person``, ``group``
        (``"alcoholic"`` or ``"control"``), ``condition`` and ``trial``.

    See Also
    --------
    load_uci_alcohol : Download and read 20 people.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.datasets.read_uci_eeg("SMNI_CMI_TRAIN")  # doctest: +SKIP
    """
    trials, skipped = _read_files(_find_files(path))
    faults = listed(skipped, most=len(skipped), separator="; ")
    if not trials:
        raise ValueError(f"No file holds a whole trial of the UCI database: {faults}.")
    if skipped:
        warn(f"Skipped {len(skipped)} of {len(skipped) + len(trials)} files: {faults}.")
    rows = [(t.person, _group(t.person), t.condition, t.number) for t in trials]
    metadata = pd.DataFrame(rows, columns=["person", "group", "condition", "trial"])
    data, conditions = np.array([t.data for t in trials]), [t.condition for t in trials]
    info = _describe(trials[0])
    return make_epochs(data, info, 0.0, conditions=conditions, metadata=metadata)


def _find_files(path: Any) -> list[Path]:
    given = [path] if isinstance(path, str) or not np.iterable(path) else list(path)
    if not given or not all(isinstance(one, str | os.PathLike) for one in given):
        raise TypeError(f"path must name files or folders, got path={path!r}.")
    files = []
    for one in (Path(one).expanduser() for one in given):
        if not one.exists():
            raise FileNotFoundError(f"{one} does not exist.")
        found = _search(one) if one.is_dir() else [one]
        if not found or ".tar" in found[0].suffixes:
            raise ValueError(
                f"{one} has no trial of the UCI database, with a name such as "
                "co2a0000364.rd.000.gz. If it has .tar archives, unpack them first."
            )
        files += found
    return files


def _search(folder: Path) -> list[Path]:
    """List a tree's trials, following links to folders but not round in circles."""
    files, seen = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := Path(parent).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        files += [Path(parent, name) for name in names]
    return sorted(filter(looks_like_trial, files))


def _read_files(files: list[Path]) -> tuple[list[Trial], list[str]]:
    """Return the whole and distinct trials, and what is wrong with the other files."""
    trials: dict[Path, Trial] = {}
    namesakes: dict[tuple[str, int], list[Path]] = {}
    skipped = []
    for file in files:
        try:
            trial = read_trial(file)
        except UnreadableError as error:
            skipped.append(f"{file} ({error})")
            continue
        if trials:
            trial = _laid_out_like(trial, file, *next(iter(trials.items())))
        else:
            check_memory(2 * len(files) * trial.data.size, "read_uci_eeg")
        # A copy would be on both sides of a cross-validation.
        earlier = namesakes.setdefault((trial.person, trial.number), [])
        same = [f for f in earlier if np.array_equal(trials[f].data, trial.data, True)]
        if same:
            skipped.append(f"{file} (a copy of {same[0]})")
        else:
            earlier.append(file)
            trials[file] = trial
    return list(trials.values()), skipped


def _laid_out_like(trial: Trial, file: Path, first_file: Path, first: Trial) -> Trial:
    """Put a trial's channels in the first one's order, or raise if the two differ."""
    own, wanted = ([label.upper() for label in t.labels] for t in (trial, first))
    if odd := sorted(set(own) ^ set(wanted)):
        raise ValueError(f"Only one of {first_file} and {file} has {listed(odd)}.")
    if (trial.sfreq, trial.data.shape) != (first.sfreq, first.data.shape):
        raise ValueError(
            f"{file} has {trial.data.shape[1]} samples at {trial.sfreq:g} Hz, but "
            f"{first_file} has {first.data.shape[1]} at {first.sfreq:g} Hz."
        )
    order = [own.index(label) for label in wanted]
    return replace(trial, labels=first.labels, data=trial.data[order])


def _group(person: str) -> str | None:
    """Return the group that the fourth letter of a person's code stands for."""
    letter = re.match(r"co\d([ac])", person)
    return {"a": "alcoholic", "c": "control"}[letter[1]] if letter else None


def _describe(trial: Trial) -> mne.Info:
    standard = [standard_name(label) for label in trial.labels]
    names = [name or label for name, label in zip(standard, trial.labels, strict=True)]
    types = ["eeg" if name else "misc" for name in standard]
    info = mne.create_info(names, trial.sfreq, types)
    with quiet():
        return info.set_montage(standard_montage())
