"""Standard electrode names and positions."""

import re
from collections.abc import Sequence
from functools import cache

import mne
import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._runtime import listed

# As in "EEG Fp1-Ref" and "Fp1.", the ways in which EDF files dress a name.
_DRESSING = re.compile(r"^eeg[ _:-]*|[ _-]+(ref|le|avg|ar)$|\.+$")


def standard_montage() -> mne.channels.DigMontage:
    """Return MNE's 10-05 montage, which was renamed in MNE 1.13."""
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage(
        "colin27_1005" if renamed else "standard_1005"
    )


def standard_name(label: str) -> str | None:
    """Return the 10-05 spelling of a channel's label, if it names an electrode."""
    bare = _DRESSING.sub("", label.strip().lower())
    return next((name for name in _standard_positions() if name.lower() == bare), None)


def known_positions(names: Sequence[str], info: mne.Info | None = None) -> Floats:
    """Return head coordinates in metres, from a standard name or `info`, or NaN."""
    known = {} if info is None else {c["ch_name"]: c["loc"][:3] for c in info["chs"]}
    positions = np.full((len(names), 3), np.nan)
    for row, name in enumerate(names):
        if standard := standard_name(name):
            positions[row] = _standard_positions()[standard]
        elif name in known and known[name].any():
            positions[row] = known[name]
    return positions


def channel_positions(names: Sequence[str], info: mne.Info | None = None) -> Floats:
    """Return the `known_positions`, and require that all are known."""
    positions = known_positions(names, info)
    if lost := [n for n, p in zip(names, positions, strict=True) if np.isnan(p).any()]:
        raise ValueError(
            f"The position of {listed(lost)} is unknown. Use 10-05 names, set a "
            "montage, or leave these channels out."
        )
    return positions


@cache
def _standard_positions() -> dict[str, Floats]:
    montage = mne.channels.transform_to_head(standard_montage())
    return montage.get_positions()["ch_pos"]
