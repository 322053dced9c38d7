"""A whole study: the same components in every person, and tests across people.

`_running` has `measure_study`. It reads the `_people`, makes a `_survey` of everyone to
choose channels and peaks, and then measures each `_person`. In between, `_lending`
turns their summaries into the `_norms` that each of them borrows, or a `_newcomer`.
`_account` counts what became of their events, `_comparability` finds those who were
prepared differently, and `_study` holds the results and the `_people_table`.

For an analysis, `_design` selects the trials, and `_estimates` measures each person in
them with `_person_math` and the rivals of `_classical_math`. `_factorial` tests the
terms of a `_formula`, and `_inference` summarises, and tests one difference or slope.
Both use the one test of `_group_math`, to which `_doubts` gives a status. `_planning`
projects to other studies.
"""

from mne_singletrial._storage import add_migration, register
from mne_singletrial.study._account import ACCOUNT_COLUMNS, LOST, Account, count_notes
from mne_singletrial.study._comparability import (
    OVERLAP,
    SIDES,
    Preparation,
    in_words,
    preparation_notes,
)
from mne_singletrial.study._doubts import REMEDIES
from mne_singletrial.study._formula import columns_of
from mne_singletrial.study._group_math import holm
from mne_singletrial.study._newcomer import AmongPeople
from mne_singletrial.study._people import (
    noting,
    spelt_as_in,
    stacked,
    with_participants,
)
from mne_singletrial.study._person import RECORDS, from_version_1
from mne_singletrial.study._running import measure_study
from mne_singletrial.study._study import Study, read_study

__all__ = ["Study", "measure_study", "read_study"]

register(RECORDS)
add_migration(1, from_version_1)
