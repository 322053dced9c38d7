"""Cut recordings into trials, or choose among saved ones, and keep count of all."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial._io import Recording
from mne_singletrial._mne import (
    AT_CUT,
    REPEATED,
    UNSELECTED,
    conditions_of,
    join_metadata,
)
from mne_singletrial._numerics import Integers
from mne_singletrial._utils import check_memory, listed, naming_errors, warn
from mne_singletrial.measurement import lateralize
from mne_singletrial.overlap import remove_overlap
from mne_singletrial.reading._events import (
    annotate,
    candidates,
    choose,
    covered_triggers,
    events_of,
    find_responses,
    find_stimuli,
    warn_of_shared_codes,
)
from mne_singletrial.reading._patterns import (
    Criterion,
    EventGroup,
    check_found,
    check_one_meaning,
    label_events,
    list_events,
    unmatched,
)
from mne_singletrial.reading._preparation import filtered
from mne_singletrial.reading._settings import EEG_UNITS, Settings
from mne_singletrial.reading._sources import Source

_DEFAULT_EPOCH = (-0.2, 0.8)
_MARKS = ("cuts", "bad_segments")


def cut_recordings(
    recordings: Mapping[Source, Recording], settings: Settings
) -> dict[Source, mne.BaseEpochs]:
    """Return filtered epochs without a baseline, for each run that has stimuli."""
    _check_events(recordings, settings)
    runs = {}
    for source, recording in recordings.items():
        stimuli = find_stimuli(recording, settings)
        if stimuli["lost"].astype(bool).all():
            warn(f"{source.path.name} has none of the `events`, and is left out.")
        else:
            runs[source] = _cut(recording, stimuli, settings)
    if not runs:
        raise ValueError("None of the `events` has an onset of its own.")
    return runs


def _check_events(recordings: Mapping[Source, Recording], settings: Settings) -> None:
    """Require what the settings name to be in some run, and to have one meaning."""
    markers = pd.concat(x for run in recordings.values() for x in run.markers)
    events = set(events_of(candidates(markers, settings, are_stimuli=True)))
    first = next(iter(recordings))
    if first.is_bids and not events:
        raise ValueError(
            f"{first.path} has no events.tsv with rows, so it has no trials."
        )
    if not settings.events:
        raise ValueError(
            f"{first.path} holds a continuous recording. Name its stimuli with "
            f"`events`. {list_events(events)}"
        )
    covered = covered_triggers(recordings.values(), settings)
    hint = "If another column names them, give `event_column`." * first.is_bids
    responses = set(events_of(candidates(markers, settings)))
    for name, own in (("events", events), ("response", responses)):
        if groups := getattr(settings, name):
            if first.is_bids:
                check_one_meaning(own, groups, name)
            check_found(own, groups, name, covered or hint)
    everything = set(events_of(markers))
    marks = (unmatched(everything, getattr(settings, x), x) for x in _MARKS)
    for problem in filter(None, (covered, *marks)):
        warn(problem)
    warn_of_shared_codes(recordings.values(), settings)


def _cut(
    recording: Recording, stimuli: pd.DataFrame, settings: Settings
) -> mne.BaseEpochs:
    """Give the ``drop_log`` an entry for each stimulus, and for no other event."""
    cuts, is_trial = annotate(recording, settings), ~stimuli["lost"].astype(bool)
    trials = stimuli[is_trial]
    metadata = pd.DataFrame({"event": trials["name"].to_numpy()})
    if settings.response:
        real = stimuli.loc[[x != REPEATED for x in stimuli["lost"]]]
        responses = find_responses(recording, real, cuts, settings).loc[trials.index]
        metadata = join_metadata(metadata, responses)
    if recording.fields is not None:
        fields = recording.fields.loc[trials.index].dropna(axis=1, how="all")
        metadata = join_metadata(metadata, fields)
    ends = [recording.raw.first_samp, *cuts, recording.raw.last_samp + 1]
    raw = filtered(recording.raw, settings, np.diff(ends).max())
    (tmin, tmax), sfreq = settings.epoch or _DEFAULT_EPOCH, raw.info["sfreq"]
    n_values = len(trials) * raw.info["nchan"] * (tmax - tmin) * sfreq
    check_memory(n_values, "Cutting the epochs")
    codes, event_id = _number(trials["label"].tolist())
    n_late = round(settings.delay * sfreq)
    events = np.column_stack([trials["sample"] + n_late, 0 * codes, codes])
    epochs = mne.Epochs(
        raw, events, event_id, tmin, tmax, None, metadata=metadata, preload=True
    )
    span = epochs.events[:, :1] + np.round(epochs.times[[0, -1]] * sfreq)
    epochs.drop(np.diff(np.searchsorted(cuts, span, "right"))[:, 0] > 0, AT_CUT)
    if settings.remove_overlap and len(epochs):
        onsets = stimuli.loc[[x != REPEATED for x in stimuli["lost"]]]
        others = [_as_events(onsets, event_id, n_late)]
        epochs = _without_overlap(epochs, raw, others, recording, settings)
    if rest := settings.delay - n_late / sfreq:
        epochs.shift_time(-rest)
    logs = iter(epochs.drop_log)
    epochs.drop_log = tuple(lost or next(logs) for lost in stimuli["lost"])
    epochs.selection = np.flatnonzero(is_trial)[epochs.selection]
    epochs.metadata = epochs.metadata  # whose index follows the selection
    return epochs


def _as_events(
    markers: pd.DataFrame, event_id: Mapping[str, int], n_late: int
) -> Integers:
    codes = markers["label"].map(event_id).fillna(min(event_id.values()))
    return np.column_stack([markers["sample"] + n_late, 0 * codes, codes]).astype(int)


def _without_overlap(
    epochs: mne.BaseEpochs,
    raw: mne.io.BaseRaw,
    others: list[Any],
    recording: Recording,
    settings: Settings,
) -> mne.BaseEpochs:
    if settings.response:
        presses = choose(recording, settings.response, settings).dropna(subset="onset")
        others = [*others, {"response": _as_events(presses, {"": 0}, 0)}]
    unit, types = EEG_UNITS[settings.eeg_unit or "V"], epochs.get_channel_types()
    limits = {kind: x / unit for kind, x in settings.reject.items() if kind in types}
    # Also bad and eye channels, which a reference or a later repair may use.
    picks = [
        x for x, kind in zip(epochs.ch_names, types, strict=True) if kind != "stim"
    ]
    with naming_errors("`remove_overlap`"):
        on = settings.overlap_on or None
        return remove_overlap(
            epochs, raw, others=others, on=on, reject=limits, picks=picks
        )


def _number(conditions: Sequence[str]) -> tuple[Integers, dict[str, int]]:
    event_id = {name: code for code, name in enumerate(sorted(set(conditions)), 1)}
    return np.array([event_id[name] for name in conditions], int), event_id


def choose_conditions(epochs: mne.BaseEpochs, groups: Sequence[EventGroup]) -> None:
    """Keep the trials of saved epochs that the groups match, under their labels."""
    # A file's own codes often differ between people, so only a name can be a code.
    events = [(x, x if x.isdecimal() else "") for x in conditions_of(epochs)]
    check_found(events, groups, "events")
    labels = label_events(events, groups)
    epochs.drop([label is None for label in labels], UNSELECTED)
    epochs.events[:, 2], epochs.event_id = _number(list(filter(None, labels)))


def _columns(epochs: mne.BaseEpochs) -> pd.DataFrame:
    table = pd.DataFrame({"condition": conditions_of(epochs)})
    return table if epochs.metadata is None else join_metadata(table, epochs.metadata)


def lateralized(epochs: mne.BaseEpochs, sides: Sequence[str]) -> mne.BaseEpochs:
    """Take each side for an event, or else for a test of a column."""
    try:
        left, right = (
            x
            if x in epochs.event_id or not set(x) & set("=<>")
            else Criterion.parse(x).holds(_columns(epochs))
            for x in sides
        )
        return lateralize(epochs, left, right, balance=True)
    except ValueError as error:
        raise ValueError(f"`lateralize`: {error}".replace("`select`", "it")) from None


def select(epochs: mne.BaseEpochs, criteria: Sequence[Criterion]) -> None:
    """Keep the trials that pass every test."""
    table = _columns(epochs)
    passes = np.all([criterion.holds(table) for criterion in criteria], axis=0)
    if not passes.any():
        column = criteria[0].column
        values = table[column].dropna().unique().tolist()
        raise ValueError(
            f"`select` leaves no trial with {listed(criteria, separator=' and ')}. The "
            f"values of {column!r} are {listed(values)}."
        )
    epochs.drop(~passes, UNSELECTED)
