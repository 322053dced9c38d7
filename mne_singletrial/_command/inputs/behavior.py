"""Find each person's rows in the tables of behaviour."""

import re
from argparse import Namespace
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from mne_singletrial._command.inputs.identifiers import (
    NONE,
    find_column,
    loose_label,
    match_people,
    read_with_people,
)
from mne_singletrial._command.inputs.sources import Source, natural_order
from mne_singletrial._runtime import listed


@dataclass(frozen=True, eq=False)
class Behavior:
    """One person's rows, indexed by their file and line, and how to match them."""

    rows: pd.DataFrame
    trial_column: str | None
    condition_column: str | None

    @property
    def files(self) -> str:
        """The tables' names, for a message."""
        return listed(self.rows.index.unique(0).tolist())


def find_behavior(
    options: Namespace, people: Mapping[str, Sequence[Source]]
) -> dict[str, Behavior]:
    """Return everyone's rows. Those of a person whom no table has are empty."""
    found: dict[str, list[tuple[Source, pd.DataFrame]]] = {name: [] for name in people}
    labels: list[str] = []
    for path in {path.resolve(): path for path in options.behavior}.values():
        log = Source.at(path)
        table, owners = _read(log, options.person_column, people)
        labels += owners.unique().tolist()
        names = owners.map(match_people(owners, people).get)
        for name, rows in table.groupby(names):
            if _is_of(log, people[name]):
                found[name].append((log, rows))
    if not any(found.values()):
        raise ValueError(
            f"--behavior has no rows for these people's recordings. It has "
            f"{listed(list(dict.fromkeys(labels)))}, and the people are "
            f"{listed(list(people))}. See --person-column."
        )
    columns = options.trial_column, options.condition_column
    return {n: Behavior(_in_order(found[n], people[n]), *columns) for n in people}


def _read(
    log: Source, chosen: str | None, names: Collection[str]
) -> tuple[pd.DataFrame, pd.Series]:
    """Return a table, and the label of each row's person."""
    table, people = read_with_people(log.path, chosen)
    if people is None:
        if chosen not in (None, NONE):
            raise ValueError(f"{log.path} has no column {chosen!r} of people.")
        return table, pd.Series(_owner(log, names), table.index)
    if log.subject and set(people.map(loose_label)) != {loose_label(log.subject)}:
        raise ValueError(
            f"{log.path} is named for sub-{log.subject}, but its column "
            f"{people.name!r} has {listed(people.unique().tolist())}. To go by the "
            "file's name, add --person-column none."
        )
    return table, people


def _owner(log: Source, names: Collection[str]) -> str:
    """Return the label in the table's name, or else the only person."""
    if log.subject:
        return log.subject
    for start in _starts(log.path):
        if match_people([start], names):
            return start
    if len(names) == 1:
        return next(iter(names))
    raise ValueError(
        f"Cannot tell whose {log.path} is. Give it a column of people, such as "
        f"participant_id, or start its name with one of {listed(list(names))}."
    )


def _starts(path: Path) -> Iterator[str]:
    """Yield "a_b_c", "a_b" and "a" for "a_b_c.csv"."""
    ends = [match.start() for match in re.finditer(r"[-_ .]|$", path.stem)]
    return (path.stem[:end] for end in reversed(ends))


def _is_of(log: Source, runs: Sequence[Source]) -> bool:
    """Tell whether the table's name allows the task, session and run of any file."""
    return any(
        all(
            None in pair or loose_label(pair[0]) == loose_label(pair[1])
            for pair in (
                (log.task, run.task),
                (log.session, run.session),
                (log.run, run.run),
            )
        )
        for run in runs
    )


def _in_order(
    tables: list[tuple[Source, pd.DataFrame]], runs: Sequence[Source]
) -> pd.DataFrame:
    """Put a person's tables end to end, in the order of their sessions and runs."""
    if not tables:
        return pd.DataFrame()
    sessions = [loose_label(run.session) for run in runs if run.session]

    def place(table: tuple[Source, pd.DataFrame]) -> tuple[object, ...]:
        log = table[0]
        session = loose_label(log.session)
        rank = sessions.index(session) if session in sessions else 0
        return rank, natural_order(log.run or ""), natural_order(log.path)

    tables = sorted(tables, key=place)
    rows = pd.concat({str(log.path): rows for log, rows in tables})
    if column := find_column(rows, None, ["session"]):
        is_chosen = rows[column].map(loose_label).isin(sessions)
        rows = rows[is_chosen] if is_chosen.any() else rows
    return rows
