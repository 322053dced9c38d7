"""The command.

It parses the `options`, which can `repeat` an earlier run's, and reads its `inputs`.
Without files, the people come from the `demonstration`. Then `run_study`, `run_norms`
or `run_peaks` makes the `output`, in the `wording` of a user who has flags and
no Python.
"""

from mne_singletrial._command.demonstration import one_channel, small_study
from mne_singletrial._command.inputs import read_inputs
from mne_singletrial._command.options import Parser
from mne_singletrial._command.output import (
    Output,
    can_resume,
    check_folder,
    leaving_no_empty_folder,
)
from mne_singletrial._command.run_norms import run_norms
from mne_singletrial._command.run_peaks import run_peaks
from mne_singletrial._command.run_study import run_study
from mne_singletrial._command.wording import as_flags
