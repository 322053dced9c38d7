"""Find what a Raw's annotations say about its samples."""

from itertools import pairwise

import mne
import numpy as np

from mne_singletrial._algorithms import Bools

# MNE's marks for joined recordings and gaps in acquisition, and EEGLAB's.
_BREAKS = ("edge", "bad_acq_skip", "boundary")


def good_samples(raw: mne.io.BaseRaw) -> Bools:
    """Return which samples lie outside every ``BAD`` annotation."""
    good = np.ones(raw.n_times, bool)
    for start, stop in _spans(raw, ("bad",)):
        good[start:stop] = False
    return good


def good_spans(raw: mne.io.BaseRaw) -> list[slice]:
    """Return the continuous spans less the ``BAD`` annotations, with no mask."""
    bad = _spans(raw, ("bad",))
    cuts = sorted({0, int(raw.n_times)}.union(*_spans(raw, _BREAKS), *bad))
    change = np.zeros(len(cuts), int)
    for ends in bad:
        np.add.at(change, np.searchsorted(cuts, ends), (1, -1))
    depths = np.cumsum(change)[:-1]
    return [
        slice(*ends) for ends, n in zip(pairwise(cuts), depths, strict=True) if not n
    ]


def continuous_spans(raw: mne.io.BaseRaw) -> list[slice]:
    """Split the recording wherever one sample does not follow from the last."""
    cuts = sorted({0, int(raw.n_times)}.union(*_spans(raw, _BREAKS)))
    return [slice(start, stop) for start, stop in pairwise(cuts)]


def _spans(raw: mne.io.BaseRaw, prefixes: tuple[str, ...]) -> list[tuple[int, int]]:
    notes = raw.annotations
    seconds = np.column_stack([notes.onset, notes.onset + notes.duration])
    samples = np.round((seconds - raw.first_time) * raw.info["sfreq"])
    return [
        (int(start), int(stop))
        for (start, stop), text in zip(
            samples.clip(0, raw.n_times), notes.description, strict=True
        )
        if text.lower().startswith(prefixes)
    ]
