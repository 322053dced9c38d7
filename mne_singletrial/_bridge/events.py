"""What the events of Epochs are called, and when they happened."""

import mne
import numpy as np


def event_names(epochs: mne.BaseEpochs) -> dict[int, tuple[str, ...]]:
    """Return the names of each code. Only names can be compared between files."""
    names: dict[int, tuple[str, ...]] = {}
    for name, code in epochs.event_id.items():
        names[code] = (*names.get(code, ()), str(name))
    return {code: (str(code),) for code in epochs.events[:, 2].tolist()} | names


def event_rate(epochs: mne.BaseEpochs) -> float:
    """Return the sampling rate that ``epochs.events`` count in.

    Decimating leaves them at the recording's rate, for which MNE has no public name.
    """
    return float(np.ravel(getattr(epochs, "_raw_sfreq", epochs.info["sfreq"]))[0])
