"""Whether people were recorded and prepared alike, and are in the same unit."""

from collections.abc import Mapping, Sequence
from statistics import median_low
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from mne_singletrial._mne import (
    LATERALISED,
    OVERLAP_REMOVED,
    baseline_window,
    electrode,
    has_overlap,
    has_step,
    is_plausible,
    read,
    typical_size,
)
from mne_singletrial._numerics import Floats
from mne_singletrial._utils import listed
from mne_singletrial.study._people import Name

_MOST_RATIO = 100  # between the sizes of two people's signals
_MOST_IF_IMPLAUSIBLE = 10
_HIGHEST = 100  # hertz, from which on a low-pass filter does not change an ERP
_SLACK = 0.02  # seconds, by which sampling may move the ends of a baseline
_VANISHING = 0.02  # of the channels' size, in a sum that the reference makes zero
_COMMON = 0.3  # of it, more than their mean keeps when some go after averaging
OVERLAP, SIDES = "overlap between trials", "difference between the hemispheres"
RATE, _CAP = "sampling rate", "number of EEG channels"
_HARMLESS = (RATE, _CAP)  # unless they go with the groups
_REMEDY = "Prepare everyone alike (filter, reference, baseline), or leave some out."
_IN_VOLTS = (
    "MNE holds EEG in volts. Scale the data, or state the files' unit with eeg_unit of "
    "read_people or with --eeg-unit."
)


class Preparation(NamedTuple):
    """What one person's Epochs tell of how they were made."""

    steps: dict[str, str | None]  # in words, or None where it is not known
    baseline: tuple[float, float]  # or if none was removed, the time before zero
    has_baseline: bool
    n_eeg: int

    @classmethod
    def of(cls, epochs: mne.BaseEpochs, names: Sequence[str]) -> "Preparation":
        """Describe Epochs of which the named channels are measured."""
        info, times, window = epochs.info, epochs.times, baseline_window(epochs)
        types = dict(zip(epochs.ch_names, epochs.get_channel_types(), strict=True))
        used = {types[name] for name in names}
        eeg = [x for x, kind in types.items() if kind == "eeg" and kind in used]
        has_lowpass = info["lowpass"] < min(0.99 * info["sfreq"] / 2, _HIGHEST)
        has_ssp = any(x["active"] and "EEG ref" not in x["desc"] for x in info["projs"])
        steps = {
            "high-pass filter": _hertz(info["highpass"]),
            "low-pass filter": _hertz(info["lowpass"] * has_lowpass),
            "reference": "CSD" if "csd" in used else _reference(epochs, eeg),
            "SSP projection": "applied" if has_ssp else "none",
            RATE: _hertz(info["sfreq"]),
            OVERLAP: "left in" if has_overlap(epochs, names) else None,
        }
        if has_step(info, OVERLAP_REMOVED):
            steps[OVERLAP] = "removed"
        if has_step(info, LATERALISED):  # in which the reference cancels
            steps |= {SIDES: "taken", "reference": None}
        ends = (min(times[0], 0), 0) if window is None else times[window][[0, -1]]
        return cls(steps, (ends[0], ends[1]), window is not None, len(eeg))


def _hertz(frequency: float) -> str:
    return f"{frequency:.4g} Hz" if frequency else "none"


def _reference(epochs: mne.BaseEpochs, names: list[str]) -> str | None:
    """Find the channels whose mean is zero, since MNE does not keep their names."""
    if not names:
        return None
    is_custom = bool(epochs.info["custom_ref_applied"])
    unnamed = "channels that are not in the data" if is_custom else "as recorded"
    data = np.nan_to_num(read(epochs[:: max(len(epochs) // 25, 1)], names).data)
    signals = np.hstack(list(data - data.mean(axis=2, keepdims=True)))
    sizes, is_good = signals.std(axis=1), ~np.isin(names, epochs.info["bads"])
    if len(names) < 2 or not (size := np.median(sizes)):
        return unnamed
    common = signals[is_good if is_good.any() else slice(None)].mean(axis=0).std()
    if (common := min(common, signals.mean(axis=0).std()) / size) < _VANISHING:
        return "the average"
    if is_custom and (zeros := _vanishing(signals, np.array(names))):
        return " and ".join(sorted(map(electrode, zeros)))
    # Channels that were removed or interpolated later leave an average inexact.
    limit = _COMMON if is_custom else min(_COMMON, 0.8 / np.sqrt(len(names)))
    return unnamed if common > max(limit, 1.5 / len(names)) else None


def _vanishing(signals: Floats, names: np.ndarray) -> list[str]:
    """Return the one channel that is zero, or the two that cancel each other."""
    products = signals @ signals.T
    powers = np.diag(products)
    is_zero = powers <= 1e-12 * np.median(powers)
    both = powers[:, None] + powers
    cancels = (both + 2 * products < 1e-6 * both) & ~is_zero
    return (names[cancels.any(axis=1)] if cancels.any() else names[is_zero]).tolist()


def in_words(people: Mapping[Name, Preparation]) -> dict[Name, dict[str, str]]:
    """Describe each person's known steps, with the same words for nearly the same."""
    everyone = people.values()
    baselines = _merged([x.baseline for x in everyone], rtol=0, atol=_SLACK)
    caps = _merged([x.n_eeg for x in everyone], rtol=0.3)
    described = {}
    for (name, own), ends, n_eeg in zip(people.items(), baselines, caps, strict=True):
        start, stop = (f"{1e3 * x:z.0f}" for x in ends)
        baseline = f"{start} to {stop} ms"
        steps = own.steps | {
            "baseline": baseline if own.has_baseline else f"none ({baseline} recorded)",
            _CAP: f"about {n_eeg}",
        }
        described[name] = {step: text for step, text in steps.items() if text}
    return described


def _merged(values: list[Any], rtol: float, atol: float = 0) -> list[Any]:
    """Replace each value by the commonest of those that are close to it."""
    ranked = sorted(dict.fromkeys(values), key=values.count, reverse=True)
    centres: list[Any] = []
    for value in ranked:
        if not any(np.allclose(value, x, rtol, atol) for x in centres):
            centres.append(value)
    return [next(x for x in centres if np.allclose(y, x, rtol, atol)) for y in values]


def preparation_notes(
    people: Mapping[Name, dict[str, str]], participants: pd.DataFrame | None
) -> list[str]:
    """Name each step in which people differ, and the groups that it goes with."""
    notes = []
    columns = {} if participants is None else dict(participants.items())
    for step, values in _differing(people).items():
        groups = [repr(x) for x, own in columns.items() if _goes_with(values, own)]
        if groups or step not in _HARMLESS:
            effect = f"This goes with {listed(groups)}, and can fake its effect. "
            notes.append(
                f"{_who_has_what(step, values)} {effect * bool(groups)}{_REMEDY}"
            )
    return notes


def confound_notes(
    people: Mapping[Name, dict[str, str]], groups: pd.Series, what: str
) -> list[str]:
    """Name each step that goes with the `groups` of the people who are tested."""
    return [
        f"{_who_has_what(step, values)} This goes with {what}, and can fake the "
        f"effect. {_REMEDY}"
        for step, values in _differing({x: people[x] for x in groups.index}).items()
        if _goes_with(values, groups)
    ]


def _differing(people: Mapping[Name, dict[str, str]]) -> dict[str, pd.Series]:
    table = pd.DataFrame(list(people.values()), list(people))
    return {step: x.dropna() for step, x in table.items() if x.nunique() > 1}


def _who_has_what(step: str, values: pd.Series) -> str:
    each: list[str] = []
    for value in values.value_counts(sort=False).sort_values(kind="stable").index:
        names = values.index[values == value].tolist()
        is_rest = len(each) == values.nunique() - 1
        each.append(f"{value} in {listed(names, most=10 if is_rest else len(names))}")
    return f"The {step} differs between people: {listed(each, separator='; ')}."


def _goes_with(values: pd.Series, groups: pd.Series) -> bool:
    """Tell whether the share of some value differs by half between two groups."""
    groups = groups.reindex(values.index).dropna()
    if pd.api.types.is_numeric_dtype(groups) and groups.nunique() > 2:
        groups = groups > groups.median()
    counts = pd.crosstab(groups.astype(str), values[groups.index])
    counts = counts[counts.sum(axis=1) > 1]
    shares = counts.div(counts.sum(axis=1), axis=0)
    return bool((shares.max() - shares.min() > 0.5).any())


def in_other_units(people: Mapping[Name, dict[str, float]]) -> dict[Name, str]:
    """Find, by the SD of each type of channel, those whose unit must be wrong."""
    reasons = {}
    for kind in dict.fromkeys(kind for own in people.values() for kind in own):
        sizes = {name: own[kind] for name, own in people.items() if kind in own}
        usual = _right_size(list(sizes.values()), kind)
        for name, size in sizes.items():
            is_refuted = is_plausible(kind, usual) and not is_plausible(kind, size)
            most = _MOST_IF_IMPLAUSIBLE if is_refuted else _MOST_RATIO
            if not 1 / most < size / usual < most:
                reasons[name] = (
                    f"The {kind} signals are {size / usual:.2g} times as large as "
                    f"other people's, so their unit must be wrong. {_IN_VOLTS}"
                )
    return reasons


def _right_size(sizes: list[float], kind: str) -> float:
    """Return the median of those in the likeliest unit, who need not be the most."""
    typical = typical_size(kind) or median_low(sizes)
    likeliest = min(sizes, key=lambda x: abs(np.log(x / typical)))
    return median_low(x for x in sizes if 0.1 < x / likeliest < 10)


def unit_notes(people: Mapping[Name, dict[str, float]]) -> list[str]:
    """Name those whose signals cannot have their size, though nobody's are better."""
    wrong: dict[str, dict[Name, float]] = {}
    for name, sizes in people.items():
        for kind, size in sizes.items():
            if not is_plausible(kind, size):
                wrong.setdefault(kind, {})[name] = size
    return [
        f"The {kind} signals of {listed(list(sizes))} have an SD of about "
        f"{median_low(sizes.values()):.2g} in SI units, so their unit must be wrong, "
        f"and the amplitudes' with it. {_IN_VOLTS}"
        for kind, sizes in wrong.items()
    ]
