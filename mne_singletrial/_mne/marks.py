"""The marks of cuts and bad segments, of dropped trials, and of our own steps."""

import re
from collections import Counter
from collections.abc import Sequence

import mne
import numpy as np

from mne_singletrial._numerics import Floats, Integers

# MNE's joins and gaps, EEGLAB's boundary and ERPLAB's code for it, BrainVision's pause
# and its reset of the amplifier, and the impedance check of ANT Neuro.
_CUT = re.compile(
    r"edge([ _]boundary)?|(?-i:EDGE[\W_].*)|bad[ _](boundary|acq_skip).*|boundary"
    r"|-99(\.0*)?|(new segment|dc correction)(/.*)?|impedance",
    re.IGNORECASE,
)
# MNE goes by the first three letters alone, which "badge" has too.
_BAD = re.compile(r"BAD(?![A-Z])|[Bb]ad(?![a-z])")

# Our own reasons in a drop_log. With IGNORED, an event was no trial of the experiment.
AT_CUT = "BAD boundary"
REPEATED = ("IGNORED", "REPEATED")
SAME_ONSET = "SAME_ONSET"
UNSELECTED = "UNSELECTED"

# What we add to a description, which MNE keeps in copies and files.
OVERLAP_REMOVED = "The responses to neighbouring events were removed."
LATERALISED = "The channels are contralateral less ipsilateral."

LOSSES = {
    "repeated": "repeats of the event before them",
    "same_onset": "at the same onset as another",
    "outside": "past an end of the recording",
    "at_cut": "over a pause or a cut in the recording",
    "in_bad_segment": "in segments that are marked bad",
    "marked": "marked as rejected or invalid",
    "unselected": "not among the selected trials",
    "over_limit": "over a limit of amplitude",
}
_REASONS = {
    REPEATED[1]: "repeated",
    SAME_ONSET: "same_onset",
    "DROP DUPLICATE": "same_onset",
    "MERGE DUPLICATE": "same_onset",
    "NO_DATA": "outside",
    "TOO_SHORT": "outside",
    UNSELECTED: "unselected",
    "EQUALIZED_COUNT": "unselected",
}


class NoTrialsLeft(ValueError):
    """All trials were dropped, and the empty `epochs` say why."""

    def __init__(self, message: str, epochs: mne.BaseEpochs | None = None) -> None:
        super().__init__(message)
        self.epochs = epochs


def add_step(info: mne.Info, step: str) -> None:
    """Note a step in the description."""
    info["description"] = f"{info['description'] or ''} {step}".strip()


def has_step(info: mne.Info, step: str) -> bool:
    """Tell whether `add_step` has noted it."""
    return step in (info["description"] or "")


def is_cut(description: str) -> bool:
    """Tell whether an annotation says that the samples on its two sides do not join."""
    return _CUT.fullmatch(description.strip()) is not None


def is_gap(description: str) -> bool:
    """Tell whether a cut lasts. EEGLAB's has the length of what is no longer there."""
    return description.strip().lower().startswith(("bad_acq_skip", "impedance"))


def is_bad(description: str) -> bool:
    """Tell whether an annotation marks a bad segment, and is no word such as badge."""
    return _BAD.match(description.strip()) is not None


def in_samples(seconds: Floats, sfreq: float) -> Integers:
    """Return the first sample after each mark. EEGLAB puts its cuts between two."""
    return np.floor(seconds * sfreq + 0.6).astype(int)  # a half, and what files round


def loss_of(reasons: Sequence[str], ch_names: Sequence[str]) -> str | None:
    """Return which of the `LOSSES` an entry of a ``drop_log`` is, if any."""
    reason = next((x for x in reasons if x != "IGNORED"), None)
    if reason is None:
        return None
    if reason in ch_names:
        return "over_limit"
    if is_cut(reason):
        return "at_cut"
    is_segment = reason.lower().startswith("bad")
    return _REASONS.get(reason, "in_bad_segment" if is_segment else "marked")


def count_losses(epochs: mne.BaseEpochs) -> dict[str, int]:
    """Count the dropped events by the `LOSSES`. With the epochs, they are all events.

    Those that MNE only ignored, such as responses, are not counted.
    """
    counts = Counter(loss_of(reasons, epochs.ch_names) for reasons in epochs.drop_log)
    return {loss: counts[loss] for loss in LOSSES}
