"""From a lab's files to the people of a study.

`_read_people` checks its `_settings`, finds the `_sources`, and groups them as
`_person_files`. A person's `_events` are chosen by `_patterns`, and go through
`_epoching`. They get their `_preparation`, and their rows of `_behavior`, which
`_log_rows` matches to the trials and `_agreement` checks. `_participants` reads the
table of people, and `_columns` checks the values of both kinds of table.

A message writes an argument as `name` or `name=value`, in backquotes, so that the
command can put its own flag there.
"""

from mne_singletrial.reading._columns import require_seconds
from mne_singletrial.reading._patterns import EventGroup
from mne_singletrial.reading._person_files import is_continuous
from mne_singletrial.reading._preparation import describe_preparation
from mne_singletrial.reading._read_people import Person, read_people
from mne_singletrial.reading._settings import EEG_UNITS
from mne_singletrial.reading._sources import expand_wildcards

__all__ = ["read_people"]
