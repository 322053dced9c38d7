"""Read the table that has a row for each person."""

from argparse import Namespace
from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd

from mne_singletrial._command.inputs.identifiers import (
    NONE,
    PERSON_COLUMNS,
    match_people,
    read_with_people,
)
from mne_singletrial._command.inputs.sources import Source, absolute, root_of
from mne_singletrial._runtime import listed


def read_participants(
    options: Namespace, names: Collection[str]
) -> pd.DataFrame | None:
    """Return a row for each of the people, in their order, or None without a table."""
    if options.participants == Path(NONE):
        return None
    paths = [options.participants] if options.participants else _find(options.files)
    if not paths or not names:
        return None
    chosen = None if options.person_column == NONE else options.person_column
    table = pd.concat([_read(path, chosen) for path in paths])
    people = table.index.map(match_people(table.index, names).get)
    if missing := [name for name in names if name not in people]:
        raise ValueError(
            f"{listed(paths)} has no row for {listed(missing)}. It has "
            f"{listed(table.index.tolist())}. Add the rows, or do without the table "
            "with --participants none."
        )
    if twice := people[people.notna() & people.duplicated()].unique().tolist():
        raise ValueError(f"{listed(paths)} has several rows for {listed(twice)}.")
    table = table.set_axis(people).loc[list(names)].rename_axis("person")
    table = table.dropna(axis=1, how="all")  # such as an age that mne-bids did not know
    return table if len(table.columns) else None


def _read(path: Path, chosen: str | None) -> pd.DataFrame:
    table, people = read_with_people(path, chosen, (*PERSON_COLUMNS, "id"))
    if people is None:
        raise ValueError(
            f"{path} has no column of people, such as participant_id. Name one of "
            f"{listed(table.columns.tolist())} with --person-column."
        )
    return table.set_axis(people.tolist())


def _find(paths: Sequence[Path]) -> list[Path]:
    found = []
    for path in paths:
        is_folder = path.is_dir()
        root = root_of(path) if is_folder else Source.at(path).root
        if not is_folder and root == absolute(path).parent:
            continue  # a file that was named alone, outside any data set
        # mne-bids-pipeline leaves the table in the data set that it derives from.
        above = [x.parent for x in (root, root.parent) if x.name == "derivatives"]
        tables = [folder / "participants.tsv" for folder in (root, *above)]
        found += [table for table in tables if table.is_file()][:1]
    return list(dict.fromkeys(found))
