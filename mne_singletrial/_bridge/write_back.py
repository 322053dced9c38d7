"""The way up: put an array back into a container that keeps all else that it had."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._bridge.containers import Container, kind_of
from mne_singletrial._bridge.projectors import applied_projection
from mne_singletrial._bridge.signals import Signals
from mne_singletrial._bridge.stream import Stream, pieces
from mne_singletrial._runtime import quiet

_BLOCK = 2**14  # samples projected at a time


def write(inst: Container, signals: Signals) -> Container:
    """Return a copy of `inst` that holds processed signals.

    The baseline and the applied projectors hold again, as the container says they do.
    """
    matrix = applied_projection(inst, signals.ch_names)
    if isinstance(signals, Stream):
        for start in range(0, signals.n_times if matrix is not None else 0, _BLOCK):
            block = signals.result[signals.indices, start : start + _BLOCK][0]
            _project(block, matrix, signals.usable[0])
            signals.result[signals.indices, start : start + block.shape[1]] = block
        return signals.result

    for trial, usable in zip(signals.data, signals.usable, strict=True):
        if signals.baseline is not None:
            means = trial[usable, signals.baseline].mean(axis=1, keepdims=True)
            trial[usable] -= np.nan_to_num(means)  # padding may reach into it
        for start in range(0, signals.n_times, _BLOCK):
            _project(trial[:, start : start + _BLOCK], matrix, usable)
    if signals.padding is not None:
        signals.data[signals.padding] = np.nan
    return replace(inst, signals.ch_names, signals.data)


def replace(inst: Container, names: Sequence[str], data: Floats) -> Container:
    """Return a copy of `inst` with ``(n_trials, n_names, n_times)`` put in as it is."""
    result = inst.copy()
    _assign(result, names, data)
    return result


def overwrite(inst: Container, result: Any) -> None:
    """Give `inst` the data of a processed copy of itself."""
    if kind_of(result) != kind_of(inst) or result.ch_names != inst.ch_names:
        raise TypeError(
            f"Working in place needs {kind_of(inst)} with the same channels as the "
            f"result, got {type(result).__name__}. Use .singletrial.pipe for that."
        )
    if kind_of(inst) == "Raw" and result.n_times == inst.n_times:
        with quiet():
            inst.load_data()
        for piece in pieces(slice(0, inst.n_times), len(inst.ch_names)):
            inst[:, piece] = result.get_data(start=piece.start, stop=piece.stop)
        return
    with quiet():
        is_epochs = kind_of(inst) == "Epochs"
        data = result.get_data(copy=False) if is_epochs else result.get_data()[None]
        expected = inst.copy().drop_bad() if is_epochs and not inst.preload else inst
    shape = (len(expected) if is_epochs else 1, len(inst.ch_names), len(inst.times))
    if data.shape != shape:
        raise ValueError(
            f"Working in place needs a result of shape {shape}, got {data.shape}. "
            "Use .singletrial.pipe for that."
        )
    _assign(inst, inst.ch_names, data)
    inst.baseline = result.baseline


def _project(block: Floats, matrix: Floats | None, usable: Bools) -> None:
    """Project in place, except where that would spread a NaN or touch a flat signal."""
    if matrix is not None:
        finite = np.isfinite(block)
        known = (matrix != 0).astype(float) @ ~finite == 0
        projected = matrix @ np.where(finite, block, 0)
        np.copyto(block, projected, where=known & finite & usable[:, None])


def _assign(inst: Container, names: Sequence[str], data: Floats) -> None:
    indices = [inst.ch_names.index(name) for name in names]

    def fill(everything: Floats) -> Floats:
        everything[:, indices] = data
        return everything

    with quiet():
        if kind_of(inst) == "Evoked":
            inst.data[indices] = data[0]
        elif kind_of(inst) == "Raw":
            inst.load_data()[indices, :] = data[0]
        else:  # before MNE 1.13, apply_function on Epochs ignores its picks
            every = np.arange(len(inst.ch_names))
            inst.load_data().apply_function(fill, every, channel_wise=False)
