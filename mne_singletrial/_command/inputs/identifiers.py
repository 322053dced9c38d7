"""Match the people in a table to the people in the files."""

import re
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

import pandas as pd

from mne_singletrial._bridge import read_table
from mne_singletrial._runtime import listed

NONE = "none"  # as the value of a flag, where the default would find something
PERSON_COLUMNS = (
    *("participant_id", "participant", "subject_id", "subject", "subject_nr"),
    *("person", "sub", "subj"),
)


def read_with_people(
    path: Path, chosen: str | None, usual: Collection[str] = PERSON_COLUMNS
) -> tuple[pd.DataFrame, pd.Series | None]:
    """Return a table without its column of people, and that column if it has one."""
    spellings = {_plain(name) for name in usual}
    table = read_table(path, is_text=lambda x: x == chosen or _plain(x) in spellings)
    # The flag serves several tables, which need not all name the column alike.
    named = chosen if chosen == NONE or chosen in table else None
    column = find_column(table, named, usual)
    if column is None:
        return table, None
    people = table.pop(column)
    if people.isna().any():
        raise ValueError(
            f"Line {people.index[people.isna()][0]} of {path} has no {column!r}, so it "
            "is nobody's."
        )
    return table, people.astype(str)


def find_column(
    table: pd.DataFrame, chosen: str | None, usual: Iterable[str]
) -> str | None:
    """Return the chosen column, or else the first usual one, however it is spelled."""
    if chosen is None:
        columns = {_plain(name): name for name in table.columns}
        return next((columns[x] for x in map(_plain, usual) if x in columns), None)
    if chosen != NONE and chosen not in table:
        raise ValueError(
            f"The table has no column {chosen!r}. It has {listed(list(table.columns))}."
        )
    return None if chosen == NONE else chosen


def match_people(labels: Iterable[str], names: Collection[str]) -> dict[str, str]:
    """Map a table's labels to the names of people, leaving out those of nobody."""
    distinct, found = list(dict.fromkeys(labels)), dict[str, str]()
    spellings: tuple[Callable[[str], str], ...] = (_unprefixed, loose_label)
    for spelling in spellings:
        # 1 is sub-01 only where neither has an exact match, or a second loose one.
        free = [name for name in names if name not in found.values()]
        keys = [spelling(name) for name in free]
        for label in (x for x in distinct if x not in found):
            if keys.count(key := spelling(label)) == 1:
                found[label] = free[keys.index(key)]
    return found


def loose_label(label: object) -> str:
    """Undo what a spreadsheet does to a label: "sub-01", "01" and 1.0 are all "1"."""
    text = re.sub(r"^(sub|ses|run)-", "", str(label).casefold())
    return match[1] if (match := re.fullmatch(r"0*([0-9]+)(\.0+)?", text)) else text


def _unprefixed(label: str) -> str:
    return label.removeprefix("sub-")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()
