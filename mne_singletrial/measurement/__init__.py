"""Methods that give a table with a row for each trial."""

from mne_singletrial.measurement._peaks import measure_peaks

__all__ = ["measure_peaks"]
