"""Put arrays into new containers, or back into one that keeps all else."""

import copy
from collections.abc import Iterable, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.time_frequency import AverageTFRArray, EpochsTFRArray, RawTFRArray

from mne_singletrial._mne.containers import Container, kind_of
from mne_singletrial._mne.signals import Signals, read
from mne_singletrial._mne.streams import Stream, pieces
from mne_singletrial._numerics import Bools, Floats
from mne_singletrial._utils import listed, quiet, warn

_PROBE_SAMPLES = 10_000
_TOLERANCE = 1e-4  # of a channel's size; files keep projectors in single precision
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


def become(epochs: mne.BaseEpochs, result: mne.BaseEpochs) -> None:
    """Give Epochs all of a processed copy, its channels and trials too."""
    vars(epochs).update(vars(result))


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


def applied_projection(inst: Container, names: Sequence[str]) -> Floats | None:
    """Return the matrix that restores the active projectors on changed channels.

    MNE projects again when it reads a file, so data that break a projector would come
    back different. Warns of a projector that cannot be restored.
    """
    good, changed = set(inst.ch_names) - set(inst.info["bads"]), set(names)
    whole: list[mne.Projection] = []
    broken: list[mne.Projection] = []
    for projector in inst.info["projs"]:
        channels = good & _channels_of(projector)
        if projector["active"] and channels & changed:
            (whole if channels <= changed else broken).append(projector)

    matrix = _matrix(inst, whole, names) if whole else None
    # After channels are dropped or marked bad, MNE builds another matrix than it
    # applied. Using that one would silently re-reference the data.
    if whole and (matrix is None or not _leaves_unchanged(matrix, inst, names)):
        matrix, broken = None, whole + broken
    if broken:
        warn(
            "The result does not satisfy the applied projector "
            f"{listed([repr(projector['desc']) for projector in broken])}, since not "
            "all of its channels were processed. MNE projects again on reading: if you "
            "save it, load it with read_epochs(proj=False) or read_evokeds(proj=False)."
        )
    return matrix


def _channels_of(projector: mne.Projection) -> set[str]:
    weighted = np.any(projector["data"]["data"], axis=0)
    return set(np.array(projector["data"]["col_names"])[weighted].tolist())


def _matrix(
    inst: Container, projectors: list[mne.Projection], names: Sequence[str]
) -> Floats | None:
    """Have MNE project the identity, as it has no public function for the matrix."""
    pending = copy.deepcopy(projectors)
    for projector in pending:
        projector["active"] = False
    types = inst.get_channel_types([inst.ch_names.index(name) for name in names])
    with quiet():
        info = mne.create_info(list(names), inst.info["sfreq"], types)
        info["bads"] = [name for name in inst.info["bads"] if name in names]
        identity = mne.EvokedArray(np.eye(len(names)), info)
        try:
            return identity.add_proj(pending).apply_proj().data
        except RuntimeError:  # as many projectors as channels are left
            return None


def _leaves_unchanged(matrix: Floats, inst: Container, names: Sequence[str]) -> bool:
    indices = [inst.ch_names.index(name) for name in names]
    with quiet():
        if kind_of(inst) == "Raw":
            probe = inst.get_data(indices, stop=min(_PROBE_SAMPLES, inst.n_times))
        elif kind_of(inst) == "Epochs":
            step = 1 + len(inst) * len(inst.times) // _PROBE_SAMPLES
            probe = np.hstack(inst.get_data(indices, item=slice(None, None, step)))
        else:
            probe = inst.get_data(indices)
    probe = probe[:, np.isfinite(probe).all(axis=0)]
    error = np.linalg.norm(matrix @ probe - probe, axis=1)
    size = np.abs(matrix) @ np.linalg.norm(probe, axis=1)
    return bool((error <= _TOLERANCE * size).all())


def _project(block: Floats, matrix: Floats | None, usable: Bools) -> None:
    """Project in place, except where that would spread a NaN or touch a flat signal."""
    if matrix is not None:
        finite = np.isfinite(block)
        known = (matrix != 0).astype(float) @ ~finite == 0
        projected = matrix @ np.where(finite, block, 0)
        np.copyto(block, projected, where=known & finite & usable[:, None])


def make_epochs(
    data: Floats,
    info: mne.Info,
    tmin: float,
    *,
    conditions: Sequence[object] | None = None,
    metadata: pd.DataFrame | None = None,
) -> mne.EpochsArray:
    """Wrap trials as they are, with no projection or baseline correction."""
    labels = ["1"] * len(data) if conditions is None else list(map(str, conditions))
    names, codes = np.unique(labels, return_inverse=True)
    onsets = np.arange(len(data)) * data.shape[-1]
    events = np.column_stack([onsets, np.zeros_like(onsets), codes + 1])
    event_id = {str(name): code + 1 for code, name in enumerate(names)}
    # From halfway between two samples, MNE may make one time too few or too many.
    tmin = round(tmin * info["sfreq"]) / info["sfreq"]
    with quiet():
        return mne.EpochsArray(
            data, info, events, tmin, event_id, metadata=metadata, proj=False
        )


def refill(
    epochs: mne.EpochsArray, data: Floats, metadata: pd.DataFrame | None
) -> None:
    """Put other trials into Epochs of our own, which is faster than making new ones."""
    with quiet():
        everything = np.arange(len(epochs.ch_names))
        epochs.apply_function(lambda _: data, everything, channel_wise=False)
        if metadata is not None:
            epochs.metadata = metadata


def editable(epochs: mne.BaseEpochs) -> Floats:
    """Return the data of loaded Epochs of our own, to be changed in place."""
    return epochs.get_data(copy=False)


def rescale(epochs: mne.BaseEpochs, channels: Sequence[str], factor: float) -> None:
    """Multiply some channels of loaded Epochs of our own."""
    factors = np.where(np.isin(epochs.ch_names, channels), factor, 1)
    refill(epochs, epochs.get_data(copy=False) * factors[:, None], None)


def make_evoked(
    data: Floats, info: mne.Info, tmin: float, comment: str, nave: int
) -> mne.EvokedArray:
    """Wrap ``(n_channels, n_times)`` as it is."""
    with quiet():
        evoked = mne.EvokedArray(data, info, comment=comment, nave=nave)
    return evoked.shift_time(tmin, relative=False)  # which need not be a whole sample


def make_raw(data: Floats, info: mne.Info, notes: mne.Annotations) -> mne.io.RawArray:
    """Wrap ``(n_channels, n_times)`` with its annotations."""
    with quiet():
        return mne.io.RawArray(data, info).set_annotations(notes)


def cut_trials(
    raw: mne.io.BaseRaw, tmin: float, tmax: float, n_trials: int | None
) -> mne.EpochsArray:
    """Cut consecutive trials that avoid BAD annotations, breaks and NaN samples."""
    signals = read(raw, raw.ch_names)
    n_times = round(tmax * signals.sfreq) - round(tmin * signals.sfreq) + 1
    signals.good &= np.isfinite(signals.data[0, signals.usable[0]]).all(axis=0)
    starts = [
        start
        for stretch in signals.stretches(int(signals.usable[0].argmax()), skip_bad=True)
        for start in range(stretch.start, stretch.stop - n_times + 1, n_times)
    ]
    if len(starts) < (n_trials or 1):
        raise ValueError(
            f"The recording has room for {len(starts)} trials from tmin={tmin} to "
            f"tmax={tmax} s outside its BAD annotations, got n_trials={n_trials}. Ask "
            "for fewer or shorter trials."
        )
    samples = np.add.outer(starts[:n_trials], np.arange(n_times))
    return make_epochs(
        signals.data[0][:, samples].swapaxes(0, 1).copy(), raw.info, tmin
    )


def make_parts(
    inst: Container, names: Sequence[str], parts: Iterable[Floats]
) -> list[Container]:
    """Put each ``(n_trials, n_names, n_times)`` in a copy with just those channels.

    Parts must sum to the whole, so neither baseline nor projector is applied to them.
    """
    with quiet():
        template = inst.copy().pick([inst.ch_names.index(name) for name in names])
        if kind_of(inst) == "Raw":
            template.load_data()
    if kind_of(inst) != "Raw":
        template.baseline = None
    if applied := [repr(p["desc"]) for p in template.info["projs"] if p["active"]]:
        warn(
            f"The modes do not satisfy the applied projector {listed(applied)}; only "
            "their sum does. MNE projects again on reading: if you save them, load "
            "them with read_epochs(proj=False) or read_evokeds(proj=False)."
        )
    return [replace(template, names, part) for part in parts]


def make_tfr(like: Container, power: Floats, freqs: Floats, *, averaged: bool) -> Any:
    """Wrap ``(n_trials, n_channels, n_freqs, n_times)``; an average is one trial."""
    kind = kind_of(like)
    axes = {"times": like.times.copy(), "freqs": freqs, "method": "hilbert-huang"}
    with quiet():
        if kind == "Raw":
            return RawTFRArray(like.info.copy(), power[0], **axes)
        if kind == "Evoked" or averaged:
            nave = like.nave if kind == "Evoked" else len(like)
            comment = getattr(like, "comment", None)
            return AverageTFRArray(
                like.info.copy(), power[0], nave=nave, comment=comment, **axes
            )
        return EpochsTFRArray(
            like.info.copy(),
            power,
            events=like.events.copy(),
            event_id=dict(like.event_id),
            selection=like.selection.copy(),
            drop_log=like.drop_log,
            metadata=None if like.metadata is None else like.metadata.copy(),
            **axes,
        )
