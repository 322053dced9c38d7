"""Cut a continuous recording into trials, each with its response."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd

from mne_singletrial._bridge import (
    Recording,
    boundaries,
    cut_epochs,
    filtered,
    join_metadata,
)
from mne_singletrial._command.inputs.events import Event, EventGroup, label_events
from mne_singletrial._command.inputs.recipe import DEFAULT_EPOCH, Recipe
from mne_singletrial._runtime import listed, warn


def events_of(recording: Recording) -> list[Event]:
    """Return the events of all of the recording's sources."""
    return [event for table in recording.markers for event in _events(table)]


def cut_recording(recording: Recording, recipe: Recipe) -> mne.BaseEpochs | None:
    """Return the filtered trials, or None if this run has no stimulus."""
    stimuli = _choose(recording, recipe.events)
    if stimuli.empty:
        return None
    _check_one_at_a_time(stimuli, recording.raw)
    metadata = pd.DataFrame({"event": stimuli["name"].to_numpy()})
    if recipe.responses:
        metadata = metadata.join(_responses(recording, stimuli, recipe))
    if recording.fields is not None:
        fields = recording.fields.loc[stimuli.index].dropna(axis=1, how="all")
        metadata = join_metadata(metadata, fields)
    raw = filtered(recording.raw, recipe.band) if recipe.band else recording.raw
    samples, conditions = stimuli["sample"].to_numpy(), stimuli["label"].tolist()
    return cut_epochs(raw, samples, conditions, recipe.epoch or DEFAULT_EPOCH, metadata)


def _events(markers: pd.DataFrame) -> list[Event]:
    return list(zip(markers["name"], markers["code"], strict=True))


def _choose(recording: Recording, groups: Sequence[EventGroup]) -> pd.DataFrame:
    """Use one source, since annotations often repeat the stimulus channel."""
    options = [
        table.assign(label=label_events(_events(table), groups), source=source)
        .dropna(subset="label")
        .drop_duplicates(["sample", "label"])
        for source, table in enumerate(recording.markers)
    ]
    chosen = max(options, key=len)
    if lost := sorted(
        {x for table in options for x in table["label"]} - {*chosen["label"]}
    ):
        warn(
            f"The events {listed(lost)} are left out, since annotations and the "
            "stimulus channel are not mixed. Name the events of only one of them."
        )
    return chosen


def _check_one_at_a_time(stimuli: pd.DataFrame, raw: mne.io.BaseRaw) -> None:
    if (shared := stimuli["sample"].duplicated()).any():
        sample = stimuli["sample"][shared].iloc[0]
        labels = stimuli["label"][stimuli["sample"] == sample].tolist()
        raise ValueError(
            f"The events {listed(labels)} all happen at "
            f"{(sample - raw.first_samp) / raw.info['sfreq']:g} s, and a trial has "
            "one condition. Give --events only one of them, or pool them."
        )


def _responses(
    recording: Recording, stimuli: pd.DataFrame, recipe: Recipe
) -> pd.DataFrame:
    """Return the first response after each stimulus, if it precedes the next."""
    if any(both := label_events(_events(stimuli), recipe.responses)):
        name = stimuli["name"].iloc[[bool(label) for label in both].index(True)]
        raise ValueError(f"The event {name!r} matches both --events and --response.")
    responses = _choose(recording, recipe.responses)
    onsets = stimuli["sample"].to_numpy()
    stops = np.sort([*onsets, *boundaries(recording.raw), np.inf])
    first = np.searchsorted(responses["sample"], onsets, "right")
    times = np.append(responses["sample"].to_numpy(float), np.inf)[first]
    rt = (times - onsets) / recording.raw.info["sfreq"]
    answered = times < stops[np.searchsorted(stops, onsets, "right")]
    answered &= rt <= (recipe.max_rt or np.inf)
    markers = recording.markers[stimuli["source"].iloc[0]]
    _warn_of_other_stimuli(markers, onsets[answered], times[answered])
    labels = np.array([*responses["label"], None], object)[first]
    return pd.DataFrame(
        {
            "rt": np.where(answered, rt, np.nan),
            "response": np.where(answered, labels, None),
        }
    )


def _warn_of_other_stimuli(
    markers: pd.DataFrame, onsets: np.ndarray, times: np.ndarray
) -> None:
    """Catch a missed trial that took the response to a stimulus not in --events."""
    starts = np.searchsorted(markers["sample"], onsets, "right")
    # Annotations and triggers can put the same response one sample apart.
    n_between = np.searchsorted(markers["sample"], times - 1, "left") - starts
    if len(onsets) and (unusual := n_between > max(np.median(n_between), 0)).any():
        names = markers["name"].to_numpy()[(starts + n_between - 1)[unusual]]
        warn(
            f"In {unusual.sum()} trials another event ({listed(sorted(set(names)))}) "
            "comes before the response, which may be the answer to that. If it is a "
            "stimulus, add it to --events, or set --max-rt."
        )
