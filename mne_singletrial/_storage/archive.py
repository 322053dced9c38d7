"""Write and read one file, and say clearly why one cannot be read."""

import json
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from mne_singletrial import __version__
from mne_singletrial._runtime import check_flag, check_memory
from mne_singletrial._storage import versions, zip_file
from mne_singletrial._storage.records import UnstorableError
from mne_singletrial._storage.tree import Decoder, Encoder

FileName = str | os.PathLike[str]

_FORMAT = "mne-singletrial"
_ZIP_START = b"PK\x03\x04"


def write_archive(
    fname: FileName, kind: str, content: Any, *, overwrite: bool = False
) -> None:
    """Save `content` as a file of some `kind`, such as "model" or "study"."""
    path = _as_path(fname)
    if not check_flag("overwrite", overwrite) and path.exists():
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent} to save in.")
    encoder = Encoder()
    tree = encoder.encode(content, kind)
    try:  # now, while the content can still be mended
        Decoder(encoder.arrays, versions.VERSION).decode(tree)
    except ValueError as error:
        raise UnstorableError(f"Cannot save the {kind}, since {error}.") from error
    header = {
        "format": _FORMAT,
        "version": versions.VERSION,
        "kind": kind,
        "library_version": __version__,
        "content": tree,
    }
    text = json.dumps(header, allow_nan=False, separators=(",", ":"))
    zip_file.write_members(path, text.encode(), encoder.arrays)


def read_archive(fname: FileName, kind: str) -> Any:
    """Return the content of a file, which must be of that `kind`."""
    path = _as_path(fname)
    with path.open("rb") as file, _open_zip(file, path, kind) as archive:
        check_memory(zip_file.unpacked_size(archive) / 8, f"Reading {path}")
        header = _read_header(archive, path, kind)
        with _reporting(f"{path} is damaged"):
            arrays = zip_file.read_arrays(archive)
    writer = f"mne-singletrial {header.get('library_version')}"
    with _reporting(f"{path}, which {writer} wrote, cannot be read"):
        return Decoder(arrays, header["version"]).decode(header["content"])


def _as_path(fname: Any) -> Path:
    if not isinstance(fname, str | os.PathLike):
        raise TypeError(f"fname must be a path, got fname={fname!r}.")
    path = Path(fname).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"fname must name a file, but {path} is a folder.")
    return path


def _open_zip(file: IO[bytes], path: Path, kind: str) -> zipfile.ZipFile:
    start = file.read(len(_ZIP_START))
    if not start:
        raise ValueError(f"{path} is empty.")
    if not _ZIP_START.startswith(start):
        raise ValueError(f"{path} is not a saved {kind}: it is no .npz file.")
    with _reporting(f"{path} is damaged or cut short"):
        return zipfile.ZipFile(file)


def _read_header(archive: zipfile.ZipFile, path: Path, kind: str) -> dict[str, Any]:
    """Return the header. It comes before the checksum, which a version may change."""
    foreign = f"{path} is not a saved {kind}: it has no header of mne-singletrial."
    if zip_file.HEADER not in archive.namelist():
        raise ValueError(foreign)
    with _reporting(f"{path} has a damaged header"):
        header = json.loads(zip_file.read_member(archive, zip_file.HEADER))
    if not isinstance(header, dict) or header.get("format") != _FORMAT:
        raise ValueError(foreign)
    version = header.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} has a damaged header: its version is {version!r}.")
    if version > versions.VERSION:
        raise ValueError(
            f"{path} has format version {version}, from mne-singletrial "
            f"{header.get('library_version')}, but this release ({__version__}) reads "
            f"only up to version {versions.VERSION}. Upgrade mne-singletrial."
        )
    if (found := header.get("kind")) != kind:
        mend = f" Use read_{found}." if found in ("model", "study") else ""
        raise ValueError(f"{path} holds a {found}, and not a {kind}.{mend}")
    return header


@contextmanager
def _reporting(fault: str) -> Iterator[None]:
    """Give one kind of error for the many that parsers raise on bad bytes."""
    try:
        yield
    except Exception as error:
        cause = str(error).rstrip(".") or type(error).__name__
        raise ValueError(f"{fault}: {cause}.") from error
