"""The people to measure, read by `read_people`, whose messages here name flags."""

import inspect
import re
import warnings
from argparse import Namespace
from ast import literal_eval
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import mne
import pandas as pd

from mne_singletrial._command.repeat import flag_of
from mne_singletrial._mne import join_metadata
from mne_singletrial._utils import warn
from mne_singletrial.reading import (
    Person,
    describe_preparation,
    is_continuous,
    read_people,
    require_seconds,
)

_ARGUMENTS = list(inspect.signature(read_people).parameters)[1:]
_MENTION = re.compile(rf"`({'|'.join(_ARGUMENTS)})(?:=([^`]*))?`")


class People(NamedTuple):
    """How to load each person, where they come from, and what is known of them."""

    loaders: Mapping[Any, Callable[[], mne.BaseEpochs]]
    files: Mapping[Any, str]
    participants: pd.DataFrame | None = None
    preparation: str = ""  # as sentences for the methods

    def with_files(
        self, table: pd.DataFrame, is_person_first: bool = False
    ) -> pd.DataFrame:
        """End a table with ``person`` and ``file``, so that it starts as any other."""
        files = pd.DataFrame({"file": table["person"].map(self.files)})
        table, last = join_metadata(files, table), ["person", "file"][is_person_first:]
        return table[[*table.columns.drop(last), *last]]


@dataclass(frozen=True)
class _Loader:
    person: Person
    times: tuple[str, ...]  # the columns that the measurement needs in seconds

    def __call__(self) -> mne.BaseEpochs:
        with _naming_flags():
            epochs = self.person()
            require_seconds(epochs, self.times)
        return epochs


def read_inputs(options: Namespace) -> People:
    """Return the people in the command's files and folders."""
    with _naming_flags():
        found = read_people(options.files, **reading_arguments(options))
    components = options.components if isinstance(options.components, dict) else {}
    times = tuple(filter(None, [options.rt, *(x.lock for x in components.values())]))
    continuous = (is_continuous(x.files, x.settings) for x in found.values())
    return People(
        {name: _Loader(person, times) for name, person in found.items()},
        {name: person.files.label for name, person in found.items()},
        found.participants,
        describe_preparation(next(iter(found.values())).settings, continuous),
    )


def reading_arguments(options: Namespace) -> dict[str, Any]:
    """Return the flags as the arguments of `read_people`."""
    arguments = {name: getattr(options, name) for name in _ARGUMENTS}
    bads: dict[str | None, list[str]] = {}
    for group in options.bads or ():
        bads.setdefault(group.name, []).extend(group.patterns)
    return arguments | {
        "baseline": None if options.no_baseline else options.baseline or "auto",
        "bads": bads,
        "channel_types": dict(options.channel_types or ()),
        "reject": dict(options.reject or ()),
    }


@contextmanager
def _naming_flags() -> Iterator[None]:
    try:
        with warnings.catch_warnings(record=True, action="ignore") as caught:
            warnings.simplefilter("always", RuntimeWarning)
            warnings.simplefilter("always", UserWarning)
            yield
    except ValueError as error:
        error.args = (_MENTION.sub(_as_flag, str(error)),)
        raise
    finally:
        for warning in caught:
            warn(_MENTION.sub(_as_flag, str(warning.message)), warning.category)


def _as_flag(mention: re.Match[str]) -> str:
    name, value = mention.groups()
    if value == "None":
        return flag_of(f"no_{name}")
    words = () if value is None else literal_eval(value)
    if isinstance(words, dict):
        words = tuple(map("=".join, words.items()))
    words = words if isinstance(words, tuple) else (words,)
    return " ".join([flag_of(name), *map(str, words)])
