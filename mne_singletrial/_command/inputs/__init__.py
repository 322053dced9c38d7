"""What the command measures: the people, their trials, and the tables about them.

`people` groups the `sources` that `folders` finds. Calling a `person` follows the
`recipe`: it reads the `runs`, `cutting` recordings at their `events`. Then `alignment`
joins the rows that `behavior` found, `agreement` checks them, `units` turns times into
seconds, and `rejection` comes last.
"""

from mne_singletrial._command.inputs.participants import read_participants
from mne_singletrial._command.inputs.people import find_people
from mne_singletrial._command.inputs.person import Person

__all__ = ["Person", "find_people", "read_participants"]
