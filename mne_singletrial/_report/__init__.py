"""Sections of an `mne.Report`."""

from mne_singletrial._report.component import add_to_report, add_verdict
from mne_singletrial._report.page import Page
from mne_singletrial._report.peaks import add_peaks

__all__ = ["Page", "add_peaks", "add_to_report", "add_verdict"]
