"""Decide whose each file is, and read and join a person's files when needed."""

import os
import warnings
from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_singletrial._io import (
    MissingColumn,
    Recording,
    open_bids_recording,
    open_recording,
    read_bids_epochs,
    read_epochs_file,
)
from mne_singletrial._mne import conditions_of, event_rate, join_epochs, join_metadata
from mne_singletrial._utils import listed, quiet, warn
from mne_singletrial.reading._epoching import cut_recordings
from mne_singletrial.reading._preparation import filtered, in_volts, mend_channels
from mne_singletrial.reading._settings import Settings
from mne_singletrial.reading._sources import (
    Source,
    absolute,
    find_sources,
    natural_order,
)
from mne_singletrial.study import Preparation, in_words

Runs = dict[Source, mne.BaseEpochs]

_FOR_RECORDINGS = (
    "event_column", "trigger_mask", "min_interval", "same_onset", "cuts", "bad_segments"
)  # fmt: skip
_SLACK = 0.005  # seconds, by which resampling may have moved an event


@dataclass(frozen=True)
class Files:
    """One person's epochs or recordings, in the order in which they are joined."""

    label: str  # for a table's column
    sources: tuple[Source, ...] = ()
    problem: str | None = None  # why there is nothing to read

    @property
    def paths(self) -> tuple[Path, ...]:
        """Where they are."""
        return tuple(source.path for source in self.sources)


def find_files(settings: Settings) -> dict[str, Files]:
    """Return everyone's files, by their name.

    What concerns all people is a ValueError here. What concerns one is their
    ``problem``, so that nobody is left out in silence.
    """
    sources, problems = find_sources(settings.paths)
    _check_choice(sources, settings.task, settings.session)
    people, file_names = {}, _file_names(sources)
    for name, own in _by_person(sources).items():
        try:
            runs = _choose_runs(name, own, settings.task, settings.session)
        except _NoRuns as error:
            problems[name] = str(error)
        else:
            people[name] = Files(" + ".join(file_names[x] for x in runs), tuple(runs))
    for name, problem in problems.items():
        people.setdefault(name, Files(name, problem=problem))
    return people


class _NoRuns(Exception):
    """One person lacks what was chosen, which stops nobody else."""


def _check_choice(
    sources: list[Source], task: str | None, sessions: Sequence[str] | None
) -> None:
    tasks = sorted({source.task for source in sources if source.task})
    if task is None and len(tasks) > 1:
        raise ValueError(
            f"There are several tasks: {listed(tasks)}. Choose with `task`."
        )
    known = sorted({source.session for source in sources if source.session})
    for flag, chosen, present in (
        ("task", [task] if task else [], tasks),
        ("session", sessions or [], known),
    ):
        if absent := [label for label in chosen if label not in present]:
            raise ValueError(
                f"No file has the {flag} {listed(absent)}, which `{flag}` names. They "
                f"have {listed(present) or f'no {flag} in their names'}."
            )


def _by_person(sources: list[Source]) -> dict[str, list[Source]]:
    groups: dict[Hashable, list[Source]] = {}
    for source in sources:
        is_part = source.session or source.run
        key = source.subject or ((source.root, source.stem) if is_part else source.path)
        groups.setdefault(key, []).append(source)
    names = _distinct_names([group[0] for group in groups.values()])
    return dict(zip(names, groups.values(), strict=True))


def _distinct_names(firsts: list[Source]) -> list[str]:
    """Add the folder to names that are alike, and then the endings."""
    names = [source.subject or source.stem for source in firsts]
    for with_endings in (False, True):
        counts = Counter(names)
        alike = [
            i for i, x in enumerate(firsts) if counts[names[i]] > 1 and not x.subject
        ]
        paths = [absolute(firsts[i].path) for i in alike]
        for i, path in zip(alike, paths, strict=True):
            below = path.relative_to(os.path.commonpath([p.parent for p in paths]))
            names[i] = (
                below if with_endings else below.parent / firsts[i].stem
            ).as_posix()
    return names


def _file_names(sources: list[Source]) -> dict[Source, str]:
    """Return the files' own names, or their paths if two have the same."""
    are_distinct = len({source.path.name for source in sources}) == len(sources)
    return {x: x.path.name if are_distinct else str(x.path) for x in sources}


def _choose_runs(
    name: str, sources: list[Source], task: str | None, sessions: Sequence[str] | None
) -> list[Source]:
    """Return one person's files in the order in which they were recorded."""
    runs = [source for source in sources if task in (None, source.task)]
    if not runs:
        raise _NoRuns(f"There is no file of the task {task}.")
    if sessions:
        runs = [run for run in runs if run.session in sessions]
        if not runs:
            raise _NoRuns(f"There is no file of the session {listed(sessions)}.")
    elif len(own := sorted({run.session or "none" for run in runs})) > 1:
        raise ValueError(
            f"{name} has several sessions: {listed(own)}. Choose one with `session`, "
            "or name several there to join them."
        )
    roots: dict[Hashable, Path] = {}
    for run in runs:
        if (root := roots.setdefault(run.session, run.root)) != run.root:
            raise ValueError(
                f"{root} and {run.root} both have files of sub-{name}. If these are "
                "two people, give them different labels. If they are two sessions, "
                "add ses- labels. Otherwise name only one."
            )
    return sorted(
        runs,
        key=lambda run: (
            sessions.index(run.session) if sessions else 0,
            natural_order(run.run or ""),
            natural_order(run.path.name),
        ),
    )


def read_runs(
    sources: Sequence[Source], settings: Settings, bads: Sequence[str]
) -> tuple[mne.BaseEpochs, bool]:
    """Return the filtered trials, and whether they were cut here from recordings."""
    opened = _open_runs(sources, settings)
    recordings = {source: run for source, run in opened.items() if run}
    if recordings and len(recordings) < len(opened):
        raise ValueError(
            f"Of {listed([source.path.name for source in sources])}, some hold epochs "
            "and some are continuous. Name the files of one kind."
        )
    if recordings:
        marked = {x for run in recordings.values() for x in run.raw.info["bads"]}
        for raw in (run.raw for run in recordings.values()):
            mend_channels(
                raw, settings, [*bads, *filter(marked.__contains__, raw.ch_names)]
            )
        runs = cut_recordings(recordings, settings)
    elif settings.remove_overlap:
        raise ValueError("`remove_overlap` needs continuous recordings, not epochs.")
    else:
        runs = _read(sources, settings, bads)
    _check_no_trial_twice(runs)
    if len({(source.session, source.run) for source in runs}) < len(runs):
        warn(
            f"{listed([source.path.name for source in runs])} have one sub- label, and "
            "are joined as runs of one person, in this order. A label ends at the "
            "first character that is no letter, digit or plus."
        )
    for source, epochs in runs.items():
        stated = recordings[source].eeg_unit if recordings else None
        in_volts(epochs, settings.eeg_unit or stated)
        _add_labels(epochs, source, is_alone=len(sources) == 1)
    _warn_of_unlike_runs(runs)
    return _join_runs(list(runs.values())), bool(recordings)


def is_continuous(files: Files, settings: Settings) -> bool:
    """Tell whether a person's trials are cut from recordings, without reading them."""
    with (
        suppress(ValueError, OSError),
        warnings.catch_warnings(action="ignore"),
        quiet(),
    ):
        return bool(files.sources) and any(_open_runs(files.sources, settings).values())
    return False  # reading them says what is wrong


def _open_runs(
    sources: Sequence[Source], settings: Settings
) -> dict[Source, Recording | None]:
    """Pass over a run of another kind, such as rest, if there are others."""
    opened, problems = {}, []
    for source in sources:
        try:
            opened[source] = _open(source, settings)
        except MissingColumn as error:
            problems.append(error)
    if not opened:
        raise problems[0]
    for problem in problems:
        warn(f"{problem} That run is left out.")
    return opened


def _open(source: Source, settings: Settings) -> Recording | None:
    if source.is_bids:
        recording = open_bids_recording(source.path, settings.event_column)
        _refuse(settings, ["trigger_mask"], "takes its events from events.tsv", source)
        return recording
    _refuse(settings, ["event_column"], "has no events.tsv of BIDS", source)
    if source.is_epochs:
        return None
    return open_recording(source.path, settings.trigger_mask, settings.channel_types)


def _refuse(settings: Settings, names: Sequence[str], why: str, source: Source) -> None:
    if given := [x for x in names if getattr(settings, x) not in (None, ())]:
        raise ValueError(f"`{given[0]}` cannot act on {source.path}, which {why}.")


def _read(sources: Sequence[Source], settings: Settings, bads: Sequence[str]) -> Runs:
    runs = {
        x: (read_bids_epochs if x.is_bids else read_epochs_file)(x.path)
        for x in sources
    }
    if settings.response:
        raise ValueError(
            f"`response` needs a continuous recording, but {sources[0].path} holds "
            "epochs. Use their own column of response times, or join one with "
            "`behavior`."
        )
    _refuse(settings, _FOR_RECORDINGS, "holds epochs", sources[0])
    for epochs in runs.values():
        mend_channels(epochs, settings, bads)
        if settings.delay:
            epochs.shift_time(-settings.delay)
            if epochs.baseline is not None:  # which MNE leaves on other samples
                epochs.baseline = tuple(x - settings.delay for x in epochs.baseline)
    return {x: filtered(run, settings, len(run.times)) for x, run in runs.items()}


def _warn_of_unlike_runs(runs: Runs) -> None:
    """Compare them as a study does its people. Joined, they pass for the first."""
    full = {source.path.name: run for source, run in runs.items() if len(run)}
    if len(full) > 1:
        steps = in_words(
            {x: Preparation.of(run, run.ch_names) for x, run in full.items()}
        )
        for step, values in pd.DataFrame(steps).T.items():
            if len(kinds := values.dropna().drop_duplicates()) > 1:
                each = [f"{value} in {name}" for name, value in kinds.items()]
                warn(
                    f"The {step} differs between runs: {listed(each, separator='; ')}."
                )


def _check_no_trial_twice(runs: Runs) -> None:
    """Refuse two versions of one run, such as before and after cleaning."""
    for (one, first), (other, second) in combinations(runs.items(), 2):
        are_runs = one.run and other.run and one.run != other.run
        if are_runs or one.session != other.session:
            continue
        is_disjoint = set(conditions_of(first)).isdisjoint(conditions_of(second))
        if is_disjoint and not (_has_onsets(first) and _has_onsets(second)):
            continue  # a file for each condition
        if 2 * _count_shared(first, second) > min(len(first), len(second)):
            raise ValueError(
                f"{one.path.name} and {other.path.name} have trials at the same times, "
                "which would count twice. Name only one of them, or if they are "
                "different runs, put run-1 and run-2 in their names."
            )


def _has_onsets(epochs: mne.BaseEpochs) -> bool:
    """Tell real onsets from those that number the epochs, or lay them end to end."""
    steps = np.diff(epochs.events[:, 0]) / np.diff(epochs.selection)
    is_numbered = epochs.events[:, 0].max(initial=0) < len(epochs.drop_log)
    return not (is_numbered or np.all(steps == len(epochs.times)))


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


def _join_runs(runs: Sequence[mne.BaseEpochs]) -> mne.BaseEpochs:
    """Join a person's runs, counting trials on through them, the dropped ones too."""
    if len(runs) == 1:
        return runs[0]
    names = runs[0].ch_names
    for run in runs:
        if unshared := sorted(set(run.ch_names) ^ set(names)):
            raise ValueError(f"Only some runs have the channels {listed(unshared)}.")
        if run.ch_names != names and len(run):
            run.reorder_channels(names)
    starts = np.cumsum([0, *(len(run.drop_log) for run in runs)])
    selection = [run.selection + at for run, at in zip(runs, starts, strict=False)]
    drop_log = tuple(reasons for run in runs for reasons in run.drop_log)
    joined = join_epochs(runs)
    joined.selection, joined.drop_log = np.concatenate(selection), drop_log
    joined.metadata = joined.metadata  # whose index follows the selection
    return joined
