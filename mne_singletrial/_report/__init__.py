"""Sections of an `mne.Report`.

`component_report` is about one person, and `study_report` about a study. Both write on
a `page`, and take their methods paragraphs from `methods_text`.
"""

from mne_singletrial._report.component_report import (
    RECOVERY,
    add_peaks,
    add_to_report,
    add_verdict,
)
from mne_singletrial._report.methods_text import references, versions
from mne_singletrial._report.page import Page
from mne_singletrial._report.study_report import (
    NO_DIAGNOSIS,
    Effects,
    add_account,
    add_person,
    add_study,
    add_study_to_report,
)
