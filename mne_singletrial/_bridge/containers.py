"""Accept what users and scikit-learn pass as data, and give one MNE container."""

from collections.abc import Collection, Sequence
from typing import Any, Literal, TypeAlias

import mne
import numpy as np
import pandas as pd

from mne_singletrial._bridge.times import check_same_times
from mne_singletrial._runtime import check_memory, quiet

Container: TypeAlias = mne.BaseEpochs | mne.io.BaseRaw | mne.Evoked
EpochsLike: TypeAlias = mne.BaseEpochs | Sequence[mne.BaseEpochs]
Kind = Literal["Epochs", "Raw", "Evoked"]

_CLASSES: dict[Kind, type] = {
    "Epochs": mne.BaseEpochs,
    "Raw": mne.io.BaseRaw,
    "Evoked": mne.Evoked,
}
_WORKING_COPIES = 3  # the array that a method works on, the result, and a temporary


def kind_of(inst: Any) -> Kind | None:
    """Return which of MNE's containers `inst` is, if any."""
    return next((kind for kind, cls in _CLASSES.items() if isinstance(inst, cls)), None)


def as_container(inst: Any, kinds: Collection[Kind], caller: str) -> Container:
    """Return `inst`, or a stand-in, with its trials settled. `inst` is not changed."""
    if isinstance(inst, list | tuple) and {kind_of(x) for x in inst} == {"Epochs"}:
        inst = _rejoin(inst)
    kind = kind_of(inst)
    if kind is None or kind not in kinds:
        raise TypeError(
            f"{caller} takes {' or '.join(kinds)}, got {kind or type(inst).__name__}."
            + _how_to_convert(inst, kinds)
        )

    n_trials = len(inst.events) if kind == "Epochs" else 1
    n_times = inst.n_times if kind == "Raw" else len(inst.times)
    check_memory(_WORKING_COPIES * n_trials * len(inst.ch_names) * int(n_times), caller)
    if kind == "Epochs":
        inst = _loaded(inst)
        if len(inst) == 0:
            raise ValueError(
                f"{caller} got empty Epochs. See epochs.drop_log for why the trials "
                "were dropped."
            )
    return inst


def _how_to_convert(inst: Any, kinds: Collection[Kind]) -> str:
    if isinstance(inst, np.ndarray):
        return " Wrap an array in mne.EpochsArray, or in a pipeline use ToEpochs."
    if kind_of(inst) == "Raw" and "Epochs" in kinds:
        return " Cut it into trials with mne.Epochs."
    return ""


def _loaded(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Load into a copy, since loading drops bad trials from the object itself."""
    if epochs.preload or len(epochs.events) == 0:
        return epochs
    with quiet():
        return epochs.copy().load_data()


def _rejoin(parts: Sequence[mne.BaseEpochs]) -> mne.BaseEpochs:
    """Join the one-trial Epochs that scikit-learn's splitters make, in linear time."""
    parts = [_loaded(part) for part in parts]
    parts = [part for part in parts if len(part)] or parts[:1]
    first = parts[0]
    if len(parts) == 1:
        return first
    for part in parts[1:]:
        check_same_times(
            part, first.info["sfreq"], first.times, "the first in the list"
        )
        if part.ch_names != first.ch_names:
            raise ValueError(
                "All Epochs in a list must have the same channels in the same order. "
                "Use mne.equalize_channels."
            )

    events = np.concatenate([part.events for part in parts])
    # The constructor refuses repeated samples, which a bootstrap gives, and a lone
    # channel that still has its projector. So events and info are set afterwards.
    in_order = np.column_stack([np.arange(len(events)), events[:, 1:]])
    tables = [part.metadata for part in parts]
    with quiet():
        joined = mne.EpochsArray(
            np.concatenate([part.get_data() for part in parts]),
            mne.create_info(first.ch_names, first.info["sfreq"]),
            in_order,
            first.tmin,
            {name: code for part in parts for name, code in part.event_id.items()},
            metadata=None if any(t is None for t in tables) else pd.concat(tables),
            proj=False,
        )
    joined.events, joined.info = events, first.info.copy()
    joined.baseline = first.baseline
    joined.selection = np.concatenate([part.selection for part in parts])
    kept = set(joined.selection.tolist())
    joined.drop_log = tuple(
        () if i in kept else ("IGNORED",) for i in range(max(kept) + 1)
    )
    joined.info["bads"] = list(dict.fromkeys(b for p in parts for b in p.info["bads"]))
    return joined
