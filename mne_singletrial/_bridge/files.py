"""Read a file of epochs, and write tables whose text stays text."""

from pathlib import Path
from typing import Any

import mne
import pandas as pd

from mne_singletrial._runtime import quiet

_FORMULA_STARTS = ("=", "+", "-", "@")


def read_epochs_file(path: Path) -> mne.BaseEpochs:
    """Read FIF or EEGLAB epochs, or raise a ValueError that says what is wrong."""
    if not path.is_file():
        raise ValueError(
            f"{path} {'is a folder' if path.is_dir() else 'does not exist'}."
        )
    is_eeglab = path.name.lower().endswith(".set")
    if not is_eeglab and not path.name.lower().endswith((".fif", ".fif.gz")):
        raise ValueError(f"{path} is not a FIF (.fif, .fif.gz) or EEGLAB (.set) file.")
    with quiet():
        try:
            if is_eeglab:
                return mne.read_epochs_eeglab(path)
            # Projectors that were applied before saving must not be applied again.
            return mne.read_epochs(path, proj=False).apply_proj()
        except Exception as error:  # a damaged file can make MNE raise anything
            if _is_continuous(path):
                raise ValueError(
                    f"{path} holds a continuous recording. Cut it into trials with "
                    "mne.Epochs and save those."
                ) from error
            raise ValueError(f"{path} cannot be read as epochs: {error}") from error


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8, with an apostrophe before text that would be run as a formula."""
    safe = table.astype(object).map(_as_text).rename(columns=_as_text)
    safe.to_csv(path, index=False, encoding="utf-8")


def html_table(table: pd.DataFrame, **options: bool) -> str:
    """Return a table for a report or a notebook, with all of its text escaped."""
    with pd.option_context("display.max_colwidth", None):
        return table.to_html(
            escape=True, border=0, classes="table table-sm", justify="left", **options
        )


def _is_continuous(path: Path) -> bool:
    try:
        mne.io.read_raw(path)
    except Exception:
        return False
    return True


def _as_text(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
