"""The folder of results, with the sidecar that records the settings and units."""

import dataclasses
import json
import os
import re
import shutil
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import mne
import pandas as pd
from mne.defaults import DEFAULTS

from mne_singletrial import __version__
from mne_singletrial._command.wording import as_flags
from mne_singletrial._io import write_csv
from mne_singletrial._report import Page
from mne_singletrial._utils import quiet
from mne_singletrial.reading import expand_wildcards

_SIDECAR, _REPORT = "analysis.json", "report.html"
_FILES = ("trials.csv", "people.csv", "effects.csv", "standing.csv", _SIDECAR, _REPORT)
_SECONDS = (
    r"latency(_low|_high|_unshrunk)?|jitter|event_onset"
    r"|fractional_(area_latency|peak_onset|peak_offset)"
)
_AMPLITUDE = r"mean_amplitude|amplitude(_low|_high|_unshrunk)?"
_AREA = r"(signed|positive|negative|rectified)_area"
_EFFECT = r"(classical_)?(estimate(_low|_high)?|sme)|norm(_low|_high|_sd)?"
_RATIO = (
    r"gain|p_corrected|(latency|amplitude)_r"
    r"|(classical_)?(p_value|statistic|effect_size(_low|_high)?)"
)


class Output(NamedTuple):
    """All that a run has to write and to say."""

    tables: dict[str, pd.DataFrame]
    report: mne.Report
    sidecar: dict[str, Any]
    lines: list[str]
    warnings: list[str]
    failures: list[str]

    def save(self, options: Namespace) -> list[Path]:
        """Write all files to a scratch folder, and only then move them into place."""
        folder = options.out
        folder.mkdir(parents=True, exist_ok=True)
        text = json.dumps(self.sidecar, indent=2) + "\n"
        writers: dict[str, Callable[[Path], Any]] = {
            f"{name}.csv": partial(write_csv, table, plain_labels=options.plain_labels)
            for name, table in self.tables.items()
        }
        writers[_SIDECAR] = lambda path: path.write_text(text)
        writers[_REPORT] = partial(self.report.save, open_browser=False)
        with quiet(), tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
            for name, write in writers.items():
                with _naming_failure(folder / name):
                    write(Path(scratch, name))
            _swap(Path(scratch), folder)
        shutil.rmtree(unfinished(folder), ignore_errors=True)
        return [folder / name for name in _FILES if name in writers]


def _swap(drafts: Path, folder: Path) -> None:
    """Replace all earlier results by the drafts, or else none of them.

    One that this run does not write goes too, since it would pass for this run's.
    """
    moves = [(folder / x, drafts / f"earlier {x}") for x in _FILES]
    moves += [(drafts / x, folder / x) for x in _FILES]
    with ExitStack() as undo:
        for source, target in moves:
            if os.path.lexists(source):
                with _naming_failure(folder / source.name):
                    source.replace(target)
                undo.callback(target.replace, source)
        undo.pop_all()


@contextmanager
def _naming_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(
            f"Cannot write {path} ({error.strerror or error}). If another program has "
            "it open, close it there. Any earlier results are as they were."
        ) from error


def new_report(image_format: str) -> mne.Report:
    """Return an empty report, which holds its figures in that format."""
    with quiet():
        return mne.Report(title="Single-trial analysis", image_format=image_format)


def new_page(report: mne.Report, title: str) -> Page:
    """Return a section of the report, whose advice names flags."""
    return Page(report, title, as_flags)


def si_unit(ch_type: str) -> str:
    """Return the unit in which MNE holds a type of channel."""
    return DEFAULTS["si_units"].get(ch_type, "AU")


def units_of_rows(table: pd.DataFrame, amplitude_units: pd.Series) -> list[str]:
    """Return the unit of each row's component and measure."""
    return [
        amplitude_units[x.component] if x.measure == "amplitude" else "s"
        for x in table.itertuples()
    ]


def sidecar(
    options: Namespace,
    tables: dict[str, pd.DataFrame],
    units: set[str],
    components: Any = None,
) -> dict[str, Any]:
    """Return the versions, the settings, and each column's unit if it is known."""
    amplitude = " or ".join(sorted(units))
    patterns = {
        _AREA: f"{amplitude} s",
        _SECONDS: "s",
        _AMPLITUDE: amplitude,
        _EFFECT: "that of the column unit, for a slope per unit of its term",
        _RATIO: "1",
        "percentile(_low|_high)?": "%",
        "evidence": "natural logarithm of a Bayes factor",
        "event_sample": "samples",
    }
    locks = [component.lock for component in (components or {}).values()]
    times = [options.rt, *(options.milliseconds or ()), *locks]

    def unit(column: Any) -> str | None:
        known = (x for key, x in patterns.items() if re.fullmatch(key, str(column)))
        return "s" if column in times else next(known, None)

    others = {name: version(name) for name in ("mne", "numpy", "scipy", "PyWavelets")}
    return {
        "versions": {"mne-singletrial": __version__} | others,
        "directory": str(Path.cwd()),  # from which the settings' paths count
        "settings": _plain(vars(options)),
        "components": _plain(components),
        "units": {
            f"{name}.csv": {str(x): unit(x) for x in table}
            for name, table in tables.items()
        },
    }


def _plain(value: Any) -> Any:
    """Turn settings into what JSON holds."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = dataclasses.asdict(value)
    if isinstance(value, dict):
        return {key: _plain(x) for key, x in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value if isinstance(value, str | int | float | None) else str(value)


def unfinished(folder: Path) -> Path:
    """Return where a run keeps its finished people until it has saved its results."""
    return folder / ".unfinished"


def can_resume(folder: Path) -> bool:
    """Tell whether an earlier run has left finished people."""
    with suppress(OSError):
        return any(unfinished(folder).glob("*.npz"))
    return False


@contextmanager
def leaving_no_empty_folder(folder: Path) -> Iterator[None]:
    """Remove the folders that a run made and then had no use for."""
    own = unfinished(folder).absolute()
    new = [x for x in (own, *own.parents) if not os.path.lexists(x)]
    try:
        yield
    finally:
        for path in new:
            with suppress(OSError):
                path.rmdir()


def check_folder(options: Namespace) -> None:
    """Raise, before any work, if the results could not be put there without harm."""
    folder = options.out
    tables = [*(options.behavior or ()), options.participants]
    given = {x.resolve() for x in expand_wildcards(filter(None, tables))}
    if lost := [folder / x for x in _FILES if (folder / x).resolve() in given]:
        raise ValueError(
            f"{lost[0]} is an input, and a result of that name would replace it. "
            "Choose another folder with --out, or rename the table."
        )
    if (saved := options.save_study) and (saved.is_dir() or saved.suffix != ".npz"):
        raise ValueError(f"--save-study must be a file that ends in .npz, got {saved}.")
    nearest = next(filter(os.path.lexists, (folder, *folder.absolute().parents)))
    if not nearest.is_dir():
        kind = "a file" if nearest.exists() else "a link to nothing"
        raise ValueError(f"--out must be a folder, but {nearest} is {kind}.")
    for name in _FILES:
        if nearest == folder and (folder / name).is_dir():
            raise ValueError(f"Cannot write {folder / name}: it is a folder.")
    try:  # only trying tells of read-only disks, quotas and names that are too long
        with tempfile.TemporaryDirectory(dir=nearest, prefix=".") as scratch:
            below = os.path.relpath(folder, nearest)
            if ".." not in Path(below).parts:
                Path(scratch, below).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(
            f"Cannot write to --out {folder} ({error.strerror}). Choose another folder."
        ) from None
