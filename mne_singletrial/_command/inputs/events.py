"""Choose events by name or code, and give them their conditions."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from mne_singletrial._runtime import listed, warn

Event = tuple[str, str]  # its name, and its code or ""

_RANGE = re.compile(r"([0-9]{1,18})(?:-([0-9]{1,18}))?")


@dataclass(frozen=True)
class EventGroup:
    """One value of ``--events`` or ``--response``: ``[NAME=]EVENT[,EVENT...]``."""

    name: str | None
    patterns: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.name}=" * bool(self.name) + ",".join(self.patterns)

    def label(self, event: Event) -> str | None:
        """Return what the event is to be called, or None if it is not of this group."""
        name, code = event
        for pattern in self.patterns:
            if code and _has_code(code, pattern):
                return self.name or code
            if has_name(name, pattern):
                return self.name or name
        return None


def has_name(name: str, pattern: str) -> bool:
    """Match a whole name, with ``*`` and ``?``, or its tags as ``epochs[...]`` does."""
    name, pattern = " ".join(name.split()), " ".join(pattern.split())
    wild = re.sub(r"(\\\*)+", ".*", re.escape(pattern)).replace(r"\?", ".")
    has_tags = set(pattern.split("/")) <= set(name.split("/"))
    return has_tags or re.fullmatch(wild, name) is not None


def label_events(
    events: Iterable[Event], groups: Sequence[EventGroup]
) -> list[str | None]:
    """Return the label of each event, or None for those that no group has."""
    events = list(events)
    labels = {event: _label(event, groups) for event in dict.fromkeys(events)}
    return [labels[event] for event in events]


def check_found(
    events: Iterable[Event], groups: Sequence[EventGroup], flag: str
) -> None:
    """Raise if a person has none of the events, and warn of any that they lack."""
    distinct = set(events)
    absent = [
        repr(pattern)
        for group in groups
        for pattern in group.patterns
        if not any(map(EventGroup(None, (pattern,)).label, distinct))
    ]
    problem = f"No event matches {listed(absent)} of {flag}. {list_events(distinct)}"
    if len(absent) == sum(len(group.patterns) for group in groups):
        raise ValueError(problem)
    if absent:
        warn(problem)


def list_events(events: Iterable[Event]) -> str:
    """List the events for a message."""
    names = {
        f"{name!r}" + f" ({code})" * (code not in ("", name)) for name, code in events
    }
    ordered = sorted(names, key=lambda text: (len(text), text))
    return f"The events are {listed(ordered, most=30)}." if names else "There are none."


def _has_code(code: str, pattern: str) -> bool:
    span = _RANGE.fullmatch(pattern)
    if span is None or not code.isdecimal():
        return code == pattern
    return int(span[1]) <= int(code) <= int(span[2] or span[1])


def _label(event: Event, groups: Sequence[EventGroup]) -> str | None:
    found = {label: group for group in groups if (label := group.label(event))}
    if len(found) > 1:
        first, second, *_ = found.values()
        raise ValueError(
            f"The event {event[0]!r} matches both '{first}' and '{second}'. Each event "
            "can have only one name."
        )
    return next(iter(found), None)
