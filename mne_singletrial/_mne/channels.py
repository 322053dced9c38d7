"""Pick, match and interpolate channels, and find their standard positions."""

import re
from collections.abc import Sequence
from functools import cache

import mne
import numpy as np
from mne.defaults import DEFAULTS

from mne_singletrial._numerics import Floats, Integers
from mne_singletrial._utils import listed, quiet

Picks = str | int | slice | Sequence[str] | Sequence[int] | Integers | None

# The usual names of electrodes at the eyes, heart, muscles and skin, and other sensors.
_OCULAR = r"eog|^(eeg )?([vh]eo[lru]?|[lis]o[12]|[lr]oc)\b"
_SENSORS = r"gsr|^(eda|resp|plet|pleth|temp|erg|ppg|spo2|pulse|photo(diode)?)[0-9]*$"
_NON_BRAIN = re.compile(rf"{_OCULAR}|e[ckm]g|{_SENSORS}", re.IGNORECASE)
# A signal's SD, with a wide margin. Outside it, the unit is not the one that MNE holds.
_PLAUSIBLE = {"eeg": (1e-9, 2e-3), "mag": (1e-17, 1e-8), "grad": (1e-16, 1e-6)}
_TYPICAL = {"eeg": 1e-5, "mag": 3e-13, "grad": 5e-12}
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
# What EDF files add to an electrode's name, as in "EEG Fp1-Ref" and "Fp1.".
_AFFIXES = re.compile(r"^eeg[ _:-]*|[ _-]+(ref|le|avg|ar)$|\.+$")
_LEAST_SOURCES = 12  # good channels, to interpolate from
_NEAR = 0.08  # metres, within which two of them must lie
_CENTRE = (0.0, 0.0, 0.04)  # of a usual head, in head coordinates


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


def _cannot_pick(info: mne.Info, picks: Picks) -> str:
    types = sorted(set(info.get_channel_types()))
    bads = f" Marked bad: {listed(info['bads'])}." if info["bads"] else ""
    return (
        f"picks={picks!r} does not select good data channels. Give distinct names "
        f"({listed(info['ch_names'])}), indices, or types ({listed(types)}).{bads}"
    )


def named_as_non_brain(names: Sequence[str]) -> list[str]:
    """Return those that are named like no brain signal, such as VEOG or GSR1."""
    return [name for name in names if _NON_BRAIN.search(name)]


def is_plausible(ch_type: str, sd: float) -> bool:
    """Tell whether a signal of that type can be so large, in MNE's unit for it."""
    least, most = _PLAUSIBLE.get(ch_type, (0, np.inf))
    return least <= sd <= most


def typical_size(ch_type: str) -> float | None:
    """Return the order of magnitude of a signal's SD, for the types that have one."""
    return _TYPICAL.get(ch_type)


def eye_channels(info: mne.Info) -> list[str]:
    """Return the good channels that are EOG by their type or their name."""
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


def standard_montage() -> mne.channels.DigMontage:
    """Return MNE's 10-05 montage, which was renamed in MNE 1.13."""
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage(
        "colin27_1005" if renamed else "standard_1005"
    )


def standard_name(label: str) -> str | None:
    """Return the 10-05 spelling of a channel's label, if it names an electrode."""
    bare = _AFFIXES.sub("", label.strip().lower())
    return next((name for name in _standard_positions() if name.lower() == bare), None)


@cache
def electrode(label: str) -> str:
    """Return what all labels of one electrode share, such as P7, p7 and EEG T5-Ref."""
    if "/" in label and all(map(standard_name, label.split("/"))):  # a lateralised pair
        return "/".join(map(electrode, label.split("/")))
    name = standard_name(label) or label.casefold()
    return _OLD_NAMES.get(name, name)


def own_name(name: str, names: Sequence[str]) -> str:
    """Return a channel's name as `names` spell it, if exactly one is that electrode."""
    if name in names:
        return name
    matches = [x for x in names if electrode(x) == electrode(name)]
    return matches[0] if len(matches) == 1 else name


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
