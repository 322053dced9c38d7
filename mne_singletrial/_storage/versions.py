"""The format's version, and the steps that bring older files up to it.

To add, rename or remove a field of a released record, raise `VERSION` and add a step::

    def _from_1(name: str, fields: Fields) -> tuple[str, Fields]:
        if name == "ComponentModel":
            fields = fields | {"new_parameter": None}
        return name, fields

    MIGRATIONS = {1: _from_1}
"""

from collections.abc import Callable

from mne_singletrial._storage.records import Fields

VERSION = 1

# From each version to the next. A step sees every record, the innermost first, and the
# values of its fields are already those of the present version.
MIGRATIONS: dict[int, Callable[[str, Fields], tuple[str, Fields]]] = {}


def migrate(name: str, fields: Fields, version: int) -> tuple[str, Fields]:
    """Return a record of a file of that version, as it would be written today."""
    for step in range(version, VERSION):
        name, fields = MIGRATIONS[step](name, fields)
    return name, fields
