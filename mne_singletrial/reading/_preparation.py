"""Mend the channels and preprocess the trials as asked, and describe those steps."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import mne
import numpy as np

from mne_singletrial._mne import (
    LOSSES,
    NoTrialsLeft,
    display_unit,
    eye_channels,
    is_plausible,
    loss_of,
    named_as_non_brain,
    own_name,
    read,
    rescale,
)
from mne_singletrial._numerics import Floats
from mne_singletrial._utils import check_memory, listed, naming_errors, warn
from mne_singletrial.reading._settings import EEG_UNITS, Settings

Recorded: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs

_NOT_FILTERED = ("stim", "misc", "syst", "chpi", "exci", "ias")
_IN_VOLTS = ("eeg", "eog", "ecg", "emg")
_AUXILIARY = re.compile(r"(exg|aux|bip|ana)[ _]?[0-9]*", re.IGNORECASE)
_USUAL_SD = 1.5e-5  # volts
_MOST_RATIO = 10  # of a channel's size to the others', in an average reference


def mend_channels(inst: Recorded, settings: Settings, bads: Sequence[str]) -> None:
    """Set the channels' types and mark the bad ones, before any projector acts."""
    names = _own_names(inst, list(settings.channel_types), "channel_types")
    stated = dict(zip(names, settings.channel_types.values(), strict=True))
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    new = {name: kind for name, kind in stated.items() if kind != types[name]}
    if settings.reference or settings.reject:  # many formats call such channels EEG
        eyes = eye_channels(inst.info)
        eeg = [x for x, kind in types.items() if kind == "eeg" and x not in stated]
        new |= {x: "eog" if x in eyes else "bio" for x in named_as_non_brain(eeg)}
    # MNE lets no channel of a projector change its type. As a bad one, it is out too.
    fixed = {x for own in inst.info["projs"] for x in own["data"]["col_names"]}
    bads = [*_own_names(inst, bads, "bads"), *(x for x in new if x in fixed)]
    inst.info["bads"] = list(dict.fromkeys([*inst.info["bads"], *bads]))
    if free := {name: kind for name, kind in new.items() if name not in fixed}:
        inst.set_channel_types(free, on_unit_change="ignore")


def _own_names(inst: Recorded, channels: Sequence[str], argument: str) -> list[str]:
    names = [own_name(name, inst.ch_names) for name in channels]
    if missing := [name for name in names if name not in inst.ch_names]:
        raise ValueError(
            f"`{argument}` names {listed(missing)}, but the channels are "
            f"{listed(inst.ch_names, most=80)}."
        )
    return names


def in_volts(epochs: mne.BaseEpochs, unit: str | None) -> None:
    """Scale EEG that is too large for volts from the `unit`, or else warn of it."""
    sizes = _eeg_sizes(epochs)[1]
    if unit == "V" or not len(sizes):
        return
    if is_plausible("eeg", size := float(np.median(sizes))):
        return
    if unit is not None and is_plausible("eeg", size * EEG_UNITS[unit]):
        types = zip(epochs.ch_names, epochs.get_channel_types(), strict=True)
        rescale(epochs, [x for x, kind in types if kind in _IN_VOLTS], EEG_UNITS[unit])
        return
    likely = min(EEG_UNITS, key=lambda x: abs(np.log(size * EEG_UNITS[x] / _USUAL_SD)))
    warn(
        f"The EEG has an SD of {size:.2g} volts, so its unit must be wrong, and the "
        "amplitudes' with it. "
        + (
            f"State the unit of the file, as in `eeg_unit={likely!r}`."
            if is_plausible("eeg", size * EEG_UNITS[likely])
            else "Save it again in the right unit."
        )
    )


def _eeg_sizes(epochs: mne.BaseEpochs) -> tuple[list[str], Floats]:
    """Return the good EEG channels that are not flat, and their usual SD in a trial."""
    names = [epochs.ch_names[k] for k in mne.pick_types(epochs.info, eeg=True)]
    if not names or not len(epochs):
        return [], np.zeros(0)
    # A few trials show it, and cost no copy of the data.
    some = epochs[:: max(len(epochs) // 25, 1) | 1]
    sizes = np.nan_to_num(read(some, names).data.std(axis=2)).mean(axis=0)
    is_live = sizes > 1e-6 * sizes.max()  # a filter leaves rounding on a flat channel
    return np.array(names)[is_live].tolist(), sizes[is_live]


def filtered(inst: Recorded, settings: Settings, n_times: int) -> Recorded:
    """Apply MNE's default FIR filter to a copy, whose longest piece has `n_times`."""
    if (band := settings.filter) is None:
        return inst
    sfreq = inst.info["sfreq"]
    if max(edge or 0 for edge in band) >= sfreq / 2:
        raise ValueError(f"The filter must lie below {sfreq / 2:g} Hz, half the rate.")
    check_memory(inst.info["nchan"] * len(inst.times), "Filtering")
    length = len(mne.filter.create_filter(None, sfreq, *band))
    if length > n_times:
        raise ValueError(
            f"This filter is {length / sfreq:.3g} s long, and would distort data of "
            f"{n_times / sfreq:.3g} s. High-pass filter the continuous recording, and "
            "give 'none' as the lower edge for epochs."
        )
    reference = [own_name(name, inst.ch_names) for name in settings.reference]
    types = zip(inst.ch_names, inst.get_channel_types(), strict=True)
    picks = [x for x, kind in types if kind not in _NOT_FILTERED or x in reference]
    return inst.copy().load_data().filter(*band, picks=picks)


def preprocess(epochs: mne.BaseEpochs, settings: Settings, is_cut_here: bool) -> None:
    """Re-reference, crop, correct the baseline and reject trials, in place."""
    if settings.reference:
        with naming_errors("`reference`"):
            _set_reference(epochs, settings)
    if settings.epoch and not is_cut_here:
        _crop(epochs, *settings.epoch)
    if settings.baseline is None:
        if epochs.baseline is not None:
            raise ValueError(
                "`baseline=None` cannot undo the baseline of saved epochs."
            )
    elif settings.baseline != "auto":
        with naming_errors("`baseline`"):
            epochs.apply_baseline(settings.baseline)
    elif is_cut_here and epochs.tmin < 0 <= epochs.tmax:
        epochs.apply_baseline((None, 0))
    # Trials that saved epochs had already lost are not reported.
    trials = range(len(epochs.drop_log)) if is_cut_here else epochs.selection.tolist()
    if settings.reject and len(epochs):
        with naming_errors("`reject`"):
            _reject(epochs, settings.reject)
    report_rejected(epochs, trials)


def _set_reference(epochs: mne.BaseEpochs, settings: Settings) -> None:
    """Subtract the mean of some channels, or for "average" that of the good EEG."""
    if is_average := settings.reference == ("average",):
        _warn_of_strangers(epochs, settings.channel_types)
    online = settings.online_reference
    if online and own_name(online, epochs.ch_names) not in epochs.ch_names:
        epochs.add_reference_channels(online)
    channels = [own_name(name, epochs.ch_names) for name in settings.reference]
    good = [name for name in epochs.ch_names if name not in epochs.info["bads"]]
    if not is_average and (unusable := [x for x in channels if x not in good]):
        raise ValueError(
            f"The reference {listed(unusable)} is missing or marked bad. The good "
            f"channels are {listed(good)}. If the recording was made against it, name "
            "it with `online_reference`."
        )
    epochs.set_eeg_reference("average" if is_average else channels)


def _warn_of_strangers(epochs: mne.BaseEpochs, stated: Mapping[str, str]) -> None:
    """Point out channels that seem to be no scalp EEG, which all others would get."""
    names, sizes = _eeg_sizes(epochs)
    if strangers := [
        name
        for name, size in zip(names, sizes, strict=True)
        if name not in (own_name(x, names) for x in stated)
        and (_AUXILIARY.fullmatch(name) or size > _MOST_RATIO * np.median(sizes))
    ]:
        warn(
            f"The average reference includes {listed(strangers)}, whose name or size "
            "is not that of scalp EEG. State the type, as in "
            f"`channel_types={ {strangers[0]: 'misc'}!r}`, or add it to `bads`."
        )


def _crop(epochs: mne.BaseEpochs, tmin: float, tmax: float) -> None:
    sample = 1 / epochs.info["sfreq"]
    if tmin < epochs.tmin - sample or tmax > epochs.tmax + sample:
        raise ValueError(
            f"`epoch={(tmin, tmax)}` cannot lengthen saved epochs, which span "
            f"{epochs.tmin:g} to {epochs.tmax:g} s."
        )
    epochs.crop(max(tmin, epochs.tmin), min(tmax, epochs.tmax))


def _reject(epochs: mne.BaseEpochs, limits: dict[str, float]) -> None:
    """Drop trials whose peak-to-peak range on a good channel exceeds its limit."""
    types = sorted(set(epochs.get_channel_types()))
    if absent := [kind for kind in limits if kind not in types]:
        raise ValueError(
            f"No channel has the type {listed(absent)}. They are {listed(types)}."
        )
    # MNE would hold a new limit to the times and the values of the saved one.
    epochs.reject = epochs.flat = epochs.reject_tmin = epochs.reject_tmax = None
    epochs.drop_bad(limits)


def report_rejected(epochs: mne.BaseEpochs, trials: Sequence[int]) -> None:
    """Count the rejected `trials` by cause, in an error if none is left."""
    logs: dict[str | None, list[tuple[str, ...]]] = {}
    for log in (epochs.drop_log[trial] for trial in trials):
        logs.setdefault(loss_of(log, epochs.ch_names), []).append(log)
    worst = Counter(name for log in logs.get("over_limit", ()) for name in log)
    channels = listed([name for name, _ in worst.most_common(3)])
    # A mark that is not in MNE's capitals may have been meant as a label.
    marks = {x[0] for x in logs.get("in_bad_segment", ()) if not x[0].startswith("BAD")}
    causes = {
        "over_limit": f"over the limit of `reject` (most often on {channels})",
        "in_bad_segment": LOSSES["in_bad_segment"]
        + f" ({listed(sorted(marks))})" * bool(marks),
        "at_cut": LOSSES["at_cut"],
        "outside": LOSSES["outside"],
    }
    counts = {text: len(logs[loss]) for loss, text in causes.items() if loss in logs}
    if not counts:
        return
    reasons = [f"{count} {reason}" for reason, count in counts.items()]
    n_trials = len(trials) - len(logs.get("repeated", ()))
    message = (
        f"Rejected {sum(counts.values())} of {n_trials} trials: {listed(reasons)}."
    )
    if not len(epochs):
        raise NoTrialsLeft(message, epochs)
    warn(message)


def describe_preparation(settings: Settings, is_continuous: Iterable[bool]) -> str:
    """Return the steps that were taken in reading, as sentences for the methods.

    `is_continuous` tells of each person whether their trials were cut here.
    """
    steps = []
    if settings.filter:
        edges = zip(("high-pass", "low-pass"), settings.filter, strict=True)
        steps += [f"{kind} filtered at {edge:g} Hz" for kind, edge in edges if edge]
    if settings.delay:
        steps.append(f"corrected for a stimulus delay of {1e3 * settings.delay:g} ms")
    if settings.reference:
        reference = listed(settings.reference).replace("average", "the average")
        online = f" from {settings.online_reference}" * bool(settings.online_reference)
        steps.append(f"re-referenced{online} to {reference}")
    if settings.epoch:
        steps.append("cut from {:g} to {:g} s".format(*settings.epoch))
    if isinstance(settings.baseline, tuple):
        ends = ("the epoch's start", "its end")
        start, stop = (
            end if x is None else f"{x:g} s"
            for x, end in zip(settings.baseline, ends, strict=True)
        )
        steps.append(f"corrected for a baseline from {start} to {stop}")
    text = f"The data were {listed(steps)}. " * bool(steps)
    first, last = settings.epoch or (-1, 1)
    if settings.baseline == "auto" and first < 0 <= last and any(is_continuous):
        text += "Trials cut from recordings had their mean before time zero removed. "
    if settings.overlap_on:
        text += f"The overlapping responses depended on {listed(settings.overlap_on)}. "
    if settings.select:
        tests = listed(settings.select, separator=" and ")
        text += f"Only trials with {tests} were used. "
    if limits := [
        f"{display_unit(kind)[0] * limit:g} {display_unit(kind)[1]} ({kind.upper()})"
        for kind, limit in settings.reject.items()
    ]:
        text += f"Trials were rejected above {listed(limits)} peak to peak."
    return text.strip()
