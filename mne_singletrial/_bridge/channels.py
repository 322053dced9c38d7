"""Resolve `picks` to channel names, and match channels by name."""

import re
from collections.abc import Sequence

import mne
import numpy as np
from mne.defaults import DEFAULTS

from mne_singletrial._algorithms import Integers
from mne_singletrial._runtime import listed, quiet

Picks = str | int | slice | Sequence[str] | Sequence[int] | Integers | None

# The usual names of electrodes at the eyes, and at the heart and muscles.
_OCULAR = r"eog|^(eeg )?([vh]eo[lru]?|[lis]o[12]|[lr]oc)\b"
_NON_BRAIN = re.compile(rf"{_OCULAR}|e[ckm]g", re.IGNORECASE)


def pick_names(info: mne.Info, picks: Picks) -> list[str]:
    """Return the picked channels, by default the good data channels.

    As in MNE, a bad channel counts only if picked by name or index. A stimulus channel
    never counts, and a reference sensor of MEG only if it is asked for.
    """
    wanted = "data" if picks is None else picks
    try:
        with quiet():
            probe = mne.EvokedArray(np.zeros((info["nchan"], 1)), info)
            probe.pick(wanted, exclude="bads")
    except (ValueError, IndexError, TypeError, RuntimeError) as error:
        raise ValueError(_cannot_pick(info, picks)) from error
    types = probe.get_channel_types()
    is_general = isinstance(wanted, str) and wanted in ("data", "meg")
    skipped = ("stim", "ref_meg") if is_general else ("stim",)
    names = [n for n, t in zip(probe.ch_names, types, strict=True) if t not in skipped]
    if not names:
        raise ValueError(_cannot_pick(info, picks))
    return names


def named_as_non_brain(names: Sequence[str]) -> list[str]:
    """Return those that are named like eye, heart or muscle channels, such as VEOG."""
    return [name for name in names if _NON_BRAIN.search(name)]


def eye_channels(info: mne.Info) -> list[str]:
    """Return the good channels whose type or name is that of an electro-oculogram."""
    return [
        name
        for name, kind in zip(info["ch_names"], info.get_channel_types(), strict=True)
        if name not in info["bads"]
        and (
            kind == "eog"
            or (kind != "stim" and re.search(_OCULAR, name, re.IGNORECASE))
        )
    ]


def match_channels(info: mne.Info, names: Sequence[str], source: str) -> None:
    """Require each of the channels that `source` has."""
    if missing := [name for name in names if name not in info["ch_names"]]:
        raise ValueError(
            f"The data lack {listed(missing)}, which {source} has. They have "
            f"{listed(info['ch_names'])}."
        )


def channels_info(info: mne.Info, names: Sequence[str]) -> mne.Info:
    """Describe the named channels alone, with no projector and none marked bad."""
    with quiet():
        probe = mne.EvokedArray(np.zeros((info["nchan"], 1)), info)
        for projector in probe.info["projs"]:
            projector["active"] = False  # or MNE would refuse to remove it
        probe.del_proj().pick([info["ch_names"].index(name) for name in names])
    probe.info["bads"] = []
    return probe.info


def display_unit(ch_type: str) -> tuple[float, str]:
    """Return the factor and unit in which MNE plots a type of channel."""
    return DEFAULTS["scalings"].get(ch_type, 1.0), DEFAULTS["units"].get(ch_type, "AU")


def _cannot_pick(info: mne.Info, picks: Picks) -> str:
    types = sorted(set(info.get_channel_types()))
    bads = f" Marked bad: {listed(info['bads'])}." if info["bads"] else ""
    return (
        f"picks={picks!r} does not select good data channels. Give distinct names "
        f"({listed(info['ch_names'])}), indices, or types ({listed(types)}).{bads}"
    )
