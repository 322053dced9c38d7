"""Take the responses to neighbouring events out of each trial.

`_removal` has the functions. They find the `_neighbours` in the recording, check in
`_origin` that the epochs were cut from it, and regress with `_overlap_math`.
"""

from mne_singletrial.overlap._removal import regression_waveforms, remove_overlap

__all__ = ["regression_waveforms", "remove_overlap"]
