"""What the name and the place of a file say about it."""

import glob
import os
import re
from dataclasses import dataclass
from pathlib import Path

_LABEL = re.compile(r"(?:^|[-_ .])(sub|ses|task|run|proc)-([A-Za-z0-9]+)")
_ENDINGS = re.compile(r"([-_](epo|raw|eeg|meg|ieeg))?\.[^.]+(\.gz)?$", re.IGNORECASE)
_PART = re.compile(r"[-_ ](ses|run|split)-[A-Za-z0-9]+")
_TREE = re.compile(r"(sub|ses)-([A-Za-z0-9]+)|eeg|meg|ieeg")


@dataclass(frozen=True)
class Source:
    """A file with its BIDS labels, which its name or its folders may give."""

    path: Path
    subject: str | None
    session: str | None
    task: str | None
    run: str | None
    processing: str | None

    @classmethod
    def at(cls, path: Path) -> "Source":
        """Return the file's description, without opening it."""
        labels = _tree(absolute(path).parent)[1] | dict(
            _LABEL.findall(_ENDINGS.sub("", path.name))
        )
        return cls(path, *map(labels.get, ("sub", "ses", "task", "run", "proc")))

    @property
    def stem(self) -> str:
        """The file's name without its endings, its session and its run."""
        return _PART.sub("", _ENDINGS.sub("", self.path.name)) or self.path.name

    @property
    def root(self) -> Path:
        """The file's folder, or the one above those of its person and session."""
        return root_of(absolute(self.path).parent)

    @property
    def is_epochs(self) -> bool:
        """Whether the name says so, which that of an EEGLAB file never does."""
        return bool(re.search(r"[-_]epo(-\d+)?\.fif(\.gz)?$", self.path.name))

    @property
    def is_bids(self) -> bool:
        """Whether it is a continuous recording in its place in a BIDS data set."""
        datatype = absolute(self.path).parent.name
        return (
            bool(re.fullmatch(rf"sub-.*_{re.escape(datatype)}\.\w+", self.path.name))
            and datatype in ("eeg", "meg", "ieeg")
            and (self.root / "dataset_description.json").is_file()
        )

    def sidecars(self) -> list[Path]:
        """Return the files beside it that share its name, up to the endings."""
        start = glob.escape(_ENDINGS.sub("", self.path.name))
        return sorted(set(self.path.parent.glob(f"{start}[._-]*")) - {self.path})


def absolute(path: Path) -> Path:
    """Follow no links, since DataLad's lead away from the names that matter."""
    return Path(os.path.normpath(path.absolute()))


def root_of(folder: Path) -> Path:
    """Return the folder above ``sub-*/ses-*/eeg``, or else this one."""
    return _tree(absolute(folder))[0]


def natural_order(text: object) -> list[tuple[int, str]]:
    """Sort run 2 before run 10."""
    pieces = re.findall(r"([0-9]{1,18})|([^0-9]+)", str(text))
    return [(int(digits) if digits else -1, letters) for digits, letters in pieces]


def _tree(folder: Path) -> tuple[Path, dict[str, str]]:
    root, labels = folder, {}
    while match := _TREE.fullmatch(folder.name):
        folder = folder.parent
        if match[1]:
            root, labels[match[1]] = folder, match[2]
    return root, labels
