"""Give each trial its own row of behaviour, or refuse."""

import mne
import numpy as np
import pandas as pd

from mne_singletrial._algorithms import Integers
from mne_singletrial._command.inputs.agreement import check_agreement
from mne_singletrial._command.inputs.behavior import Behavior
from mne_singletrial._command.inputs.identifiers import find_column, loose_label
from mne_singletrial._runtime import listed, naming_errors, warn

_TRIAL_COLUMNS = ("trial", "trial_number", "trial_nr", "trial_index")


def join_behavior(
    epochs: mne.BaseEpochs, behavior: Behavior, *, is_cut_here: bool
) -> None:
    """Add the table's columns to the metadata, in place."""
    if not len(behavior.rows):
        raise ValueError("--behavior has no rows for this person.")
    metadata = pd.DataFrame(index=range(len(epochs)))
    if epochs.metadata is not None:
        metadata = epochs.metadata.reset_index(drop=True)
    with naming_errors(behavior.files):
        table, column = behavior.rows, behavior.trial_column
        has_key = column is not None and column in metadata
        if column is None:
            _check_sorted(table)
        if find_column(table, column, ()) is None:
            rows = _by_order(epochs, table, is_cut_here)
        elif has_key:
            rows = _by_key(metadata[column], table[column])
        else:
            rows = _by_number(epochs, table[column])
        table = table.iloc[rows]
        is_confirmed = check_agreement(epochs, table, behavior.condition_column)
    if not is_confirmed and not has_key:
        warn(
            f"The rows of {behavior.files} are matched to the trials by their order "
            "alone. To have that checked, name a column that tells the events apart "
            "with --condition-column."
        )
    epochs.metadata = _side_by_side(metadata, table.reset_index(drop=True))


def _numberings(epochs: mne.BaseEpochs) -> list[Integers]:
    """Return the entries of the drop_log that may be what the experiment counted.

    MNE logs as ignored both the events that were no trials, such as responses, and the
    trials that indexing left out.
    """
    logs = epochs.drop_log
    trials = [i for i, reasons in enumerate(logs) if "IGNORED" not in reasons]
    everything = np.arange(len(logs))
    return [everything] if len(trials) == len(logs) else [everything, np.array(trials)]


def _check_sorted(table: pd.DataFrame) -> None:
    if name := find_column(table, None, _TRIAL_COLUMNS):
        numbers = pd.to_numeric(table[name], errors="coerce")
        if numbers.is_unique and (numbers.diff() < 0).any():
            raise ValueError(
                f"the rows are not in the order of {name!r}. Add --trial-column {name} "
                "to sort them by it, or --trial-column none if their order is right."
            )


def _by_order(
    epochs: mne.BaseEpochs, table: pd.DataFrame, is_cut_here: bool
) -> Integers:
    # Each of these sets holds the next, so two of one size are the same set. A table
    # cannot know which trials were dropped just now.
    options = _numberings(epochs) + [np.unique(epochs.selection)] * (not is_cut_here)
    for trials in options:
        if len(trials) == len(table):
            return np.searchsorted(trials, epochs.selection)
    counts = [len(trials) for trials in options]
    raise ValueError(
        f"there are {len(table)} rows for this person, but "
        + (
            f"--events finds {counts[0]} trials. Name all stimuli there"
            if is_cut_here
            else f"{counts[-1]} epochs were kept of {counts[-2]} trials. Give a row "
            "for each of either"
        )
        + ", remove rows of practice and breaks, or give --trial-column."
    )


def _by_key(ours: pd.Series, theirs: pd.Series) -> Integers:
    """Match a column that the metadata have too."""
    keys = pd.Index(theirs.map(loose_label, na_action="ignore"))
    wanted = ours.map(loose_label, na_action="ignore")
    for side, values in (("rows", keys), ("trials", pd.Index(wanted))):
        if values.hasnans or values.has_duplicates:
            raise ValueError(f"{ours.name!r} is missing or repeated among the {side}.")
    rows = keys.get_indexer(wanted)
    if (rows < 0).any():
        raise ValueError(
            f"no row has the {ours.name!r} {listed(list(wanted[rows < 0]))}."
        )
    return rows


def _by_number(epochs: mne.BaseEpochs, column: pd.Series) -> Integers:
    """Match a column that counts the trials as they were presented."""
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(float)
    is_count = np.isfinite(numbers).all() and (numbers == np.round(numbers)).all()
    if not is_count or numbers.min() < 0 or len(set(numbers)) < len(numbers):
        raise ValueError(
            f"{column.name!r} must give each row another whole number, counting from 0 "
            "or 1 through all runs."
        )
    first, fits = min(numbers.min(), 1), []
    for trials in (options := _numberings(epochs)):
        wanted = np.searchsorted(trials, epochs.selection) + first
        rows = pd.Index(numbers).get_indexer(wanted)
        if (rows >= 0).all() and numbers.max() - first < len(trials):
            fits.append(rows)
    if fits and np.array_equal(fits[0], fits[-1]):
        return fits[0]
    counts = " or ".join(str(len(trials)) for trials in options)
    raise ValueError(
        f"{column.name!r} has {len(numbers)} numbers from {numbers.min():g} to "
        f"{numbers.max():g}, which do not give one row to each trial that was kept. "
        f"There were {counts} trials, of which {len(epochs)} were kept."
    )


def _side_by_side(metadata: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    for name in table.columns:
        own = name
        while own in metadata and not _are_equal(metadata[own], table[name]):
            own += "_behavior"
        if own != name:
            warn(
                f"The trials already have another {name!r}, so the table's is {own!r}."
            )
        if own not in metadata:
            metadata = pd.concat([metadata, table[name].rename(own)], axis=1)
    return metadata


def _are_equal(ours: pd.Series, theirs: pd.Series) -> bool:
    return list(map(loose_label, ours)) == list(map(loose_label, theirs))
