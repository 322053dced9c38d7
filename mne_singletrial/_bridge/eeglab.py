"""Read EEGLAB's epochs with what MNE leaves behind: time zero, fields and marks."""

import warnings
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy.io import loadmat

from mne_singletrial._algorithms import Bools
from mne_singletrial._runtime import listed, warn

_FIELDS = ("event", "epoch", "reject")
_BOOKKEEPING = ("type", "latency", "epoch", "urevent", "duration", "seconds")
_MARKS = ("manual", "thresh", "const", "jp", "kurt", "freq", "global")
_AT_ZERO = 1.5  # samples


def read_eeglab_epochs(path: Path) -> mne.BaseEpochs:
    """Name each epoch by its event at time zero, and drop those marked as rejected."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "At least one epoch has multiple events")
        epochs = mne.read_epochs_eeglab(path)
    content = _content(path)
    events = _from_event_list(content, epochs)
    if not _covers(events, epochs):
        events = _from_epoch_list(content)
    if _covers(events, epochs):
        _label(epochs, _at_zero(events, epochs))
    elif len(events):
        warn(
            "Not every epoch has an event at time zero, so each is named by all of its "
            "events, and their fields are not read."
        )
    if (marked := _marked(content, len(epochs))).any():
        warn(
            "Left out, since EEGLAB marks them as rejected: epochs "
            f"{listed(epochs.selection[marked].tolist())}."
        )
        epochs.drop(marked, reason="EEGLAB")
    return epochs


def _content(path: Path) -> dict[str, Any]:
    names = ["EEG", *_FIELDS]
    try:
        content = loadmat(path, variable_names=names, simplify_cells=True)
    except NotImplementedError:  # MATLAB's version 7.3, which MNE has just read so
        from pymatreader import read_mat

        content = read_mat(path, variable_names=names)
    return content.get("EEG", content)


def _records(struct: Any) -> list[dict[str, Any]]:
    """Return a struct array as a list, however the reader has laid it out."""
    if isinstance(struct, dict):
        columns = [
            np.atleast_1d(np.array(v, object)) if not isinstance(v, list) else v
            for v in struct.values()
        ]
        return [
            dict(zip(struct, row, strict=False)) for row in zip(*columns, strict=False)
        ]
    return [] if struct is None else [row for row in struct if isinstance(row, dict)]


def _from_event_list(content: dict[str, Any], epochs: mne.BaseEpochs) -> pd.DataFrame:
    """Return a row for each event, with its ``epoch`` from 0 and its ``seconds``."""
    events = pd.DataFrame(_records(content.get("event"))).map(_plain)
    if not {"type", "latency", "epoch"} <= set(events):
        return pd.DataFrame()
    epoch = events["epoch"].astype(float) - 1
    sample = events["latency"].astype(float) - 1 - epoch * len(epochs.times)
    return events.assign(
        epoch=epoch, seconds=epochs.tmin + sample / epochs.info["sfreq"]
    )


def _from_epoch_list(content: dict[str, Any]) -> pd.DataFrame:
    """Return the same from the copy that each epoch keeps of its events."""
    rows = []
    for number, epoch in enumerate(_records(content.get("epoch"))):
        fields = {k[5:]: v for k, v in epoch.items() if k.startswith("event") and k[5:]}
        rows += [event | {"epoch": number} for event in _records(fields)]
    events = pd.DataFrame(rows).map(_plain)
    if not {"type", "latency"} <= set(events):
        return pd.DataFrame()
    return events.assign(seconds=events["latency"].astype(float) / 1e3)


def _at_zero(events: pd.DataFrame, epochs: mne.BaseEpochs) -> pd.DataFrame:
    distance = events["seconds"].abs() * epochs.info["sfreq"]
    nearest = distance.groupby(events["epoch"]).transform("min")
    return events[(distance <= _AT_ZERO) & (distance < nearest + 0.01)]


def _covers(events: pd.DataFrame, epochs: mne.BaseEpochs) -> bool:
    numbers = set(range(len(epochs)))
    return len(events) > 0 and set(_at_zero(events, epochs)["epoch"]) == numbers


def _label(epochs: mne.BaseEpochs, events: pd.DataFrame) -> None:
    by_epoch = events.groupby("epoch")
    names = by_epoch["type"].agg(
        lambda types: "/".join(dict.fromkeys(map(_name, types)))
    )
    codes, distinct = pd.factorize(names)
    zero = round(-epochs.tmin * epochs.info["sfreq"])
    samples = np.arange(len(epochs)) * len(epochs.times) + zero
    epochs.events = np.column_stack([samples, 0 * codes, codes + 1])
    epochs.event_id = {name: code + 1 for code, name in enumerate(distinct)}
    fields = by_epoch.first().drop(columns=list(_BOOKKEEPING), errors="ignore")
    if len(fields.columns):
        epochs.metadata = fields.reset_index(drop=True).infer_objects()


def _marked(content: dict[str, Any], n_epochs: int) -> Bools:
    reject, marked = content.get("reject"), np.zeros(n_epochs, bool)
    for name in (f"{kind}rej{mark}" for kind in ("", "ica") for mark in _MARKS):
        marks = np.ravel(reject.get(name, []) if isinstance(reject, dict) else [])
        if len(marks) == n_epochs:
            marked |= np.nan_to_num(np.array(marks, float)) > 0
    return marked


def _plain(value: Any) -> Any:
    """Unwrap MATLAB's arrays: an empty one is missing, and a long one becomes text."""
    if not isinstance(value, np.ndarray | list | dict):
        return value
    items = np.ravel(np.array(value, object)).tolist()
    return np.nan if not items else items[0] if len(items) == 1 else str(items)


def _name(kind: Any) -> str:
    is_whole = isinstance(kind, float) and kind.is_integer()
    return str(int(kind)) if is_whole else str(kind).strip()
