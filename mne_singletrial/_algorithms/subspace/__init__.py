"""The subspace filter of Yusoff, Kamel and Hani.

`eigenfilter` has the paper's equations. `response` raises their gains where the average
of the trials shows a response, and `amplitude` keeps that response's size. `trials`
fits and applies the filter of one channel.
"""

from mne_singletrial._algorithms.subspace.eigenfilter import (
    Filter,
    autocorrelation,
    design,
)
from mne_singletrial._algorithms.subspace.trials import (
    AmplitudeCorrection,
    Settings,
    filter_trials,
    fit_channel,
)

__all__ = [
    "AmplitudeCorrection",
    "Filter",
    "Settings",
    "autocorrelation",
    "design",
    "filter_trials",
    "fit_channel",
]
