"""Gather the files' results in one table and one report, and save both."""

import os
import tempfile
import warnings
from argparse import Namespace
from pathlib import Path

import mne
import pandas as pd

from mne_singletrial._bridge import join_metadata, read, write_csv
from mne_singletrial._command.analysis import Analysis
from mne_singletrial._report import Page, add_peaks, add_to_report, add_verdict, wording
from mne_singletrial._runtime import listed, quiet

_FILES = ("trials.csv", "report.html")


def check_folder(folder: Path) -> None:
    """Raise, before any work, if the results could not be put there."""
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


class Output:
    """Takes one file's result at a time, so that not all trials are held at once."""

    def __init__(self, options: Namespace) -> None:
        self._options = options
        self.tables: list[pd.DataFrame] = []
        self._sources: dict[bytes, str] = {}  # the file of each trial, by its content
        self._overview: list[dict[str, str]] = []
        with quiet():
            self._report = mne.Report(title="Single-trial analysis", image_format="png")

    def add(self, name: str, result: Analysis | str) -> None:
        """Add a file's analysis, or the reason why there is none."""
        if isinstance(result, str):
            self._overview.append(
                {"File": name, "Trials": "", "Result": f"Failed. {result}"}
            )
            return
        self._note_copies(name, result)
        many = len(self._options.files) > 1
        title = f"{len(self._overview) + 1}. {name}" if many else name
        notes = [f"Data: {name}", *result.cautions]
        with warnings.catch_warnings():  # the analysis has given them
            warnings.simplefilter("ignore", RuntimeWarning)
            if self._options.method == "component" and result.recovery:
                add_to_report(
                    self._report,
                    result.epochs,
                    result.recovery,
                    title=title,
                    notes=notes,
                )
            else:
                self._add_peaks(Page(self._report, title), result, notes)
        verdict = result.recovery.headline if result.recovery else "Not checked."
        self._overview.append(
            {"File": name, "Trials": str(len(result.epochs)), "Result": verdict}
        )
        table = join_metadata(
            pd.DataFrame({"file": [name] * len(result.table)}), result.table
        )
        self.tables.append(table)

    def save(self) -> list[Path]:
        """Finish both files out of sight, and only then move them into place."""
        if len(self._overview) > 1:
            Page(self._report, "All files").add(
                "Verdicts", table=pd.DataFrame(self._overview)
            )
            last = len(self._report) - 1
            self._report.reorder([last, *range(last)])
        table, folder = pd.concat(self.tables, ignore_index=True), self._options.out
        table["file"] = table.pop("file")  # last, so that it starts as every table does
        folder.mkdir(parents=True, exist_ok=True)
        with quiet(), tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
            drafts = [Path(scratch, name) for name in _FILES]
            write_csv(table, drafts[0])
            self._report.save(drafts[1], open_browser=False)
            return [path.replace(folder / path.name) for path in drafts]

    def _note_copies(self, name: str, result: Analysis) -> None:
        keys = read(result.epochs, result.channels).digests()
        sources = [self._sources[key] for key in keys if key in self._sources]
        self._sources |= {key: name for key in keys if key not in self._sources}
        if sources:
            result.cautions.append(
                f"{len(sources)} trials are copies of trials in "
                f"{listed(list(dict.fromkeys(sources)))}, so the table has them twice. "
                "Name only one of these files."
            )

    def _add_peaks(self, page: Page, result: Analysis, notes: list[str]) -> None:
        options = self._options
        if result.recovery is None:
            page.add("Verdict", lead="These numbers were not checked.", notes=notes)
        else:
            caveat = (
                "The verdict is the component model's. The table holds the numbers of "
                f"'{options.method}': see that column of the recovery check."
            )
            add_verdict(page, result.recovery, [caveat, *notes])
            page.add(
                "Recovery check", wording.RECOVERY, table=result.recovery.readable()
            )
        add_peaks(page, result.epochs, result.denoised, result.table, result.channels)
        page.add(
            "Methods",
            f"Peaks (mode {options.mode}) were picked from {options.tmin:g} to "
            f"{options.tmax:g} s on {'the mean of ' * bool(options.combine)}"
            f"{listed(result.channels)}, by the method '{options.method}' with all "
            f"conditions pooled and the seed {options.seed}, using "
            f"{wording.versions()}."
            " Noise has peaks too: 'ok' means a peak, not that it is a response.",
            notes=wording.references(result.recovery) if result.recovery else (),
        )
