"""Tests, on the user's own data, of whether single-trial numbers are real.

`_check` runs the `_diagnostics` on the real trials, plants the components in a
`_scenario`, and has `_scoring` compare what each method recovers. `_uses` judges what
may be used, and `_verdict` holds the result. `_reliability` compares the halves of many
people's trials.
"""

from mne_singletrial.validation._check import check_model, check_recovery
from mne_singletrial.validation._reliability import split_half_reliability
from mne_singletrial.validation._uses import ALLOWED, USES, in_plain_words
from mne_singletrial.validation._verdict import MODEL, Recovery, n_null_runs

__all__ = ["Recovery", "check_model", "check_recovery", "split_half_reliability"]
