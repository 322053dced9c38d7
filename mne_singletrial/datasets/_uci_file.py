"""One file of the UCI EEG database: a header, then trial, channel, sample and µV."""

import codecs
import gzip
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mne_singletrial._algorithms import Floats

_GZIP = b"\x1f\x8b"
_OPENING = 512  # bytes; enough for the first lines
_FIELDS = [("trial", int), ("channel", "U16"), ("sample", int), ("value", float)]
_HEADER = re.compile(
    r"""\s* \#\s* (?P<person>[^\s.]+) \.rd .*\n
    \s* \# .*? (?P<n_channels>\d+) \s+ chans .*\n
    \s* \#\s* (?P<period>\d*\.?\d+) \s+ msecs \s+ (?P<unit>\S+) .*\n
    \s* \#\s* (?P<condition>\S.*?) \s*,\s* trial \s+ (?P<trial>\d+) \s*\n""",
    re.VERBOSE | re.IGNORECASE,
)


class UnreadableError(ValueError):
    """Says what is wrong with a file."""


@dataclass(frozen=True)
class Trial:
    """What a file holds. The data are ``(n_channels, n_times)``, in volts."""

    person: str
    condition: str
    number: int
    sfreq: float
    labels: list[str]
    data: Floats


def looks_like_trial(file: Path) -> bool:
    """Tell a trial, whole or not, from the notes and archives that lie beside it."""
    if file.name.startswith(".") or ".tar" in file.suffixes:
        return False
    if re.search(r"\.rd(\.|$)", file.name.lower()):
        return True
    try:
        return _HEADER.match(_text(file, _OPENING)) is not None
    except UnreadableError:
        return False


def read_trial(file: Path) -> Trial:
    """Read a file, if every sample that it should have is there."""
    text = _text(file)
    if not text.strip():
        raise UnreadableError("empty")
    if (header := _HEADER.match(text)) is None:
        raise UnreadableError("no complete header of four # lines")
    period = float(header["period"])
    if header["unit"].lower() not in ("uv", "µv") or not 0 < period < 1000:
        raise UnreadableError(f"sampled at {period:g} ms in {header['unit']}, not uV")

    rows = _rows(text)
    labels = list(dict.fromkeys(rows["channel"].tolist()))
    n_channels, n_times = int(header["n_channels"]), int(rows["sample"].max()) + 1
    if len(labels) != n_channels or len(rows) != n_channels * n_times:
        cause = "cut off" if len(rows) < n_channels * n_times else "extra rows"
        raise UnreadableError(
            f"{cause}: {len(rows)} rows on {len(labels)} channels, for {n_channels} "
            f"channels of {n_times} samples"
        )
    rows = rows.reshape(n_channels, n_times)
    in_place = rows["channel"] == np.array(labels)[:, None]
    in_place &= rows["sample"] == np.arange(n_times)
    if not in_place.all() or np.ptp(rows["trial"]):
        raise UnreadableError("rows out of order, or of several trials")
    return Trial(
        person=header["person"].lower(),
        condition=" ".join(header["condition"].split()),
        number=int(header["trial"]),
        sfreq=float(round(1000 / period)),  # 256 Hz is written as 3.906 ms
        labels=labels,
        data=rows["value"] * 1e-6,
    )


def _text(file: Path, size: int = -1) -> str:
    """Decode by content, since browsers unpack a .gz and leave its name."""
    try:
        with file.open("rb") as stream:
            is_packed = stream.read(2) == _GZIP
        with (gzip.open if is_packed else open)(file, "rb") as stream:
            content = stream.read(size)
    except EOFError:
        raise UnreadableError("cut off") from None
    except (OSError, zlib.error) as error:
        raise UnreadableError(str(error)) from None
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _rows(text: str) -> np.ndarray:
    lines = text.split("\n")
    if not any(map(_is_row, lines)) or _ends_inside_a_row(lines):
        raise UnreadableError("cut off")
    try:
        return np.loadtxt(lines, _FIELDS, ndmin=1)
    except ValueError:
        pass
    for number, line in enumerate(lines, 1):
        try:
            if _is_row(line):
                np.loadtxt([line], _FIELDS)
        except ValueError:
            raise UnreadableError(
                f"line {number} is {line[:40]!r}, not trial, channel, sample and value"
            ) from None
    raise UnreadableError("rows are not trial, channel, sample and value")


def _is_row(line: str) -> bool:
    return bool(line.partition("#")[0].strip())


def _ends_inside_a_row(lines: list[str]) -> bool:
    """Tell a cut from a missing last line end: a cut value has lost decimals."""
    if not _is_row(lines[-1]):
        return False
    *others, last = (line.split() for line in lines if _is_row(line))
    decimals = [len(row[-1].partition(".")[2]) for row in (*others, last)]
    return len(last) < len(_FIELDS) or decimals[-1] < min(decimals[:-1], default=0)
