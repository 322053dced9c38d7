"""Accept what users and scikit-learn pass as data, and give one MNE container."""

from collections.abc import Collection, Sequence
from typing import Any, Literal, TypeAlias

import mne
import numpy as np

from mne_singletrial._bridge.lists import join_epochs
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
        inst = join_epochs([_loaded(part) for part in inst])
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
