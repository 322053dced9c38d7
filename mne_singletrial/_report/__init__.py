"""Sections of an `mne.Report`."""

from mne_singletrial._report.component import add_to_report, add_verdict
from mne_singletrial._report.effects import Effects
from mne_singletrial._report.page import Page
from mne_singletrial._report.peaks import add_peaks
from mne_singletrial._report.study import add_study, add_study_to_report

__all__ = [
    "Effects",
    "Page",
    "add_peaks",
    "add_study",
    "add_study_to_report",
    "add_to_report",
    "add_verdict",
]
