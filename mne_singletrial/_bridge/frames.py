"""Read and write a `Stream` in overlapping frames."""

from collections.abc import Callable, Iterator

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.quality import signal_status
from mne_singletrial._bridge.reading import real_data
from mne_singletrial._bridge.stream import BLOCK, Stream
from mne_singletrial._runtime import quiet


def read_frames(stream: Stream, length: int, within: slice) -> Iterator[Floats]:
    """Yield ``(n_frames, n_channels, length)`` batches of overlapping frames."""
    for span in stream.good_spans(within):
        starts = range(span.start, span.stop - length + 1, max(1, length // 2))
        for batch in _batches(stream, starts, length):
            yield _cut(stream, batch, length, span)


def overlap_add(
    stream: Stream, function: Callable[[int, Floats], Floats], length: int
) -> None:
    """Set the stream's `result` to the cross-faded ``function(channel, frames)``.

    NaN samples are bridged for `function`, and then put back.
    """
    hop = length // 2
    fade = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)) ** 2
    with quiet():
        stream.result = stream.raw.copy().load_data()
    for span in stream.spans:
        tail = np.zeros((len(stream.ch_names), hop))
        for batch in _batches(stream, range(span.start - hop, span.stop, hop), 2 * hop):
            frames = _cut(stream, batch, 2 * hop, span)
            original = np.hstack(list(frames[..., :hop]))
            for channel in np.flatnonzero(stream.usable[0]).tolist():
                _process(function, channel, frames[:, channel])
            frames *= fade
            tails = np.concatenate([tail[None], frames[..., hop:]])
            done, tail = np.hstack(list(frames[..., :hop] + tails[:-1])), tails[-1]
            done = np.where(np.isfinite(original) & stream.usable.T, done, original)
            start, stop = max(batch[0], span.start), min(batch[-1] + hop, span.stop)
            if start < stop:
                block = done[:, start - batch[0] : stop - batch[0]]
                stream.result[stream.indices, start:stop] = block


def _batches(stream: Stream, starts: range, length: int) -> Iterator[range]:
    size = max(2, BLOCK // (length * len(stream.ch_names)))
    return (starts[i : i + size] for i in range(0, len(starts), size))


def _cut(stream: Stream, starts: range, length: int, span: slice) -> Floats:
    """Read frames, mirroring the span where they reach beyond it."""
    n = span.stop - span.start
    folded = (np.add.outer(starts, np.arange(length)) - span.start) % (2 * n)
    samples = span.start + np.minimum(folded, 2 * n - 1 - folded)
    first, last = int(samples.min()), int(samples.max())
    data = real_data(stream.raw, stream.indices, start=first, stop=last + 1)
    return data[:, samples - first].swapaxes(0, 1).copy()


def _process(
    function: Callable[[int, Floats], Floats], channel: int, frames: Floats
) -> None:
    for frame in frames:
        if not (finite := np.isfinite(frame)).all():
            known = np.flatnonzero(finite)
            frame[:] = (
                np.interp(range(len(frame)), known, frame[known]) if known.size else 0
            )
    if (usable := signal_status(frames) == "ok").any():
        frames[usable] = function(channel, frames[usable])
