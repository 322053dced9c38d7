"""How a lab's files are to be read: the checked arguments of `read_people`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from mne.io import get_channel_type_constants

from mne_singletrial._utils import (
    IN_SECONDS,
    LONGEST,
    check_flag,
    check_integer,
    check_number,
    check_option,
    check_type,
    listed,
)
from mne_singletrial.reading._patterns import Criterion, EventGroup
from mne_singletrial.reading._sources import expand_wildcards

Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
Names: TypeAlias = str | Sequence[str]
Events: TypeAlias = str | int | Sequence[str | int] | Mapping[str, Any]
Range: TypeAlias = tuple[float | None, float | None]

EEG_UNITS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}


@dataclass(frozen=True)
class Settings:
    """The arguments of `read_people`, each in one form. None and () are not given."""

    paths: tuple[Path, ...]
    task: str | None
    session: tuple[str, ...]
    events: tuple[EventGroup, ...]
    event_column: str | None
    response: tuple[EventGroup, ...]
    max_rt: float | None
    delay: float
    trigger_mask: int | None
    min_interval: float | None
    same_onset: str | None
    cuts: tuple[EventGroup, ...]
    bad_segments: tuple[EventGroup, ...]
    channel_types: dict[str, str]
    bads: dict[str | None, tuple[str, ...]]  # for each person, and under None for all
    eeg_unit: str | None
    online_reference: str | None
    reference: tuple[str, ...]
    filter: Range | None
    epoch: tuple[float, float] | None
    baseline: Range | Literal["auto"] | None
    select: tuple[Criterion, ...]
    reject: dict[str, float]
    remove_overlap: bool
    overlap_on: tuple[str, ...]
    lateralize: tuple[str, ...]
    behavior: tuple[Path, ...]
    behavior_rows: tuple[Criterion, ...]
    participants: Path | None
    person_column: str | None
    trial_column: str | None
    condition_column: str | None
    milliseconds: tuple[str, ...]
    missing: tuple[EventGroup, ...]  # each column's codes

    @classmethod
    def of(cls, **given: Any) -> "Settings":
        """Check what can be checked without a file."""
        settings = cls(**{name: _READERS[name](name, x) for name, x in given.items()})
        if not settings.paths:
            raise ValueError("`paths` is empty.")
        if settings.filter == (None, None):
            raise ValueError("`filter` needs at least one edge. Drop it for no filter.")
        if settings.max_rt is not None and not settings.response:
            raise ValueError("`max_rt` needs `response`.")
        if settings.online_reference and not settings.reference:
            raise ValueError(
                "`online_reference` is a flat channel until the EEG gets another "
                "reference. Add `reference`."
            )
        if settings.overlap_on and not settings.remove_overlap:
            raise ValueError("`overlap_on` needs `remove_overlap`.")
        if len(settings.lateralize) not in (0, 2):
            raise ValueError("`lateralize` needs two sets of trials: left, then right.")
        for name in ("behavior_rows", "trial_column", "condition_column"):
            if getattr(settings, name) and not settings.behavior:
                raise ValueError(f"`{name}` is a column of `behavior`. Add that.")
        if settings.response and "rt" in settings.milliseconds:
            raise ValueError(
                "The rt of `response` is in seconds, so drop it from `milliseconds`. A "
                "column rt of `behavior` is then named rt_behavior."
            )
        return settings


def _items(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]


def _name(name: str, value: Any) -> str | None:
    if value is not None:
        check_type(f"`{name}`", value, str)
    return value


def _names(name: str, value: Any) -> tuple[str, ...]:
    return tuple(filter(None, (_name(name, x) for x in _items(value))))


def _path(name: str, value: Any) -> Path | None:
    if not isinstance(value, str | os.PathLike | None):
        raise TypeError(f"`{name}` must hold paths, got {type(value).__name__}.")
    return None if value is None else Path(value).expanduser()


def _paths(name: str, value: Any) -> tuple[Path, ...]:
    return tuple(
        expand_wildcards(filter(None, (_path(name, x) for x in _items(value))))
    )


def _event_groups(name: str, value: Any) -> tuple[EventGroup, ...]:
    if isinstance(value, Mapping):
        return tuple(
            EventGroup(str(key), tuple(map(str, _items(x)))) for key, x in value.items()
        )
    return tuple(EventGroup.parse(str(x)) for x in _items(value))


def _criteria(name: str, value: Any) -> tuple[Criterion, ...]:
    try:
        return tuple(map(Criterion.parse, _names(name, value)))
    except ValueError as error:
        raise ValueError(str(error).replace("`select`", f"`{name}`")) from None


def _seconds(name: str, value: Any, **bounds: Any) -> float | None:
    if value is None:
        return None
    bounds = bounds or {"above": -LONGEST}
    return check_number(f"`{name}`", value, below=LONGEST, hint=IN_SECONDS, **bounds)


def _hertz(name: str, value: Any) -> float | None:
    return None if not value else check_number(f"`{name}`", value, above=0)


def _range(name: str, value: Any) -> Range | None:
    if value is None:
        return None
    if len(ends := _items(value)) != 2 or (name == "epoch" and None in ends):
        raise ValueError(f"`{name}` must be a pair of numbers, got {value!r}.")
    low, high = ((_hertz if name == "filter" else _seconds)(name, x) for x in ends)
    if low is not None and high is not None and low >= high:
        raise ValueError(f"`{name}={(low, high)}`: give the lower first.")
    return low, high


def _mapping(name: str, value: Any) -> dict[Any, Any]:
    check_type(f"`{name}`", value or {}, Mapping)
    return dict(value or {})


def _channel_types(name: str, value: Any) -> dict[str, str]:
    types, known = _mapping(name, value), sorted(get_channel_type_constants())
    if unknown := [repr(x) for x in types.values() if x not in known]:
        raise ValueError(
            f"`{name}` must give types such as eeg, eog, ecg, emg, gsr or misc, got "
            f"{listed(unknown)}."
        )
    return types


def _bads(name: str, value: Any) -> dict[str | None, tuple[str, ...]]:
    each = value if isinstance(value, Mapping) else {None: value}
    return {x if x is None else str(x): _names(name, y) for x, y in each.items()}


def _limits(name: str, value: Any) -> dict[str, float]:
    limits = _mapping(name, value)
    return {x: check_number(f"`{name}`", y, above=0) for x, y in limits.items()}


def _mask(name: str, value: Any) -> int | None:
    return None if value is None else check_integer(f"`{name}`", value, at_least=1)


def _one_of(*options: str) -> Any:
    def read(name: str, value: Any) -> Any:
        check_option(f"`{name}`", value, (None, *options))
        return value

    return read


_READERS: dict[str, Any] = {
    **dict.fromkeys(("paths", "behavior"), _paths),
    **dict.fromkeys(("task", "event_column", "online_reference"), _name),
    **dict.fromkeys(("person_column", "trial_column", "condition_column"), _name),
    **dict.fromkeys(("session", "reference", "milliseconds"), _names),
    **dict.fromkeys(("overlap_on", "lateralize"), _names),
    "remove_overlap": lambda name, x: check_flag(f"`{name}`", x),
    **dict.fromkeys(("events", "response", "cuts", "bad_segments"), _event_groups),
    **dict.fromkeys(("filter", "epoch"), _range),
    "baseline": lambda name, x: (
        x if isinstance(x, str) and x == "auto" else _range(name, x)
    ),
    "delay": lambda name, x: _seconds(name, x) or 0.0,
    "max_rt": lambda name, x: _seconds(name, x, above=0),
    "min_interval": lambda name, x: _seconds(name, x, at_least=0),
    "trigger_mask": _mask,
    "same_onset": _one_of("drop", "merge"),
    "eeg_unit": _one_of(*EEG_UNITS),
    "channel_types": _channel_types,
    "bads": _bads,
    "reject": _limits,
    **dict.fromkeys(("select", "behavior_rows"), _criteria),
    "missing": _event_groups,
    "participants": _path,
}
