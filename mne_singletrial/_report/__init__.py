"""Sections of an `mne.Report`.

`component_report` is about one person, and `study_report` about a study, with its
`people_report`. Both run their `effect_tests`, open with the `answer`, lay out the
`effect_tables`, and end with the `methods_text`. `peaks_report` is about picked peaks,
and `norms_report` about a new person. All write on a `page`.
"""

from mne_singletrial._report.answer import Answer
from mne_singletrial._report.component_report import (
    RECOVERY,
    add_methods,
    add_recording,
    add_to_report,
    add_verdict,
)
from mne_singletrial._report.effect_tests import LEVEL, NAME_TWO, Effects, Question
from mne_singletrial._report.methods_text import (
    references,
    study_methods,
    versions,
    with_steps,
)
from mne_singletrial._report.norms_report import NO_DIAGNOSIS, add_person
from mne_singletrial._report.page import Page
from mne_singletrial._report.peaks_report import add_peaks
from mne_singletrial._report.people_report import add_account, by_kind
from mne_singletrial._report.study_report import add_study, add_study_to_report
