"""What a saved model holds, and the function that reads one.

The names in these tables are part of the file format. A class may move or take another
name, but its stored name stays, and a change of its fields needs a step in
`_storage.versions`.
"""

from mne_singletrial._models import components, estimators, methods
from mne_singletrial._models.reading import read_model
from mne_singletrial._storage import register

__all__ = ["read_model"]

register(estimators.RECORDS | components.RECORDS | methods.RECORDS)
