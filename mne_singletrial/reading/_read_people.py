"""Turn a lab's files into the people of a study."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import mne
import pandas as pd

from mne_singletrial._io import require_mne_bids
from mne_singletrial._utils import listed, quiet
from mne_singletrial.reading._behavior import Behavior, find_behavior
from mne_singletrial.reading._columns import convert_columns
from mne_singletrial.reading._epoching import choose_conditions, lateralized, select
from mne_singletrial.reading._log_rows import join_behavior
from mne_singletrial.reading._participants import match_people, read_participants
from mne_singletrial.reading._person_files import Files, find_files, read_runs
from mne_singletrial.reading._preparation import preprocess, report_rejected
from mne_singletrial.reading._settings import Events, Names, Paths, Range, Settings


@dataclass(frozen=True, eq=False, repr=False)
class Person:
    """One person's files, which are read on a call and not held."""

    files: Files
    settings: Settings
    behavior: Behavior | None
    bads: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Person | {self.files.label}>"

    def __call__(self) -> mne.BaseEpochs:
        """Return the trials, ready to measure, or raise a ValueError that says why."""
        if self.files.problem:
            raise ValueError(self.files.problem)
        try:
            with quiet():
                return self._load(self.settings)
        except (OSError, RuntimeError) as error:  # as when the data end too early
            raise ValueError(
                f"{self.files.label} cannot be prepared. {error}"
            ) from error

    def _load(self, settings: Settings) -> mne.BaseEpochs:
        epochs, is_cut_here = read_runs(self.files.sources, settings, self.bads)
        if is_cut_here and not len(epochs):  # then the reasons are the error
            report_rejected(epochs, range(len(epochs.drop_log)))
        # Before any more trials are left out, while the table still matches them.
        if self.behavior is not None:
            join_behavior(epochs, self.behavior, is_cut_here=is_cut_here)
        convert_columns(epochs, settings.milliseconds, settings.missing)
        if settings.events and not is_cut_here:
            choose_conditions(epochs, settings.events)
        if settings.select:
            select(epochs, settings.select)
        preprocess(epochs, settings, is_cut_here)
        return (
            lateralized(epochs, settings.lateralize) if settings.lateralize else epochs
        )


class People(dict[str, Person]):
    """Each person's name, mapped to a function that reads and prepares their Epochs."""

    participants: pd.DataFrame | None = None


def read_people(
    paths: Paths,
    *,
    task: str | None = None,
    session: Names | None = None,
    events: Events | None = None,
    event_column: str | None = None,
    response: Events | None = None,
    max_rt: float | None = None,
    delay: float | None = None,
    trigger_mask: int | None = None,
    min_interval: float | None = None,
    same_onset: Literal["drop", "merge"] | None = None,
    cuts: Events | None = None,
    bad_segments: Events | None = None,
    channel_types: Mapping[str, str] | None = None,
    bads: Names | Mapping[str | None, Names] | None = None,
    eeg_unit: Literal["V", "mV", "uV"] | None = None,
    online_reference: str | None = None,
    reference: Names | None = None,
    filter: Range | None = None,
    epoch: tuple[float, float] | None = None,
    baseline: Range | Literal["auto"] | None = "auto",
    select: Names | None = None,
    reject: Mapping[str, float] | None = None,
    remove_overlap: bool = False,
    overlap_on: Names | None = None,
    lateralize: Sequence[str] | None = None,
    behavior: Paths | None = None,
    behavior_rows: Names | None = None,
    participants: str | os.PathLike[str] | None = None,
    person_column: str | None = None,
    trial_column: str | None = None,
    condition_column: str | None = None,
    milliseconds: Names | None = None,
    missing: Events | None = None,
) -> People:
    """Find the people in files, folders or a BIDS data set, for :func:`measure_study`.

    The command reads its inputs with this function, and each argument is its flag of
    the same name. Only the tables are read now. A person's data are read when their
    function is called, and what is wrong with them is then a warning or a ValueError.
    See :doc:`/reading`.

    Parameters
    ----------
    paths : path-like | list of path-like
        Files of epochs, continuous recordings, folders of either, a BIDS data set, or
        the derivatives of mne-bids-pipeline. ``*`` and ``?`` are wildcards.
    task : str | None
        The BIDS task, if there are several.
    session : str | list of str | None
        The BIDS session. Several are joined within each person.
    events : str | int | list | dict | None
        The stimuli, by name, tag, code or ERPLAB bin, as in ``["face", "car"]``. A dict
        pools them under your own names, as in ``{"face": "1-40", "rare": ["B1", 9]}``.
        A continuous recording needs them. Of saved epochs, the default keeps all.
    event_column : str | None
        The column of a BIDS ``events.tsv`` that names the events. The default is
        ``trial_type``.
    response : str | int | list | dict | None
        The responses in a continuous recording, written like ``events``. They give the
        columns ``rt``, in seconds, and ``response``.
    max_rt : float | None
        A response after this many seconds counts as none. The default waits until the
        next stimulus.
    delay : float | None
        The seconds by which a stimulus came after its marker, such as a screen's lag.
        Time zero moves to the stimulus, and the ``rt`` of ``response`` counts from it.
    trigger_mask : int | None
        The trigger lines that carry the stimuli, as in 255 for the first eight. The
        other lines are read apart, so they can still give the responses.
    min_interval : float | None
        A stimulus that follows another by fewer seconds is left out. The default leaves
        out a code that repeats like a bouncing trigger, with a warning.
    same_onset : "drop" | "merge" | None
        Whether stimuli with one onset are left out, or are one trial. The default does
        what seems right, with a warning.
    cuts : str | int | list | None
        Events that mark a pause or a cut, besides those that each format defines.
    bad_segments : str | list | None
        Annotations that mark artefacts, besides those such as ``BAD_blink``.
    channel_types : dict | None
        Channels' names mapped to their types, as in ``{"EXG1": "eog"}``.
    bads : list of str | dict | None
        The bad channels of everyone, or people's names mapped to their own. Those that
        the files mark stay bad.
    eeg_unit : "V" | "mV" | "uV" | None
        The unit of any EEG that is too large to be in volts.
    online_reference : str | None
        The name of the recording's reference, if the files have no channel for it. It
        is added as zeros before ``reference`` is applied.
    reference : str | list of str | None
        ``"average"``, or the channels whose mean is the EEG's new reference.
    filter : tuple | None
        The lower and the upper edge of the band to keep, in Hz. Either may be None.
    epoch : tuple | None
        The start and the end of the trials, in seconds. The default is -0.2 to 0.8 for
        a recording, and leaves saved epochs as they are.
    baseline : tuple | "auto" | None
        The baseline in seconds, or None for none. ``"auto"``, the default, is the time
        up to zero for a recording, and leaves saved epochs as they are.
    select : str | list of str | None
        Tests of the trials' columns, which a trial must all pass, as in
        ``["correct=1", "rt<1.5", "key=left,right"]``.
    reject : dict | None
        The largest peak-to-peak range for each type of channel, in SI units, as in
        ``{"eeg": 150e-6}``.
    remove_overlap : bool
        Apply :func:`remove_overlap` to each run of a continuous recording, with the
        ``events`` and the ``response``. Default is False.
    overlap_on : str | list of str | None
        What the response to a stimulus then depends on: ``"condition"``, ``"rt"``, or
        columns of ``events.tsv``.
    lateralize : tuple | None
        The left and the right trials for :func:`lateralize`, which comes last and has
        ``balance=True``. Each is an event's name or tag, or a test as in ``select``,
        such as ``"side=left"``.
    behavior : path-like | list of path-like | None
        Tables with a row for each trial: one with a column of people, or one each.
    behavior_rows : str | list of str | None
        Tests like those of ``select``, which the rows of ``behavior`` that are trials
        pass, as in ``"block>0"``. By default, if there are too many rows, those that
        are marked as practice, instructions or breaks are left out.
    participants : path-like | None
        A table with a row for each person, or ``"none"``. The default is a folder's
        ``participants.tsv``.
    person_column : str | None
        The tables' column of people. The default is ``participant_id`` or the like.
    trial_column : str | None
        The column of ``behavior`` that numbers the trials. By default the rows are in
        the order of the trials.
    condition_column : str | None
        The column of ``behavior`` to check against the events, or ``"none"``. The
        default is ``condition`` or ``trial_type``.
    milliseconds : str | list of str | None
        The trials' columns that are in milliseconds, to turn into seconds.
    missing : str | int | list | dict | None
        What stands for a missing value in the trials' columns and in ``participants``,
        as in ``{"rt": [0, 9999]}`` or ``"rt=0,9999"``. Without a column's name, a value
        is missing in all columns.

    Returns
    -------
    people : dict
        Each person's name, mapped to a function without arguments that returns their
        Epochs. Its attribute ``participants`` is the table of people, or None.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mne_singletrial as mst
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for k in (1, 2):
    ...         epochs = mst.simulation.simulate_epochs("n100", snr=2, random_state=k)
    ...         _ = epochs.save(pathlib.Path(folder, f"sub-0{k}_epo.fif"))
    ...     people = mst.read_people(folder, epoch=(-0.1, 0.3))
    ...     study = mst.measure_study(
    ...         people,
    ...         {"N100": mst.Component(0.05, 0.25, "neg")},
    ...         participants=people.participants,
    ...         check=False,
    ...     )
    >>> study.people["person"].tolist()
    ['01', '02']
    """
    settings = Settings.of(**locals())
    found = find_files(settings)
    sources = {name: x.sources for name, x in found.items()}
    if any(source.is_bids for own in sources.values() for source in own):
        require_mne_bids()
    tables = find_behavior(settings, sources) if settings.behavior else {}
    own_bads = _bads_by_person(settings.bads, list(found))
    people = People(
        {x: Person(found[x], settings, tables.get(x), own_bads[x]) for x in found}
    )
    people.participants = _participants(settings, found)
    return people


def _bads_by_person(
    bads: Mapping[str | None, Sequence[str]], names: list[str]
) -> dict[str, tuple[str, ...]]:
    labels = [label for label in bads if label is not None]
    owners = match_people(labels, names)
    if unknown := [label for label in labels if label not in owners]:
        raise ValueError(
            f"`bads` names {listed(unknown)}, but the people are {listed(names)}."
        )
    return {
        name: tuple(
            channel
            for label, channels in bads.items()
            if label is None or owners[label] == name
            for channel in channels
        )
        for name in names
    }


def _participants(
    settings: Settings, found: Mapping[str, Files]
) -> pd.DataFrame | None:
    """Require no row for a file that is not there, whose own error says more."""
    names = [x for x in found if all(map(Path.exists, found[x].paths))]
    table = read_participants(settings, names)
    return None if table is None else table.reindex(list(found))
