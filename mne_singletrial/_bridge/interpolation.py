"""Stand in for a bad electrode with its neighbours."""

from collections.abc import Sequence

import mne
import numpy as np

from mne_singletrial._bridge.montage import known_positions
from mne_singletrial._runtime import quiet

_LEAST_SOURCES = 12
_NEAR = 0.08  # metres, within which two of them must lie
_CENTRE = (0.0, 0.0, 0.04)  # of a usual head, in head coordinates


def can_interpolate(info: mne.Info, channel: str, good: Sequence[str]) -> bool:
    """Tell whether an EEG channel has enough `good` ones with a position around it."""
    if channel not in _placed(info, [channel]):
        return False
    sources = known_positions(_placed(info, good), info)
    distances = np.linalg.norm(sources - known_positions([channel], info), axis=1)
    return len(sources) >= _LEAST_SOURCES and np.sum(distances < _NEAR) >= 2


def interpolated(
    epochs: mne.BaseEpochs, channels: Sequence[str], good: Sequence[str]
) -> mne.BaseEpochs:
    """Return a copy whose `channels` are spherical splines of the `good` ones."""
    used = [*channels, *_placed(epochs.info, good)]
    with quiet():
        copy = epochs.copy().load_data()
        for name, position in zip(used, known_positions(used, copy.info), strict=True):
            copy.info["chs"][copy.ch_names.index(name)]["loc"][:3] = position
        others = [name for name in copy.ch_names if name not in used]
        still_bad = [name for name in copy.info["bads"] if name not in channels]
        copy.info["bads"] = list(channels)
        copy.interpolate_bads(origin=_CENTRE, exclude=others)
        copy.info["bads"] = still_bad
    return copy


def _placed(info: mne.Info, names: Sequence[str]) -> list[str]:
    types = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    is_known = np.isfinite(known_positions(names, info)[:, 0])
    return [
        name
        for name, known in zip(names, is_known, strict=True)
        if known and types.get(name) == "eeg"
    ]
