"""Read a Raw block by block, in bounded memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.quality import signal_status
from mne_singletrial._bridge.annotations import continuous_spans, good_spans
from mne_singletrial._bridge.reading import real_data
from mne_singletrial._bridge.signals import Signals

BLOCK = 2**16  # values read at a time


@dataclass
class Stream(Signals):
    """A Raw that stays where it is: `data` and `good` are empty.

    A method reads it in `blocks`, or reads and writes it as `frames` does.
    """

    raw: Any = None
    result: Any = None

    @property
    def n_times(self) -> int:
        """The number of samples."""
        return int(self.raw.n_times)

    @property
    def indices(self) -> list[int]:
        """Where the channels are in the Raw."""
        return [self.raw.ch_names.index(name) for name in self.ch_names]

    def good_spans(self, within: slice) -> list[slice]:
        """Return the continuous parts of a span that are outside BAD annotations."""
        ends = (
            (max(span.start, within.start), min(span.stop, within.stop))
            for span in good_spans(self.raw)
        )
        return [slice(start, stop) for start, stop in ends if start < stop]

    def blocks(self, span: slice) -> Iterator[Floats]:
        """Yield the samples of a span in consecutive ``(n_channels, n)`` blocks."""
        for piece in pieces(span, len(self.ch_names)):
            yield real_data(self.raw, self.indices, start=piece.start, stop=piece.stop)


def pieces(span: slice, n_channels: int) -> Iterator[slice]:
    """Cut a span into consecutive parts of at most `BLOCK` values."""
    size = max(1, BLOCK // n_channels)
    for start in range(span.start, span.stop, size):
        yield slice(start, min(start + size, span.stop))


def open_stream(raw: mne.io.BaseRaw, names: Sequence[str]) -> Stream:
    """Describe the named channels of a Raw, after one pass over it in blocks."""
    indices = [raw.ch_names.index(name) for name in names]
    low, high = np.full(len(names), np.inf), np.full(len(names), -np.inf)
    has_gaps = np.zeros(len(names), bool)
    for piece in pieces(slice(0, raw.n_times), len(names)):
        block = real_data(raw, indices, start=piece.start, stop=piece.stop)
        finite = np.isfinite(block)
        has_gaps |= ~finite.all(axis=1)
        low = np.minimum(low, block.min(axis=1, where=finite, initial=np.inf))
        high = np.maximum(high, block.max(axis=1, where=finite, initial=-np.inf))
    status = signal_status(np.column_stack([low, high])[None])
    return Stream(
        kind="Raw",
        data=np.empty((1, len(names), 0)),
        status=status,
        ch_names=list(names),
        ch_types=raw.get_channel_types(picks=indices),
        sfreq=float(raw.info["sfreq"]),
        tmin=0.0,
        baseline=None,
        selection=np.zeros(1, int),
        spans=continuous_spans(raw),
        good=np.empty(0, bool),
        gaps=np.array(names)[has_gaps & (status[0] == "ok")].tolist(),
        bads=set(raw.info["bads"]) & set(names),
        raw=raw,
    )
