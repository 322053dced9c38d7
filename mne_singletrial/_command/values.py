"""Read the value of a flag, or say what is wrong with it."""

import math
import re
from argparse import ArgumentTypeError

from mne_singletrial._bridge import display_unit
from mne_singletrial._command.inputs.events import EventGroup
from mne_singletrial.measurement import Component

AUTO = "auto"
COMPONENT_FORM = "NAME:TMIN:TMAX:MODE[:CHANNEL][:lock=COLUMN][:contrast=FIRST,SECOND]"
_LONGEST = 20  # seconds; a time past this was meant as milliseconds
_REJECTABLE = ("eeg", "eog", "ecg", "emg", "mag", "grad", "seeg", "ecog", "dbs")


def label(text: str) -> str:
    """Read a name that is not empty."""
    if not text.strip():
        raise ArgumentTypeError("the name is empty.")
    return text.strip()


def seconds(text: str) -> float:
    """Read a time near an event."""
    time = _number(text, "a time in seconds")
    if abs(time) >= _LONGEST:
        raise ArgumentTypeError(
            f"times are in seconds, got {time:g}. Did you mean {time / 1e3:g}?"
        )
    return time


def seconds_or_none(text: str) -> float | None:
    """Read a time, or "none" for that end of the epoch."""
    return None if _is_none(text) else seconds(text)


def hertz_or_none(text: str) -> float | None:
    """Read an edge of a filter, or "none" or 0 for no edge."""
    if _is_none(text):
        return None
    if (frequency := _number(text, "a frequency in Hz")) < 0:
        raise ArgumentTypeError(f"a frequency cannot be negative, got {frequency:g}.")
    return frequency or None


def rejection_limit(text: str) -> tuple[str, float]:
    """Read ``[TYPE=]LIMIT`` in the unit of MNE's plots, and return it in SI units."""
    kind, _, number = text.rpartition("=")
    kind = kind.strip().lower() or "eeg"
    if kind not in _REJECTABLE:
        raise ArgumentTypeError(
            f"the type must be one of {', '.join(_REJECTABLE)}, got {kind!r}."
        )
    factor, unit = display_unit(kind)
    if (limit := _number(number, f"a limit in {unit}")) < 0.01:
        raise ArgumentTypeError(
            f"the limit for {kind} is a range in {unit}, and {limit:g} is too small."
        )
    return kind, limit / factor


def event_group(text: str) -> EventGroup:
    """Read ``[NAME=]EVENT[,EVENT...]``."""
    name, equals, events = text.partition("=")
    patterns = tuple(x.strip() for x in (events if equals else text).split(","))
    if not name.strip() or not all(patterns):
        raise ArgumentTypeError(
            f"write EVENT or NAME=EVENT,EVENT, as in face=1,2, got {text!r}."
        )
    return EventGroup(name.strip() if equals else None, patterns)


def named_component(text: str) -> tuple[str, Component] | str:
    """Read a component with its name, or "auto"."""
    if text.strip().lower() == AUTO:
        return AUTO
    # Only a colon before a keyword ends a keyword's value, which may hold colons.
    head, *pairs = re.split(r":\s*(lock|contrast|max_shift)\s*=", text)
    fields = [field.strip() for field in head.split(":")]
    keywords = dict(zip(pairs[::2], pairs[1::2], strict=True))
    try:
        if len(fields) not in (4, 5) or not all(fields) or "=" in "".join(fields[3:]):
            raise ValueError(f"write {COMPONENT_FORM}, as in P3:0.25:0.6:pos:Pz.")
        if 2 * len(keywords) < len(pairs):
            raise ValueError("a keyword is given twice.")
        name, tmin, tmax, mode, *channel = fields
        readers = {"lock": _column, "contrast": _pair, "max_shift": _shift}
        window = seconds_or_none(tmin), seconds_or_none(tmax)
        settings: dict = {key: readers[key](value) for key, value in keywords.items()}
        return name, Component(*window, mode.lower(), *channel, **settings)  # type: ignore[arg-type]
    except (ArgumentTypeError, ValueError, TypeError) as error:
        raise ArgumentTypeError(f"in {text.strip()!r}, {error}") from None


def _column(text: str) -> str:
    if ":" in text:
        raise ValueError(
            f"the channel and the mode come before lock: {COMPONENT_FORM}."
        )
    return label(text)


def _pair(text: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in text.split(","))
    if len(names) != 2 or not all(names) or names[0] == names[1]:
        raise ValueError(
            "contrast needs two different events, as in contrast=car,face."
        )
    return names


def _shift(text: str) -> float:
    if (shift := seconds(text)) <= 0:
        raise ValueError(f"max_shift must be above 0, got {shift:g}.")
    return shift


def _is_none(text: str) -> bool:
    return text.strip().lower() == "none"


def _number(text: str, kind: str) -> float:
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ArgumentTypeError(f"{text.strip()!r} is not {kind}.")
    return number
