"""Read a person's files, and join them into one set of trials."""

from collections.abc import Sequence
from itertools import combinations

import mne
import numpy as np
import pandas as pd

from mne_singletrial._bridge import (
    Recording,
    conditions_of,
    event_rate,
    filtered,
    join_metadata,
    join_runs,
    open_bids_recording,
    open_recording,
    read_epochs_file,
)
from mne_singletrial._command.inputs.cutting import cut_recording, events_of
from mne_singletrial._command.inputs.events import check_found, list_events
from mne_singletrial._command.inputs.recipe import Recipe
from mne_singletrial._command.inputs.sources import Source
from mne_singletrial._runtime import listed, warn

Runs = dict[Source, mne.BaseEpochs]

_SLACK = 0.005  # seconds, by which resampling may have moved an event


def read_runs(sources: Sequence[Source], recipe: Recipe) -> tuple[mne.BaseEpochs, bool]:
    """Return the filtered trials, and whether they were cut here from recordings."""
    recordings = {x: found for x in sources if (found := _open(x)) is not None}
    if recordings and len(recordings) < len(sources):
        raise ValueError(
            f"Of {listed([source.path.name for source in sources])}, some hold epochs "
            "and some are continuous. Name the files of one kind."
        )
    runs = _cut(recordings, recipe) if recordings else _read(sources, recipe)
    _check_no_trial_twice(runs)
    if len({(source.session, source.run) for source in runs}) < len(runs):
        warn(
            f"{listed([source.path.name for source in runs])} have one sub- label, and "
            "are joined as runs of one person, in this order. A label ends at the "
            "first character that is no letter or digit."
        )
    for source, epochs in runs.items():
        _add_labels(epochs, source, is_alone=len(sources) == 1)
    return join_runs(list(runs.values())), bool(recordings)


def _open(source: Source) -> Recording | None:
    if source.is_bids:
        return open_bids_recording(source.path)
    return None if source.is_epochs else open_recording(source.path)


def _cut(recordings: dict[Source, Recording], recipe: Recipe) -> Runs:
    events = {event for run in recordings.values() for event in events_of(run)}
    if not recipe.events:
        raise ValueError(
            f"{next(iter(recordings)).path} holds a continuous recording. Name its "
            f"stimuli with --events. {list_events(events)}"
        )
    check_found(events, recipe.events, "--events")
    if recipe.responses:
        check_found(events, recipe.responses, "--response")
    runs = {}
    for source, recording in recordings.items():
        if (epochs := cut_recording(recording, recipe)) is None:
            warn(f"{source.path.name} has none of the --events, and is left out.")
        else:
            runs[source] = epochs
    return runs


def _read(sources: Sequence[Source], recipe: Recipe) -> Runs:
    runs = {source: read_epochs_file(source.path) for source in sources}
    if recipe.responses:
        raise ValueError(
            f"--response needs a continuous recording, but {sources[0].path} holds "
            "epochs. Name a column of response times with --rt, or join one with "
            "--behavior."
        )
    if recipe.band:
        return {source: filtered(run, recipe.band) for source, run in runs.items()}
    return runs


def _check_no_trial_twice(runs: Runs) -> None:
    """Refuse two versions of one run, such as before and after cleaning."""
    for (one, first), (other, second) in combinations(runs.items(), 2):
        are_runs = one.run and other.run and one.run != other.run
        if are_runs or one.session != other.session:
            continue
        is_numbered = first.events[:, 0].max(initial=0) < len(first.drop_log)
        if is_numbered and set(conditions_of(first)).isdisjoint(conditions_of(second)):
            continue  # a file for each condition, made from arrays without onsets
        if 2 * _count_shared(first, second) > min(len(first), len(second)):
            raise ValueError(
                f"{one.path.name} and {other.path.name} have trials at the same times, "
                "which would count twice. Name only one of them, or if they are "
                "different runs, put run-1 and run-2 in their names."
            )


def _count_shared(first: mne.BaseEpochs, second: mne.BaseEpochs) -> int:
    ours, theirs = (np.sort(x.events[:, 0] / event_rate(x)) for x in (first, second))
    before, after = (np.searchsorted(theirs, ours + x) for x in (-_SLACK, _SLACK))
    return int((after > before).sum())


def _add_labels(epochs: mne.BaseEpochs, source: Source, *, is_alone: bool) -> None:
    """Say in the metadata which file a trial is from, since onsets count within it."""
    theirs = epochs.metadata
    labels = {"session": source.session, "run": source.run}
    if not is_alone:
        labels["run"] = source.run or source.path.name
    elif theirs is not None:
        labels = {name: label for name, label in labels.items() if name not in theirs}
    ours = pd.DataFrame({k: v for k, v in labels.items() if v}, range(len(epochs)))
    if len(ours.columns):
        epochs.metadata = ours if theirs is None else join_metadata(ours, theirs)
