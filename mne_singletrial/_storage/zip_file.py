"""The members of an .npz file: a header, numbered arrays, and their checksum."""

import hashlib
import math
import os
import shutil
import uuid
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from mne_singletrial._storage.tree import PLAIN_KINDS

HEADER, CHECKSUM = "header.json", "sha256.txt"
_CHUNK = 2**20  # bytes
_HEADER_GROWTH = 30  # the most bytes of Python objects that a byte of JSON becomes


def write_members(path: Path, header: bytes, arrays: Sequence[NDArray[Any]]) -> None:
    """Write the file whole, or else leave what was there."""
    with (
        _replacing(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive,
    ):
        with archive.open(HEADER, "w") as member:
            member.write(header)
        for number, array in enumerate(arrays):
            is_large = array.nbytes > zipfile.ZIP64_LIMIT // 2
            with archive.open(f"{number}.npy", "w", force_zip64=is_large) as member:
                npy.write_array(member, array, (1, 0), allow_pickle=False)
        checksum = _checksum(archive, archive.namelist())
        with archive.open(CHECKSUM, "w") as member:
            member.write(checksum)


def unpacked_size(archive: zipfile.ZipFile) -> int:
    """Return the most bytes needed, as no member is read past its stated size."""
    return sum(
        member.file_size * (_HEADER_GROWTH if member.filename == HEADER else 1)
        for member in archive.infolist()
    )


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Return a member's bytes."""
    return b"".join(_chunks(archive, name))


def read_arrays(archive: zipfile.ZipFile) -> list[NDArray[Any]]:
    """Return the arrays, if they and the header are as they were written."""
    names = [f"{number}.npy" for number in range(len(archive.namelist()) - 2)]
    if sorted(archive.namelist()) != sorted([HEADER, *names, CHECKSUM]):
        raise ValueError("some of its parts are missing, or are not its own")
    if _checksum(archive, [HEADER, *names]) != read_member(archive, CHECKSUM):
        raise ValueError("its content does not match its checksum")
    return [_read_array(archive, name) for name in names]


def _read_array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with archive.open(name) as member:
        if npy.read_magic(member) != (1, 0):
            raise ValueError(f"{name} is not in version 1.0 of NumPy's format")
        shape, _, dtype = npy.read_array_header_1_0(member)
        if dtype.kind not in PLAIN_KINDS or not dtype.itemsize:
            raise ValueError(f"{name} holds {dtype}, and not plain data")
        # NumPy would set aside whatever the array claims to need.
        size = archive.getinfo(name).file_size - member.tell()
        if math.prod(shape) * dtype.itemsize != size:
            raise ValueError(f"{name} claims the shape {shape}, but has {size} bytes")
        member.seek(0)
        return np.asarray(npy.read_array(member, allow_pickle=False))


def _checksum(archive: zipfile.ZipFile, names: Sequence[str]) -> bytes:
    digest = hashlib.sha256()
    for name in names:
        for chunk in _chunks(archive, name):
            digest.update(chunk)
    return digest.hexdigest().encode()


def _chunks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """Unpack a little at a time, for a member may be larger than it states."""
    method = archive.getinfo(name).compress_type
    if method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others have no bound
        raise ValueError(f"{name} is compressed by an unknown method")
    with archive.open(name) as member:
        while chunk := member.read(_CHUNK):
            yield chunk


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write beside the file, and take its place only when all is on the disk."""
    path = path.resolve()  # so that a link stays one
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
