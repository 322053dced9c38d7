"""What a saved study holds. The names are part of the file format, and never change."""

from mne_singletrial._algorithms.study.person import Evidence
from mne_singletrial.study._person import Measurements, Outcome, StudySettings

RECORDS = {
    "study.Evidence": Evidence,
    "study.Person": Outcome,
    "study.Results": Measurements,
    "study.Settings": StudySettings,
}
