"""Containers for the parts of a decomposition, and for their time-frequency power."""

from collections.abc import Iterable, Sequence
from typing import Any

from mne.time_frequency import AverageTFRArray, EpochsTFRArray, RawTFRArray

from mne_singletrial._algorithms import Floats
from mne_singletrial._bridge.containers import Container, kind_of
from mne_singletrial._bridge.write_back import replace
from mne_singletrial._runtime import listed, quiet, warn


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
