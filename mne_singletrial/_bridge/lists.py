"""Join a list of Epochs: runs of a recording, or the single trials of a splitter."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd

from mne_singletrial._algorithms import Integers
from mne_singletrial._bridge.events import event_names, event_rate
from mne_singletrial._bridge.times import check_same_times
from mne_singletrial._runtime import quiet


def join_epochs(parts: Sequence[mne.BaseEpochs]) -> mne.BaseEpochs:
    """Join loaded Epochs in linear time, which ``mne.concatenate_epochs`` does not."""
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

    events, event_id = _events_by_name(parts)
    # The constructor refuses repeated samples, which a bootstrap gives, and a lone
    # channel that still has its projector. So events and info are set afterwards.
    in_order = np.column_stack([np.arange(len(events)), events[:, 1:]])
    with quiet():
        joined = mne.EpochsArray(
            np.concatenate([part.get_data() for part in parts]),
            mne.create_info(first.ch_names, first.info["sfreq"]),
            in_order,
            first.tmin,
            event_id,
            on_missing="ignore",
            metadata=_metadata(parts),
            proj=False,
            raw_sfreq=event_rate(first),
        )
    joined.shift_time(first.tmin, relative=False)  # which need not be a whole sample
    joined.events, joined.info = events, first.info.copy()
    joined.baseline, joined.selection = first.baseline, _selection(parts)
    kept = set(joined.selection.tolist())
    joined.drop_log = tuple(
        () if i in kept else ("IGNORED",) for i in range(max(kept) + 1)
    )
    joined.info["bads"] = list(dict.fromkeys(b for p in parts for b in p.info["bads"]))
    return joined


def _events_by_name(parts: Sequence[mne.BaseEpochs]) -> tuple[Integers, dict[str, int]]:
    """Give each name one code, since files of a study often number them differently."""
    codes: dict[tuple[str, ...], int] = {}
    events, rate = [], event_rate(parts[0])
    for part in parts:
        own = part.events.copy()
        own[:, 0] = np.round(own[:, 0] * (rate / event_rate(part)))
        for code, names in event_names(part).items():
            taken = codes.values()
            free = max(taken) + 1 if code in taken else code
            own[part.events[:, 2] == code, 2] = codes.setdefault(names, free)
        events.append(own)
    event_id = {name: code for names, code in codes.items() for name in names}
    if len(event_id) < sum(map(len, codes)):
        raise ValueError(
            "The Epochs in the list give one event different sets of names: "
            f"{sorted(codes)}. Give them the same event_id."
        )
    return np.concatenate(events), event_id


def _selection(parts: Sequence[mne.BaseEpochs]) -> Integers:
    """Keep each trial's number, and count on past a member that has used it already."""
    stride = max(len(part.drop_log) for part in parts)
    seen: dict[int, tuple[mne.BaseEpochs, int]] = {}
    selections = []
    for part in parts:
        numbers = part.selection
        while any(
            number in seen and not _same_trial(*seen[number], part, row)
            for row, number in enumerate(numbers.tolist())
        ):
            numbers = numbers + stride
        seen |= {number: (part, row) for row, number in enumerate(numbers.tolist())}
        selections.append(numbers)
    return np.concatenate(selections)


def _same_trial(one: mne.BaseEpochs, row: int, other: mne.BaseEpochs, at: int) -> bool:
    return one.events[row, 0] == other.events[at, 0] and np.array_equal(
        one.get_data(copy=False)[row], other.get_data(copy=False)[at], equal_nan=True
    )


def _metadata(parts: Sequence[mne.BaseEpochs]) -> pd.DataFrame | None:
    starts = np.cumsum([0, *map(len, parts)])
    tables = [
        part.metadata.set_axis(range(start, start + len(part)))
        for part, start in zip(parts, starts, strict=False)
        if part.metadata is not None
    ]
    return pd.concat(tables).reindex(range(starts[-1])) if tables else None
