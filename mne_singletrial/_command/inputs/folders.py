"""Find the files of data that the command's arguments stand for."""

import re
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path

from mne_singletrial._bridge import first_part
from mne_singletrial._command.inputs.sources import (
    Source,
    absolute,
    natural_order,
    root_of,
)

# MNE reads more, but endings such as .txt, .mat and .eeg mostly mean something else.
_DATA = re.compile(
    r"[^.].*\.(fif|fif\.gz|set|edf|bdf|gdf|vhdr|ahdr|cnt|mff|ds|sqd|con|cdt|nedf|mefd)",
    re.IGNORECASE,
)
# What MNE and mne-bids-pipeline keep beside the trials.
_BY_PRODUCTS = re.compile(
    r"[-_](ave|cov|ica|proj|eve|annot|fwd|inv|src|bem|sol|trans|head|e[co]g-epo)\.fif"
    r"|_proc-icafit_|_acq-(calibration|crosstalk)_|_markers\.sqd"
)
_NOT_PEOPLE = ("average", "emptyroom")
_STAGES = {"clean": 2, "ica": 1, "ssp": 1}  # of mne-bids-pipeline; uncleaned is 0


def find_sources(paths: Sequence[Path]) -> tuple[list[Source], dict[str, str]]:
    """Return each file once, and why the people whose files are unfit have none."""
    sources: list[Source] = []
    problems: dict[str, str] = {}
    for path in paths:
        if path.is_dir() and not _DATA.fullmatch(path.name):
            found, unfit = _most_processed(_search(path))
            sources += _check_one_format(_each_once(found))
            problems |= unfit
        else:
            sources.append(Source.at(path))
    return _each_once(sources), problems


def _each_once(sources: list[Source]) -> list[Source]:
    distinct: dict[Path, Source] = {}
    for source in sources:
        distinct.setdefault(source.path.resolve(), source)
    # Reading the first part of a split file reads the others too.
    return [x for x in distinct.values() if not _follows(x.path, distinct)]


def _follows(path: Path, others: dict[Path, Source]) -> bool:
    first = first_part(absolute(path)) if path.is_file() else None
    return first is not None and first.resolve() in others


def _check_one_format(sources: list[Source]) -> list[Source]:
    seen: dict[Hashable, Source] = {}
    for source in sources:
        key = source.path.parent, source.stem, source.session, source.run
        if (other := seen.setdefault(key, source)) is not source:
            raise ValueError(
                f"{other.path} and {source.path.name} look like one recording, which "
                "would count twice. Name the files to use, not their folder."
            )
    return sources


def _search(folder: Path) -> list[Source]:
    inside = root_of(folder) != absolute(folder)
    paths = sorted(_walk(folder, inside), key=natural_order)
    sources = [Source.at(path) for path in paths if not _BY_PRODUCTS.search(path.name)]
    if sources := [source for source in sources if source.subject not in _NOT_PEOPLE]:
        return sources
    raise ValueError(
        f"{folder} is a folder with no epochs or recordings, in itself or in folders "
        "named sub-*. Name the folder that holds them, or the files."
    )


def _walk(folder: Path, inside_person: bool) -> Iterator[Path]:
    for path in folder.iterdir():
        if _DATA.fullmatch(path.name):
            yield path
        elif path.is_dir() and re.fullmatch(
            r"ses-\w+|eeg|meg|ieeg" if inside_person else r"sub-\w+", path.name
        ):
            yield from _walk(path, True)


def _most_processed(sources: list[Source]) -> tuple[list[Source], dict[str, str]]:
    """Keep one stage of processing, so that all people were treated alike."""
    best: dict[str | None, int] = {}
    for source in sources:
        best[source.task] = max(best.get(source.task, -1), _stage(source))
    if any(source.is_epochs for source in sources):  # then rest and noise are no task
        best = {task: max(stage, 0) for task, stage in best.items()}
    kept = [source for source in sources if _stage(source) == best[source.task]]
    names = {source.subject or source.stem for source in kept}
    problems = {}
    for source in sorted(sources, key=_stage):
        name = source.subject or source.stem
        if name not in names and source.path.suffix.lower() == ".set":
            kept.append(source)  # which may hold epochs as well
        elif name not in names:
            problems[name] = (
                f"{source.path.name} is less processed than the other people's epochs "
                "in its folder. Finish its processing, or name the files to use."
            )
    return sorted(kept, key=lambda source: natural_order(source.path)), problems


def _stage(source: Source) -> int:
    return _STAGES.get(source.processing or "", 0) if source.is_epochs else -1
